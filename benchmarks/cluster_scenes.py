"""Motions of many groups, and a way to time one on any executor."""

from collections.abc import Mapping
from time import perf_counter
from typing import NamedTuple

import numpy as np

import linkwright as lw
import scenes
from linkwright.solve.drives import drives_from
from linkwright.solve.executor import Executor
from linkwright.solve.solver import Solver
from problem import Floats, WrongAnswerError

HEXAPODS, FLEET_STEPS = 500, 300
BLOCKS, TOWER_STEPS = 5556, 40  # 100,008 joints.
_MOST_SWAY = 10.0  # In metres. With longer steps, the backbone's one group takes most of the time.


class Motion(NamedTuple):
    robot: lw.Linkage
    links: Mapping[str, Floats]


def fleet(hexapods: int = HEXAPODS, steps: int = FLEET_STEPS) -> Motion:
    """Planted hexapods. Each deck goes round the same circuit, on a scale of its own."""
    walker, robot, links = scenes.walker(6, scenes.circuit()).build(), lw.Linkage("fleet"), {}
    circuit = np.resize(scenes.circuit(), (steps, 4, 4))
    for number in range(hexapods):
        row, column = divmod(number, 25)
        robot.attach(walker, f"r{number}", at=lw.Pose((10.0 * row, 10.0 * column, 0.0)))
        path = circuit.copy()
        path[:, :3, 3] *= 1 - 0.5 * number / hexapods
        links[f"r{number}/Body"] = robot.pose(f"r{number}/Body").matrix @ path
    return Motion(robot.copy(), links)


def tower(blocks: int = BLOCKS, steps: int = TOWER_STEPS) -> Motion:
    """The abstracted tower, 18 joints a block, in three rounds. Its top sways."""
    robot = lw.examples.tower(blocks, abstracted=True)
    path = scenes.sway(blocks, robot.pose("deck1").xyz[2])
    path[:, 0, 3] *= min(_MOST_SWAY / (0.1 * blocks), 1.0)
    return Motion(robot, {"top": np.resize(path, (steps, 4, 4))})


class Follower:
    """Follows a motion again and again from its start. Each result must have the first's bits."""

    def __init__(self, motion: Motion) -> None:
        self._model = motion.robot._model
        self._solver = Solver(self._model)
        self._drives = drives_from(self._model, motion.links, None, None)
        self._first: lw.Trajectory | None = None

    def seconds(self, executor: Executor) -> float:
        start = perf_counter()
        path, change = self._solver.follow(self._drives, executor=executor)
        seconds = perf_counter() - start
        self._model.apply(change.reversed())
        self.require_same(path)
        return seconds

    def require_same(self, path: lw.Trajectory) -> None:
        path.require_converged()
        first = self._first = path if self._first is None else self._first
        for field in ("positions", "base", "statuses", "residuals", "iterations"):
            if not np.array_equal(getattr(path, field), getattr(first, field)):
                raise WrongAnswerError(f"the {field} differ from those of one thread in process")


def show(figures: Mapping[str, float]) -> None:
    for name, value in figures.items():
        print(f"{name:48}{value:14,.3f}")
