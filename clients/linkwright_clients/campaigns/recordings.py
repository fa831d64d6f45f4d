"""Fetch recordings from the gateway, and read them."""

import logging
import os
import tempfile
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

import numpy as np
from google.protobuf.message import DecodeError

from linkwright.checks import Floats
from linkwright.errors import FileError, InputError, UnknownNameError
from linkwright.formats.text import blamed_on
from linkwright.motion.trajectory import BASE_COLUMNS, Trajectory
from linkwright_api.motions import MOST_TRAJECTORY_VALUES
from linkwright_api.recordings import FEEDBACK, Entry, RecordingReader, RecordingWriter, Subject
from linkwright_api.v1 import recording_service_pb2 as pb
from linkwright_api.v1.recording_pb2 import RecordedFeedback
from linkwright_clients.endpoints import Endpoints

_TICK_SECONDS = 0.01
_LOG = logging.getLogger("linkwright")


@dataclass(frozen=True)
class RecordedFile:
    """One of the files that the gateway keeps. Its size is in bytes."""

    id: str
    robot: str
    start: datetime
    end: datetime
    size: int


def list_files(endpoints: Endpoints, robot: str) -> list[RecordedFile]:
    """Describe the files of a robot, or for "" of all robots, oldest first."""
    service, request = endpoints.recordings, pb.ListRecordingsRequest(robot=robot)
    with service.translated():
        return [
            RecordedFile(f.id, f.robot, f.start.ToDatetime(UTC), f.end.ToDatetime(UTC), f.size)
            for f in service.stub.ListRecordings(request, metadata=service.metadata)
        ]


def fetch_entries(
    endpoints: Endpoints, robot: str, since: datetime | None, until: datetime | None
) -> Iterator[tuple[Subject, Entry]]:
    """Yield what is recorded of a robot between two times, with one file on disk at a time."""
    first = since.timestamp() if since else 0.0
    last = until.timestamp() if until else float("inf")
    service = endpoints.recordings
    for file in list_files(endpoints, robot):
        if file.end.timestamp() < first or file.start.timestamp() > last:
            continue
        with tempfile.TemporaryFile() as copy:
            try:
                with service.translated():
                    request = pb.ReadRecordingRequest(id=file.id)
                    for part in service.stub.ReadRecording(request, metadata=service.metadata):
                        copy.write(part.data)
            except UnknownNameError:
                continue  # It was the oldest, and has made room for another.
            except OSError as error:
                raise FileError(f"there is no room for a recording: {error.strerror}") from None
            copy.seek(0)
            reader = RecordingReader(copy)
            for entry in reader.entries():
                if first <= entry.time / 1e9 <= last:
                    yield reader.subject, entry


def save_entries(entries: Iterator[tuple[Subject, Entry]], path: Path) -> int:
    """Write one whole MCAP file, with an index. Return the number of its messages."""
    if (first := next(entries, None)) is None:
        raise InputError("nothing is recorded of that robot in that time")
    count = 1
    with _replacing(path) as stream:
        writer = RecordingWriter(stream, first[0])
        writer.add(first[1])
        for subject, entry in entries:
            if subject != first[0]:
                change = datetime.fromtimestamp(entry.time / 1e9, UTC).isoformat()
                raise InputError(f"the robot's joints changed at {change}. Fetch each side apart.")
            writer.add(entry)
            count += 1
        writer.finish()
    return count


@contextmanager
def opened(path: Path) -> Iterator[RecordingReader]:
    """Read a recording in a block, whose errors then name the file."""
    if not path.is_file():
        raise FileError("there is no such file", path)
    try:
        with path.open("rb") as stream, blamed_on(path):
            yield (reader := RecordingReader(stream))
    except OSError as error:
        raise FileError(f"the file cannot be read: {error.strerror}", path) from None
    except DecodeError:
        raise FileError("the recording is damaged", path) from None
    if reader.is_cut_short:
        _LOG.warning("%s is cut short, and was read up to its last whole chunk", path.name)


class Rows:
    """Collects the rows of a trajectory from recorded messages."""

    def __init__(self, joints: tuple[str, ...]) -> None:
        self._joints = list(joints)
        self._clocks, self._positions, self._bases = array("d"), array("d"), array("d")

    def __len__(self) -> int:
        return len(self._clocks)

    def add(self, clock: float, positions: list[float], base: list[float]) -> None:
        """Add a row. One without a base keeps the base of its neighbour."""
        if len(positions) != len(self._joints) or len(base) not in (0, len(BASE_COLUMNS)):
            raise InputError("the recording is damaged: a message does not fit its joints")
        if len(self._positions) > MOST_TRAJECTORY_VALUES:
            raise InputError(
                f"the recording holds more than the limit of {MOST_TRAJECTORY_VALUES:,} values. "
                "Fetch a shorter time"
            )
        self._clocks.append(clock)
        self._positions.extend(positions)
        if base and not self._bases:
            self._bases.extend(base * len(self))
        elif self._bases:
            self._bases.extend(base or self._bases[-len(BASE_COLUMNS) :])

    def trajectory(self) -> Trajectory:
        """Return the rows, timed from zero."""
        positions = np.array(self._positions).reshape(len(self), len(self._joints))
        base = np.array(self._bases).reshape(len(self), -1) if self._bases else None
        return Trajectory(self._joints, positions, base, _times(np.array(self._clocks)))


def reported_positions(path: Path) -> Trajectory:
    """Return all that a recorded robot reported of its positions."""
    with opened(path) as reader:
        rows = Rows(reader.subject.joints)
        for entry in reader.entries():
            if entry.topic == FEEDBACK:
                feedback = RecordedFeedback.FromString(entry.data)
                rows.add(feedback.clock, feedback.positions[:], feedback.base[:])
        if not len(rows):
            raise InputError("the recording holds no feedback")
    return rows.trajectory()


def _times(clocks: Floats) -> Floats:
    # A robot's clock begins again with its gateway.
    steps = np.diff(clocks, prepend=clocks[0])
    return np.round(np.cumsum(np.where(steps < 0, _TICK_SECONDS, steps)), 9)


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    draft = path.with_name(f".{os.urandom(8).hex()}.part")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        raise FileError(f"the file cannot be written: {error.strerror}", path) from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()
