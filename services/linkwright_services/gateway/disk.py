"""The few facts that a gateway keeps on its own disk."""

import json
import os
from pathlib import Path
from typing import Any

from linkwright.errors import FileError

VERSION = 1
_SIZE = 4096
_LARGEST_BYTES = 16 << 20


class LaterVersionError(FileError):
    """A later linkwright wrote the file, so this one must leave it alone."""


def read_record(path: Path) -> dict[str, Any] | None:
    """Return what a file holds, or None if there is no such file.

    Raises:
        FileError: It cannot be read.
    """
    try:
        with path.open("rb") as file:
            record = json.loads(file.read(_LARGEST_BYTES))
    except FileNotFoundError:
        return None
    except (OSError, ValueError, RecursionError) as error:
        raise FileError(f"cannot be read: {error}", path) from None
    version = record.get("version") if isinstance(record, dict) else None
    if type(version) is int and version > VERSION:
        raise LaterVersionError(f"has version {version}. Upgrade linkwright", path)
    if version != VERSION:
        raise FileError("cannot be read: it has no version", path)
    return dict(record)


def overwrite_record(path: Path, **fields: Any) -> None:
    """Write and sync a small record in place, which needs no free space once the file is there."""
    data = _encoded(fields).ljust(_SIZE - 1) + b"\n"
    is_new = not path.exists()
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o644), "wb") as file:
        file.write(data)
        file.truncate()
        os.fsync(file.fileno())
    if is_new:
        _sync_folder(path.parent)


def replace_record(path: Path, **fields: Any) -> None:
    """Write and sync a record of any size, whole or not at all."""
    draft = path.with_suffix(".new")
    with draft.open("wb") as file:
        file.write(_encoded(fields) + b"\n")
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    _sync_folder(path.parent)


def _encoded(fields: dict[str, Any]) -> bytes:
    return json.dumps({"version": VERSION, **fields}, ensure_ascii=False).encode(errors="replace")


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
