"""How long a shared model takes to open after 100,000 edits, beside the same model with none."""

import argparse
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor

from goals import Row, number
from linkwright.examples import hexapod
from linkwright_clients import Client, connect
from linkwright_clients.local_system import LocalSystem
from linkwright_services.runtime.model_store import SNAPSHOT_EVERY

EDITS = 100_000
_STREAMS, _OPENINGS = 6, 10


def edit(client: Client, leg: int, count: int) -> None:
    with client.open("old").stream_targets() as stream:
        for step in range(count):
            stream.send(joints={f"HY{leg}": 0.1 + step % 100 / 1000})


def seconds_to_open(client: Client, name: str) -> float:
    start = time.perf_counter()
    client.open(name).positions()
    return time.perf_counter() - start


def measure(edits: int = EDITS) -> dict[str, float]:
    """Return the least time to open each model, at the worst place between two snapshots."""
    with LocalSystem(with_ray=False) as system, connect(system.wait_until_ready()) as client:
        old, legs = client.create("old", hexapod()), range(1, _STREAMS + 1)
        with ThreadPoolExecutor(_STREAMS) as pool:
            list(pool.map(lambda leg: edit(client, leg, -(-edits // _STREAMS)), legs))
        # A watch from nothing starts with the latest snapshot.
        since_snapshot = old.revision - next(old.watch(after=0)).revision
        edit(client, 1, SNAPSHOT_EVERY - 1 - since_snapshot)
        client.create("new", old)
        turns = [
            [seconds_to_open(client, name) for name in ("old", "new")] for _ in range(_OPENINGS)
        ]
        old_seconds, new_seconds = map(min, zip(*turns, strict=True))
        return {"edits": old.revision - 1, "old_ms": 1e3 * old_seconds, "new_ms": 1e3 * new_seconds}


def rows(figures: Mapping[str, float]) -> Iterator[Row]:
    what = f"Open a shared model after {figures['edits']:,.0f} edits"
    yield Row(
        what, figures["old_ms"], " ms", None, None, f"{number(figures['new_ms'])} ms with none"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edits", type=int, default=EDITS)
    for name, value in measure(parser.parse_args().edits).items():
        print(f"{name:12}{value:10.1f}")


if __name__ == "__main__":
    main()
