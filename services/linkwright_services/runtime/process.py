"""Child processes that announce when they are ready, and never outlive their parent.

A child prints one line that starts with `ready`. Its standard input is a lifeline: a pipe that
nobody writes to, which closes when the parent ends, however it ends.
"""

import logging
import os
import select
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from linkwright.errors import InputError, LinkwrightError, ServiceError

_LIFELINE = "LINKWRIGHT_LIFELINE"
_LONGEST_TEMPORARY_ROOT = 16  # Ray adds 65 bytes, and a socket's whole path has about 100.
_START_SECONDS = 180.0
_STOP_SECONDS = 10.0
_ERROR_PREFIX = "error: "


class Child:
    """Runs a Python module in a session of its own, so that Ctrl-C reaches only the parent."""

    def __init__(
        self,
        name: str,
        module: str,
        arguments: Sequence[str],
        log: Path,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self.name = name
        self._log = log
        self._announcement: str | None = None
        with log.open("ab") as log_file:
            self._process = subprocess.Popen(
                # -P keeps files in the working folder from shadowing modules.
                [sys.executable, "-P", "-m", module, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log_file,
                bufsize=0,
                env={**os.environ, **(environment or {}), _LIFELINE: "1"},
                start_new_session=True,
            )

    @property
    def pid(self) -> int:
        """The id of the process, and of its group."""
        return self._process.pid

    @property
    def has_ended(self) -> bool:
        """Whether the process is gone."""
        return self._process.poll() is not None

    @property
    def is_ready(self) -> bool:
        """Whether `wait_until_ready` has seen the child's line."""
        return self._announcement is not None

    def wait_until_ready(self, cancel: threading.Event | None = None) -> str:
        """Return what follows `ready` on the child's line."""
        output = self._process.stdout
        assert output is not None
        deadline = time.monotonic() + _START_SECONDS
        while self._announcement is None:
            if time.monotonic() > deadline or (cancel and cancel.is_set()):
                raise ServiceError(f"{self.name} did not get ready in time; see {self._log}")
            if select.select([output], [], [], 0.1)[0]:
                line = output.readline().decode(errors="replace")
                if not line:
                    last = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
                    cause = last.removeprefix(_ERROR_PREFIX)
                    raise ServiceError(f"{self.name} did not start: {cause}")
                if line.startswith("ready"):
                    self._announcement = line.removeprefix("ready").strip()
        return self._announcement

    def ask_to_stop(self) -> None:
        """Cut the lifeline."""
        assert self._process.stdin is not None
        self._process.stdin.close()

    def stop(self, *, at_once: bool = False) -> None:
        """End the child and whatever it started: by force if `at_once`, or if it is too slow."""
        assert self._process.stdout is not None
        if self._process.stdout.closed:
            return
        self.ask_to_stop()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(0 if at_once else _STOP_SECONDS)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)
        self._process.wait()
        self._process.stdout.close()


def announce_ready(detail: str) -> None:
    """Tell the parent, or the person at the terminal, that this process is at work."""
    with suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), f"ready {detail}\n".encode())
    # Nobody reads the pipe after this line, so later output would fill it and block.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())


def stop_requests() -> threading.Event:
    """Return an event that SIGINT, SIGTERM or a cut lifeline sets. Call it on the main thread."""
    stop = threading.Event()

    def watch_lifeline() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        stop.set()

    for number in (signal.SIGINT, signal.SIGTERM):
        # A handler that set the event itself could interrupt the holder of the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    if os.environ.pop(_LIFELINE, None):
        threading.Thread(target=watch_lifeline, daemon=True).start()
    return stop


def socket_folder() -> tempfile.TemporaryDirectory[str]:
    """Make a private temporary folder whose path is short enough to hold unix sockets."""
    root = tempfile.gettempdir()
    if len(os.fsencode(root)) > _LONGEST_TEMPORARY_ROOT:
        root = "/tmp"
    return tempfile.TemporaryDirectory(prefix="lw-", dir=root, ignore_cleanup_errors=True)


def run_main(main: Callable[[], None]) -> None:
    """Run a process's work, and turn an error into one line and an exit status."""
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    try:
        main()
    except LinkwrightError as error:
        print(f"{_ERROR_PREFIX}{error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
