"""A plain dense solver, as the kernel's reference. It shares no arithmetic with the kernel.

Errors come from the model's own poses, Jacobians from finite differences, and steps from the
prioritised least squares of singular value decompositions.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from linkwright.linkage import closures, mobility
from linkwright.linkage.catalog import CATALOG

RANKS = {"lock": 2, "target": 4, "posture": 5}


class Dense:
    """The unknowns are the coordinates of all joints, closures too, and of all floating links."""

    def __init__(self, linkage):
        self.linkage = linkage.copy()
        self.model = model = self.linkage._read()
        self.slots = [
            6 * model.row(("joint", joint.name)) + index
            for joint in model.joints.values()
            for index in CATALOG[joint.type].free
            if not closures.is_idle(model, joint)
        ]
        floating = sorted(model.roots - {model.header.ground})
        self.slots += [6 * model.row(("link", name)) + k for name in floating for k in range(6)]

    def move(self, step):
        self.model.values.reshape(-1)[self.slots] += step
        self.model.forget_poses()

    def errors(self):
        """Yield the label of each constraint, the rank of each of its rows, and their errors."""
        model = self.model
        for joint in model.joints.values():
            if not model.is_tree(joint) and not closures.is_idle(model, joint):
                moved = mobility.directed_motion(joint, model.read(("joint", joint.name)))
                X_WA = (model.pose(joint.parent) @ joint.parent_offset @ moved).matrix
                X_WB = (model.pose(joint.child) @ joint.child_offset.inverse()).matrix
                X_AB = np.linalg.inv(X_WA) @ X_WB
                error = np.append(X_AB[:3, 3], Rotation.from_matrix(X_AB[:3, :3]).as_rotvec())
                yield ("closure", "joint", joint.name), [(0, joint.sub_priority)] * 6, error
        for coupling in model.couplings.values():
            terms = [(coupling.joint, -1.0), *coupling.leaders]
            error = -coupling.offset - sum(r * sum(model.read(("joint", n))) for n, r in terms)
            yield ("coupling", "joint", coupling.joint), [(0, 0)], np.array([error])
        for goal in model.goals.values():
            wanted = np.array(model.read(goal.key))
            if goal.element == "joint":
                error = model.read(("joint", goal.name)) - wanted
            else:
                reference = model.pose(goal.relative_to or model.header.ground)
                X_RL = (reference.inverse() @ model.pose(goal.name)).matrix
                turn = Rotation.from_matrix(X_RL[:3, :3]) * Rotation.from_rotvec(-wanted[3:])
                error = np.append(X_RL[:3, 3] - wanted[:3], turn.as_rotvec())
            ranks = [(RANKS[goal.kind], s) if s >= 0 else None for s in goal.sub_priorities]
            yield goal.key, ranks, error

    def linearised(self):
        """Return the rank of every row, the errors, and their Jacobian."""
        ranks = [rank for _, each, _ in self.errors() for rank in each]

        def stacked():
            return np.concatenate([error for *_, error in self.errors()])

        columns = []
        for nudge in 1e-6 * np.eye(len(self.slots)):
            self.move(nudge)
            ahead = stacked()
            self.move(-2 * nudge)
            columns.append((ahead - stacked()) / 2e-6)
            self.move(nudge)
        return ranks, stacked(), np.array(columns).T

    def solve(self, iterations=30):
        """Iterate from a pose that is near the answer. Return the linkage."""
        for _ in range(iterations):
            ranks, errors, jacobian = self.linearised()
            step, null = np.zeros(len(self.slots)), np.eye(len(self.slots))
            for level in sorted(set(ranks) - {None}):
                rows = [rank == level for rank in ranks]
                u, singular, vt = np.linalg.svd(jacobian[rows] @ null, full_matrices=False)
                u, singular, vt = (
                    u[:, singular > 1e-6],
                    singular[singular > 1e-6],
                    vt[singular > 1e-6],
                )
                step -= vt.T @ (u.T @ (errors[rows] + jacobian[rows] @ step) / singular)
                null -= vt.T @ vt
            self.move(step)
            if np.abs(step).max() < 1e-8:
                return self.linkage
        raise AssertionError("the reference did not settle")
