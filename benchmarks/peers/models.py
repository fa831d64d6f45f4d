"""Write a problem's mechanism for the peers, as URDF or MJCF, with nothing but its kinematics."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pinocchio as pin

from problem import Floats, Problem, Vector

HANDLE = "handle"  # The frame that follows the targets.


def pin_frames(problem: Problem) -> list[tuple[str, str]]:
    """Name the two frames of each pin."""
    return [(f"pin{k}a", f"pin{k}b") for k in range(len(problem.pins))]


def start_in_pinocchio(problem: Problem, model: pin.Model) -> tuple[Floats, list[int]]:
    """Return the start as Pinocchio's `q`, and the place in it of each of the problem's joints."""
    places = [model.joints[model.getJointId(joint.name)].idx_q for joint in problem.joints]
    q = pin.neutral(model)
    q[places] = problem.start_positions
    if problem.floats:
        q[:7] = pin.SE3ToXYZQUAT(pin.SE3(problem.X_WB))
    return q, places


def urdf(problem: Problem) -> str:
    parts = [f'<link name="{problem.root}"/>']

    def add(name: str, kind: str, parent: str, child: str, details: str) -> None:
        parts.append(
            f'<link name="{child}"/><joint name="{name}" type="{kind}">'
            f'<parent link="{parent}"/><child link="{child}"/>{details}</joint>'
        )

    for joint in problem.joints:
        lower, upper = joint.limits or (-1e3, 1e3)  # "continuous" would cost a second coordinate.
        details = (
            f'<origin xyz="{_text(joint.xyz)}" rpy="{_text(joint.rpy)}"/>'
            f'<axis xyz="{_text(joint.axis)}"/>'
            f'<limit lower="{lower}" upper="{upper}" effort="1" velocity="1"/>'
        )
        kind = "prismatic" if joint.slides else "revolute"
        add(joint.name, kind, joint.parent, joint.child, details)
    for frame, link, point in _frames(problem):
        add(f"{frame}/mount", "fixed", link, frame, f'<origin xyz="{_text(point)}"/>')
    return f'<robot name="scene">{"".join(parts)}</robot>'


def mjcf(problem: Problem) -> str:
    mass = '<inertial pos="0 0 0" mass="1" diaginertia="1 1 1"/>'
    inside: defaultdict[str, str] = defaultdict(str)
    for frame, link, point in _frames(problem):
        inside[link] += f'<site name="{frame}" pos="{_text(point)}"/>'
    for joint in reversed(problem.joints):
        kind = "slide" if joint.slides else "hinge"
        inside[joint.parent] += (
            f'<body name="{joint.child}" pos="{_text(joint.xyz)}" euler="{_text(joint.rpy)}">'
            f'<joint name="{joint.name}" type="{kind}" axis="{_text(joint.axis)}"/>'
            f"{mass}{inside.pop(joint.child, '')}</body>"
        )
    world = inside[problem.root]
    if problem.floats:
        x, y, z, qx, qy, qz, qw = pin.SE3ToXYZQUAT(pin.SE3(problem.X_WB))
        place = f'pos="{_text((x, y, z))}" quat="{_text((qw, qx, qy, qz))}"'
        world = f'<body name="{problem.root}" {place}><freejoint/>{mass}{world}</body>'
    equalities = "".join(f'<connect site1="{a}" site2="{b}"/>' for a, b in pin_frames(problem))
    return (
        '<mujoco><compiler angle="radian" eulerseq="XYZ"/><option jacobian="dense"/>'
        f"<worldbody>{world}</worldbody><equality>{equalities}</equality></mujoco>"
    )


def _frames(problem: Problem) -> list[tuple[str, str, Vector]]:
    """List each added frame, its link, and its origin in that link."""
    frames = [(HANDLE, problem.driven, problem.handle)]
    for (a, b), loop in zip(pin_frames(problem), problem.pins, strict=True):
        frames += [(a, loop.link_a, loop.point_a), (b, loop.link_b, loop.point_b)]
    return frames


def _text(numbers: Iterable[float | np.float64]) -> str:
    return " ".join(repr(float(number)) for number in numbers)
