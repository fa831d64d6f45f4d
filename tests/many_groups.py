"""Models of many groups, and a way to compare what executors make of them, bit for bit."""

from functools import cache

import numpy as np

import linkwright as lw
from linkwright.examples import hexapod, tower
from linkwright.solve.drives import drives_from
from linkwright.solve.executor import InProcess
from linkwright.solve.solver import Solver


@cache
def fleet(count):
    """Planted walkers of unlike sizes. The first is the floating base, and some have a posture."""
    robot = lw.Linkage("fleet")
    for number in range(count):
        walker = hexapod(legs := 3 + number % 5)
        for leg in range(1, legs + 1):
            walker.lock_link(f"Foot{leg}")
        if number % 7 == 3:
            walker.unlock_link("Foot1")
            walker.set_posture({"KP1": 1.0})
        robot.attach(walker, f"r{number}", at=lw.Pose((12.0 * number, 0, 0)))
    robot.set_base("r0/Body")
    return robot.copy()


def fleet_sway(count, steps, reach=0.15, turns=1):
    """Each body sways in its own direction. Beyond a reach of about 1 m, some cannot follow."""
    waves, links = np.sin(np.linspace(0, 2 * np.pi * turns, steps + 1)[1:]), {}
    for number in range(count):
        poses = np.tile(fleet(count).pose(f"r{number}/Body").matrix, (steps, 1, 1))
        poses[:, :3, 3] += reach * np.outer(waves, (np.cos(number), np.sin(number), 0.3))
        links[f"r{number}/Body"] = poses
    return fleet(count), links


def tower_sway(blocks, steps, reach, abstracted=True):
    robot = tower(blocks, abstracted)
    poses = np.tile(robot.pose("top").matrix, (steps, 1, 1))
    poses[:, 0, 3] += reach * blocks * np.sin(np.linspace(0, 2 * np.pi, steps + 1)[1:])
    return robot, {"top": poses}


def hindered_tower():
    """Groups of the last round fail, at different steps."""
    robot, links = tower_sway(40, 60, 0.1)
    for block, bound in ((3, 0.02), (20, 0.01), (38, 0.01)):
        robot.set_limits(f"left{block}/hinge2", (-bound, bound))
    return robot, links


# Each gives a robot and the poses to follow, and has the status that this ends with.
SCENES = {
    "fleet": (lambda: fleet_sway(24, 60), "converged"),
    "fleet out of reach": (lambda: fleet_sway(6, 8, reach=1.6), "stalled"),
    "tower of three rounds": (lambda: tower_sway(40, 60, 0.1), "converged"),
    "tower out of reach": (lambda: tower_sway(40, 30, 0.6), "stalled"),
    "tower with hindered legs": (hindered_tower, "stalled"),
    "one group": (lambda: tower_sway(5, 20, 0.1, abstracted=False), "converged"),
}


class Run:
    """A copy of a robot, whose calls return all that they gave and left, as comparable values."""

    def __init__(self, robot, links):
        self.robot, self.links = robot.copy(), links
        self.model = self.robot._model
        self.solver = Solver(self.model)
        self.drives = drives_from(self.model, links, None, None)

    def follow(self, executor, **arguments):
        path, _ = self.solver.follow(self.drives, executor=executor, **arguments)
        base = None if path.base is None else path.base.tobytes()
        return self._told(path) | {
            "positions": path.positions.tobytes(),
            "base": base,
            "statuses": path.statuses,
        }

    def solve(self, executor, step):
        for link, poses in self.links.items():
            self.robot.set_link_target(link, poses[step])
        return self._told(self.solver.solve(executor=executor)[0])

    def _told(self, result):
        return {
            "status": result.status,
            "residuals": result.residuals,
            "iterations": result.iterations,
            "unmet": result.unmet,
            "model": self.model.values.tobytes(),
        }


def transcript(scene, executors):
    """Make several calls in a row, which take turns among the executors."""
    run = Run(*SCENES[scene][0]())
    steps = len(run.drives[0].values)
    calls = [run.follow, run.follow, lambda executor: run.solve(executor, steps // 4)]
    calls += [lambda executor: run.solve(executor, steps // 2), run.follow, run.follow]
    return [call(executors[turn % len(executors)]) for turn, call in enumerate(calls)]


@cache
def reference(scene):
    calls = transcript(scene, [InProcess(1)])
    assert calls[0]["status"] == SCENES[scene][1]
    return calls


def differences(calls, expected):
    """Name what differs: pytest would take minutes to show how."""
    pairs = enumerate(zip(calls, expected, strict=True))
    return [(turn, key) for turn, (got, wanted) in pairs for key in got if got[key] != wanted[key]]
