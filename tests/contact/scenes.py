"""The robots of the thesis's cases, and statics that share no code with the engine."""

from dataclasses import replace
from functools import cache
from itertools import pairwise
from math import pi
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import linkwright as lw
from linkwright.contact import ContactPoint, ContactTask, Surface, build_map, load_contact_task

GET_UP = Path(__file__).parents[2] / "examples/contact/get-up.yaml"
FLOOR = Surface([(0, 0), (2, 0)])
POINTS = ("foot", "knee", "hip", "shoulder", "elbow", "hand")
MOTORS = POINTS[1:-1]
LENGTHS, MASSES = np.array([0.3, 0.3, 0.6, 0.3, 0.3]), np.array([4, 4, 8, 4, 4])


@cache
def chain(friction=None):
    task = load_contact_task(GET_UP)
    if friction is None:
        return task
    return replace(task, points={n: replace(p, friction=friction) for n, p in task.points.items()})


@cache
def chain_map():
    return build_map(chain())


def chain_at(degrees):
    """The chain with its rods at these angles from +x, and its foot on the floor."""
    angles = np.radians(degrees)
    rises = LENGTHS * np.sin(angles)
    robot = lw.examples.five_link()
    base = (0.0, rises[:2].sum() + rises[2] / 2, angles[2])
    robot.set_positions({"base": base, **dict(zip(MOTORS, -np.diff(angles), strict=True))})
    return robot


def chain_points(trajectory):
    """Return the (x, z) of the chain's six points at each row, by plain trigonometry."""
    bends = trajectory.positions[:, [trajectory.joint_names.index(name) for name in MOTORS]]
    pitch = -2 * np.arctan2(trajectory.base[:, 4], trajectory.base[:, 6])
    angles = np.cumsum(np.pad(-bends, ((0, 0), (1, 0))), axis=1)
    angles += (pitch - angles[:, 2])[:, None]
    rods = LENGTHS[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    points = np.cumsum(np.pad(rods, ((0, 0), (1, 0), (0, 0))), axis=1)
    return points + (trajectory.base[:, [0, 2]] - points[:, 2:4].mean(axis=1))[:, None]


def chain_balance(points):
    """Return A and b. For the forces f, A f + b is their sum with the weights, then the moment
    about each later point of all that acts before it: four torques, and a last one that is zero.
    """
    A, b = np.zeros((7, 6, 2)), np.zeros(7)
    A[0, :, 0], A[1, :, 1], b[1] = 1, 1, -9.81 * MASSES.sum()
    for joint in range(1, 6):
        arms = points[: joint + 1] - points[joint]
        A[1 + joint, : joint + 1] = arms[:, ::-1] * (-1, 1)
        b[1 + joint] = -9.81 * MASSES[:joint] @ (arms[1:, 0] + arms[:-1, 0]) / 2
    return A.reshape(7, 12), b


def chain_utilisation(points, touching, slides, friction, limits):
    """Solve the chain's statics with HiGHS. `slides` is each point's direction along x, or 0."""
    A, b = chain_balance(points)
    cones = np.kron(np.eye(6), [[1, -friction], [-1, -friction]])
    dragged = [np.kron(np.eye(6)[k], [1, friction * slides[k]]) for k in np.flatnonzero(slides)]
    equal, limits = np.vstack([A[[0, 1, 6]], *dragged]), np.reshape(limits, (4, 1))
    bounds = [[(None, None), (0, None)] if is_on else [(0, 0)] * 2 for is_on in touching]
    answer = linprog(
        np.eye(13)[12],
        np.block([[A[2:6], -limits], [-A[2:6], -limits], [cones, np.zeros((12, 1))]]),
        np.concatenate([-b[2:6], b[2:6], np.zeros(12)]),
        np.pad(equal, ((0, 0), (0, 1))),
        np.append(-b[[0, 1, 6]], np.zeros(len(dragged))),
        [*(bound for pair in bounds for bound in pair), (0, None)],
    )
    return answer.fun if answer.status == 0 else np.inf


def frame(span=2.0):
    """Two rods of 1 m and 100 N, with their ends on the floor at x = 0 and x = span."""
    robot = lw.Linkage("frame")
    for name, x in (("left", 0), ("right", 1)):
        robot.add_link(name, lw.Pose((x, 0, 0)), virtual=False)
        robot.set_mass(name, 100 / 9.81, centre=(0.5, 0, 0))
    robot.add_joint("base", "planar", "world", "left", axis=(0, -1, 0))
    robot.add_joint("hinge", "revolute", "left", "right", axis=(0, 1, 0), virtual=False)
    robot.set_base("left")
    rise = np.arccos(span / 2)
    robot.set_positions({"base": (0, 0, rise), "hinge": 2 * rise})
    return robot


def frame_task(**options):
    points = {
        "A": ContactPoint("left", friction=1, travel=0),
        "hinge": ContactPoint("right", friction=0.5, travel=0),
        "B": ContactPoint("right", (1, 0, 0), friction=0.5),
    }
    options = {"step": 0.25, "states": [["A", "hinge", "B"], ["A", "B"]], **options}
    return ContactTask(frame(), points, [FLOOR], **options)


@cache
def frame_map():
    return build_map(frame_task())


def planar_arm():
    """Three links of 1 m, with the end of the last at (2, 1)."""
    robot = lw.Linkage("arm")
    for k, (parent, link) in enumerate(pairwise(("world", "upper", "fore", "hand"))):
        robot.add_link(link, lw.Pose((k, 0, 0)), virtual=False)
        robot.add_joint(f"q{k}", "revolute", parent, link, virtual=False)
    robot.set_positions({"q1": pi / 2, "q2": -pi / 2})
    return robot
