"""Pictures of assemblies."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection  # type: ignore[import-untyped]
from scipy.spatial import ConvexHull

from linkwright.checks import Floats
from linkwright.formats.figures import save_figure
from linkwright.formats.text import PathLike
from linkwright.linkage.elements import Shape
from linkwright.local import Linkage
from linkwright.modular.design_task import DesignTask
from linkwright.modular.reaching import point_of

_LIGHT = np.array([0.35, -0.45, 0.82])
_FINEST = 0.06  # Metres. Faces are drawn from back to front, which goes wrong for large ones.


def plot_design(
    robot: Linkage,
    postures: Sequence[Mapping[str, float]],
    task: DesignTask,
    history: Sequence[float | None],
    path: PathLike,
) -> None:
    """Draw a robot at its first target, its line of modules at each, and the search's history."""
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(3, 2))
    scene: Any = figure.add_subplot(grid[0], projection="3d", computed_zorder=False)
    modules, targets = robot.link_names()[1:], np.array([point_of(each) for each in task.targets])
    task.add_obstacles(robot._read())
    draw_solids(scene, robot, targets)
    for number, (posture, target) in enumerate(zip(postures, targets, strict=True), 1):
        robot.set_positions(posture)
        scene.plot(*np.transpose([robot.pose(name).xyz for name in modules]), color="C3", lw=0.8)
        scene.plot(*target[:, None], "o", color="C3")
        scene.text(*target, f"  {number}", color="C3", zorder=9)
    search = figure.add_subplot(grid[1])
    costs = np.array(history, dtype=float)
    search.step(np.arange(len(costs)) + 1, costs, where="post")
    search.set(
        xlabel="generation",
        ylabel="best cost",
        ylim=(0, 1.1 * np.nanmax(costs)),
        xlim=(0, len(costs)),
    )
    search.grid(alpha=0.25)
    save_figure(figure, path)


def draw_solids(axes: Any, robot: Linkage, also: Floats | None = None) -> None:
    """Draw a linkage's shapes on 3D axes, whose limits hold them and the points `also`."""
    faces, colours = [], []
    for link in map(robot.link, robot.link_names()):
        for shape in link.shapes:
            if shape.rgba and shape.kind != "plane":
                X_WS = (robot.pose(link.name) @ shape.pose).matrix
                hull = ConvexHull(_corners(shape) @ X_WS[:3, :3].T + X_WS[:3, 3])
                for triangle, plane in zip(
                    hull.points[hull.simplices], hull.equations, strict=True
                ):
                    pieces = _divided(triangle, max(_FINEST, max(shape.size) / 6))
                    faces += pieces
                    colours += [
                        np.array(shape.rgba[:3]) * (0.75 + 0.25 * plane[:3] @ _LIGHT)
                    ] * len(pieces)
    axes.add_collection3d(Poly3DCollection(faces, facecolors=colours, edgecolors=colours, lw=0.3))
    points = np.vstack([*faces, *([] if also is None else [also])])
    for axis, name, low, high in zip(
        (axes.xaxis, axes.yaxis, axes.zaxis), "xyz", points.min(0), points.max(0), strict=True
    ):
        axes.set(**{f"{name}lim": (low - 0.05, high + 0.05), f"{name}label": f"{name} (m)"})
        axis.set_major_locator(MaxNLocator(4))
    axes.set_aspect("equal")


def _corners(shape: Shape) -> Floats:
    if shape.kind == "box":
        return np.asarray(np.multiply(list(product((-0.5, 0.5), repeat=3)), shape.size))
    turns = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    rings = (0.0,) if shape.kind == "cylinder" else np.linspace(-1.4, 1.4, 7)
    ball = np.array(
        [
            (np.cos(t) * np.cos(r), np.sin(t) * np.cos(r), np.sin(r))
            for t, r in product(turns, rings)
        ]
    )
    if shape.kind in ("sphere", "ellipsoid"):
        return np.asarray(ball * shape.size)
    radius, length = shape.size
    return np.vstack([ball * radius + np.array([0, 0, end * length]) for end in (-0.5, 0.5)])


def _divided(triangle: Floats, finest: float) -> list[Floats]:
    """Halve a triangle across its longest side until it is small."""
    sides = np.linalg.norm(triangle - np.roll(triangle, -1, axis=0), axis=1)
    if sides.max() <= finest:
        return [triangle]
    a, b, c = np.roll(triangle, -sides.argmax(), axis=0)
    return [p for end in (a, b) for p in _divided(np.array([end, (a + b) / 2, c]), finest)]
