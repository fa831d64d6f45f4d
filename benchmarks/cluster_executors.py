"""Two Ray workers against one, and `auto` against `local` and `ray`, on a Ray on this machine.

Times are those of a whole `follow` in the solve service's process, with no client. `auto` and
`local` run twice: with one thread, where Ray has more processors than they, and with two.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import closing
from statistics import median
from time import perf_counter, sleep
from unittest.mock import patch

import cluster_scenes
import scenes
from cluster_scenes import Follower, Motion
from latency import standing_robot
from linkwright.solve.executor import Executor
from linkwright_services.runtime.ray_cluster import local_head
from linkwright_services.solve.auto import Executors
from linkwright_services.solve.ray_link import RayLink
from linkwright_services.solve.ray_pool import RayPool

TURNS = 3
SECONDS_A_TURN = 0.15  # A quick contestant repeats its pass for this long.


class OneWorker(RayPool):
    def width(self, *_arguments: object) -> int:
        return 1


def motions() -> Iterator[tuple[str, Motion]]:
    robot = standing_robot()
    yield "lean", Motion(robot, {"Body": robot.pose("Body").matrix @ scenes.lean()})
    for blocks in (15, 50):
        yield f"tower{blocks}", Motion(scenes.tower(blocks).build(), {"top": scenes.sway(blocks)})
    yield "abstracted15", cluster_scenes.tower(15, 100)
    yield "fleet", cluster_scenes.fleet()
    yield "huge_tower", cluster_scenes.tower()


def race(follower: Follower, contestants: dict[str, tuple[Executor, int]]) -> dict[str, float]:
    """Return the median seconds of each. The fastest pass would hide a bad choice by `auto`."""
    passes: dict[str, list[float]] = {name: [] for name in contestants}
    for _ in range(TURNS):
        for name, (executor, threads) in contestants.items():
            with patch.dict(os.environ, LINKWRIGHT_THREADS=str(threads)):
                passes[name] += repeated(lambda: follower.seconds(executor))  # noqa: B023
    return {name: median(seconds) for name, seconds in passes.items()}


def repeated(timed: Callable[[], float]) -> list[float]:
    start, passes = perf_counter(), []
    while perf_counter() - start < SECONDS_A_TURN:
        passes.append(timed())
    return passes


def measure() -> dict[str, float]:
    """Return each scene's times in ms, and their ratios."""
    figures = {}
    with local_head(2) as address, closing(Executors(address)) as executors:
        local, ray, auto = map(executors.choose, ("local", "ray", "auto"))
        link: RayLink = executors._link
        while link.workers < 2:
            link.wait_for_workers(None)
            sleep(0.1)
        for scene, motion in motions():
            contestants = {"local_1_thread": (local, 1), "auto_1_thread": (auto, 1)}
            contestants |= {"local_2_threads": (local, 2), "auto_2_threads": (auto, 2)}
            contestants["ray"] = (ray, 1)
            if scene in ("fleet", "huge_tower"):
                contestants["ray_1_worker"] = (OneWorker(link), 1)
            follower = Follower(motion)
            with patch.dict(os.environ, LINKWRIGHT_THREADS="1"):
                follower.seconds(local)  # It compiles, and gives the bits that all must repeat.
            seconds = race(follower, contestants)
            figures |= {f"{scene}.{name}_ms": 1e3 * time for name, time in seconds.items()}
            figures[f"{scene}.auto_over_best"] = max(
                seconds[f"auto_{threads}"] / min(seconds[f"local_{threads}"], seconds["ray"])
                for threads in ("1_thread", "2_threads")
            )
            if "ray_1_worker" in seconds:
                figures[f"{scene}.two_workers_over_one"] = seconds["ray_1_worker"] / seconds["ray"]
        smallest = Follower(Motion(scenes.tower(1).build(), {"top": scenes.sway(1)[:1]}))
        seconds = race(smallest, {"local": (local, 1), "ray": (ray, 1)})
        figures["call_ms"] = 1e3 * (seconds["ray"] - seconds["local"])
    return figures


if __name__ == "__main__":
    cluster_scenes.show(measure())
