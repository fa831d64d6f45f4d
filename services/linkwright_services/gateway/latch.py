"""The emergency stop's latch: in memory at once, and then on the gateway's own disk."""

import logging
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from linkwright.errors import ConflictError, FileError, MotionError, ServiceError
from linkwright_api.robots import LONGEST_NOTE, EmergencyStop
from linkwright_services.gateway.disk import LaterVersionError, overwrite_record, read_record

_log = logging.getLogger(__name__)


class Latch:
    """Anything on disk but a clear word that the stop was released counts as a stop.

    Args:
        path: The latch's file.
        is_new: Whether the gateway has never run, so that a missing file is no loss.

    Attributes:
        stop: The stop that is latched, if one is. Any thread may read it.
    """

    def __init__(self, path: Path, *, is_new: bool) -> None:
        self.stop: EmergencyStop | None = None
        self._path = path
        self._memory, self._disk = threading.Lock(), threading.Lock()
        self._is_saved = True
        self._later_version: LaterVersionError | None = None
        try:
            record = read_record(path)
            if record is None and is_new:
                overwrite_record(path, stopped=False)
            elif record is None:
                raise FileError("is missing", path)
            elif record["stopped"] is not False:
                when = datetime.fromisoformat(record["time"]).astimezone(UTC)
                self.stop = EmergencyStop(_text(record["operator"]), _text(record["note"]), when)
        except (FileError, OSError, KeyError, TypeError, ValueError, OverflowError) as error:
            self._later_version = error if isinstance(error, LaterVersionError) else None
            _log.error("the stop latch counts as stopped, as it cannot be used: %s", error)
            note = "the latch on disk cannot be read; see the gateway's log"
            self.stop = EmergencyStop("", note, datetime.now(UTC))

    def engage(self, operator: str, note: str) -> EmergencyStop:
        """Latch a stop in memory. `save` must follow."""
        with self._memory:
            stop = self.stop = EmergencyStop(operator, _text(note), datetime.now(UTC))
            self._is_saved = False
        return stop

    def save(self) -> str:
        """Bring a stop to disk, if it is not there yet. Return what went wrong, if anything."""
        with self._disk:
            if (stop := self.stop) is None or self._is_saved or self._later_version:
                return ""
            fields = {"operator": stop.operator, "note": stop.note, "time": stop.time.isoformat()}
            try:
                overwrite_record(self._path, stopped=True, **fields)
            except OSError as error:
                with suppress(OSError):
                    self._path.unlink()  # It needs no space, and a missing latch is a stop.
                    return ""
                return f"{self._path} cannot be written: {error.strerror}"
            with self._memory:
                self._is_saved = self.stop is stop
        return ""

    def release(self, stop: EmergencyStop) -> EmergencyStop:
        """Clear the latch, on disk first, unless a later stop than this one has come."""
        with self._disk:
            if self._later_version:
                raise ServiceError(f"the stop cannot be released: {self._later_version}")
            self._is_saved = False
            try:
                overwrite_record(self._path, stopped=False)
            except OSError as error:
                raise ServiceError(
                    f"the stop stays latched, as {self._path} cannot be written: {error.strerror}"
                ) from None
            with self._memory:
                if self.stop is stop or self.stop is None:
                    self.stop = None
                    return stop
                later = self.stop
        self.save()
        raise ConflictError(f"the stop stays latched, as {later} came during the release")

    def require_clear(self) -> None:
        """Raise a `MotionError` while a stop is latched."""
        if stop := self.stop:
            raise MotionError(f"every robot is held by {stop}. Clear it with `linkwright release`.")


def _text(value: object) -> str:
    return str(value)[:LONGEST_NOTE].encode(errors="replace").decode()
