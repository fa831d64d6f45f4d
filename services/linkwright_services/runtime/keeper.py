"""Keep one process alive, whatever the others do."""

import logging
import threading
import time
from collections.abc import Callable

from linkwright.errors import InputError, LinkwrightError, ServiceError
from linkwright_services.runtime.process import Process

_LISTEN_SECONDS = 0.2
_PAUSES = (0.5, 1.0, 2.0, 5.0)  # From one start to the next, as starts keep failing.
_WORK_SECONDS = 0.1  # More of the processor than a stuck process's timers use.
_LONGEST_TURN_SECONDS = 1.0
_BUSY_PATIENCE = 12  # A process that is silent but computes gets this many times as long.

_log = logging.getLogger("linkwright.supervisor")


class Keeper:
    """Starts a process on a thread of its own, and again whenever it ends or is frozen.

    Args:
        start: Starts the process.
        frozen_seconds: How long it may neither answer nor compute.
        after: The keeper of a process that must have been ready once before this one starts.
        tries: How often the first start is tried.

    Attributes:
        announcement: What the latest process to get ready said.
        failure: Why the first start failed, if it did. There is then no other.
    """

    def __init__(
        self,
        start: Callable[[], Process],
        frozen_seconds: float,
        after: "Keeper | None" = None,
        tries: int = 1,
    ) -> None:
        self.announcement: str | None = None
        self.failure: LinkwrightError | None = None
        self._start, self._frozen_seconds, self._after = start, frozen_seconds, after
        self._tries = tries
        self._stop, self._renew = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    def renew(self) -> None:
        """Have the process ended in good order, and started again."""
        self._renew.set()

    def ask_to_stop(self) -> None:
        """Have the process ended in good order."""
        self._stop.set()

    def wait(self) -> None:
        """Return once it has ended for good."""
        self._thread.join()

    def _keep(self) -> None:
        while self._after and self._after.announcement is None:
            if self._stop.wait(0.01):
                return
        failures, complaint = 0, ""
        while not self._stop.is_set():
            began = time.monotonic()
            try:
                self._run()
                failures, complaint = 0, ""
            except (LinkwrightError, OSError) as error:
                if self.announcement is None and failures + 1 >= self._tries:
                    self.failure = ServiceError(str(error)) if isinstance(error, OSError) else error
                    return
                if complaint != (complaint := str(error)):
                    _log.error("%s. Trying again.", complaint.rstrip("."))
                failures += 1
            self._stop.wait(began + _PAUSES[min(failures, len(_PAUSES) - 1)] - time.monotonic())

    def _run(self) -> None:
        """Run one process to its end, and raise if it never got ready."""
        self._renew.clear()
        process = self._start()
        is_frozen = False
        try:
            is_frozen = self._watch(process)
        finally:
            process.stop(at_once=is_frozen or not process.is_ready)
        if self._stop.is_set() or self._renew.is_set():
            return
        if is_frozen and not process.is_ready:
            raise ServiceError(f"{process.name} froze while it started; see {process.log}")
        if not process.is_ready:
            failure = process.failure_to_start()
            raise InputError(str(failure)) if process.refused_its_input else failure
        fate = "was frozen, and has been killed" if is_frozen else "ended"
        _log.warning("%s %s; starting it again. See %s", process.name, fate, process.log)

    def _watch(self, process: Process) -> bool:
        """Return when the process has ended or should, and tell whether it is frozen."""
        silent = idle = worked = 0.0
        was_ready = False
        while not (process.has_ended or self._stop.is_set() or self._renew.is_set()):
            began = time.monotonic()
            is_heard = process.listen(_LISTEN_SECONDS)
            # A long turn means that this process was held up itself, perhaps with all the rest.
            turn = min(time.monotonic() - began, _LONGEST_TURN_SECONDS)
            silent, idle = (0.0, 0.0) if is_heard else (silent + turn, idle + turn)
            if (work := process.processor_seconds()) >= worked + _WORK_SECONDS or is_heard:
                idle, worked = 0.0, work
            if process.is_ready and not was_ready:
                if self.announcement is not None:
                    _log.info("%s is back", process.name)
                self.announcement, was_ready = process.announcement, True
            # While it starts, it may be waiting for the disk to give it its modules.
            patience = self._frozen_seconds * (1 if was_ready else 3)
            if idle > patience or silent > patience * _BUSY_PATIENCE:
                return True
        return False
