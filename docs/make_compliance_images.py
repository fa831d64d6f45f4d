"""Make the pictures of the guide to passive compliance. The last needs headless Chromium."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import linkwright as lw
from linkwright.compliance import (
    ComplianceTask,
    compliance_of,
    load_compliance_task,
    plan_compliance,
)

DOCS = Path(__file__).resolve().parent
sys.path.append(str(DOCS.parent / "tests"))

from console.browser import chromium, sign_in  # noqa: E402
from console.pages import Console  # noqa: E402
from robot_files import ROBOTS  # noqa: E402


def crank(path: Path) -> None:
    plan_compliance(load_compliance_task(DOCS.parent / "examples/compliance/crank.yaml")).plot(path)


def sprung_ur5() -> lw.Linkage:
    robot = lw.load(ROBOTS / "ur_description/urdf/ur5_robot.urdf")
    for joint, position in zip(robot.positions(), (-0.6, -1, 1.3, -0.8, 1, 0.4), strict=True):
        robot.set_positions({joint: position})
        robot.set_spring(joint, 500.0)
    return robot


def ur5(path: Path) -> None:
    """Sweep along an arc about the base, with a compliance that turns a little less far."""
    robot = sprung_ur5()
    robot.set_gravity()
    start, wanted = robot.pose("tool0").xyz, compliance_of(robot, "tool0").matrix
    *joints, last = robot.positions()
    robot.lock_joint(last)
    for joint in joints:
        robot.set_limits(joint, (-np.pi, np.pi))
    ranges = dict.fromkeys(joints, (1e-4, 0.1))
    angles = np.linspace(0, 1.2, 13)
    arc = [lw.Pose(rpy=(0, 0, angle)).apply(start) for angle in angles]
    turns = [lw.Pose(rpy=(0, 0, 0.95 * angle)).matrix[:3, :3] for angle in angles]
    matrices = [R @ wanted @ R.T for R in turns]
    plan_compliance(ComplianceTask(robot, "tool0", arc, matrices, ranges)).plot(path)


def console(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        served = Console(folder)
        with served.system, served.client() as client, chromium() as browser:
            client.create("ur5", sprung_ur5())
            page = sign_in(browser, served.url, served.tokens["pilot"], (1280, 640))
            page.get_by_title("link tool0", exact=True).click()
            page.get_by_label("Compliance").click()
            page.get_by_text("mm/N").wait_for()
            page.mouse.move(0, 0)
            page.wait_for_timeout(6000)  # For the scene, which is drawn in software.
            page.screenshot(path=path)


PICTURES = {
    "compliance-crank.png": crank,
    "compliance-ur5.png": ur5,
    "compliance-console.png": console,
}

if __name__ == "__main__":
    for name, make in PICTURES.items():
        make(file := DOCS / "images" / name)
        image = Image.open(file).convert("RGB")
        (image if make is console else image.quantize(128)).save(file, optimize=True)
