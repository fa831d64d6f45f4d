"""The picture of a plan: its poses in sequence with their forces, its contacts and its torques."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from linkwright.checks import Floats
from linkwright.contact.plans import ContactPlan, runs_in
from linkwright.contact.scene import Scene, Sight
from linkwright.contact.surfaces import Sheet
from linkwright.formats.figures import save_figure
from linkwright.formats.text import PathLike
from linkwright.spatial.pose import as_pose

_POSES, _ACROSS = 9, 3
_MOST_MOTORS = 8
_LONGEST_LABEL = 24
_WEIGHT_ARROW = 0.3  # The length of a force of the robot's weight, as a share of the view's size.
_MARGIN = 0.05
_TRUE_TO_SCALE: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "zorder": 3}
_STICKS, _SLIDES, _FORCE = "0.35", "C1", "C3"


def plot_plan(plan: ContactPlan, path: PathLike) -> None:
    """Draw a plan as it is seen along the first surface's y."""
    rows = np.unique(np.linspace(0, len(plan) - 1, _POSES).round().astype(int))
    touched = np.flatnonzero(plan.touching.any(axis=0))
    with rc_context({"text.parse_math": False, "font.size": 9}):  # A name is not a formula.
        heights = [4.6, 0.4 + 0.18 * len(touched), 2.4]
        parts = [heights[0], sum(heights[1:])]
        figure = Figure(figsize=(9, sum(parts)), layout="constrained")
        above, below = figure.subfigures(2, height_ratios=parts, squeeze=False)[:, 0]
        _poses(above, plan, rows.tolist())
        contacts, torques = below.subplots(2, sharex=True, height_ratios=heights[1:])
        _contacts(contacts, plan, touched.tolist())
        _torques(torques, plan)
        save_figure(figure, path)


def _poses(figure: SubFigure, plan: ContactPlan, rows: list[int]) -> None:
    scene = plan.task._scene
    sight = scene.look(plan._rows[rows])
    view = as_pose(plan.task.surfaces[0].at, "at").matrix[:3, [0, 2]]
    bones, points = _bones(scene, sight) @ view, sight.points @ view
    low, high = bones.min(axis=(0, 1, 2)), bones.max(axis=(0, 1, 2))
    size = max(float((high - low).max()), 0.01)
    forces = plan.forces[rows] @ view * (_WEIGHT_ARROW * size / scene.weight)
    tips = (points + forces).reshape(-1, 2)
    low = np.minimum(low, tips.min(axis=0)) - _MARGIN * size
    high = np.maximum(high, tips.max(axis=0)) + _MARGIN * size
    for index, row in enumerate(rows):
        axes = figure.add_subplot(ceil(len(rows) / _ACROSS), _ACROSS, index + 1)
        axes.set(
            aspect="equal", xlim=(low[0], high[0]), ylim=(low[1], high[1]), xticks=[], yticks=[]
        )
        axes.set_title(f"step {row:,}", fontsize=9, pad=3)
        for sheet in scene.sheets:
            axes.plot(*(_outline(sheet, size) @ view).T, color="0.7", linewidth=1)
        axes.plot(*bones[index].T, "o-", color="C0", linewidth=2.5, markersize=3)
        for point in np.flatnonzero(plan.touching[row]).tolist():
            place, force = points[index, point], forces[index, point]
            axes.plot(*place, "o", color=_SLIDES if plan.sliding[row, point] else _STICKS)
            if np.linalg.norm(force) > 0.005 * size:
                axes.quiver(*place, *force, color=_FORCE, **_TRUE_TO_SCALE)
    figure.suptitle(
        f"Each view is {high[0] - low[0]:.2g} m wide. A force of the robot's weight, "
        f"{scene.weight:.4g} N, is drawn {_WEIGHT_ARROW * size:.2g} m long.",
        fontsize=9,
    )


def _bones(scene: Scene, sight: Sight) -> Floats:
    """Return lines from joint to joint and on to the points, shape (n, lines, 2, 3)."""
    frames, origins = scene.mechanism.frames, sight.sweep.frames[:, :, 3]
    ends = [
        (frames.parents[k], origins[:, k]) for k in range(1, len(frames.spans)) if frames.spans[k]
    ]
    ends += zip(scene.carriers, sight.points.swapaxes(0, 1), strict=True)
    lines = [(origins[:, body], end) for frame, end in ends if (body := frames.carriers[frame])]
    return np.array(lines).transpose(2, 0, 1, 3)


def _outline(sheet: Sheet, beyond: float) -> Floats:
    """Return a profile's corners in the world, and a stretch of the solid past each end."""
    along = np.concatenate([[-beyond], sheet.starts, [sheet.starts[-1] + beyond]])
    return sheet.world(np.column_stack([along, 0 * along]))


def _contacts(axes: Axes, plan: ContactPlan, touched: list[int]) -> None:
    for line, point in enumerate(touched):
        for flags, colour in ((plan.touching, _STICKS), (plan.sliding, _SLIDES)):
            runs = runs_in(flags[:, [point]].astype(float))
            bars = [(first - 0.5, end - first) for first, end in runs if flags[first, point]]
            axes.broken_barh(bars, (line - 0.3, 0.6), color=colour, linewidth=0)
    axes.set_yticks(range(len(touched)), [_label(plan.points[point]) for point in touched])
    axes.invert_yaxis()
    keys = [axes.plot([], color=colour, linewidth=6)[0] for colour in (_STICKS, _SLIDES)]
    axes.legend(keys, ["sticks", "slides"], loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _torques(axes: Axes, plan: ContactPlan) -> None:
    """Draw the motors that give most, each with its limit if that is in sight."""
    sizes, lines, labels = abs(plan.torques), [], []
    for motor in np.sort(np.argsort(-sizes.max(axis=0), kind="stable")[:_MOST_MOTORS]).tolist():
        lines += axes.plot(sizes[:, motor], linewidth=1.2)
        labels.append(_label(name := plan.motors[motor]))
        if (limit := plan.limits.get(name)) is not None:
            labels[-1] += f", limit {limit:.4g}"
            if limit <= 2 * plan.peak_torque:
                axes.axhline(limit, color=lines[-1].get_color(), linestyle=":", linewidth=1)
    axes.set(
        xlabel="step", ylabel="size of torque, N m", xlim=(-0.5, len(plan) - 0.5), ylim=(0, None)
    )
    axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _label(name: str) -> str:
    text = "".join(c if c.isprintable() else " " for c in name)
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
