"""A step with balance and collision avoidance, against mink and PlaCo.

A hand follows poses along which both a support margin and a clearance come to bear. linkwright
meets each to 1e-6 and checks the true margins there. A peer takes one QP step and checks nothing,
with the same shapes and the same list of pairs.
"""

import logging
import runpy
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

import linkwright as lw
from goals import Row, number
from peers.guarded import Scene
from peers.process import PeerProcess, placo_python
from problem import Answer, Floats, WrongAnswerError
from timing import best_seconds

WAYPOINTS = 100
THESIS_MICROSECONDS = 348
SCENES = {"arms": "Two arms, 21 joints", "walker": "A walker on five feet, 36 joints"}
PEERS = ("mink", "PlaCo")
_HERE = Path(__file__).resolve().parent
_EXAMPLE = runpy.run_path(str(_HERE.parent / "examples/whole_body.py"))
_PEER_SLACK = 0.003  # Metres. One linear step may miss a target or a margin by this much.


def _line(robot: lw.Linkage, hand: str, shift: tuple[float, float, float]) -> Floats:
    targets = np.tile(robot.pose(hand).matrix, (WAYPOINTS, 1, 1))
    targets[:, :3, 3] += np.linspace(0, 1, WAYPOINTS + 1)[1:, None] * shift
    return targets


def arms() -> tuple[lw.Linkage, str, Floats]:
    """The thesis's stand-in, with a ball on each link, and a ball in the way of an elbow."""
    robot = _EXAMPLE["two_arms"]()
    for link in robot.positions():
        robot.set_limits(link, (-6, 6))
        robot.add_shape(link, "sphere", [0.06], offset=lw.Pose((0, 0, 0.075)), collision=True)
    elbow = lw.Pose((0.04, 0.0, -0.17)) @ robot.pose("left3")
    robot.add_obstacle("ball", "sphere", [0.08], lw.Pose(elbow.xyz))
    for joint in robot.joint_names():  # Pinocchio cannot tell a joint from a link of its name.
        robot.rename_joint(joint, f"{joint}_joint")
    robot.keep_balance(0.075)
    robot.keep_clearance(0.02)
    return robot, "left6", _line(robot, "left6", (0.2, 0.0, -0.3))


def walker() -> tuple[lw.Linkage, str, Floats]:
    """The hexapod of boxes and cylinders, whose free leg swings against its neighbour."""
    robot = lw.examples.hexapod()
    for link in robot.link_names():
        for shape in robot.link(link).shapes[-1:]:  # One each, as the peers take pairs of links.
            robot.add_shape(link, shape.kind, shape.size, offset=shape.pose, collision=True)
    for leg in range(2, 7):
        robot.add_contact(f"foot{leg}", f"Foot{leg}", "flat", point=(0, 0, 1.086), size=(0.1, 0.1))
    robot.keep_balance(1.42)
    robot.keep_clearance(0.25)
    return robot, "Foot1", _line(robot, "Foot1", (-1.6, 2.0, 0.3))


def _scene(robot: lw.Linkage, hand: str, targets: Floats, folder: Path) -> Scene:
    header, stance, bare = robot._read().header, robot.stance(), robot.copy()
    bare.save(folder / "robot.xml")
    if header.base:  # PlaCo sets the root free by itself.
        bare.set_link_pose(header.base, lw.Pose())
        bare.add_joint("mount", "fixed", "world", header.base)
    bare.save(folder / "robot.urdf")
    contacts = [joint for joint in map(robot.joint, robot.joint_names()) if joint.contact]
    return Scene(
        folder,
        {name: robot.positions()[name] for name in stance.joints},
        robot.pose(header.base).matrix if header.base else None,
        [joint.child for joint in contacts if header.base],
        hand,
        targets,
        stance.support[:, :2],
        header.balance,
        [pair.links for pair in stance.nearest(10**6, within=100.0)],
        header.clearance,
    )


