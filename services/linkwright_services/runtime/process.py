"""Child processes that announce when they are ready, and never outlive their parent.

A child prints one line that starts with `ready`, and an empty line each second as its pulse. Its
standard input is a lifeline: a pipe that nobody writes to, which closes when the parent ends,
however it ends.
"""

import logging
import os
import selectors
import signal
import subprocess
import sys
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from linkwright.errors import InputError, LinkwrightError, ServiceError
from linkwright_services.runtime.logs import last_message, log_as_json

_LIFELINE, _WITH_PULSE = "LINKWRIGHT_LIFELINE", "pulse"
_LONGEST_TEMPORARY_ROOT = 16  # Ray adds 65 bytes, and a socket's whole path has about 100.
_PULSE_SECONDS = 1.0
_START_SECONDS = 600.0
_STOP_SECONDS = 15.0
_BAD_INPUT = 2  # An exit status.


class Process(ABC):
    """Runs a command in a session of its own, so that Ctrl-C reaches only the parent.

    Attributes:
        announcement: What it said when it got ready, once `listen` has heard that.
    """

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        log: Path,
        environment: Mapping[str, str] | None = None,
        locks: Sequence[int] = (),
    ) -> None:
        self.name, self.log = name, log
        self.announcement: str | None = None
        with log.open("ab") as log_file:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log_file,
                bufsize=0,
                env={**os.environ, **(environment or {}), _LIFELINE: _WITH_PULSE},
                start_new_session=True,
                pass_fds=locks,  # It holds these files' locks for as long as it lives.
            )

    @abstractmethod
    def listen(self, seconds: float) -> bool:
        """Wait about this long at most for a sign of life, and tell whether one came."""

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
        """Whether it has been heard to get ready."""
        return self.announcement is not None

    def processor_seconds(self) -> float:
        """Return how long it has computed, or 0 on a system that does not say."""
        with suppress(OSError):
            fields = Path(f"/proc/{self.pid}/stat").read_bytes().rpartition(b")")[2].split()
            return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
        return 0.0

    def wait_until_ready(self, cancel: threading.Event | None = None) -> str:
        """Return its announcement."""
        deadline = time.monotonic() + _START_SECONDS
        while self.announcement is None:
            if time.monotonic() > deadline or (cancel and cancel.is_set()):
                raise ServiceError(f"{self.name} did not get ready in time; see {self.log}")
            if not self.listen(0.1) and self.has_ended:
                raise self.failure_to_start()
        return self.announcement

    def failure_to_start(self) -> ServiceError:
        """Say why it ended before it was ready."""
        cause = f"see {self.log}" if self.was_killed else last_message(self.log)
        return ServiceError(f"{self.name} did not start: {cause}")

    @property
    def was_killed(self) -> bool:
        """Whether a signal ended it."""
        return (self._process.returncode or 0) < 0

    @property
    def refused_its_input(self) -> bool:
        """Whether it ended because of a setting or a file."""
        return self._process.returncode == _BAD_INPUT

    def ask_to_stop(self) -> None:
        """Cut the lifeline, and wake the process if it is suspended."""
        assert self._process.stdin is not None
        self._process.stdin.close()
        self._process.send_signal(signal.SIGCONT)

    def stop(self, *, at_once: bool = False) -> None:
        """End it and whatever it started: by force if `at_once`, or if it is too slow."""
        assert self._process.stdin is not None and self._process.stdout is not None
        if self._process.stdout.closed:
            return
        if not at_once:
            self.ask_to_stop()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_STOP_SECONDS)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)
        self._process.wait()
        self._process.stdin.close()
        self._process.stdout.close()


class Child(Process):
    """A Python module that calls `stop_requests` and `announce_ready`."""

    def __init__(
        self,
        name: str,
        module: str,
        arguments: Sequence[str],
        log: Path,
        environment: Mapping[str, str] | None = None,
        locks: Sequence[int] = (),
    ) -> None:
        # -P keeps files in the working folder from shadowing modules.
        command = [sys.executable, "-P", "-m", module, *arguments]
        super().__init__(name, command, log, environment, locks)
        self._unread = b""

    def listen(self, seconds: float) -> bool:
        output = self._process.stdout
        assert output is not None
        with selectors.DefaultSelector() as selector:
            selector.register(output, selectors.EVENT_READ)
            if not selector.select(seconds):
                return False
        if not (heard := output.read(1 << 16)):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(seconds)
            return False
        *lines, self._unread = (self._unread + heard).split(b"\n")
        for line in lines:
            if line.startswith(b"ready") and self.announcement is None:
                self.announcement = line.removeprefix(b"ready").decode(errors="replace").strip()
        return True


def announce_ready(detail: str) -> None:
    """Tell the parent, or the person at the terminal, that this process is at work."""
    with suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), f"ready {detail}\n".encode())
    # Nobody need read the pipe after this line, so later output would fill it and block.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())


def stop_requests() -> threading.Event:
    """Return an event that SIGINT, SIGTERM or a cut lifeline sets. Call it on the main thread."""
    stop = threading.Event()

    def watch_lifeline() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        stop.set()

    def send_pulses(pipe: int) -> None:
        with suppress(OSError):
            while os.write(pipe, b"\n"):
                time.sleep(_PULSE_SECONDS)

    for number in (signal.SIGINT, signal.SIGTERM):
        # A handler that set the event itself could interrupt the holder of the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    if lifeline := os.environ.pop(_LIFELINE, None):
        threading.Thread(target=watch_lifeline, daemon=True).start()
    if lifeline == _WITH_PULSE:
        pipe = os.dup(sys.stdout.fileno())
        threading.Thread(target=send_pulses, args=[pipe], daemon=True).start()
    return stop


def socket_folder() -> tempfile.TemporaryDirectory[str]:
    """Make a private temporary folder whose path is short enough to hold unix sockets."""
    root = tempfile.gettempdir()
    if len(os.fsencode(root)) > _LONGEST_TEMPORARY_ROOT:
        root = "/tmp"
    return tempfile.TemporaryDirectory(prefix="lw-", dir=root, ignore_cleanup_errors=True)


def run_main(main: Callable[[], None], *, is_command: bool = False) -> None:
    """Run a process's work, and turn an error into one line and an exit status.

    A command speaks plain text. Anything else logs JSON, under the name of its package.
    """
    if is_command:
        logging.basicConfig(level=logging.INFO, format="%(message)s")
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that it cleans up.
    else:
        module = getattr(sys.modules["__main__"].__spec__, "name", "linkwright")
        log_as_json(module.removesuffix(".__main__").rpartition(".")[2])
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("error: interrupted")
    except LinkwrightError as error:
        if is_command or sys.stderr.isatty():
            print(f"error: {error}", file=sys.stderr)
        else:
            logging.getLogger("linkwright").critical("%s", error)
        sys.exit(_BAD_INPUT if isinstance(error, InputError) else 1)
