"""PlaCo, whose tasks and QP are all in C++."""

from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import placo

from peers import models
from peers.stepper import StepFailedError
from problem import Answer, Problem

DISTRIBUTION = "placo"


class Setting(NamedTuple):
    hard: str  # What is a constraint, not a weighted task: "nothing", "holds" or "all".
    elimination: str  # Of the constraints, before the QP: "sparse", "QR" or "no".
    damping: float
    planar_rows: bool

    def __str__(self) -> str:
        rows = ", planar rows" if self.planar_rows else ""
        return f"{self.hard} hard, {self.elimination} elimination, damping {self.damping:g}{rows}"


def settings(problem: Problem) -> list[Setting]:
    rows = (True, False) if problem.planar else (False,)
    dampings = (1e-8, 1e-12, 1e-6)
    choices = (
        *product(["nothing"], ["QR", "no"], dampings, rows),
        *product(["all", "holds"], ["sparse", "QR", "no"], dampings, rows),
    )
    return [Setting(*choice) for choice in choices]


def load(problem: Problem) -> placo.RobotWrapper:
    with TemporaryDirectory() as folder:
        file = Path(folder) / "robot.urdf"
        file.write_text(models.urdf(problem), encoding="utf-8")
        return placo.RobotWrapper(str(file), placo.Flags.ignore_collisions)


class Peer:
    def __init__(self, robot: placo.RobotWrapper, problem: Problem, setting: Setting) -> None:
        self._robot = robot
        self._floats, self._targets = problem.floats, list(problem.targets)
        self._start, self._places = models.start_in_pinocchio(problem, robot.model)
        self.reset()
        self._solver = solver = placo.KinematicsSolver(robot)
        solver.mask_fbase(not problem.floats)
        solver.enable_joint_limits(False)
        solver.enable_velocity_limits(False)
        solver.problem.regularization = setting.damping
        solver.problem.rewrite_equalities = setting.elimination != "no"
        solver.problem.sparse_elimination = setting.elimination == "sparse"

        self._handle = solver.add_frame_task(models.HANDLE, problem.targets[0])
        self._handle.configure(models.HANDLE, "hard" if setting.hard == "all" else "soft", 1.0, 1.0)
        if setting.planar_rows:
            self._handle.position().mask.set_axises("xz")
            self._handle.orientation().mask.set_axises("y")
        priority = "soft" if setting.hard == "nothing" else "hard"
        for link in problem.locked:
            lock = solver.add_frame_task(link, robot.get_T_world_frame(link))
            lock.configure(link, priority, 1.0, 1.0)
        for a, b in models.pin_frames(problem):
            loop = solver.add_relative_position_task(a, b, np.zeros(3))
            loop.configure(a, priority, 1.0)
            if setting.planar_rows:
                loop.mask.set_axises("xz")

    def reset(self) -> None:
        self._robot.state.q = self._start
        self._robot.update_kinematics()

    def aim(self, waypoint: int) -> None:
        self._handle.T_world_frame = self._targets[waypoint]

    def step(self) -> None:
        try:
            self._solver.solve(True)
        except RuntimeError as error:
            raise StepFailedError from error
        self._robot.update_kinematics()

    def answer(self) -> Answer:
        q = np.array(self._robot.state.q)
        return Answer(q[self._places], q[:7] if self._floats else None)
