"""How soon the five-link chain has its map of 500 samples, and a plan from it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import median
from time import process_time

from goals import Row, number
from linkwright.contact import NoRouteError, build_map, hold, load_contact_task
from problem import WrongAnswerError

TASK = Path(__file__).resolve().parents[1] / "examples/contact/get-up.yaml"
QUERIES = {
    "every motor at 100 N m": (100, 100),
    "every motor at 30 N m": (30, 30),
    "the elbow at 5 N m": (100, 5),
    "every motor at 10 N m": (10, 10),
}
TOO_WEAK = "every motor at 10 N m"


def measure(repeats: int = 9) -> dict[str, float]:
    task = load_contact_task(TASK)
    hold(task)  # Loads the kernel.
    start = process_time()
    chart = build_map(task)
    figures = {"build.s": process_time() - start, "samples": chart.samples}
    figures["edges"] = sum(edge.torques is not None for edge in chart.edges())
    for name, (most, elbow) in QUERIES.items():
        limits, seconds = dict.fromkeys(task.motors, most) | {"elbow": elbow}, []
        for _ in range(repeats):
            start = process_time()
            try:
                plan = chart.plan(task.poses["start"], task.poses["goal"], limits=limits)
            except NoRouteError:
                plan = None
            seconds.append(process_time() - start)
        if (plan is None) != (name == TOO_WEAK):
            raise WrongAnswerError(f"with {name}, a plan is {'found' if plan else 'not found'}")
        figures[f"{name}.ms"] = 1e3 * median(seconds)
        figures[f"{name}.slowest.ms"] = 1e3 * max(seconds)
        figures[f"{name}.rows"] = len(plan.checked()) if plan else 0
    return figures


def rows(figures: Mapping[str, float]) -> Iterator[Row]:
    what = f"The five-link chain's map of {figures['samples']} samples, on one core"
    detail = f"{figures['edges']:,} edges passed; the thesis took an hour, at 2.2 GHz"
    yield Row(what, figures["build.s"], " s", 60, None, detail)
    for name in QUERIES:
        answer, must = f"{figures[f'{name}.rows']:,} poses", 100
        if name == TOO_WEAK:
            answer, must = "no route; it finds the stage that failed, and a lowest limit", None
        detail = f"{answer}; the slowest took {number(figures[f'{name}.slowest.ms'])} ms"
        yield Row(f"A query with {name}", figures[f"{name}.ms"], " ms", must, None, detail)
