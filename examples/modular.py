"""Assemble, simulate, calibrate and design the modular robots of G. Yang's thesis (NTU, 1999).

The last line is JSON with the figures that the thesis's examples can be compared with.
"""

import json
from math import pi
from pathlib import Path

import numpy as np
from scipy.linalg import expm

import linkwright as lw
from linkwright.calibration import Measurements, calibrate
from linkwright.dynamics import Dynamics
from linkwright.modular import design, load_design_task

FILES = Path(__file__).resolve().with_suffix("")


def millimetres(robot: lw.Linkage, link: str) -> list[float]:
    return [1000 * part for part in robot.pose(link).xyz]


def kinematics() -> dict[str, object]:
    arm = lw.load(FILES / "arm.yaml")
    arm.set_positions(dict.fromkeys(arm.positions(), pi / 4))
    tip, goal = millimetres(arm, "hand"), arm.pose("hand")
    arm.set_positions(dict.fromkeys(arm.positions(), 0.75))
    arm.set_link_target("hand", goal)
    arm.solve(tolerance=1e-10)
    tree = lw.load(FILES / "tree.yaml")
    tree.set_positions(dict.fromkeys(tree.positions(), pi / 4) | {"joint2": 0.1})
    return {
        "fk_tip_mm": tip,
        "ik_max_joint_error_rad": max(abs(q - pi / 4) for q in arm.positions().values()),
        "tree_tip_mm": millimetres(tree, "module8"),
    }


def dynamics() -> dict[str, object]:
    lift = Dynamics(lw.load(FILES / "lift.yaml"))
    run = lift.simulate(1.5, torques=[500, -0.5, 0.5, 0.05, 0.05], step=0.05)
    return {
        "tau1_gravity_n": lift.torques()[0],
        "tau1_mass_kg": lift.mass_matrix()[0, 0],
        "sim_q4_rad": run.positions[-1, lift.names.index("left_turn")],
    }


def two_joints() -> lw.Linkage:
    robot = lw.Linkage()
    robot.attach_module("base", "r1")
    robot.attach_module("arm", "r1", "base", "+z+x", "-x+y", joint="first")
    robot.attach_module("hand", "c2", "arm", "+z+y", "-z+x", joint="second")
    return robot


def as_built(first: float, second: float) -> np.ndarray:
    """Return the hand's true pose, with the thesis's errors in origins, axes and readings."""

    def exp(twist: np.ndarray) -> np.ndarray:
        x, y, z, a, b, c = twist
        return expm(np.array([[0, -c, b, x], [c, 0, -a, y], [-b, a, 0, z], [0, 0, 0, 0]]))

    nominal, shift = two_joints(), exp(np.repeat([0.002, 0.02], 3))
    X_WA = nominal.pose("arm").matrix
    X_AH = np.linalg.inv(X_WA) @ nominal.pose("hand").matrix
    axes = np.array([[0, 0, 0.002, 0.9998, 0.02, 0], [0.002, 0, 0, 0, 0.02, 0.9998]])
    return (
        X_WA @ shift @ exp(axes[0] * (first + 0.02)) @ X_AH @ shift @ exp(axes[1] * (second + 0.02))
    )


def calibration_samples() -> Measurements:
    k = np.arange(10)
    first, second = -2.7 + 0.6 * k, -2.7 + 0.6 * ((3 * k + 1) % 10)
    poses = np.array(list(map(as_built, first, second)))
    return Measurements({"first": first, "second": second}, {"hand": poses})


def main() -> None:
    figures = kinematics() | dynamics()
    found = calibrate(two_joints(), calibration_samples(), held_out=0)
    print(found.report())
    figures["calibration_rms_mm"] = 1000 * found.history[:5][-1].position  # After 4 updates.
    best = design(load_design_task(FILES / "points.yaml")).best
    print("the best design is", *best.assembly.modules.values())
    print(json.dumps(figures | {"design_objective": best.cost}))


if __name__ == "__main__":
    main()
