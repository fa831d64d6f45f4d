"""Twenty operators stream targets at 30 Hz into one model, while fifty watchers follow it.

Each operator has a token, a connection with TLS and a claim on one leg of a robot with twenty.
A delay counts from when a target was due, not from when it was sent, so falling behind shows.
"""

import argparse
import hashlib
import multiprocessing
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

import numpy as np

import linkwright as lw
from goals import Row, number
from linkwright.examples import hexapod
from linkwright_api import data_folder
from linkwright_api.operators import add_operator
from linkwright_clients import SharedLinkage, connect
from linkwright_clients.commands.certificates import make_certificates
from linkwright_clients.local_system import LocalSystem

OPERATORS, WATCHERS, HERTZ, SECONDS = 20, 50, 30, 20
MODEL = "crawler"
_WATCHERS_A_PROCESS = 25
_LOOKS_A_SECOND = 10  # How often a watcher asks its copy for a pose.
_PATIENCE_SECONDS = 60


class Sighting(NamedTuple):
    """What one watcher saw: when each operator's revisions came, and its model at the end."""

    times: dict[str, list[float]]
    out_of_order: int
    digest: str


def digest_of(linkage: SharedLinkage) -> str:
    return hashlib.sha256(repr(linkage.positions()).encode()).hexdigest()


def watch(shared: SharedLinkage, after: int, count: int, seconds: float) -> Sighting:
    times, out_of_order, next_look = defaultdict(list), 0, 0.0
    updates = shared.watch(after=after, seconds=seconds)
    for expected, update in zip(range(after + 1, after + count + 1), updates, strict=False):
        times[update.author].append(now := time.monotonic())
        if now > next_look:
            shared.pose("Foot1")
            next_look = now + 1 / _LOOKS_A_SECOND
        out_of_order += update.revision != expected or update.label != "solve"
    return Sighting(dict(times), out_of_order, digest_of(shared))  # The watch is still open.


def run_watchers(
    address: str, ca: Path, tokens: list[str], count: int, seconds: float, parent: Connection
) -> None:
    with ExitStack() as stack:
        models = [stack.enter_context(connect(address, t, ca=ca)).open(MODEL) for t in tokens]
        pool = stack.enter_context(ThreadPoolExecutor(len(models)))
        sightings = [pool.submit(watch, m, m.revision, count, seconds) for m in models]
        parent.send("watching")
        parent.send([sighting.result() for sighting in sightings])


def drive(shared: SharedLinkage, foot: str, X_WF: lw.Pose, due: np.ndarray) -> list[float]:
    """Take a foot round a small circle. Return when each target was answered."""
    angles = 0.1 * np.arange(1, len(due) + 1)
    poses = [lw.Pose((0.02 * np.sin(a), 0, 0.02 - 0.02 * np.cos(a))) @ X_WF for a in angles]
    answered = []
    with shared.stream_targets() as stream:
        for moment, pose in zip(due, poses, strict=True):
            time.sleep(max(0.0, moment - time.monotonic()))
            if (result := stream.send(links={foot: pose})).status != "converged":
                raise RuntimeError(f"a target of {foot} was not met: {result}")
            answered.append(time.monotonic())
    return answered


def measure(
    operators: int = OPERATORS, watchers: int = WATCHERS, seconds: float = SECONDS
) -> dict[str, float]:
    """Return what was lost, the rate that was held, and the delays in ms."""
    legs, targets = range(1, operators + 1), round(seconds * HERTZ)
    robot = hexapod(legs=max(operators, 3))
    robot.lock_link("Body")
    for leg in legs:
        robot.set_link_target(f"Foot{leg}", robot.pose(f"Foot{leg}"))
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        make_certificates(folder)
        ca, file = folder / data_folder.TLS_CA, folder / data_folder.OPERATORS
        pilots = {f"pilot {leg}": add_operator(file, f"pilot {leg}", "operator") for leg in legs}
        observers = [add_operator(file, f"observer {k}", "viewer") for k in range(watchers)]
        address = stack.enter_context(LocalSystem(folder, with_ray=False)).wait_until_ready()
        clients = [stack.enter_context(connect(address, t, ca=ca)) for t in pilots.values()]
        clients[0].create(MODEL, robot).solve()
        models = [client.open(MODEL) for client in clients]
        for leg, shared in zip(legs, models, strict=True):
            shared.claim(joints=[f"{j}{leg}" for j in ("HY", "HP", "KP", "KR", "AP", "AR")])

        processes, pipes = multiprocessing.get_context("spawn"), []
        for first in range(0, watchers, _WATCHERS_A_PROCESS):
            ours, theirs = processes.Pipe()
            tokens = observers[first : first + _WATCHERS_A_PROCESS]
            work = (address, ca, tokens, operators * targets, seconds + _PATIENCE_SECONDS, theirs)
            processes.Process(target=run_watchers, args=work, daemon=True).start()
            theirs.close()
            pipes.append(ours)
        for pipe in pipes:
            pipe.recv()

        start = time.monotonic() + 1.0
        due = start + (np.arange(targets) + np.arange(operators)[:, None] / operators) / HERTZ
        feet = [f"Foot{leg}" for leg in legs]
        with ThreadPoolExecutor(operators) as pool:
            answered = np.array(list(pool.map(drive, models, feet, map(robot.pose, feet), due)))
        sightings = [sighting for pipe in pipes for sighting in pipe.recv()]
        final = digest_of(models[0])
        logged = sum(e.calls for e in clients[0].audit_log(limit=10_000) if e.action == "solve")

    seen = [
        (np.array(sighting.times.get(pilot, ())), moments)
        for sighting in sightings
        for pilot, moments in zip(pilots, due, strict=True)
    ]
    figures = {
        "operators": operators,
        "watchers": watchers,
        "targets": due.size,
        "hertz": (targets - 1) / (answered[:, -1] - due[:, 0]).max(),
        "lost": sum(targets - len(times) for times, _ in seen)
        + sum(sighting.out_of_order + (sighting.digest != final) for sighting in sightings)
        + abs(due.size - logged),
    }
    delays = {
        "answer": answered - due,
        "watcher": np.concatenate([times - moments[: len(times)] for times, moments in seen]),
    }
    for name, values in delays.items():
        figures |= {f"{name}_p{p}_ms": 1e3 * np.percentile(values, p) for p in (50, 99)}
    return {name: float(value) for name, value in figures.items()}


def rows(figures: Mapping[str, float]) -> Iterator[Row]:
    crowd = f"{figures['operators']:.0f} operators and {figures['watchers']:.0f} watchers"
    sent = f"{figures['targets']:,.0f} targets, each to every watcher"
    yield Row(f"{crowd}: revisions lost or out of order", figures["lost"], "", 0, None, sent)
    held = f"{HERTZ} Hz asked"
    yield Row(f"{crowd}: the slowest one's rate", figures["hertz"], " Hz", 29, None, held, True)
    for name, end in (("answer", "its answer"), ("watcher", "a watcher")):
        worst = f"99th percentile {number(figures[f'{name}_p99_ms'])} ms"
        median = figures[f"{name}_p50_ms"]
        yield Row(f"{crowd}: target to {end}, median", median, " ms", None, None, worst)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("operators", OPERATORS), ("watchers", WATCHERS), ("seconds", SECONDS)):
        parser.add_argument(f"--{name}", type=int, default=default)
    for name, value in measure(**vars(parser.parse_args())).items():
        print(f"{name:20}{value:10.1f}")


if __name__ == "__main__":
    main()
