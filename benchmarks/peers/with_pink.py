"""pink, on Pinocchio. Each loop is the position rows of a relative frame task."""

import pink
import pinocchio as pin
from pink.tasks import FrameTask, RelativeFrameTask, Task

from peers import models
from peers.qp_tasks import PLANAR_POINT, PLANAR_POSE, Setting, back_end, keeping_rows, split
from peers.qp_tasks import settings as settings
from problem import Answer, Floats, Problem

DISTRIBUTION = "pin-pink"


def load(problem: Problem) -> pink.Configuration:
    root = [pin.JointModelFreeFlyer()] if problem.floats else []
    model = pin.buildModelFromXML(models.urdf(problem), *root)
    return pink.Configuration(model, model.createData(), pin.neutral(model), copy_data=False)


class Peer:
    def __init__(
        self, configuration: pink.Configuration, problem: Problem, setting: Setting
    ) -> None:
        self._configuration, model = configuration, configuration.model
        self._floats, self._damping = problem.floats, setting.damping
        self._start, self._places = models.start_in_pinocchio(problem, model)
        self.reset()
        self._targets = [pin.SE3(target) for target in problem.targets]
        self._handle = target = FrameTask(models.HANDLE, 1.0, 1.0)
        if setting.planar_rows:
            target = keeping_rows(target, PLANAR_POSE, Task)
        holds = [FrameTask(link, 1.0, 1.0) for link in problem.locked]
        loops = [RelativeFrameTask(a, b, 1.0, 0.0) for a, b in models.pin_frames(problem)]
        for task in holds + loops:
            task.set_target_from_configuration(self._configuration)
        rows = PLANAR_POINT if setting.planar_rows else [0, 1, 2]
        holds += [keeping_rows(loop, rows, Task) for loop in loops]
        self._tasks, self._constraints = split(setting, target, holds)
        self._solve = back_end(setting)

    def reset(self) -> None:
        self._configuration.update(self._start)

    def aim(self, waypoint: int) -> None:
        self._handle.set_target(self._targets[waypoint])

    def step(self) -> None:
        at = self._configuration
        problem = pink.build_ik(at, self._tasks, 1.0, self._damping, [], None, self._constraints)
        at.integrate_inplace(self._solve(problem), 1.0)

    def answer(self) -> Answer:
        q: Floats = self._configuration.q
        return Answer(q[self._places], q[:7].copy() if self._floats else None)
