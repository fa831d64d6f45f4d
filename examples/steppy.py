"""Steppy feels for a step of unknown height with its right heel, through its soft servos.

Each servo is a spring that rests at its command. Two virtual assemblies stand for the contacts:
a hinge along the left sole's outer edge, and a point contact between the heel and the step.
"""

from collections.abc import Iterator
from math import degrees, log10, radians
from pathlib import Path

from scipy.optimize import brentq

import linkwright as lw

PROBE_JOINT = "right_hip_pitch"
HEEL = (-0.05, 0.03, -0.03)  # The heel's left corner in the right foot, in metres.
X_WE = lw.Pose((0, 0.063, 0), (0, 0, radians(180)))  # The left sole's left edge; y points inward.
TIPPED = radians(0.5)
# For each sensing pose: the heel's height with no step under it.
POSES = {"approach": 0.040, "probe 1": 0.015, "probe 2": 0.005}
# For each probe: the step whose reading is its threshold, and the climb for any higher step, in cm.
DECISIONS = {"probe 1": (0.025, 3), "probe 2": (0.015, 2)}


def stiffness(command: int) -> float:
    """Convert a servo's compliance setting to N m/rad."""
    kg_cm_a_degree = (2 - 0.55 * log10(command)) ** 3
    return kg_cm_a_degree * 0.0980665 / radians(1)


def servo_stiffness(joint: str) -> float:
    """The support leg, the swing leg and its hip pitch are about as 6 : 3 : 1."""
    return stiffness(66 if joint == PROBE_JOINT else 10 if joint.startswith("right") else 2)


def heel_height(robot: lw.Linkage) -> float:
    return robot.pose("right_foot").apply(HEEL)[2]


def standing_on_one_leg() -> lw.Linkage:
    """Return the robot crouched on its left foot, with the right heel out in front, sagging."""
    robot = lw.examples.steppy()
    robot.lock_link("left_foot")
    robot.set_positions({"left_knee": 0.5, "right_knee": 0.5})  # Knees bend forward.
    toe_up = lw.Pose((0.135, -0.04, 0.095), (radians(-5), radians(-30), 0))
    robot.follow(
        links={"torso": [lw.Pose((0, 0.028, 0.13))], "right_foot": [toe_up]}
    ).require_converged()
    robot.unlock_link("left_foot")
    for joint in robot.joint_names():
        robot.set_spring(joint, servo_stiffness(joint))
    robot.attach(lw.parts.tipping_edge(), "edge", at=X_WE, connect={"tip": "left_foot"})
    robot.set_gravity()
    return robot


def command_hip(robot: lw.Linkage, angle: float) -> None:
    """Command the probing servo, and let the robot come to rest."""
    robot.set_spring(PROBE_JOINT, servo_stiffness(PROBE_JOINT), rest=angle)
    if (result := robot.solve()).status != "converged":
        raise lw.MotionError(f"Steppy finds no rest: {result}")


def hip_commands() -> dict[str, float]:
    """Find the command that brings the free heel to its height, for each sensing pose."""
    robot = standing_on_one_leg()
    start = robot.positions()[PROBE_JOINT]

    def excess(angle: float, height: float) -> float:
        command_hip(robot, angle)
        return heel_height(robot) - height

    return {
        pose: brentq(excess, start - 0.3, start + 0.5, args=(height,), xtol=1e-6)
        for pose, height in POSES.items()
    }


def build(command: float) -> lw.Linkage:
    """Return the robot at rest under a hip command, with a step of no height below its heel."""
    robot = standing_on_one_leg()
    command_hip(robot, command)
    x, y, z = robot.pose("right_foot").apply(HEEL)
    robot.add_link("step", lw.Pose((x, y, 0)))
    robot.add_joint("step_height", "prismatic", "world", "step")
    robot.lock_joint("step_height")
    robot.attach(lw.parts.point_contact(z), "heel", parent="step", connect={"tip": "right_foot"})
    return robot


def detectable(robot: lw.Linkage) -> lw.Scan:
    """Raise the step until the robot tips. From the contact to there, the hip feels the step."""
    tipping = "edge/tipping"
    return lw.scan(
        robot, "step_height", (0, 0.1), until=[tipping], clearance={tipping: TIPPED}, steps=100
    )


def readings(commands: dict[str, float], step: float) -> Iterator[tuple[str, float]]:
    """Probe a step of this height ever deeper, and give the hip's angle after each probe."""
    robot = build(commands["approach"])
    robot.lock_joint("step_height", step)
    for probe in DECISIONS:
        command_hip(robot, commands[probe])
        yield probe, robot.positions()[PROBE_JOINT]


def thresholds(commands: dict[str, float]) -> dict[str, float]:
    return {
        probe: next(angle for name, angle in readings(commands, step) if name == probe)
        for probe, (step, _) in DECISIONS.items()
    }


def climb_for(angles: Iterator[tuple[str, float]], limits: dict[str, float]) -> int:
    """Choose the climb, in cm. Stop at a probe short of its threshold: the next would tip over."""
    return next((DECISIONS[probe][1] for probe, angle in angles if angle < limits[probe]), 1)


def main() -> None:
    Path("out").mkdir(exist_ok=True)
    commands = hip_commands()
    for pose, command in commands.items():
        scan = detectable(build(command))
        contact, tipping = 1000 * scan.events[0].value, 1000 * scan.high.value
        plot = f"out/steppy_{pose.replace(' ', '_')}.png"
        scan.plot(plot, [PROBE_JOINT])
        print(f"{pose}: contact at {contact:.2f} mm, tipping at {tipping:.2f} mm. Wrote {plot}.")
    limits = thresholds(commands)
    print("Thresholds:", ", ".join(f"{probe} {degrees(at):.2f}°" for probe, at in limits.items()))
    for millimetres in range(0, 40, 5):
        climb = climb_for(readings(commands, millimetres / 1000), limits)
        print(f"A step of {millimetres:2} mm: climb {climb} cm.")


if __name__ == "__main__":
    main()
