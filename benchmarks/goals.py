"""Turn each section's figures into rows of the report, beside what they must reach."""

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from peers.process import PEERS
from scaling import FAMILIES

Figures = Mapping[str, Any]

SCENES = {
    "athlete": "ATHLETE",
    "lean": "ATHLETE's lean",
    "tower15": "Tower of 15",
    "tower50": "Tower of 50",
}
_FOLLOW_GOALS = {"athlete": (1.5, 3), "tower15": (10, 30), "tower50": (60, 200)}


class Row(NamedTuple):
    measure: str
    value: float
    unit: str  # With its leading space, if it takes one.
    must: float | None  # None for a figure with no goal.
    aim: float | None
    detail: str  # The absolute figures behind the value.
    more_is_better: bool = False

    @property
    def verdict(self) -> str:
        if self.must is None:
            return ""
        sign = 1 if self.more_is_better else -1
        if sign * self.value < sign * self.must:
            return "MISSED"
        return "aim met" if self.aim and sign * self.value >= sign * self.aim else "met"


def number(value: float) -> str:
    """Write three significant digits, or a whole number."""
    return (
        f"{value:,.0f}"
        if value >= 99.95 or isinstance(value, int) or not value
        else f"{value:#.3g}"
    )


def _peers(figures: Figures) -> Iterator[Row]:
    def race(scene: str, way: str, peers: tuple[str, ...], must: float, aim: float | None) -> Row:
        theirs, peer = min((figures[f"{scene}.{peer}.ms"], peer) for peer in peers)
        ours = figures[f"{scene}.{way}.ms"]
        call = "`follow`" if way == "follow" else "`set_link_target` and `solve`"
        rival = "the fastest peer" if len(peers) > 1 else peer
        detail = f"{number(ours)} ms a waypoint; {peer} {number(theirs)}"
        measure = f"{SCENES[scene]}, {call}, against {rival}"
        return Row(measure, theirs / ours, "x", must, aim, detail, more_is_better=True)

    yield from (race(scene, "follow", PEERS, *goals) for scene, goals in _FOLLOW_GOALS.items())
    yield from (race(scene, "solve", PEERS, 1, 2) for scene in _FOLLOW_GOALS)
    yield race("lean", "follow", ("mink",), 4, None)


def _growth(figures: Figures) -> Iterator[Row]:
    for what, key, unit in (("Time an iteration", "iteration_ms", "ms"), ("Memory", "mib", "MiB")):
        for family, (_, sizes) in FAMILIES.items():
            for small, large in pairwise(sizes):
                before, after = (figures[f"{family}{size}.{key}"] for size in (small, large))
                measure = f"{what}, {small} to {large:,} {family}"
                detail = f"{number(before)} to {number(after)} {unit}"
                yield Row(measure, after / before, "x", 15, 10, detail)


def _abstracted(figures: Figures) -> Iterator[Row]:
    measure = "Abstracted tower of 15, all rounds, a waypoint"
    yield Row(measure, figures["waypoint_ms"], " ms", 0.5, 0.1, "271 joints")


def _edit(figures: Figures) -> Iterator[Row]:
    parts = (f"{part} {number(figures[f'{part}_ms'])}" for part in ("edit", "analyze", "solve"))
    measure = "An edit, ANALYZE and the next solve, 10,000 joints"
    yield Row(measure, figures["total_ms"], " ms", 250, 20, f"{', '.join(parts)} ms")


def _memory(figures: Figures) -> Iterator[Row]:
    detail = f"{number(figures['one_block_mib'])} MiB with 8 joints"
    yield Row("Peak memory, 100,000 joints", figures["mib"], " MiB", 1024, 300, detail)


def _start(figures: Figures) -> Iterator[Row]:
    yield Row("First start, which compiles", figures["first_s"], " s", 30, None, "")
    yield Row("A later start", figures["later_s"], " s", 2, None, "")


def _latency(figures: Figures) -> Iterator[Row]:
    whole, call, write = (
        number(figures[f"{name}_p99_ms"])
        for name in ("target_to_watcher", "grpc_call", "redis_write")
    )
    measure = "Target to watcher, 99th percentile, over a gRPC call plus a synced write"
    yield Row(measure, figures["ratio_p99"], "x", 4, 2, f"{whole} ms; {call} + {write}")


def _cluster(figures: Figures) -> Iterator[Row]:
    one, two = (number(figures[f"fleet.{name}_ms"]) for name in ("ray_1_worker", "ray"))
    measure = "Two Ray workers against one, a fleet of hexapods"
    ratio = figures["fleet.two_workers_over_one"]
    yield Row(measure, ratio, "x", 1.4, 1.8, f"{two} ms; one worker {one}", more_is_better=True)
    worst = max((key for key in figures if key.endswith(".auto_over_best")), key=figures.get)
    measure = "`auto` over the better of `local` and `ray`, worst scene"
    yield Row(measure, figures[worst], "x", 1.2, None, worst.partition(".")[0])


ROWS: dict[str, Callable[[Figures], Iterator[Row]]] = {
    "peers": _peers,
    "growth": _growth,
    "abstracted": _abstracted,
    "edit": _edit,
    "memory": _memory,
    "start": _start,
    "latency": _latency,
    "cluster": _cluster,
}
