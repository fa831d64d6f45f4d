"""mink, on MuJoCo. Its loops are MuJoCo's equality constraints, all in one task."""

import mink
import mujoco
import numpy as np

from peers import models
from peers.qp_tasks import PLANAR_POINT, PLANAR_POSE, Setting, back_end, keeping_rows, split
from peers.qp_tasks import settings as settings
from problem import Answer, Problem

DISTRIBUTION = "mink"


def load(problem: Problem) -> mink.Configuration:
    return mink.Configuration(mujoco.MjModel.from_xml_string(models.mjcf(problem)))


class Peer:
    def __init__(
        self, configuration: mink.Configuration, problem: Problem, setting: Setting
    ) -> None:
        self._configuration, model = configuration, configuration.model
        self._floats, self._damping = problem.floats, setting.damping
        self._places = [model.joint(joint.name).qposadr[0] for joint in problem.joints]
        self._start = model.qpos0.copy()
        self._start[self._places] = problem.start_positions
        self.reset()
        self._targets = [mink.SE3.from_matrix(target) for target in problem.targets]
        self._handle = target = mink.FrameTask(models.HANDLE, "site", 1.0, 1.0)
        holds = [mink.FrameTask(link, "body", 1.0, 1.0) for link in problem.locked]
        for lock in holds:
            lock.set_target_from_configuration(self._configuration)
        if problem.pins:
            loops = mink.EqualityConstraintTask(model, cost=1.0)
            if setting.planar_rows:
                rows = np.add.outer(3 * np.arange(len(problem.pins)), PLANAR_POINT).ravel()
                loops = keeping_rows(loops, rows, mink.Task)
                target = keeping_rows(target, PLANAR_POSE, mink.Task)
            holds.append(loops)
        self._tasks, self._constraints = split(setting, target, holds)
        self._solve = back_end(setting)

    def reset(self) -> None:
        self._configuration.update(self._start)

    def aim(self, waypoint: int) -> None:
        self._handle.set_target(self._targets[waypoint])

    def step(self) -> None:
        at = self._configuration
        problem = mink.build_ik(at, self._tasks, 1.0, self._damping, [], self._constraints)
        at.integrate_inplace(self._solve(problem), 1.0)

    def answer(self) -> Answer:
        q = self._configuration.q
        return Answer(q[self._places], q[[0, 1, 2, 4, 5, 6, 3]] if self._floats else None)
