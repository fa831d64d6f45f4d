"""How long `linkwright up` takes to bring a part back: from the fault to a call that works."""

import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import count

import psutil

import linkwright as lw
from goals import Row
from linkwright.examples import hexapod
from linkwright_clients import connect
from linkwright_clients.local_system import LocalSystem

FAULTS = {  # The parts, how often, and what the row says.
    "gateway_killed": (["gateway"], 3, "the gateway is killed"),
    "model_killed": (["model"], 3, "the model service is killed"),
    "solve_killed": (["solve"], 3, "the solve service is killed"),
    "redis_killed": (["redis"], 3, "Redis is killed"),
    "ray_killed": (["ray"], 1, "Ray's head is killed"),
    "all_killed": (
        ["redis", "model", "analyze", "solve", "gateway"],
        1,
        "Redis and all four services are killed",
    ),
    "gateway_frozen": (["gateway"], 1, "the gateway freezes"),
    "redis_frozen": (["redis"], 1, "Redis freezes"),
}
_PROGRAMS = {"redis": "redis-server", "ray": "gcs_server"}
_LONGEST_SECONDS = 120


def _process_of(part: str) -> psutil.Process:
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            is_service = f"linkwright_services.{part}" in process.cmdline()
            if is_service or process.name() == _PROGRAMS.get(part):
                return process
    raise RuntimeError(f"{part} is not running")


def _until_it_works(call: Callable[[], object]) -> None:
    deadline = time.monotonic() + _LONGEST_SECONDS
    while True:
        try:
            call()
            return
        except lw.ServiceError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def measure() -> dict[str, float]:
    """Return the median seconds of each of `FAULTS`."""
    robot, figures, numbers = hexapod(), {}, count()
    robot.lock_link("Foot1")
    with LocalSystem() as system, connect(system.wait_until_ready()) as client:
        shared = client.create("here", robot, executor="local")
        on_ray = client.create("on ray", robot, executor="ray")

        def edit() -> None:
            shared.add_link(f"marker{next(numbers)}")

        calls = {"redis": edit, "model": edit, "analyze": shared.analyze, "solve": shared.solve}
        calls |= {"gateway": client.gateway_status, "ray": on_ray.solve}
        for name, (parts, repeats, _) in FAULTS.items():
            times = []
            for _ in range(repeats):
                for call in calls.values():
                    _until_it_works(call)
                time.sleep(1)
                victims = [_process_of(part) for part in parts]
                start = time.monotonic()
                for victim in victims:
                    victim.suspend() if name.endswith("frozen") else victim.kill()
                if parts == ["ray"]:  # Its workers answer for a moment yet.
                    psutil.wait_procs([victims[0].parent()], _LONGEST_SECONDS)
                for part in parts:
                    _until_it_works(calls[part])
                times.append(time.monotonic() - start)
            figures[name] = statistics.median(times)
    return figures


def rows(figures: Mapping[str, float]) -> Iterator[Row]:
    for name, (_, repeats, words) in FAULTS.items():
        detail = f"median of {repeats}" if repeats > 1 else "one run"
        yield Row(f"Recovery when {words}", figures[name], " s", None, None, detail)


if __name__ == "__main__":
    for row in rows(measure()):
        print(f"{row.measure:56}{row.value:6.1f}{row.unit}")
