"""Take the console's screenshots for docs/images, with two operators and headless Chromium."""

import sys
import tempfile
from pathlib import Path
from typing import Any

from PIL import Image

import linkwright as lw
from linkwright.examples import hexapod

DOCS = Path(__file__).resolve().parent
sys.path.append(str(DOCS.parent / "tests"))

from console.browser import chromium, drag_slider, sign_in  # noqa: E402
from console.pages import Console  # noqa: E402
from services.running import wait_until  # noqa: E402


def standing() -> lw.Linkage:
    robot = hexapod()
    for leg in range(1, 7):
        robot.add_contact(
            f"ground{leg}", f"Foot{leg}", "flat", point=(0, 0, 1.086), size=(0.3, 0.2)
        )
    return robot


def save(page: Any, name: str) -> None:
    path = DOCS / "images" / name
    page.mouse.move(0, 0)
    page.wait_for_timeout(4000)  # For the scene, which is drawn in software.
    page.screenshot(path=path)
    Image.open(path).convert("RGB").save(path, optimize=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        console = Console(folder)
        with console.system, console.client("copilot") as client, chromium() as browser:
            shared = client.create("survey", standing())
            robot = client.add_simulated_robot("walker", shared)
            shared.join("link Foot4")
            page = sign_in(browser, console.url, console.tokens["pilot"], (1280, 760))
            page.get_by_title("link Body", exact=True).click()
            page.get_by_role("tab", name="Add").click()
            page.get_by_label("Name").fill("camera")
            page.get_by_label("Axes of").select_option("world")
            page.get_by_label("offset z").fill("0.9")
            page.get_by_role("button", name="Add the part").click()
            page.get_by_role("button", name="The part camera").click()
            page.get_by_role("tab", name="Motion").click()
            page.get_by_role("button", name="Take the lease").click()
            page.get_by_role("button", name="Record").click()
            page.get_by_role("tab", name="Inspect").click()
            drag_slider(page, "camera/pan", 0.55)
            drag_slider(page, "camera/tilt", 0.515)
            page.get_by_role("tab", name="Motion").click()
            page.get_by_role("button", name="Finish").click()
            page.get_by_role("button", name="Save as a task file").wait_for()
            save(page, "console-motion.png")
            page.get_by_role("button", name="Run", exact=True).click()
            pose = shared.positions()["HY1"]
            wait_until(lambda: abs(robot.positions()["HY1"] - pose) < 1e-4, 90)
            page.get_by_role("tab", name="Inspect").click()
            page.get_by_label("Balance").click()
            page.get_by_text("Support margin").wait_for()
            save(page, "console.png")


if __name__ == "__main__":
    main()
