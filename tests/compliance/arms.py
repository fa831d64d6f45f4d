"""The arms and tasks of J. J. Rice's thesis (Marquette, 2019), and references that share no code
with the planner."""

from pathlib import Path

import numpy as np

import linkwright as lw
from linkwright.compliance import ComplianceTask

HUMAN = (0.46, 0.43, 0.11)
FIVE = (0.4, 0.3, 0.15, 0.1, 0.05)
RANGE = (0.001, 10.0)
XY = ("x", "y")
SIX = ("x", "y", "z", "rx", "ry", "rz")
EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def planar(lengths=HUMAN, degrees=None, *, weighs=False, elbow_up=False):
    """Hinges j1, j2, ... about z, and the link "tool". Each link weighs its length."""
    robot, parent, reach = lw.Linkage("arm"), "world", 0.0
    for number, length in enumerate(lengths, 1):
        link = f"link{number}"
        robot.add_link(link, at=lw.Pose((reach, 0, 0)), virtual=False)
        robot.add_joint(f"j{number}", "revolute", parent, link, axis=(0, 0, 1), virtual=False)
        robot.set_mass(link, length, (length / 2, 0, 0), (1e-4, 1e-3, 1e-3, 0, 0, 0))
        parent, reach = link, reach + length
    robot.add_link("tool", at=lw.Pose((reach, 0, 0)), virtual=False)
    robot.add_joint("flange", "fixed", parent, "tool", virtual=False)
    if weighs:
        robot.set_gravity((0, -1, 0))
    if elbow_up:
        robot.set_limits("j2", (-np.pi, 0.0))
    if degrees is not None:
        robot.set_positions(named(np.radians(degrees)))
    return robot


def named(values):
    return {f"j{number}": value for number, value in enumerate(values, 1)}


def ranges(count=3):
    return named([RANGE] * count)


def posture(x, y, heading, lengths=HUMAN):
    """The elbow-up angles of three links whose last one has a heading."""
    first, second, third = lengths
    wrist = complex(x, y) - third * np.exp(1j * heading)
    elbow = -np.arccos((abs(wrist) ** 2 - first**2 - second**2) / (2 * first * second))
    shoulder = np.angle(wrist / (first + second * np.exp(1j * elbow)))
    return np.array([shoulder, elbow, heading - shoulder - elbow])


def closed_form(lengths, positions, compliances, size=2):
    """The tool's (x, y) and its compliance, for rows of planar configurations."""
    links = np.asarray(lengths) * np.exp(1j * np.cumsum(positions, axis=-1))
    arms = np.cumsum(links[..., ::-1], axis=-1)[..., ::-1]
    twists = np.stack([-arms.imag, arms.real, np.ones(arms.shape)][:size], axis=-1)
    matrices = np.einsum("...k,...ki,...kj->...ij", compliances, twists, twists)
    return np.stack([arms[..., 0].real, arms[..., 0].imag], axis=-1), matrices


def task_error(plan, lengths, wanted):
    """The largest error of a planar plan's rows, against a function of time."""
    found, goal = closed_form(lengths, plan.positions, plan.compliances), wanted(plan.times)
    return max(np.abs(a - b).max() for a, b in zip(found, goal, strict=True))


def block(times):
    compliances = np.array([np.diag([0.1 / (11 - 10**t), 0.1]) for t in times])
    return np.column_stack([0.3 + 0.4 * times, 0 * times + 0.15]), compliances


def block_task(heading, **options):
    robot = planar(degrees=np.degrees(posture(0.3, 0.15, heading)), weighs=True)
    options = {"axes": XY, "method": "track"} | options
    return ComplianceTask(robot, "tool", *block(np.linspace(0, 1, 1001)), ranges(), **options)


def crank(times, ratio):
    along = np.column_stack([np.cos(2 * np.pi * times), np.sin(2 * np.pi * times)])
    outer = along[:, :, None] * along[:, None, :]
    return [0.5, 0] + 0.2 * along, 0.1 * outer + 0.1 / ratio * (np.eye(2) - outer)


def crank_task(ratio, **options):
    wanted = crank(np.linspace(0, 1, 401), ratio)
    options = {"axes": XY, "periodic": True} | options
    return ComplianceTask(planar(elbow_up=True), "tool", *wanted, ranges(), **options)


def five_task(is_general, **options):
    robot = planar(FIVE, (62.7, -135.6338, -45.8910, -68.5048, -82.6704))
    for joint, compliance in named((4.852724, 0.653877, 0.338634, 3.756932, 0.397834)).items():
        robot.set_spring(joint, 1 / compliance)
    size = 3 if is_general else 2
    path = [lw.Pose((x, 0, 0), (0, 0, np.pi / 2)) for x in (0.1, 0.5)]
    wanted = [np.diag([c, c, 10.0][:size]) for c in (0.1, 0.05)]
    options = {"axes": ("x", "y", "rz")[:size], "method": "track"} | options
    return ComplianceTask(robot, "tool", path, wanted, ranges(5), **options)


def reach_task(path=((0.1, 0), (0.6, 0)), **options):
    weights = named((1, 0.6, 4 / 15))
    robot = planar((2 / 5, 1 / 3, 4 / 15))
    return ComplianceTask(robot, "tool", path, axes=XY, weights=weights, **options)
