"""Write and read the MCAP files that recording.proto describes."""

import json
import struct
from collections.abc import Iterator
from typing import IO, NamedTuple

from mcap import records
from mcap.exceptions import McapError
from mcap.stream_reader import CRCValidationError, StreamReader, breakup_chunk
from mcap.writer import MCAP0_MAGIC, Writer
from mcap_protobuf.schema import register_schema
from zstandard import ZstdError

from linkwright.errors import InputError
from linkwright_api.v1.recording_pb2 import RecordedCommand, RecordedEvent, RecordedFeedback

VERSION = 1
COMMANDS, FEEDBACK, EVENTS = "/commands", "/feedback", "/events"

_SCHEMAS = {COMMANDS: RecordedCommand, FEEDBACK: RecordedFeedback, EVENTS: RecordedEvent}
_METADATA = "linkwright"
_CHUNK_BYTES = 256 << 10
_LARGEST_RECORD = 64 << 20
_DAMAGE = (McapError, CRCValidationError, ZstdError, struct.error, ValueError, MemoryError)


class Subject(NamedTuple):
    """Whom a file is about."""

    robot: str
    joints: tuple[str, ...]


class Entry(NamedTuple):
    """One message, as it is stored. Its time is in nanoseconds since 1970."""

    topic: str
    time: int
    data: bytes


class RecordingWriter:
    """Writes one file to a stream, which the caller closes."""

    def __init__(self, stream: IO[bytes], subject: Subject) -> None:
        self._writer = writer = Writer(stream, chunk_size=_CHUNK_BYTES)
        writer.start()
        joints = json.dumps(subject.joints)
        writer.add_metadata(
            _METADATA, {"version": str(VERSION), "robot": subject.robot, "joints": joints}
        )
        self._channels = {
            topic: writer.register_channel(topic, "protobuf", register_schema(writer, message))
            for topic, message in _SCHEMAS.items()
        }

    def add(self, entry: Entry) -> None:
        """Add a message to the chunk that is open."""
        self._writer.add_message(self._channels[entry.topic], entry.time, entry.data, entry.time)

    def flush(self) -> None:
        """End the chunk, so that a reader gets all that was added."""
        self._writer.flush()  # type: ignore[no-untyped-call]

    def finish(self) -> None:
        """Write the index and the footer."""
        self._writer.finish()  # type: ignore[no-untyped-call]


class RecordingReader:
    """Reads one file from a stream, once and in order, as far as its chunks are whole.

    Attributes:
        subject: Its robot.
        is_cut_short: Whether `entries` ended before a footer.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.is_cut_short = False
        if stream.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
            raise InputError("this is not an MCAP file")
        self._records = self._read_records()
        for record in self._records:
            if isinstance(record, records.Metadata) and record.name == _METADATA:
                self.subject = _subject(record.metadata)
                return
            if not isinstance(record, records.Header | records.Metadata):
                break
        raise InputError("this MCAP file does not begin as a recording of linkwright does")

    def entries(self) -> Iterator[Entry]:
        """Yield the messages."""
        topics: dict[int, str] = {}
        for record in self._records:
            if isinstance(record, records.Message) and record.channel_id in topics:
                yield Entry(topics[record.channel_id], record.log_time, record.data)
            elif isinstance(record, records.Channel) and record.topic in _SCHEMAS:
                topics[record.id] = record.topic

    def _read_records(self) -> Iterator[records.McapRecord]:
        reader = StreamReader(
            self._stream, skip_magic=True, emit_chunks=True, record_size_limit=_LARGEST_RECORD
        )
        try:
            for record in reader.records:
                if not isinstance(record, records.Chunk):
                    yield record
                elif record.uncompressed_size > _LARGEST_RECORD:
                    raise InputError(f"a chunk is over the limit of {_LARGEST_RECORD >> 20} MiB")
                else:
                    yield from breakup_chunk(record, validate_crc=True)
        except _DAMAGE:
            self._stream.seek(-len(MCAP0_MAGIC), 2)
            if self._stream.read() == MCAP0_MAGIC and self._stream.tell() > len(MCAP0_MAGIC):
                raise InputError("the recording is damaged") from None
            self.is_cut_short = True


def _subject(metadata: dict[str, str]) -> Subject:
    if (version := metadata.get("version")) != str(VERSION):
        raise InputError(
            f"the recording is of format version {version}, and this release reads {VERSION}"
        )
    try:
        joints = json.loads(metadata["joints"])
        if isinstance(joints, list) and all(isinstance(joint, str) for joint in joints):
            return Subject(metadata["robot"], tuple(joints))
    except (KeyError, ValueError, RecursionError):
        pass
    raise InputError("the recording does not name its robot and its joints")
