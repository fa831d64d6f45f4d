"""The backup file: a zip of a manifest, the keys of Redis and the files of the data folder."""

import json
import os
import shutil
import stat
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from linkwright.checks import shown
from linkwright.errors import FileError
from linkwright_api import data_folder
from linkwright_services.runtime.database import SCHEMA_VERSION

FORMAT, VERSION = "linkwright-backup", 1
LEFT_OUT = (data_folder.REDIS, data_folder.LOGS, data_folder.LOCK, data_folder.RESTORING)
MOST_FILES = 1_000_000
_MANIFEST, _KEYS, _FILES = "manifest.json", "redis.jsonl", "files/"
_LARGEST_MANIFEST_BYTES = 1 << 16
_LONGEST_LINE_BYTES = 1 << 30  # Redis holds at most 512 MiB in one value.
_DAMAGE = (BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError, RuntimeError)


def write_archive(path: Path, keys: Iterable[bytes] | None, files: Mapping[str, Path]) -> None:
    """Write a backup that only its owner can read. It gets its name once it is whole on disk."""
    manifest = {"format": FORMAT, "version": VERSION, "schema": SCHEMA_VERSION}
    manifest["made"] = datetime.now(UTC).isoformat(timespec="seconds")
    draft = path.with_name(f".{path.name[:100]}.{os.getpid()}")
    try:
        with os.fdopen(os.open(draft, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600), "r+b") as file:
            with ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as archive:
                archive.writestr(_MANIFEST, json.dumps(manifest, indent=2))
                if keys is not None:
                    with archive.open(_KEYS, "w", force_zip64=True) as member:
                        member.writelines(keys)
                for name, source in files.items():
                    _add(archive, name, source)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        sync_folder(path.parent)
    except OSError as error:
        is_source = error.filename and Path(error.filename) != draft
        raise FileError(
            error.strerror or str(error), error.filename if is_source else path
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _add(archive: ZipFile, name: str, source: Path) -> None:
    try:
        file = source.open("rb")
    except FileNotFoundError:
        return  # A recording that has just made room for a newer one.
    with file:
        status = os.fstat(file.fileno())
        changed = max(time.gmtime(status.st_mtime)[:6], (1980, 1, 1, 0, 0, 0))
        entry = ZipInfo(_FILES + name, changed)
        entry.external_attr = (stat.S_IFREG | status.st_mode & 0o777) << 16
        entry.compress_type = ZIP_STORED if source.suffix == ".mcap" else ZIP_DEFLATED
        with archive.open(entry, "w", force_zip64=True) as member:
            shutil.copyfileobj(file, member)


class Archive:
    """A backup whose manifest and names have been checked. `reading` gives one."""

    def __init__(self, archive: ZipFile, path: Path) -> None:
        self._archive, self._path = archive, path
        self.made = self._check_manifest()
        self.has_keys = _KEYS in archive.namelist()
        self._files = {
            self._checked_name(entry.filename.removeprefix(_FILES)): entry
            for entry in archive.infolist()
            if entry.filename.startswith(_FILES) and not entry.is_dir()
        }
        if len(self._files) > MOST_FILES:
            raise FileError(f"it has more than the limit of {MOST_FILES:,} files", path)
        self.unpacked_bytes = sum(entry.file_size for entry in archive.infolist())

    def lines(self) -> Iterator[bytes]:
        """Yield the lines of Redis's keys."""
        with self._archive.open(_KEYS) as member:
            yield from iter(lambda: member.readline(_LONGEST_LINE_BYTES), b"")

    def unpack(self, folder: Path) -> int:
        """Write the files into an empty folder, safely on disk, and count them."""
        for name, entry in self._files.items():
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            mode = entry.external_attr >> 16 & 0o755 | 0o600
            descriptor = os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
            with os.fdopen(descriptor, "wb") as file, self._archive.open(entry) as member:
                shutil.copyfileobj(member, file)
                file.flush()
                changed = datetime(*entry.date_time, tzinfo=UTC).timestamp()
                os.utime(descriptor, (changed, changed))
                os.fsync(descriptor)
        for parent in {(folder / name).parent for name in self._files}:
            sync_folder(parent)
        return len(self._files)

    def _check_manifest(self) -> str:
        manifest = None
        with suppress(KeyError), self._archive.open(_MANIFEST) as member:
            manifest = json.loads(member.read(_LARGEST_MANIFEST_BYTES))
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise FileError("this is not a backup of linkwright", self._path)
        for field, known in (("version", VERSION), ("schema", SCHEMA_VERSION)):
            if manifest.get(field) != known:
                raise FileError(
                    f"the backup's {field} is {shown(manifest.get(field))}, and this release reads "
                    f"only {known}. Upgrade linkwright.",
                    self._path,
                )
        return str(manifest.get("made"))[:40]

    def _checked_name(self, name: str) -> str:
        path = PurePosixPath(name)
        if not path.parts or path.is_absolute() or ".." in path.parts or path.parts[0] in LEFT_OUT:
            raise FileError(f"it has a file that no backup has: {shown(name)}", self._path)
        return str(path)


@contextmanager
def reading(path: Path) -> Iterator[Archive]:
    """Open a backup for a block, in which any damage to it raises `FileError`."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise FileError(f"cannot be read: {error.strerror}", path) from None
    try:
        with file, ZipFile(file) as archive:
            yield Archive(archive, path)
    except _DAMAGE as error:
        raise FileError(
            f"this is not a backup, or it is damaged or cut short: {error}", path
        ) from None


def sync_folder(folder: Path) -> None:
    """Put a folder's list of names safely on disk."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
