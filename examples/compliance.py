"""Plan stiffness along with a path, for the arms of J. J. Rice's thesis (Marquette, 2019).

The last line is JSON with the figures that the thesis's examples can be compared with.
"""

import json
from math import pi

import numpy as np

import linkwright as lw
from linkwright.compliance import ComplianceTask, PathError, plan_compliance

XY = ("x", "y")
RANGE = (0.001, 10.0)  # Of each joint's compliance, in rad/(N m).


def arm(lengths: tuple[float, ...], degrees: tuple[float, ...]) -> lw.Linkage:
    """Build hinges about z. Each link's mass is its length, at its middle."""
    robot, parent, reach = lw.Linkage("arm"), "world", 0.0
    for number, length in enumerate(lengths, 1):
        robot.add_link(link := f"link{number}", at=lw.Pose((reach, 0, 0)), virtual=False)
        robot.add_joint(f"joint{number}", "revolute", parent, link, axis=(0, 0, 1), virtual=False)
        robot.set_mass(link, length, (length / 2, 0, 0))
        parent, reach = link, reach + length
    robot.add_link("tool", at=lw.Pose((reach, 0, 0)), virtual=False)
    robot.add_joint("flange", "fixed", parent, "tool", virtual=False)
    robot.set_positions(dict(zip(robot.positions(), np.radians(degrees), strict=True)))
    return robot


def block() -> dict[str, float]:
    """Slide a block under gravity, ever softer along its way: by pushing, and by pulling."""
    times = np.linspace(0, 1, 1001)
    path = [(0.3 + 0.4 * t, 0.15) for t in times]
    wanted = [np.diag([0.1 / (11 - 10**t), 0.1]) for t in times]
    starts = {"push": (105.770, -148.665, 42.896), "pull": (77.342, -121.364, -135.978)}
    figures, errors = {}, []
    for name, degrees in starts.items():
        robot = arm((0.46, 0.43, 0.11), degrees)
        robot.set_gravity((0, -1, 0))
        ranges = dict.fromkeys(robot.positions(), RANGE)
        task = ComplianceTask(robot, "tool", path, wanted, ranges, axes=XY, method="track")
        plan = plan_compliance(task)
        print(f"block, {name}: {plan}")
        figures[f"block_{name}_cost"] = plan.cost
        errors.append(plan.error)
    return figures | {"block_max_task_error": max(errors)}


def five_joints() -> dict[str, float]:
    """Track by a cost that does not shy from the stiffest setting, and see where that ends."""
    robot = arm((0.4, 0.3, 0.15, 0.1, 0.05), (62.7, -135.6338, -45.8910, -68.5048, -82.6704))
    springs = (4.852724, 0.653877, 0.338634, 3.756932, 0.397834)
    for joint, compliance in zip(robot.positions(), springs, strict=True):
        robot.set_spring(joint, 1 / compliance)
    path = [lw.Pose((x, 0, 0), (0, 0, pi / 2)) for x in (0.1, 0.5)]
    wanted = [np.diag([c, c, 10]) for c in (0.1, 0.05)]
    ranges = dict.fromkeys(robot.positions(), RANGE)
    task = ComplianceTask(
        robot, "tool", path, wanted, ranges, axes=(*XY, "rz"), method="track", cost="joints"
    )
    try:
        plan_compliance(task)
    except PathError as error:
        print(f"five joints: {error}")
        names = {"limit": "limit_hit", "release": "limit_release", "stop": "stop"}
        return {f"five_r_{names[event.kind]}_time": event.time for event in error.events}
    raise SystemExit("the five joints got through, and in the thesis they do not")


def crank(ratio: int) -> dict[str, float]:
    """Search all routes round a crank, with the tool `ratio` times stiffer along it than across."""
    robot = arm((0.46, 0.43, 0.11), (45, -70, -70))
    robot.set_limits("joint2", (-pi, 0))  # The elbow stays up.
    spokes = np.array([(np.cos(a), np.sin(a)) for a in np.linspace(0, 2 * pi, 401)])
    wanted = [0.1 / ratio * (np.eye(2) + (ratio - 1) * np.outer(e, e)) for e in spokes]
    path, ranges = 0.2 * spokes + (0.5, 0), dict.fromkeys(robot.positions(), RANGE)
    plan = plan_compliance(
        ComplianceTask(robot, "tool", path, wanted, ranges, axes=XY, periodic=True, method="search")
    )
    print(f"crank, {ratio} to 1: {plan}")
    return {f"crank_gamma{ratio}_cost": plan.cost}


if __name__ == "__main__":
    print(json.dumps(block() | five_joints() | crank(2) | crank(10)))
