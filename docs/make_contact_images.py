"""Make the pictures of the guide to contact planning. The last needs Chromium."""

import sys
import tempfile
from pathlib import Path

from make_screenshots import save

from linkwright.contact import ContactPlan, build_map, load_contact_task

DOCS = Path(__file__).resolve().parent
sys.path.append(str(DOCS.parent / "tests"))

from console.browser import chromium, sign_in  # noqa: E402
from console.pages import Console  # noqa: E402


def in_the_console(plan: ContactPlan) -> None:
    with tempfile.TemporaryDirectory() as folder:
        console = Console(folder)
        with console.system, console.client("pilot") as client, chromium() as browser:
            client.add_simulated_robot("chain", client.create("get up", plan.pose(0)))
            client.start_job("contact_plan", plan.to_data(), label="get up").result()
            page = sign_in(browser, console.url, console.tokens["pilot"], (1280, 760))
            page.get_by_role("tab", name="Motion").click()
            page.get_by_role("button", name="Open its contact plan").click()
            page.get_by_role("button", name="shoulder breaks contact").click()
            save(page, "contact-console.png")


if __name__ == "__main__":
    task = load_contact_task(DOCS.parent / "examples/contact/get-up.yaml")
    chart = build_map(task)
    for name, elbow in (("strong", 100), ("weak", 5)):
        limits = dict.fromkeys(task.motors, 100) | {"elbow": elbow}
        plan = chart.plan(task.poses["start"], task.poses["goal"], limits=limits)
        plan.plot(DOCS / f"images/contact-{name}.png")
    in_the_console(plan)
