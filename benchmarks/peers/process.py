"""Each peer runs in a process of its own, since PlaCo needs other versions of shared packages."""

import os
import pickle
import subprocess
import sys
import venv
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, metadata
from pathlib import Path
from typing import IO, Any, NamedTuple

from peers.stepper import fastest
from problem import Answer, Problem

PEERS = ("mink", "pink", "PlaCo")
PLACO_REQUIREMENT = "placo==0.10.2"
_BENCHMARKS = Path(__file__).resolve().parents[1]


class Entry(NamedTuple):
    """A peer's fastest setting for a problem, and its answers."""

    version: str
    setting: str
    iterations: int
    answers: list[Answer]


class PeerProcess:
    """A running peer. Calling it times one pass over the problem that it last entered."""

    def __init__(self, name: str, process: subprocess.Popen[bytes]) -> None:
        self._name, self._process = name, process

    def enter(self, problem: Problem) -> Entry:
        return Entry(*self._ask(problem))

    def __call__(self) -> float:
        return self._ask(None)

    def _ask(self, request: Problem | None) -> Any:
        _send(request, self._process.stdin)
        try:
            return pickle.load(self._process.stdout)
        except EOFError:
            raise RuntimeError(f"{self._name} stopped, with the error above") from None


@contextmanager
def started(name: str) -> Iterator[PeerProcess]:
    python = placo_python() if name == "PlaCo" else sys.executable
    command = [python, "-m", "peers.process", name.lower()]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=_BENCHMARKS, stdin=pipe, stdout=pipe) as process:
        yield PeerProcess(name, process)


def placo_python() -> Path:
    """Make PlaCo's environment, unless it is there with the pinned version."""
    folder = _BENCHMARKS.parent / ".venv-placo"
    python, stamp = folder / "bin" / "python", folder / PLACO_REQUIREMENT
    if not stamp.exists():
        print(f"Installing {PLACO_REQUIREMENT} in {folder.name}", file=sys.stderr)
        venv.create(folder, with_pip=True, symlinks=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", PLACO_REQUIREMENT], check=True)
        stamp.touch()
    return python


def _send(message: object, stream: IO[bytes]) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _serve(name: str) -> None:
    # The replies get the pipe to themselves: the libraries' C++ prints to standard output.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    peer = import_module(f"peers.with_{name}")
    while sys.stdin.buffer.peek(1):
        if (problem := pickle.load(sys.stdin.buffer)) is not None:
            setting, rehearsal = fastest(problem, peer)
            version = metadata.version(peer.DISTRIBUTION)
            _send((version, str(setting), sum(rehearsal.iterations), rehearsal.answers), replies)
        else:
            _send(rehearsal.replay(), replies)


if __name__ == "__main__":
    _serve(sys.argv[1])
