"""How time and memory grow with the size of a model."""

import gc
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from statistics import median
from time import process_time

import linkwright as lw
import scenes
from check import Judge
from ours import Following, present_answer
from problem import Pin
from timing import best_seconds

FAMILIES: dict[str, tuple[Callable[[int], scenes.Scene], tuple[int, ...]]] = {
    "blocks": (scenes.tower, (15, 150, 1500)),
    "legs": (lambda legs: scenes.walker(legs, scenes.circuit()), (6, 60, 600)),
}
EDITED_BLOCKS, EDITS = 1250, 5  # A block has 8 joints.


def growth() -> dict[str, float]:
    """Return the ms an iteration, the iterations a waypoint and the MiB of each size."""
    figures = {}
    for family, (scene_of, sizes) in FAMILIES.items():
        sized = {f"{family}{size}": scene_of(size) for size in sizes}
        contestants = {name: Following(scene) for name, scene in sized.items()}
        for name, seconds in best_seconds(contestants).items():
            iterations = contestants[name].iterations
            figures[f"{name}.iteration_ms"] = 1e3 * seconds / iterations
            figures[f"{name}.iterations"] = iterations / len(sized[name].problem.targets)
            figures[f"{name}.mib"] = _peak_allocation(sized[name]) / 2**20
    return figures


def edit() -> dict[str, float]:
    """Brace a block of a tower with a new closure, analyse, and solve for a target 1 cm away.

    Each edit braces another block of the same live model. The figures are medians, in ms.
    """
    scene = scenes.tower(EDITED_BLOCKS)
    robot, problem = scene.build(), scene.problem
    X_WT, pins = robot.pose("top"), list(problem.pins)
    robot.set_link_target("top", X_WT)
    robot.solve()
    laps = []
    for count in range(1, EDITS + 1):
        block = count * EDITED_BLOCKS // (EDITS + 1)
        below, above = f"deck{block}", f"deck{block + 1}"
        X_BA = robot.pose(below).inverse() @ robot.pose(above)
        target = lw.Pose((0.01 * count, 0.0, 0.0)) @ X_WT
        robot.set_link_target("top", target)

        start = process_time()
        robot.add_joint(f"brace{count}", "spherical", below, above)
        edited = process_time()
        robot.analyze()
        analysed = process_time()
        robot.solve()
        end = process_time()
        laps.append((edited - start, analysed - edited, end - analysed, end - start))

        x, y, z = problem.handle  # Pinocchio's frame of a deck is that far from linkwright's.
        centre = X_BA.xyz
        pins.append(Pin(below, (centre[0] + x, centre[1] + y, centre[2] + z), above, (x, y, z)))
        braced = replace(problem, pins=pins, targets=target.matrix[None])
        Judge(braced).require([present_answer(robot, problem)], "linkwright")
    names = ("edit_ms", "analyze_ms", "solve_ms", "total_ms")
    return {name: 1e3 * median(lap[k] for lap in laps) for k, name in enumerate(names)}


def _peak_allocation(scene: scenes.Scene) -> int:
    """Return the most bytes that building a model and solving it hold at once.

    It counts Python's objects and numpy's arrays, which the kernel works in. The interpreter and
    the compiled code, which are loaded by now, are left out so that they hide no growth.
    """
    gc.collect()  # This empties Python's free lists, whose blocks would go uncounted.
    tracemalloc.start()
    try:
        robot = scene.build()
        robot.set_link_target(scene.problem.driven, lw.Pose.from_matrix(scene.problem.targets[0]))
        robot.solve()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
