"""How far may a bar be from where Shady expects it? Scan its height until a spring runs out.

Shady holds a vertical bar, and reaches at 45° for a horizontal one. One closure, which slides along
that bar, stands for the whole sequence of the closing grip.
"""

import json
from math import degrees
from pathlib import Path

import shady_planner

import linkwright as lw

SPRINGS = ("lower_spring", "upper_spring")


def build(gravity: bool = True) -> lw.Linkage:
    robot = lw.examples.shady()
    robot.lock_joint("lower_drive")
    robot.lock_joint("upper_drive")
    if gravity:
        robot.set_gravity()
        # Turn the drive against the sag of its spring, until the body is back at 45°.
        for _ in range(5):
            sag = robot.positions()["lower_spring"]
            robot.follow(locks={"lower_drive": [-sag]}).require_converged()
    robot.add_link("Bar", robot.pose("Gripper"))
    robot.add_joint("bar_height", "prismatic", "world", "Bar", axis=(0, 0, 1))
    robot.lock_joint("bar_height")
    robot.add_joint("grip", "prismatic", "Bar", "Gripper", axis=(1, 0, 0))
    return robot


def tolerated(robot: lw.Linkage) -> lw.Scan:
    return lw.scan(robot, "bar_height", (-0.03, 0.03), until=SPRINGS)


def main() -> None:
    shady_planner.main()
    robot = build()
    print(
        f"Gravity preloads the lower spring by {degrees(robot.positions()['lower_spring']):.3f}°."
    )
    scan = tolerated(robot)
    for event in scan.events:
        print(f"At {1000 * event.value:+.2f} mm, {event.name} {event.change}.")
    scan.plot(Path("out/shady_scan.png"))
    print("Wrote out/shady_scan.png.")
    print(json.dumps({"bar_high_mm": 1000 * scan.high.value, "bar_low_mm": 1000 * scan.low.value}))


if __name__ == "__main__":
    main()
