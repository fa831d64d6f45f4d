"""Two operators in headless Chromium."""

from functools import partial
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from console.browser import CHROMIUM, chromium, drag_slider, sign_in
from services.running import wait_until

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on the PATH")
expect.set_options(timeout=90_000)

MARKUP = "<img src=x onerror=alert(1)> **bold** {1+1}"


def try_the_dead_man(page, robot):
    page.get_by_role("button", name="Follow the model").click()
    expect(page.locator("#dead-man")).to_be_enabled()
    page.locator("#dead-man").hover()
    space = partial(page.keyboard.down, "Space"), partial(page.keyboard.up, "Space")
    for hold, let_go in (space, (page.mouse.down, page.mouse.up)):
        hold()
        wait_until(lambda: robot.status().state == "following", 90)
        let_go()
        wait_until(lambda: robot.status().state == "paused", 90)
    page.get_by_role("button", name="Stop following").click()
    wait_until(lambda: robot.status().state == "idle", 90)


def test_one_drags_a_pan_tilt_and_the_other_sees_it_is_refused_and_stops_the_robot(
    console, client, shared, name, robot
):
    shared.add_link(MARKUP)
    urls, faults = [], []

    def watch(page):
        page.context.on("request", lambda request: urls.append(request.url))
        page.on("websocket", lambda socket: urls.append(socket.url))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))

    def scene_of(page):
        canvas = page.frame_locator("#scene").locator("canvas[data-engine]")
        return canvas.evaluate("canvas => canvas.toDataURL()")

    with chromium() as browser:
        url = f"{console.url}/#{urlencode({'model': name})}"
        pilot, copilot = (
            sign_in(browser, url, console.tokens[who], (760, 520), watch)
            for who in ("pilot", "copilot")
        )
        expect(copilot.locator("#tree")).to_contain_text(MARKUP)

        pilot.get_by_title("link Body", exact=True).click()
        pilot.get_by_role("tab", name="Add").click()
        pilot.get_by_label("Name").fill("head")
        pilot.get_by_role("button", name="Add the part").click()
        pilot.get_by_role("button", name="The part head").click()
        expect(copilot.locator("#tree").get_by_title("joint head/pan")).to_contain_text("pilot")
        pilot.get_by_role("tab", name="Motion").click()
        pilot.get_by_role("button", name="Take the lease").click()
        try_the_dead_man(pilot, robot)
        pilot.get_by_role("button", name="Record").click()
        pilot.get_by_role("tab", name="Inspect").click()
        before = wait_until(lambda: len(picture := scene_of(copilot)) > 20_000 and picture, 90)

        drag_slider(pilot, "head/pan", 0.55)

        wait_until(lambda: shared.positions()["head/pan"] > 0.1)
        expect(copilot.get_by_label("head/pan value")).not_to_have_value("0")
        wait_until(lambda: scene_of(copilot) != before, 90)

        drag_slider(copilot, "head/tilt", 0.53)
        expect(copilot.get_by_role("status")).to_contain_text("'pilot'")
        assert abs(shared.positions()["head/tilt"]) < 1e-5

        pilot.get_by_role("tab", name="Motion").click()
        pilot.get_by_role("button", name="Finish").click()
        with pilot.expect_download() as download:
            pilot.get_by_role("button", name="Save as a task file").click()
        assert "head/pan" in download.value.path().read_text()
        pilot.get_by_label("Speed").fill("1")
        pilot.get_by_role("button", name="Run", exact=True).click()
        expect(copilot.locator("#bar")).to_contain_text("moving")
        copilot.locator(".sections").evaluate("panel => panel.scrollTo(0, panel.scrollHeight)")
        expect(copilot.locator("#stop")).to_be_in_viewport(ratio=1)

        copilot.locator("#stop").click()

        expect(pilot.locator("#alarms")).to_contain_text("emergency stop by 'copilot'")
        assert robot.status().state == "stopped"
        client.release()
        for page, who in ((pilot, "pilot"), (copilot, "copilot")):
            kept = page.evaluate("JSON.stringify([localStorage, sessionStorage, document.cookie])")
            cookies = page.context.cookies()
            assert console.tokens[who] not in f"{page.content()} {kept} {cookies} {urls}"
        pilot.close()
        with console.system.frozen("console"):
            expect(copilot.locator("#lost")).to_be_visible()
        expect(copilot.locator("#lost")).to_be_hidden()

    # viser's sorter of splats, which is never used, is refused its eval.
    assert [fault for fault in faults if "'unsafe-eval' is not" not in fault] == []
    own = (f"{console.url}/", f"ws://{console.host}/", "blob:", "data:")
    assert [url for url in urls if not url.startswith(own)] == []
    assert any("/scene/" in url for url in urls)
