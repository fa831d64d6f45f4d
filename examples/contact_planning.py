"""Lean, get up and push off. The last line is JSON with the reference figures.

The methods are those of C. Choi's thesis (MIT, 2018).
"""

import json
from dataclasses import replace
from math import acos, radians
from pathlib import Path

import linkwright as lw
from linkwright.contact import (
    ContactPoint,
    ContactTask,
    Surface,
    build_map,
    hold,
    load_contact_task,
)
from linkwright.contact.pushing import BounceMap, Room, stroke


def bridge() -> dict[str, float]:
    """A chain stands on its foot and its hand. The more friction, the less torque."""
    task, figures = load_contact_task(Path(__file__).parent / "contact/get-up.yaml"), {}
    for key, friction in (("0", 0.0), ("03", 0.3), ("08", 0.8)):
        points = {name: replace(point, friction=friction) for name, point in task.points.items()}
        peak = hold(replace(task, points=points), task.poses["goal"]).peak_torque
        print(f"With friction {friction}, the bridge takes {peak:.3f} N m.")
        figures[f"bridge_peak_torque_mu_{key}"] = peak
    return figures


def frame(span: float) -> lw.Linkage:
    """Build two rods of 1 m and 100 N on one motor, with their ends `span` metres apart."""
    robot = lw.Linkage("frame")
    for name, x in (("left", 0), ("right", 1)):
        robot.add_link(name, lw.Pose((x, 0, 0)), virtual=False)
        robot.set_mass(name, 100 / 9.81, centre=(0.5, 0, 0))
    robot.add_joint("base", "planar", "world", "left", axis=(0, -1, 0))
    robot.add_joint("hinge", "revolute", "left", "right", axis=(0, 1, 0), virtual=False)
    robot.set_base("left")
    rise = acos(span / 2)
    robot.set_positions({"base": (0, 0, rise), "hinge": 2 * rise})
    return robot


def stand_up() -> dict[str, float]:
    """The frame lies flat, and drags one end towards the other."""
    points = {
        "A": ContactPoint("left", friction=1, travel=0),
        "hinge": ContactPoint("right", friction=0.5, travel=0),
        "B": ContactPoint("right", (1, 0, 0), friction=0.5),
    }
    floor, states = Surface([(0, 0), (2, 0)]), [["A", "hinge", "B"], ["A", "B"]]
    chart = build_map(ContactTask(frame(2), points, [floor], step=0.25, states=states))
    plan = chart.plan(frame(2), frame(0.25))
    print(f"The frame stands up with {plan.peak_torque:.2f} N m:", *plan.events, sep="\n  ")
    return {"standup_peak_torque": plan.peak_torque}


def push_off() -> dict[str, float]:
    """A short stroke of a leg against a full one, and the fewest bounces past a pillar."""
    short, full = (stroke(mass=10, lengths=(0.5, 0.5), torque=50, travel=s) for s in (0.1, 1.0))
    ratio = short.momentum / full.momentum
    print(f"A tenth of a leg's stroke gives {ratio:.0%} of its momentum.")
    room = Room([(0, 0), (9, 0), (9, 6), (0, 6)], [{"centre": (4.5, 3), "radius": 1.5}])
    bounces = BounceMap(room, goal=[(7.25, 0), (9, 4.25)], spacing=0.5, turn=radians(15))
    route = bounces.route(start=(1, 1), heading=radians(60))
    print(f"The body gets onto its goal flight in {route.contacts} bounces.")
    return {
        "stroke_momentum_ratio": ratio,
        "bounce_chords": len(bounces.flights),
        "bounce_reachable_chords": int((bounces.contacts_left < float("inf")).sum()),
        "bounce_q1_contacts": route.contacts,
    }


if __name__ == "__main__":
    print(json.dumps(bridge() | stand_up() | push_off()))
