"""Keep a data folder to one system at a time."""

import fcntl
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from linkwright.errors import FileError
from linkwright_api import data_folder

_HANDOVER_SECONDS = 60.0


class FolderInUseError(FileError):
    """`redis` is the URL of the embedded Redis of the system that has the folder, if any."""

    def __init__(self, folder: Path, redis: str | None) -> None:
        super().__init__("another linkwright is running in this folder", folder)
        self.redis = redis


class FolderLock:
    """The lock of a folder. Its file says who has it."""

    def __init__(self, file: BinaryIO) -> None:
        self.descriptor = file.fileno()

    def note(self, *, redis: str | None = None, is_stopping: bool = False) -> None:
        """Tell whoever finds the folder in use where its Redis is, or to wait a moment."""
        text = json.dumps({"pid": os.getpid(), "redis": redis, "is_stopping": is_stopping})
        with suppress(OSError):  # Written over the last, which needs no more of a full disk.
            os.pwrite(self.descriptor, text.encode().ljust(512), 0)


@contextmanager
def locked(folder: Path) -> Iterator[FolderLock]:
    """Make the folder, and keep any other system out of it for a block."""
    path = folder / data_folder.LOCK
    try:
        (folder / data_folder.LOGS).mkdir(parents=True, exist_ok=True)
        file = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b")
    except OSError as error:
        raise FileError(f"cannot keep data here: {error.strerror}", folder) from None
    with file:
        deadline = time.monotonic() + _HANDOVER_SECONDS
        while not _try_lock(file):
            holder = _holder(path)
            # A system that was ended or killed a moment ago is still on its way out.
            is_leaving = holder.get("is_stopping") or not _exists(holder.get("pid", os.getpid()))
            if not is_leaving or time.monotonic() > deadline:
                raise FolderInUseError(folder, holder.get("redis"))
            time.sleep(0.1)
        lock = FolderLock(file)
        lock.note()
        yield lock


def _try_lock(file: BinaryIO) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _holder(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True
