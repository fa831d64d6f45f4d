"""linkwright as a contestant. Pinocchio judges one pass, and each timed pass must repeat it."""

from time import process_time

import numpy as np

import linkwright as lw
from check import Judge
from problem import Answer, Problem, WrongAnswerError, require_repeated
from scenes import Scene


def present_answer(robot: lw.Linkage, problem: Problem) -> Answer:
    positions = robot.positions()
    X_WB = robot.pose(problem.root)
    base = np.array([*X_WB.xyz, *X_WB.quat]) if problem.floats else None
    return Answer(np.array([positions[joint.name] for joint in problem.joints]), base)


class _Contestant:
    def __init__(self, scene: Scene) -> None:
        self._problem = scene.problem
        self._original = scene.build()

    def _ready_robot(self) -> lw.Linkage:
        """Return the robot at its start, analysed and compiled, as a peer's model is."""
        robot, driven = self._original.copy(), self._problem.driven
        robot.set_link_target(driven, robot.pose(driven))
        robot.solve()
        return robot


class Following(_Contestant):
    """The whole motion in one call of `follow`."""

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._robot = self._ready_robot()
        self._checked = self._follow(len(self._problem.targets))
        self._robot.undo()
        self._checked.require_converged()
        self.iterations = self._checked.iterations
        Judge(self._problem).require(self._answers(), "linkwright")

    def __call__(self) -> float:
        start = process_time()
        path = self._follow(len(self._problem.targets))
        seconds = process_time() - start
        self._robot.undo()
        require_repeated(_rows(self._checked), _rows(path))
        return seconds

    def _follow(self, waypoints: int) -> lw.Trajectory:
        return self._robot.follow(links={self._problem.driven: self._problem.targets[:waypoints]})

    def _answers(self) -> list[Answer]:
        columns = {name: column for column, name in enumerate(self._checked.joint_names)}
        rows = _rows(self._checked)
        if all(joint.name in columns for joint in self._problem.joints):
            order = [columns[joint.name] for joint in self._problem.joints]
            return [Answer(row.positions[order], row.base) for row in rows]
        # A trajectory leaves out virtual joints. Ending the motion at each waypoint shows them.
        answers = []
        for end in range(1, len(rows) + 1):
            require_repeated(rows[:end], _rows(self._follow(end)))
            answers.append(present_answer(self._robot, self._problem))
            self._robot.undo()
        return answers


class Stepping(_Contestant):
    """One `set_link_target` and one `solve` for each waypoint."""

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._targets = [lw.Pose.from_matrix(target) for target in self._problem.targets]
        robot, answers = self._ready_robot(), []
        for target in self._targets:
            robot.set_link_target(self._problem.driven, target)
            if (result := robot.solve()).status != "converged":
                raise WrongAnswerError(f"linkwright {result}")
            answers.append(present_answer(robot, self._problem))
        Judge(self._problem).require(answers, "linkwright")
        self._end = answers[-1]

    def __call__(self) -> float:
        robot, driven = self._ready_robot(), self._problem.driven
        start = process_time()
        for target in self._targets:
            robot.set_link_target(driven, target)
            robot.solve()
        seconds = process_time() - start
        require_repeated([self._end], [present_answer(robot, self._problem)])
        return seconds


def _rows(path: lw.Trajectory) -> list[Answer]:
    bases = [None] * len(path) if path.base is None else path.base
    return list(map(Answer, path.positions, bases))
