"""Judge answers by Pinocchio's forward kinematics."""

from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from problem import TOLERANCE, Answer, Floats, Problem, TreeJoint, WrongAnswerError

# Pinocchio's work space grows with the cube of the joints, so a large tree goes in pieces.
JOINTS_A_PIECE = 16


class _Piece:
    """Consecutive joints of a tree. Each branch hangs from an anchor, a link outside the piece."""

    def __init__(self, joints: Sequence[TreeJoint]) -> None:
        self.model = pin.Model()
        self.links: dict[str, tuple[int, str]] = {}  # Pinocchio's joint, and the anchor.
        for joint in joints:
            parent, anchor = self.links.get(joint.parent, (0, joint.parent))
            kind = (
                pin.JointModelPrismaticUnaligned
                if joint.slides
                else pin.JointModelRevoluteUnaligned
            )
            X_PJ = pin.SE3(pin.rpy.rpyToMatrix(*joint.rpy), np.array(joint.xyz))
            index = self.model.addJoint(parent, kind(*joint.axis), X_PJ, joint.name)
            self.links[joint.child] = (index, anchor)
        self.data = self.model.createData()

    def place(self, positions: Floats, X_W: dict[str, pin.SE3], wanted: set[str]) -> None:
        pin.forwardKinematics(self.model, self.data, positions)
        X_A = self.data.oMi
        for link in self.links.keys() & wanted:
            index, anchor = self.links[link]
            X_W[link] = X_W[anchor] * X_A[index]


class Judge:
    """Measures how far answers are from what a problem asks."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        joints = problem.joints
        self._pieces = {
            first: _Piece(joints[first : first + JOINTS_A_PIECE])
            for first in range(0, len(joints), JOINTS_A_PIECE)
        }
        self._wanted = {
            problem.driven,
            *problem.locked,
            *(link for loop in problem.pins for link in (loop.link_a, loop.link_b)),
            *(link for pair in problem.parallel for link in pair),
            *(anchor for piece in self._pieces.values() for _, anchor in piece.links.values()),
        }
        self._pins = [(a, np.array(p_A), b, np.array(p_B)) for a, p_A, b, p_B in problem.pins]
        self._X_DH = pin.SE3(np.eye(3), np.array(problem.handle))
        self._lower, self._upper = np.transpose([j.limits or (-np.inf, np.inf) for j in joints])
        self._X_W_start = self._poses(problem.start_positions, pin.SE3(problem.X_WB))

    def error(self, waypoint: int, answer: Answer) -> float:
        """Return the largest distance (m) or angle (rad) by which any constraint is missed."""
        problem, positions = self._problem, answer.positions
        X_WB = pin.XYZQUATToSE3(answer.base) if problem.floats else pin.SE3.Identity()
        X_W = self._poses(positions, X_WB)
        errors = [np.max(self._lower - positions), np.max(positions - self._upper)]
        errors += _offset(X_W[problem.driven] * self._X_DH, pin.SE3(problem.targets[waypoint]))
        for link in problem.locked:
            errors += _offset(X_W[link], self._X_W_start[link])
        errors += [_offset(X_W[a], X_W[b])[1] for a, b in problem.parallel]
        if gaps := [X_W[a].act(p_A) - X_W[b].act(p_B) for a, p_A, b, p_B in self._pins]:
            errors.append(np.linalg.norm(gaps, axis=1).max())
        return float(np.nan_to_num(np.max(errors), nan=np.inf))

    def require(self, answers: Sequence[Answer], solver: str) -> None:
        """Raise a `WrongAnswerError` unless every waypoint has an answer within the tolerance."""
        if len(answers) != len(self._problem.targets):
            raise WrongAnswerError(f"{solver} answers {len(answers)} of the waypoints")
        for waypoint, answer in enumerate(answers):
            if (error := self.error(waypoint, answer)) > TOLERANCE:
                raise WrongAnswerError(f"{solver} is off by {error:.3g} at waypoint {waypoint}")

    def _poses(self, positions: Floats, X_WB: pin.SE3) -> dict[str, pin.SE3]:
        X_W = {self._problem.root: X_WB}
        for first, piece in self._pieces.items():
            piece.place(positions[first : first + JOINTS_A_PIECE], X_W, self._wanted)
        return X_W


def _offset(X_WA: pin.SE3, X_WB: pin.SE3) -> list[float]:
    """Return the distance and the angle between two poses."""
    X_AB = X_WA.actInv(X_WB)
    return [float(np.linalg.norm(part)) for part in (X_AB.translation, pin.log3(X_AB.rotation))]
