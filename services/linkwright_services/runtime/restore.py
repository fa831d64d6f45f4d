"""`linkwright restore`: fill a new installation from a backup, wholly or not at all.

Until the end, the folder and Redis each bear a mark that keeps every service from using them. An
error takes back what was written. After a crash the marks stay, and the next restore starts over.
"""

import logging
import os
import shutil
from contextlib import ExitStack, suppress
from pathlib import Path

import redis

from linkwright.errors import FileError, InputError
from linkwright_api import data_folder
from linkwright_services.runtime import redis_dump
from linkwright_services.runtime.archive import LEFT_OUT, Archive, reading, sync_folder
from linkwright_services.runtime.backup import embedded_redis, parser_for, patient_client
from linkwright_services.runtime.database import (
    RESTORING,
    SCHEMA_VERSION,
    Database,
    key,
    schema_problem,
)
from linkwright_services.runtime.folder_lock import locked
from linkwright_services.runtime.process import run_main
from linkwright_services.runtime.settings import Settings, settings_from

# The old settings could point the new installation at the old one's Redis.
OLD_SETTINGS = "settings.from-backup.yaml"
_MAY_BE_THERE = (*LEFT_OUT, data_folder.SETTINGS, "lost+found")

_log = logging.getLogger("linkwright.restore")


def restore(settings: Settings, path: Path, *, files_only: bool = False) -> str:
    """Restore into a folder and a Redis that hold nothing yet, and say what was done."""
    folder = settings.folder
    with reading(path) as archive, ExitStack() as stack:
        lock = stack.enter_context(locked(folder))
        database = None
        if archive.has_keys and not files_only:
            url = settings.redis or stack.enter_context(embedded_redis(folder, lock))
            database = stack.enter_context(patient_client(url))
        try:
            count = _Restore(archive, folder, database).run()
        except OSError as error:
            raise FileError(f"cannot restore here: {error.strerror}", folder) from None
    if (folder / OLD_SETTINGS).exists():
        _log.warning("notice: the old settings are not in use. See %s", folder / OLD_SETTINGS)
    what = f"{count:,} files" if database is None else f"the data of Redis and {count:,} files"
    return f"restored {what}, as of {archive.made}, in {folder}"


class _Restore:
    def __init__(self, archive: Archive, folder: Path, database: Database | None) -> None:
        self._archive, self._folder, self._database = archive, folder, database
        self._staging = folder / data_folder.RESTORING
        self._mark = RESTORING + b" into " + os.fsencode(folder.resolve())
        self._placed: list[Path] = []

    def run(self) -> int:
        is_resumed = self._check_redis() | self._staging.exists()
        if not is_resumed:
            self._check_folder()
        self._staging.mkdir(exist_ok=True)
        sync_folder(self._folder)
        try:
            count = self._write()
        except BaseException:
            with suppress(OSError, redis.RedisError):  # Then the marks stay.
                self._take_back(keep_marks=is_resumed)
            raise
        shutil.rmtree(self._staging)
        sync_folder(self._folder)
        if self._database is not None:
            self._database.set(key("schema"), SCHEMA_VERSION)
        return count

    def _check_redis(self) -> bool:
        """Refuse a Redis with data, and tell whether it holds half a restore into this folder."""
        if self._database is None:
            return False
        version = self._database.get(key("schema"))
        if version and version.startswith(RESTORING):
            return bool(version == self._mark)
        if version and (problem := schema_problem(version)):
            raise InputError(problem)
        if next(redis_dump.stored_keys(self._database), None):
            raise InputError(
                "this installation's Redis holds data already, and a restore replaces nothing. "
                "Restore into a new --dir, or an empty --redis."
            )
        return False

    def _check_folder(self) -> None:
        for entry in self._folder.iterdir():
            if entry.name not in _MAY_BE_THERE and (entry.is_file() or any(entry.iterdir())):
                problem = f"this folder has {entry.name!r} already, and a restore replaces nothing"
                raise FileError(f"{problem}. Restore into a new --dir", self._folder)

    def _write(self) -> int:
        unpacked = self._staging / "files"
        _remove(unpacked)
        if (needed := self._archive.unpacked_bytes) > shutil.disk_usage(self._folder).free:
            problem = f"the backup needs {needed / 2**20:,.0f} MiB, and the disk has less room"
            raise FileError(problem, self._folder)
        unpacked.mkdir()
        count = self._archive.unpack(unpacked)
        with suppress(FileNotFoundError):
            (unpacked / data_folder.SETTINGS).replace(unpacked / OLD_SETTINGS)
        if self._database is not None:
            self._database.set(key("schema"), self._mark)
            self._clear_redis()
            redis_dump.load(self._database, self._archive.lines())
        for entry in list(unpacked.iterdir()):
            self._placed.append(self._folder / entry.name)
            _remove(self._placed[-1])
            entry.rename(self._placed[-1])
        sync_folder(self._folder)
        return count

    def _take_back(self, *, keep_marks: bool) -> None:
        """What an earlier restore left in the folder is not known, so its marks must stay."""
        for path in [*self._placed, self._staging / "files"]:
            _remove(path)
        if self._database is not None and self._database.get(key("schema")) == self._mark:
            self._clear_redis()
            if not keep_marks:
                self._database.delete(key("schema"))
        if not keep_marks:
            _remove(self._staging)

    def _clear_redis(self) -> None:
        assert self._database is not None
        pipeline = self._database.pipeline(transaction=False)
        for name in redis_dump.stored_keys(self._database):
            pipeline.unlink(name)
        pipeline.execute()


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _run() -> None:
    purpose = "Fill a new installation from a backup. Its services must not be running."
    flags = parser_for("restore", purpose).parse_args()
    print(restore(settings_from(flags), flags.file, files_only=flags.files_only))


if __name__ == "__main__":
    run_main(_run, is_command=True)
