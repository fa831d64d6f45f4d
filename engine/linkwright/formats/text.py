"""The one place where files are opened: decoded as people save them, and written atomically."""

import codecs
import logging
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from linkwright.checks import as_name, shown
from linkwright.errors import FileError, InputError, unknown_name

PathLike: TypeAlias = str | os.PathLike[str]

MEGABYTE = 2**20
LARGEST_FILE = 256 * MEGABYTE
UNKNOWN_CHARACTER = "\ufffd"  # Stands for each that could not be decoded.

_LOG = logging.getLogger("linkwright")
_MOST_LISTED = 5
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
# Western text has accents here and there. Other scripts fill whole words with high bytes.
_NOT_WESTERN = re.compile(
    r"[\udc80-\udcff]{3}|[\udc81\udc83\udc8d\udc8f\udc90\udc9d]"
    r"|[\udc80-\udcff][\x80-\ud7ff]|[\x80-\ud7ff][\udc80-\udcff]"
)


class Notices:
    """What a reader or writer has to say. Each notice is also logged as a warning."""

    def __init__(self) -> None:
        self.said: list[str] = []
        self._lists: dict[str, dict[str, None]] = {}

    def say(self, notice: str) -> None:
        """Give a notice now."""
        if notice not in self.said:
            self.said.append(notice)
            _LOG.warning("%s", notice)

    def collect(self, heading: str, name: str) -> None:
        """Add a name to the one notice that `flush` gives for this heading."""
        self._lists.setdefault(heading, {})[name] = None

    def flush(self) -> None:
        """Give the collected notices."""
        for heading, names in self._lists.items():
            self.say(f"{heading}: {listed(names)}")
        self._lists.clear()


def listed(names: Iterable[str]) -> str:
    """Quote the first few names, and count the rest."""
    every = list(names)
    rest = f" and {len(every) - _MOST_LISTED} more" if len(every) > _MOST_LISTED else ""
    return ", ".join(map(repr, every[:_MOST_LISTED])) + rest


def as_path(value: Any, what: str = "a file's path") -> Path:
    """Accept text or a path object."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{what} must be text or a path, not {shown(value)}")
    return Path(os.path.expanduser(value))  # noqa: PTH111  (pathlib's raises for an unknown user)


def checked_name(text: str, what: str) -> str:
    """Accept a name from a file, unless its characters could not be decoded."""
    if UNKNOWN_CHARACTER in text:
        raise InputError(
            f"{what}, {shown(text)}, is in a code page that the file does not name. "
            "Save the file as UTF-8"
        )
    return as_name(text, what)


@contextmanager
def blamed_on(path: Path | None, line: int | None = None) -> Iterator[None]:
    """Give a place to any error of input that has none yet."""
    try:
        yield
    except InputError as error:
        if isinstance(error, FileError) and error.path is not None:
            raise
        raise FileError(str(error), path, line) from None


def read_text(path: Path, notices: Notices, largest: int = LARGEST_FILE) -> str:
    """Read a text file in any usual encoding. Its lines then end in a line feed alone."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise FileError("this is a folder or a device, not a file", path)
        if size > largest:
            raise FileError(f"the file is larger than the limit of {largest // MEGABYTE} MB", path)
        data = path.read_bytes()
    except FileNotFoundError:
        raise FileError(_missing(path), path) from None
    except OSError as error:
        raise FileError(f"the file cannot be read: {error.strerror}", path) from None
    text = _decoded(data, path, notices).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise FileError("this is not a text file", path)
    if not text or text.isspace():
        raise FileError("the file is empty", path)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def write_texts(files: Mapping[Path, Iterable[str]]) -> None:
    """Write UTF-8 files from their pieces. None is replaced until all are safely on disk."""
    drafts: dict[Path, Path] = {}
    try:
        for path, pieces in files.items():
            target = Path(os.path.realpath(path))
            if target.exists() and not target.is_file():
                raise FileError("this is a folder or a device, not a file", path)
            drafts[target] = draft = target.with_name(f".{os.urandom(8).hex()}.part")
            with draft.open("x", encoding="utf-8", newline="") as stream:
                stream.writelines(pieces)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else None
        raise FileError(f"the file cannot be written: {cause or error.strerror}", path) from None
    finally:
        for draft in drafts.values():
            if os.path.lexists(draft):
                draft.unlink()


def _missing(path: Path) -> str:
    try:
        alike = [p.name for p in path.parent.iterdir() if p.suffix.lower() == path.suffix.lower()]
    except OSError:
        alike = []
    return str(unknown_name("file", path.name, sorted(alike)))


def _decoded(data: bytes, path: Path, notices: Notices) -> str:
    wide = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if wide is None and (start := data[:200]).count(0) > len(start) // 4:
        wide = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide or b"\0" in data:
            raise FileError("this is not a text file, or it is cut short", path) from None
        line = data.count(b"\n", 0, error.start) + 1
    if (declared := _DECLARED.match(data)) is not None:
        try:
            return data.decode(declared[1].decode())
        except (LookupError, ValueError):
            pass  # Editors keep the declaration when they save in another encoding.
    # What is valid UTF-8 stays so: a pasted character must not spoil the rest of a file.
    text = data.decode("utf-8", errors="surrogateescape")
    if _NOT_WESTERN.search(text):
        notices.say(f"{path.name}:{line}: this is not UTF-8, and its code page is unknown")
        return re.sub(r"[^\x00-\x7f\ufeff]", UNKNOWN_CHARACTER, text)
    notices.say(f"{path.name}:{line}: this is not UTF-8, so it is read as Windows-1252")
    return re.sub(r"[\udc80-\udcff]", lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252"), text)
