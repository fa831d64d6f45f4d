"""The folder of recordings: which files it has, and which are too old to keep."""

import errno
import logging
import os
import re
import shutil
import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from prometheus_client import Gauge

from linkwright.errors import InputError, unknown_name
from linkwright_api.recordings import Entry, RecordingReader, RecordingWriter, Subject

RESERVED_BYTES = 32 << 20  # Left free for Redis and the stop latch, which share the disk.
LARGEST_FILE_BYTES = 64 << 20
LONGEST_FILE_SECONDS = 600
MOST_FILES = 10_000
_IDLE_SECONDS = 60
_MOST_OPEN_FILES = 256
_LEAST_FILES = 8  # So that removing the oldest never takes much of what is kept.
_NAME = re.compile(r"(\d{19})-[0-9a-f]{8}\.mcap")

_log = logging.getLogger(__name__)
_BYTES = Gauge("linkwright_recording_bytes", "The size of the recordings that are kept.")


@dataclass
class File:
    """One file. Its times are in nanoseconds since 1970, and its size is in bytes."""

    id: str
    robot: str
    start: int
    end: int
    size: int = 0


@dataclass
class _Open:
    file: File
    subject: Subject
    stream: IO[bytes]
    writer: RecordingWriter
    is_flushed: bool = False


class Archive:
    """One thread writes, and any may call `files` and `read`. A write may raise `OSError`."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self._folder, self._most_bytes = folder, most_bytes
        self._file_bytes = min(LARGEST_FILE_BYTES, most_bytes // _LEAST_FILES)
        self._files: dict[str, File] = {}  # Oldest first.
        self._open: dict[str, _Open] = {}  # By robot.
        self._lock = threading.Lock()

    def scan(self) -> None:
        """Take in the files of earlier runs. What this release cannot read is left alone."""
        for path in sorted(self._folder.glob("*.mcap")):
            if not (match := _NAME.fullmatch(path.name)):
                continue
            try:
                with path.open("rb") as stream:
                    robot, status = RecordingReader(stream).subject.robot, path.stat()
            except (InputError, OSError) as error:
                _log.warning("%s is left alone: %s", path, error)
                continue
            # A file's time comes from a coarser clock than that of its messages.
            file = File(path.name, robot, int(match[1]), status.st_mtime_ns + 10**8, status.st_size)
            with self._lock:
                self._files[file.id] = file

    def files(self) -> list[File]:
        """Describe the files, oldest first."""
        with self._lock:
            return list(map(replace, self._files.values()))

    def read(self, id: str) -> IO[bytes]:
        """Open one of `files`. Only a name that this archive made can become a path."""
        if file := self._files.get(id):
            with suppress(FileNotFoundError):
                return (self._folder / file.id).open("rb")
        raise unknown_name("recording", id, ())

    def check_room(self) -> None:
        """Raise unless there is room for more."""
        self._folder.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(self._folder).free < RESERVED_BYTES:
            raise OSError(errno.ENOSPC, f"less than {RESERVED_BYTES >> 20} MB are free")

    def add(self, subject: Subject, entry: Entry) -> None:
        """Write to a robot's open file, or to a new one."""
        current = self._open.get(subject.robot)
        if current and (current.subject != subject or self._is_full(current, entry.time)):
            self._finish(subject.robot)
            current = None
        current = current or self._begin(subject, entry.time)
        current.writer.add(entry)
        current.is_flushed = False
        current.file.end = max(current.file.end, entry.time)

    def flush(self, now: int) -> None:
        """Put all that was added on the disk, close idle files, and remove the oldest."""
        for robot, current in list(self._open.items()):
            if not current.is_flushed:
                current.writer.flush()
                current.is_flushed, current.file.size = True, current.stream.tell()
            elif now - current.file.end > _IDLE_SECONDS * 10**9:
                self._finish(robot)
        self._trim()

    def close(self) -> None:
        """Finish every open file as well as the disk allows."""
        for robot in list(self._open):
            with suppress(OSError):
                self._finish(robot)

    def _is_full(self, current: _Open, now: int) -> bool:
        is_old = now - current.file.start > LONGEST_FILE_SECONDS * 10**9
        return is_old or current.stream.tell() >= self._file_bytes

    def _begin(self, subject: Subject, now: int) -> _Open:
        if len(self._open) >= _MOST_OPEN_FILES:
            self._finish(min(self._open, key=lambda robot: self._open[robot].file.end))
        self.check_room()
        file = File(f"{now:019}-{os.urandom(4).hex()}.mcap", subject.robot, now, now)
        stream = (self._folder / file.id).open("xb")
        try:
            writer = RecordingWriter(stream, subject)
            stream.flush()
        except OSError:
            with suppress(OSError):
                stream.close()
            (self._folder / file.id).unlink()
            raise
        with self._lock:
            self._files[file.id] = file
        self._open[subject.robot] = _Open(file, subject, stream, writer)
        return self._open[subject.robot]

    def _finish(self, robot: str) -> None:
        current = self._open.pop(robot)
        with current.stream as stream:
            current.writer.finish()
            stream.flush()
            current.file.size = stream.tell()
            os.fsync(stream.fileno())

    def _trim(self) -> None:
        size = sum(file.size for file in self._files.values())
        while size > self._most_bytes or len(self._files) > MOST_FILES:
            oldest = next(iter(self._files.values()))
            size -= oldest.size
            if (current := self._open.get(oldest.robot)) and current.file is oldest:
                self._finish(oldest.robot)
            (self._folder / oldest.id).unlink(missing_ok=True)
            with self._lock:
                del self._files[oldest.id]
        _BYTES.set(size)
