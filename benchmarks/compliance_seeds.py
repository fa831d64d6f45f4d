"""The roadmap search against the grid search, on seeded random tasks of pose and compliance."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from time import process_time

import numpy as np

import linkwright as lw
from goals import Row, number
from linkwright.compliance import ComplianceTask, plan_compliance

ARM = Path(__file__).resolve().parents[1] / "examples/compliance/arm.urdf"
JOINTS = ("shoulder", "elbow", "wrist")


def random_task(seed: int) -> ComplianceTask:
    """Ask for what a random motion of a random arm gives, so that some path does it.

    Every second task is periodic, every third has gravity, and half let the elbow bend both ways.
    """
    random, robot, is_periodic = np.random.default_rng(seed), lw.load(ARM), seed % 2 == 1
    lengths = np.array([0.45, 0.4, 0.15]) * random.uniform(0.75, 1.25, 3)
    for joint, length in zip(("elbow", "wrist", "flange"), lengths, strict=True):
        robot.restructure(joint, parent_offset=lw.Pose((length, 0, 0)))
    robot.set_limits("elbow", (-np.pi, 0) if seed % 4 < 2 else (-np.inf, np.inf))
    robot.set_gravity((0, -1 if seed % 3 == 0 else 0, 0))

    def wave(middles: np.ndarray, heights: np.ndarray | float) -> np.ndarray:
        heights = heights * random.uniform(0.3, 1, 3)
        phases = np.linspace(0, 2 * np.pi if is_periodic else random.uniform(2, 5), 81)
        return middles + heights * np.sin(phases[:, None] + random.uniform(0, 7, 3))

    angles = wave(random.uniform((0.3, -1.9, -3), (1, -1.2, 3)), np.array([0.6, 0.6, 1.5]))
    springs = np.exp(wave(np.log([0.2, 0.2, 1.5]) + random.uniform(-1, 0.5, 3), 1.2))
    to_tool = (lengths * np.exp(1j * angles.cumsum(axis=1)))[:, ::-1].cumsum(axis=1)[:, ::-1]
    twists = np.stack([-to_tool.imag, to_tool.real], axis=-1)
    path = np.column_stack([to_tool[:, 0].real, to_tool[:, 0].imag])
    wanted = np.einsum("tk,tki,tkj->tij", springs, twists, twists)
    ranges = dict.fromkeys(JOINTS, (0.001, 10))
    return ComplianceTask(
        robot, "tool", path, wanted, ranges, axes=("x", "y"), periodic=is_periodic
    )


def measure(seeds: Iterable[int] = range(20)) -> dict[str, float]:
    ratios, seconds = [], []
    for seed in seeds:
        task = random_task(seed)
        grid, start = plan_compliance(replace(task, method="grid")), process_time()
        search = plan_compliance(task)
        seconds.append(process_time() - start)
        ratios.append(search.cost / grid.cost)
        print(f"seed {seed}: search {search.cost:.5g}, grid {grid.cost:.5g}", file=sys.stderr)
    return {
        "seeds": len(ratios),
        "worst": max(ratios),
        "best": min(ratios),
        "cheaper": sum(ratio < 0.995 for ratio in ratios),
        "slowest.s": max(seconds),
        "mean.s": sum(seconds) / len(seconds),
    }


def rows(figures: Mapping[str, float]) -> Iterator[Row]:
    what = f"The roadmap search's cost above the grid's, worst of {figures['seeds']:g} tasks"
    saving = round(100 * (1 - figures["best"]), 3) + 0.0
    detail = f"it is over 0.5 % cheaper in {figures['cheaper']:g}, by up to {number(saving)} %"
    yield Row(what, round(100 * (figures["worst"] - 1), 3) + 0.0, " %", 0.5, None, detail)
    detail = f"{number(figures['mean.s'])} s on average, on one core"
    yield Row(
        "The roadmap search: the slowest task", figures["slowest.s"], " s", None, None, detail
    )


if __name__ == "__main__":
    for row in rows(measure(range(*map(int, sys.argv[1:] or ["20"])))):
        print(f"{row.measure}: {number(row.value)}{row.unit} ({row.detail}) {row.verdict}")
