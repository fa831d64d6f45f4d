"""How late the gateway's ticks come with 20 robots at 100 Hz, and how soon a stop takes effect.

A real gateway, with its recorder and Redis, drives 20 simulated hexapods for a client in this
process, which reads all their reports. A tick's lateness runs from when it was due until its last
robot was served. A bare timer loop runs meanwhile in a process of its own.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TextIO

import numpy as np

import linkwright as lw
from goals import Row, number
from linkwright_clients import connect
from linkwright_clients.local_system import free_port
from linkwright_services.runtime.redis_server import RedisServer

TICK_SECONDS = 0.01


def measure(robots: int = 20, seconds: float = 30.0, stops: int = 20) -> dict[str, float]:
    """Return the figures, in milliseconds."""
    with ExitStack() as stack:
        folder, port = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_port()
        redis = RedisServer(folder / "redis", folder / "socket", folder / "redis.log")
        stack.callback(redis.stop)
        flags = [f"--dir={folder}", f"--port={port}", f"--redis={redis.wait_until_ready()}"]
        log = stack.enter_context((folder / "gateway.log").open("w"))
        gateway = stack.enter_context(
            _child("gateway", str(folder / "times.json"), *flags, log=log)
        )
        stack.callback(gateway.terminate)
        if not (gateway.stdout and gateway.stdout.readline().startswith("ready")):
            raise RuntimeError(f"the gateway did not start: {Path(log.name).read_text()}")
        client = stack.enter_context(connect(f"127.0.0.1:{port}"))
        fleet = [client.add_simulated_robot(f"{k}", lw.examples.hexapod()) for k in range(robots)]

        motions = [robot.start(_sway(robot.positions(), seconds + 60)) for robot in fleet]
        began = time.monotonic()
        with _child("timer", str(seconds)) as timer:
            bare = np.array(json.loads(timer.communicate()[0]))
        ended = time.monotonic()

        calls, random = [], np.random.default_rng(0)
        for count in range(stops):
            if count:
                motions = [robot.start(_sway(robot.positions(), 20)) for robot in fleet]
            time.sleep(random.uniform(0.05, 0.1))  # So that stops come at any phase of a tick.
            assert not any(motion.has_ended for motion in motions)
            asked = time.monotonic()
            client.stop()
            answered = time.monotonic()
            for motion in motions:
                with suppress(lw.MotionError):
                    motion.wait()
            time.sleep(5 * TICK_SECONDS)  # A setpoint that came late would show.
            calls.append((asked, answered, time.monotonic()))
            client.release()
        gateway.terminate()
        gateway.wait()
        times = json.loads((folder / "times.json").read_text(encoding="utf-8"))

    ticks, sent = np.array(times["ticks"]).reshape(-1, 2), np.array(times["setpoints"])
    figures = {
        "robots": robots,
        "hertz": np.sum((began < sent) & (sent < ended)) / robots / (ended - began),
    }
    for name, values in {
        "tick": ticks[(began < ticks[:, 0]) & (ticks[:, 0] < ended), 1],
        "bare": bare,
        "stop": [max(sent[sent < until].max() - asked, 0.0) for asked, _, until in calls],
        "answer": [answered - asked for asked, answered, _ in calls],
    }.items():
        for label, share in (("median", 50), ("p99", 99), ("worst", 100)):
            figures[f"{name}.{label}.ms"] = 1000 * np.percentile(values, share)
    return {name: float(value) for name, value in figures.items()}


def rows(figures: Mapping[str, float]) -> Iterator[Row]:
    """Set the figures beside their goals: a tick is 10 ms."""

    def spread(name: str) -> str:
        labels = ("median", "p99", "worst")
        return ", ".join(f"{label} {number(figures[f'{name}.{label}.ms'])}" for label in labels)

    yield Row(
        f"Lateness of a tick's last setpoint, {figures['robots']:.0f} robots, 99th percentile",
        figures["tick.p99.ms"],
        " ms",
        10,
        None,
        f"{spread('tick')} ms, at {figures['hertz']:.1f} Hz; a bare timer loop: {spread('bare')}",
    )
    yield Row(
        "From a stop request to the last setpoint, worst",
        figures["stop.worst.ms"],
        " ms",
        10,
        None,
        f"{spread('stop')} ms; to the answer, with the latch on disk: {spread('answer')}",
    )


def _sway(positions: Mapping[str, float], seconds: float) -> lw.Trajectory:
    """Return a slow swing of every joint towards zero and back, which takes at least so long."""
    start = np.array(list(positions.values()))
    swing = 0.25 * (1 - np.cos(np.linspace(0, np.pi * seconds, round(10 * seconds))))
    return lw.Trajectory(list(positions), start - np.outer(swing, np.where(start < 0, -1, 1)))


def _child(*arguments: str, log: TextIO | None = None) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        [sys.executable, __file__, *arguments], stdout=subprocess.PIPE, stderr=log, text=True
    )


def _timer(seconds: float) -> None:
    """Keep the gateway's schedule, with nothing to do."""
    due, lateness = time.monotonic(), []
    for _ in range(round(seconds / TICK_SECONDS)):
        lateness.append(late := time.monotonic() - due)
        due += TICK_SECONDS + (late if late > TICK_SECONDS / 2 else 0.0)
        time.sleep(max(due - time.monotonic(), 0.0))
    print(json.dumps(lateness))


def _gateway(report: Path, flags: list[str]) -> None:
    """Be the gateway, and note each tick's lateness and the time of each setpoint."""
    import runpy

    from linkwright_services.gateway import metrics
    from linkwright_services.gateway.drivers import Setpoint, Simulator

    ticks: list[float] = []
    setpoints: list[float] = []
    command = Simulator.command

    def noted(simulator: Simulator, setpoint: Setpoint) -> None:
        setpoints.append(time.monotonic())
        command(simulator, setpoint)

    Simulator.command = noted
    metrics.LATENESS.observe = lambda late: ticks.extend((time.monotonic(), late))
    sys.argv[1:] = flags
    try:
        runpy.run_module("linkwright_services.gateway", run_name="__main__")
    finally:
        report.write_text(json.dumps({"ticks": ticks, "setpoints": setpoints}), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=30.0)
    parser.add_argument("--stops", type=int, default=20)
    for row in rows(measure(**vars(parser.parse_args()))):
        print(f"{row.measure}: {number(row.value)}{row.unit} ({row.detail})")


if __name__ == "__main__":
    if sys.argv[1:2] == ["timer"]:
        _timer(float(sys.argv[2]))
    elif sys.argv[1:2] == ["gateway"]:
        _gateway(Path(sys.argv[2]), sys.argv[3:])
    else:
        main()
