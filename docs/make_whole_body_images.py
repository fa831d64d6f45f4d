"""Make the pictures of the whole-body guide, by running its code and its task file."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle
from PIL import Image
from scipy.spatial import ConvexHull

import linkwright as lw
from linkwright.linkage.edits.guards import solids_of

DOCS = Path(__file__).resolve().parent
OBSTACLE, SUPPORT, MOVING = "#c0734d", "#2e8b57", "#1769c2"


def replayed(start: lw.Linkage, path: lw.Trajectory, base: str) -> Iterator[lw.Linkage]:
    for positions, pose in zip(path.positions.tolist(), path.base, strict=True):
        robot = start.copy()
        robot.set_positions(dict(zip(path.joint_names, positions, strict=True)))
        robot.set_link_pose(base, lw.Pose(pose[:3], quat=pose[3:]))
        yield robot


def from_above(poses: list[lw.Linkage]) -> Figure:
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    panel, end = figure.subplots(), poses[-1]
    stance = end.stance()
    panel.add_patch(
        Polygon(stance.support[:, :2], color=SUPPORT, alpha=0.2, label="support polygon")
    )
    panel.add_patch(Circle(end.pose("post").xyz[:2], 0.15, color=OBSTACLE, label="post"))
    hips = [end.pose(f"Hip{leg}").xyz[:2] for leg in range(1, 7)]
    panel.add_patch(Polygon(hips, fill=False, color="0.25", linewidth=2, label="deck"))
    legs = [(end, leg, "0.5") for leg in range(2, 7)]
    for robot, leg, colour in [*legs, (poses[0], 1, "#a9c8ea"), (end, 1, MOVING)]:
        points = [robot.pose(f"{k}{leg}").xyz for k in ("Hip", "Thigh", "Knee", "Ankle")]
        x, y, _ = np.transpose([*points, robot.pose(f"Foot{leg}").apply((0, 0, 1.086))])
        panel.plot(x, y, "o-", color=colour, linewidth=3, markersize=4)
    x, y, _ = np.transpose([robot.pose("Foot1").xyz for robot in poses])
    panel.plot(x, y, ":", color=MOVING, label="the ankle's path")
    panel.plot(*stance.centre_of_mass[:2], "kX", label="centre of mass")
    panel.set(aspect="equal", xlabel="x [m]", ylabel="y [m]")
    figure.legend(loc="outside right upper")
    return figure


def margins(poses: list[lw.Linkage], first_end: int) -> Figure:
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True)
    stances = [robot.stance() for robot in poses]
    to_post = [
        next(pair.distance for pair in stance.nearest(999, 9.0) if "post" in pair.links)
        for stance in stances
    ]
    for panel, values, floor, label, colour in (
        (upper, [stance.margin for stance in stances], 1.25, "support margin [m]", SUPPORT),
        (lower, to_post, 0.1, "to the post [m]", OBSTACLE),
    ):
        panel.plot(values, color=colour)
        panel.axhline(floor, color="0.3", linestyle="--", linewidth=1, label="asked for")
        panel.axvline(first_end, color="0.7", linewidth=1, label="second plan starts")
        panel.set_ylabel(label)
    upper.legend()
    lower.set_xlabel("row")
    return figure


def talos() -> Figure:
    task = lw.load_task(DOCS / "tasks/talos-reach.yaml")
    start = task.robot.copy()
    poses = list(replayed(start, task.follow(), "base_link"))
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for panel, robot in zip(panels, (poses[0], poses[len(poses) // 2], poses[-1]), strict=True):
        panel.add_patch(Rectangle((0.325, 0), 0.15, 0.4, color=OBSTACLE))
        for link in robot.link_names():
            for shape in (shape for shape in solids_of(robot.link(link)) if shape.hull):
                X_WS = robot.pose(link) @ shape.pose
                corners = np.array([X_WS.apply(p) for p in np.array(shape.hull) * shape.size])
                side = corners[:, ::2]
                colour = MOVING if "right" in link and "leg" not in link else "0.4"
                outline = side[ConvexHull(side).vertices]
                panel.add_patch(Polygon(outline, color=colour, alpha=0.3, linewidth=0.5))
        stance = robot.stance()
        x, _, z = stance.centre_of_mass
        panel.plot([x, x], [0, z], "k:", marker="X", markevery=[1])
        feet = stance.support[:, 0]
        panel.plot([feet.min(), feet.max()], [0, 0], color=SUPPORT, linewidth=4)
        panel.set(aspect="equal", xlim=(-0.7, 0.85), ylim=(-0.05, 1.85), xlabel="x [m]")
        panel.set_title(f"margin {1000 * stance.margin:.0f} mm", fontsize=10)
    panels[0].set_ylabel("z [m]")
    return figure


def main() -> None:
    text = (DOCS / "whole-body.md").read_text(encoding="utf-8")
    names: dict[str, Any] = {}
    plans = []
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL)[:2]:
        exec(code, names)
        plans.append(list(replayed(names["robot"], names["plan"].path, "Body")))
    figures = {
        "reach": from_above(plans[0]),
        "margins": margins(plans[0] + plans[1], len(plans[0])),
        "talos": talos(),
    }
    for name, figure in figures.items():
        figure.savefig(file := DOCS / f"images/whole-body-{name}.png")
        Image.open(file).convert("RGB").quantize(64).save(file, optimize=True)


if __name__ == "__main__":
    main()
