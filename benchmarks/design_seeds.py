"""How reliably, and how soon, the design search finds the thesis's design of cost 2.75."""

import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from time import process_time

from goals import Row, number
from linkwright.modular import design, load_design_task

TASK = Path(__file__).resolve().parents[1] / "examples/modular/points.yaml"


def measure(seeds: int = 20) -> dict[str, float]:
    task, costs, seconds = load_design_task(TASK), [], []
    for seed in range(seeds):
        start = process_time()
        costs.append(design(replace(task, seed=seed)).best.cost)
        seconds.append(process_time() - start)
        print(f"seed {seed}: cost {costs[-1]:g} in {seconds[-1]:.1f} s", file=sys.stderr)
    found = costs.count(2.75)
    return {
        "seeds": seeds,
        "found": found,
        "slowest.s": max(seconds),
        "mean.s": sum(seconds) / seeds,
    }


def rows(figures: Mapping[str, float]) -> Iterator[Row]:
    found, seeds = figures["found"], figures["seeds"]
    what = "Design: seeds that find the cost 2.75"
    yield Row(what, 100 * found / seeds, " %", 95, None, f"{found:g} of {seeds:g}", True)
    detail = f"{number(figures['mean.s'])} s on average, on one core"
    yield Row("Design: the slowest seed", figures["slowest.s"], " s", 60, None, detail)


if __name__ == "__main__":
    for row in rows(measure(*map(int, sys.argv[1:]))):
        print(f"{row.measure}: {number(row.value)}{row.unit} ({row.detail}) {row.verdict}")