def _require_sound(robot: lw.Linkage, scene: Scene, answers: list[Answer], who: str) -> None:
    """Refuse answers that miss, or for which the balance or the clearance never came to bear."""
    twin, errors, margins, gaps = robot.copy(), [], [], []
    for target, (positions, base) in zip(scene.targets, answers, strict=True):
        twin.set_positions(dict(zip(scene.start, positions.tolist(), strict=True)))
        if base is not None:
            twin.set_link_pose(robot._read().header.base, lw.Pose(base[:3], quat=base[3:]))
        stance = twin.stance()
        errors.append(abs(twin.pose(scene.hand).matrix - target).max())
        margins.append(stance.margin - scene.margin)
        gaps.append(stance.nearest(1)[0].distance - scene.clearance)
    worst = (max(errors), min(margins), min(gaps))
    is_exact = worst[0] <= 1e-6 and min(worst[1:]) >= -1e-9
    if max(map(abs, worst)) > _PEER_SLACK or (who == "linkwright" and not is_exact):
        raise WrongAnswerError(f"{who}: the error, margin and clearance are off by {worst}")


def _race(name: str, peers: Mapping[str, PeerProcess], folder: Path) -> dict[str, float]:
    robot, hand, targets = globals()[name]()
    scene, poses = _scene(robot, hand, targets, folder), list(map(lw.Pose.from_matrix, targets))
    for peer, process in peers.items():
        _require_sound(robot, scene, process.enter(tuple(scene)).answers, peer)
    path = robot.copy().follow(links={hand: targets})
    bases = [None] * len(path) if path.base is None else path.base
    _require_sound(robot, scene, list(map(Answer, path.positions, bases)), "linkwright")
    robot.set_link_target(hand, robot.pose(hand))

    def follow() -> float:
        start = process_time()
        robot.follow(links={hand: targets})
        seconds = process_time() - start
        robot.undo()
        return seconds

    def solve() -> float:
        start = process_time()
        for pose in poses:
            robot.set_link_target(hand, pose)
            robot.solve()
        seconds = process_time() - start
        for _ in range(2 * len(poses)):
            robot.undo()
        return seconds

    best = best_seconds({"follow": follow, "solve": solve, **peers})
    figures = {f"{name}.{who}.us": 1e6 * seconds / WAYPOINTS for who, seconds in best.items()}
    return figures | {f"{name}.pairs": len(scene.pairs)}


def measure(peers: tuple[str, ...] = PEERS) -> dict[str, float]:
    logging.getLogger("linkwright").setLevel(logging.ERROR)  # Each export says what it leaves out.
    figures = {"pass.us": 1e6 * _EXAMPLE["seconds_a_pass"]()}
    with ExitStack() as stack:
        processes = {}
        for peer in peers:
            python = placo_python() if peer == "PlaCo" else sys.executable
            command, pipe = [python, "-m", "peers.guarded", peer.lower()], subprocess.PIPE
            process = stack.enter_context(
                subprocess.Popen(command, cwd=_HERE, stdin=pipe, stdout=pipe)
            )
            processes[peer] = PeerProcess(peer, process)
        for name in SCENES:
            figures |= _race(name, processes, Path(stack.enter_context(TemporaryDirectory())))
    return figures


def rows(figures: Mapping[str, float]) -> Iterator[Row]:
    for name, title in SCENES.items():
        theirs = {p: figures[key] for p in PEERS if (key := f"{name}.{p}.us") in figures}
        others = ", ".join(f"{peer} {number(time)}" for peer, time in theirs.items())
        for way, call in (("follow", "`follow`"), ("solve", "`set_link_target` and `solve`")):
            ours = figures[f"{name}.{way}.us"]
            measure = f"{title}, with balance and {figures[f'{name}.pairs']:.0f} pairs: {call}"
            detail = f"{number(ours)} µs a waypoint; {others}"
            yield Row(
                f"{measure}, against the fastest peer",
                min(theirs.values()) / ours,
                "x",
                1,
                None,
                detail,
                more_is_better=True,
            )
    detail = f"the thesis took {THESIS_MICROSECONDS} µs, with collisions, on a 2.4 GHz i7"
    yield Row("A pass of the planner on 21 joints", figures["pass.us"], " µs", None, None, detail)


if __name__ == "__main__":
    for row in rows(measure()):
        print(f"{row.measure}: {row.value:.3g}{row.unit} {row.verdict} ({row.detail})")
