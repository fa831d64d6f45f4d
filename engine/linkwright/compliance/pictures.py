"""The picture of a plan: the arm with its ellipses, the setpoints, and the roadmap."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from linkwright.checks import Floats
from linkwright.compliance.ellipsoids import rings_of
from linkwright.compliance.roadmaps import Roadmap
from linkwright.formats.figures import save_figure
from linkwright.formats.text import PathLike
from linkwright.linkage.catalog import COORDINATES, RX

if TYPE_CHECKING:
    from linkwright.compliance.plans import CompliancePlan

_ELLIPSES, _POSTURES = 13, 5
_MOST_LABELS, _LONGEST_LABEL = 16, 24
_MOST_NODES, _MOST_ROUTES = 120, 10  # Of a larger roadmap, only some routes are drawn.
_PALE = "0.72"
_MARKS = {"start": "s", "end": "s", "branch": "o", "dead end": "X", "source": "^"}


def plot_plan(plan: "CompliancePlan", path: PathLike) -> None:
    """Draw a plan."""
    has_map = plan.roadmap is not None
    figure = Figure(figsize=(10, 4.6 + 2.8 * has_map), layout="constrained")
    grid = figure.add_gridspec(2 + has_map, 2, height_ratios=(1, 1, 1.25)[: 2 + has_map])
    _draw_scene(figure, grid[:2, 0], plan)
    has_springs = plan.compliances.any()
    above = figure.add_subplot(grid[0, 1] if has_springs else grid[:2, 1], xlim=(0, 1))
    lines = above.plot(plan.times, plan.position_motors)
    above.set(ylabel="position motor (rad or m)", title=f"cost {plan.cost:.5g}", xlabel="t")
    if has_springs:
        below = figure.add_subplot(grid[1, 1], sharex=above, yscale="log")
        below.plot(plan.times, np.where(plan.compliances > 0, plan.compliances, np.nan))
        below.set(xlabel="t", ylabel="compliance\n(rad/(N m) or m/N)")
        above.set_xlabel("")
    names = [" ".join(name.split())[:_LONGEST_LABEL] for name in plan.joint_names[:_MOST_LABELS]]
    legend = figure.legend(lines[:_MOST_LABELS], names, loc="outside right upper", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    if plan.roadmap is not None:
        _draw_roadmap(figure.add_subplot(grid[2, :]), plan.roadmap, [r.edges for r in plan.routes])
    save_figure(figure, path)


def _draw_scene(figure: Figure, place: Any, plan: "CompliancePlan") -> None:
    wanted, steps = plan.task._wanted, plan.task.steps
    rows = np.linspace(0, steps, _ELLIPSES).round().astype(int)
    arms = _skeletons(plan, rows)
    is_wide = np.ptp(arms, axis=(0, 1)) > 1e-6 * np.ptp(arms, axis=(0, 1)).max()
    along = [axis for axis in wanted.axes if axis < RX]
    is_wide[along] = True
    shown = [0, 1, 2] if is_wide.all() else sorted(np.argsort(~is_wide, kind="stable")[:2])
    axes: Any = figure.add_subplot(place, projection="3d" if len(shown) == 3 else None)
    for number, arm in enumerate(arms[:: (_ELLIPSES - 1) // (_POSTURES - 1)]):
        colour, order = (_PALE, 1) if number else ("0.2", 2)
        axes.plot(*arm[:, shown].T, "o-", color=colour, markersize=3, zorder=order)
    track = _skeletons(plan, np.unique(np.linspace(0, steps, 100).astype(int)))[:, -1]
    axes.plot(*track[:, shown].T, color="0.2", linewidth=0.7)
    title = "the arm, dark at t = 0"
    if wanted.compliances is not None and along:
        matrices = np.zeros((len(rows), 3, 3))
        block = wanted.compliance_at(plan.times[rows])[:, : len(along), : len(along)]
        matrices[np.ix_(range(len(rows)), along, along)] = block
        room = 0.08 * np.linalg.norm(np.ptp(arms, axis=(0, 1))) or 0.1
        load = float(f"{room / np.linalg.eigvalsh(matrices).max():.1g}")
        for arm, matrix in zip(arms, matrices, strict=True):
            for ring in rings_of(load * matrix):
                axes.plot(*(arm[-1] + ring)[:, shown].T, color="C3", linewidth=0.9)
        title += f",\nand how it yields to {load:g} N"
    for name, axis in zip("xyz", shown, strict=False):
        axes.set(**{f"{name}label": f"{COORDINATES[axis]} (m)"})
        getattr(axes, f"{name}axis").set_major_locator(MaxNLocator(5))
    axes.set_title(title)
    axes.set_aspect("equal", adjustable="datalim")


def _skeletons(plan: "CompliancePlan", rows: Any) -> Floats:
    """Return each joint's origin and then the tool's point, shape (rows, joints + 1, 3)."""
    task, found = plan.task, []
    robot = task.robot.copy()
    joints = [robot.joint(name) for name in plan.joint_names]
    for positions in plan.positions[rows].tolist():
        robot.set_positions(dict(zip(plan.joint_names, positions, strict=True)))
        origins = [(robot.pose(joint.parent) @ joint.parent_offset).xyz for joint in joints]
        found.append([*origins, robot.pose(task.link).apply(tuple(task.point))])
    return np.array(found)


def _draw_roadmap(axes: Any, roadmap: Roadmap, routes: list[list[int]]) -> None:
    """Give each event a column of its own, as their times can be very close."""
    is_whole = len(roadmap.nodes) <= _MOST_NODES
    edges = range(len(roadmap.edges)) if is_whole else sorted(set().union(*routes[:_MOST_ROUTES]))
    nodes = {index: roadmap.nodes[index] for edge in edges for index in roadmap.edges[edge]}
    times = sorted({node.time for node in nodes.values()})
    columns = [times.index(node.time) for node in nodes.values()]
    place_of = {index: place for place, index in enumerate(nodes)}
    # An edge takes a place in each column that it passes, so that it runs through no node.
    tracks = []
    for edge in edges:
        first, last = (place_of[index] for index in roadmap.edges[edge])
        passed = range(columns[first] + 1, columns[last])
        tracks.append([first, *range(len(columns), len(columns) + len(passed)), last])
        columns += passed
    heights = _untangled(columns, [pair for track in tracks for pair in pairwise(track)])
    places = np.column_stack([columns, heights])
    for edge, track in zip(edges, tracks, strict=True):
        colour, width, order = ("C3", 2.2, 2) if edge in routes[0] else (_PALE, 1.0, 1)
        axes.plot(*places[track].T, color=colour, linewidth=width, zorder=order)
    singular = {k for b in roadmap.bifurcations if b.kind == "singularity" for k in b.branches}
    groups: dict[tuple[str, str, str], list[int]] = {}
    for index, node in nodes.items():
        label, face = "start or end" if node.kind in ("start", "end") else node.kind, "0.2"
        if node.kind == "branch":
            label = f"branch at a {'singularity' if index in singular else 'limit'}"
            face = face if index in singular else "white"
        groups.setdefault((label, _MARKS[node.kind], face), []).append(place_of[index])
    for (label, mark, face), chosen in groups.items():
        axes.plot(*places[chosen].T, mark, color="0.2", markerfacecolor=face, label=label, zorder=3)
    ticks = range(0, len(times), -(-len(times) // _MOST_LABELS))
    axes.set_xticks(ticks, [f"{times[tick]:.4g}" for tick in ticks], fontsize=8)
    cycles = "" if roadmap.cycles is None else f", of which {roadmap.cycles:,} are cycles"
    title = f"the roadmap: {roadmap.routes:,} routes{cycles}. The plan's is red"
    title += "" if is_whole else f", and only the best {len(routes[:_MOST_ROUTES])} are drawn"
    axes.set(title=title, xlabel="t of each event", yticks=[])
    axes.margins(0.03, 0.1)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.25), ncols=5, frameon=False)


def _untangled(columns: list[int], links: list[tuple[int, int]]) -> Floats:
    """Return heights that order each column by the mean of its neighbours in the one before."""
    members: list[list[int]] = [[] for _ in range(max(columns) + 1)]
    before, after = ([list[int]() for _ in columns] for _ in range(2))
    for index, column in enumerate(columns):
        members[column].append(index)
    for first, last in links:
        before[last].append(first)
        after[first].append(last)
    heights = np.zeros(len(columns))
    for neighbours, sense in ((before, 1), (after, -1), (before, 1)):
        for places in members[::sense]:
            places.sort(key=lambda k: heights[neighbours[k] or [k]].mean())
            heights[places] = np.arange(len(places)) - (len(places) - 1) / 2
    return heights
