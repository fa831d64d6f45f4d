"""mink and PlaCo with balance and collision avoidance. Each takes one QP step a waypoint."""

import json
import os
import pickle
import sys
from importlib import metadata
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

import numpy as np

from problem import Answer, Floats

TRIGGER = 0.03  # Metres beyond the clearance, within which a peer gives a pair its row.


class Scene(NamedTuple):
    """A robot as files that linkwright exported, and what every contestant must do with it."""

    folder: Path  # With robot.urdf and robot.xml.
    start: dict[str, float]
    X_WB: Floats | None  # Where a floating root starts.
    feet: list[str]
    hand: str
    targets: Floats  # Shape (waypoints, 4, 4).
    polygon: Floats  # Shape (corners, 2), anticlockwise.
    margin: float
    pairs: list[tuple[str, str]]
    clearance: float


class Mink:
    def __init__(self, scene: Scene) -> None:
        import mink
        import mujoco

        model = mujoco.MjModel.from_xml_path(str(scene.folder / "robot.xml"))
        self._at = mink.Configuration(model)
        self._places = [model.joint(name).qposadr[0] for name in scene.start]
        self._start, self._floats = model.qpos0.copy(), scene.X_WB is not None
        self._start[self._places] = list(scene.start.values())
        self.reset()
        self._targets = [mink.SE3.from_matrix(target) for target in scene.targets]
        self._hand = mink.FrameTask(scene.hand, "body", 1.0, 1.0)
        self._feet = [mink.FrameTask(foot, "body", 1.0, 1.0) for foot in scene.feet]
        for foot in self._feet:
            foot.set_target_from_configuration(self._at)
        solids = {
            model.body(body).name: [
                g
                for g in np.flatnonzero(model.geom_bodyid == body).tolist()
                if model.geom_contype[g]
            ]
            for body in range(model.nbody)
        }
        sides = np.roll(scene.polygon, -1, axis=0) - scene.polygon
        normals = sides[:, ::-1] * (1, -1) / np.linalg.norm(sides, axis=1, keepdims=True)
        bounds = (normals * scene.polygon).sum(axis=1) - scene.margin
        rates = np.zeros((3, model.nv))

        class Balance(mink.Limit):  # mink has no limit of this kind.
            def compute_qp_inequalities(self, configuration: Any, dt: float) -> Any:
                mujoco.mj_jacSubtreeCom(model, configuration.data, rates, 0)
                room = bounds - normals @ configuration.data.subtree_com[0, :2]
                return mink.Constraint(normals @ rates[:2], room)

        pairs = [(solids[a], solids[b]) for a, b in scene.pairs]
        avoidance = mink.CollisionAvoidanceLimit(
            model, pairs, 1.0, scene.clearance, scene.clearance + TRIGGER
        )
        self._limits, self._solve = [Balance(), avoidance], mink.solve_ik

    def reset(self) -> None:
        self._at.update(self._start)

    def step(self, waypoint: int) -> None:
        self._hand.set_target(self._targets[waypoint])
        rates = self._solve(
            self._at, [self._hand], 1.0, "daqp", 1e-4, limits=self._limits, constraints=self._feet
        )
        self._at.integrate_inplace(rates, 1.0)

    def answer(self) -> Answer:
        q = self._at.q
        return Answer(q[self._places], q[[0, 1, 2, 4, 5, 6, 3]] if self._floats else None)


class Placo:
    def __init__(self, scene: Scene) -> None:
        import pinocchio as pin
        import placo

        (scene.folder / "collisions.json").write_text(json.dumps(scene.pairs), encoding="utf-8")
        self._robot = robot = placo.RobotWrapper(str(scene.folder / "robot.urdf"))
        self._places = [robot.get_joint_offset(name) for name in scene.start]
        self._start, self._floats = pin.neutral(robot.model), scene.X_WB is not None
        self._start[self._places] = list(scene.start.values())
        if self._floats:
            self._start[:7] = pin.SE3ToXYZQUAT(pin.SE3(scene.X_WB))
        self.reset()
        self._targets, self._solver = list(scene.targets), placo.KinematicsSolver(robot)
        solver = self._solver
        solver.mask_fbase(not self._floats)
        solver.enable_joint_limits(False)
        solver.problem.regularization = 1e-4
        self._hand = solver.add_frame_task(scene.hand, scene.targets[0])
        self._hand.configure(scene.hand, "soft", 1.0, 1.0)
        for foot in scene.feet:
            solver.add_frame_task(foot, robot.get_T_world_frame(foot)).configure(foot, "hard", 1, 1)
        balance = solver.add_com_polygon_constraint(list(scene.polygon[::-1]), scene.margin)
        balance.configure("balance", "hard")
        avoidance = solver.add_avoid_self_collisions_constraint()
        avoidance.configure("clearance", "hard")
        avoidance.self_collisions_margin = scene.clearance
        avoidance.self_collisions_trigger = scene.clearance + TRIGGER

    def reset(self) -> None:
        self._robot.state.q = self._start
        self._robot.update_kinematics()

    def step(self, waypoint: int) -> None:
        self._hand.T_world_frame = self._targets[waypoint]
        self._solver.solve(True)
        self._robot.update_kinematics()

    def answer(self) -> Answer:
        q = np.array(self._robot.state.q)
        return Answer(q[self._places], q[:7] if self._floats else None)


def _serve(name: str) -> None:
    """Answer as `process.PeerProcess` expects: a scene with its answers, and None with a time."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    while sys.stdin.buffer.peek(1):
        if (fields := pickle.load(sys.stdin.buffer)) is not None:
            scene, answers = Scene(*fields), []
            peer = (Mink if name == "mink" else Placo)(scene)
            for waypoint in range(len(scene.targets)):
                peer.step(waypoint)
                answers.append(peer.answer())
            reply: Any = (metadata.version(name), "one step", len(answers), answers)
        else:
            peer.reset()
            start = process_time()
            for waypoint in range(len(scene.targets)):
                peer.step(waypoint)
            reply = process_time() - start
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    _serve(sys.argv[1])
