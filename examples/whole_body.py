"""The reference figures of whole-body motion, after K. Shankar's thesis (Caltech, 2016).

The last line printed is JSON with all of them.
"""

import json
from math import pi
from time import process_time

import numpy as np

import linkwright as lw
from linkwright.wholebody import certify

X, Y, Z = (1, 0, 0), (0, 1, 0), (0, 0, 1)
FEET = {"front": (1, 0, 0), "left": (-1, 1, 0), "right": (-1, -1, 0)}


def grow(robot, name, kind, parent, at=(0, 0, 0), axis=Z, limits=None, mass=0.0) -> str:
    """Add a real link at a place in the world, on a joint of the same name."""
    robot.add_link(name, lw.Pose(at), virtual=False)
    robot.add_joint(name, kind, parent, name, axis=axis, limits=limits, virtual=False)
    if mass:
        robot.set_mass(name, mass)
    return name


def tripod(feet=FEET) -> lw.Linkage:
    """A body of 100 N, 1 m up, on legs of three sliders. Its arm is one more slider."""
    robot = lw.Linkage("tripod")
    robot.add_link("body", lw.Pose((0, 0, 1)), virtual=False)
    robot.set_base("body")
    robot.set_mass("body", 100 / 9.81)
    for leg, place in feet.items():
        link = "body"
        for name, axis in zip("xyz", (X, Y, Z), strict=True):
            link = grow(robot, f"{leg}_{name}", "prismatic", link, place, axis)
        robot.add_contact(leg, link, friction=0.8)
    grow(robot, "arm", "prismatic", "body", (0, 0, 1), X)
    return robot


def counterweight() -> lw.Linkage:
    """A parked base, with a hand and a counterweight on sliders."""
    robot = lw.Linkage("counterweight")
    grow(robot, "base", "fixed", "world", mass=10)
    grow(robot, "hand", "prismatic", "base", axis=X, mass=5)
    grow(robot, "weight", "prismatic", "base", axis=X, limits=(-0.4, 0), mass=5)
    robot.add_contact("ground", "base", "flat", size=(0.6, 0.6))
    robot.keep_balance(0.05)
    return robot


def planar_arm(length=1.5) -> lw.Linkage:
    robot = lw.Linkage("arm")
    grow(robot, "shoulder", "revolute", "world")
    grow(robot, "elbow", "revolute", "shoulder", (length, 0, 0))
    grow(robot, "hand", "fixed", "elbow", (2 * length, 0, 0))
    robot.set_positions({"shoulder": pi / 2, "elbow": pi / 2})
    return robot


def two_arms() -> lw.Linkage:
    """A stand-in for the thesis's Surrogate: a torso and two arms, of seven joints each."""
    robot = lw.Linkage("two arms")

    def chain(name: str, parent: str, y: float, z: float) -> str:
        for k in range(7):
            at, axis = (0, y, z + 0.15 * k), Y if k % 2 else Z
            parent = grow(robot, f"{name}{k}", "revolute", parent, at, axis)
            robot.set_mass(parent, 2.0, (0, 0, 0.15))
        return grow(robot, name, "fixed", parent, (0, y, z + 1.05))

    torso = chain("torso", grow(robot, "base", "fixed", "world", mass=40), 0.0, 0.0)
    chain("left", torso, 0.2, 1.05)
    chain("right", torso, -0.2, 1.05)
    robot.set_positions(dict.fromkeys(robot.positions(), 0.3))
    robot.add_contact("ground", "base", "flat", size=(0.7, 0.7))
    return robot


def paint(robot: lw.Linkage, assumed_stiffness: float = 4.0) -> float:
    """Go along a ceiling of 4 N/m to x = 1, pushing up with 1 N. Return how far it gives."""
    for _ in range(200):
        x, y, _ = robot.pose("hand").xyz
        stance = robot.stance()
        step = stance.press(
            "hand",
            pushing=[Y],
            force=[1.0],
            measured=[4.0 * max(y - 1.5, 0.0)],
            stiffness=assumed_stiffness,
            moving=[X, Z],
            motion=[1.0 - x, 0.0],
        )
        if (size := np.abs(step).max()) < 1e-9:
            break
        moves = zip(stance.joints, step * min(1.0, 0.1 / size), strict=True)
        robot.set_positions({name: robot.positions()[name] + move for name, move in moves})
    return robot.pose("hand").xyz[1] - 1.5


def seconds_a_pass() -> float:
    """Time the planner on a reach that balance limits."""
    robot = two_arms()
    robot.keep_balance(0.05)
    goal, times = lw.Pose((0.2, 0.0, -0.3)) @ robot.pose("left"), []
    for _ in range(20):
        start = process_time()
        plan = robot.reach(links={"left": goal}, stride=0.1, tolerance=1e-3)
        times.append((process_time() - start) / plan.path.iterations)
        plan.require_reached()
        robot.undo()
    return min(times)


def main() -> None:
    stance = tripod().stance()
    normals = [force.normal for force in stance.forces().contacts.values()]
    push = stance.largest_push(Y)
    print(
        f"The tripod's feet bear {np.round(normals, 3)} N, with a margin of {stance.margin:.4f} m."
    )
    print(f"Pushed sideways, it {push.failure} at {push.size:.1f} N.")
    rates = dict(zip(stance.joints, stance.least_rates("arm", (1, 0, 0, 0, 0, 0)), strict=True))
    print(f"For 1 m/s at the hand, the arm gives {rates['arm']:.2f} m/s and the legs the rest.")

    robot = counterweight()
    print(f"Sent to 2 m, the hand is {robot.reach(joints={'hand': 2.0})}.")
    proof = certify([[-1, -1], [1, 0], [0, 1], [-1, 0]], [-1, 0.2, 0.3, 1], list("ABCD"))
    print(f"Of four rows, {', '.join(proof.conflict)} conflict, by {-proof.slack:.4f}.")
    deflection = paint(planar_arm())
    print(f"Painted with 1 N, the ceiling gives by {deflection:.3f} m.")
    microseconds = 1e6 * seconds_a_pass()
    print(f"A pass of the planner takes {microseconds:.0f} µs on 21 joints; the thesis took 348.")

    figures = {
        "tripod_normal_forces_n": normals,
        "tripod_support_margin_m": stance.margin,
        "tripod_tipping_push_n": push.size,
        "min_norm_arm_rate_m_s": rates["arm"],
        "balanced_reach_m": robot.positions()["hand"],
        "certificate_slack": proof.slack,
        "ceiling_deflection_m": deflection,
        "iteration_time_us": microseconds,
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
