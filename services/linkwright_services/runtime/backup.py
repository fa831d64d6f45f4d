"""`linkwright backup`: everything that a system has stored, in one file."""

import argparse
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import redis

from linkwright.errors import FileError, InputError
from linkwright_api import data_folder
from linkwright_api.operators import marker_of
from linkwright_services.runtime import redis_dump
from linkwright_services.runtime.archive import LEFT_OUT, write_archive
from linkwright_services.runtime.database import (
    Database,
    client_of,
    key,
    schema_problem,
    unreachable,
)
from linkwright_services.runtime.folder_lock import FolderInUseError, FolderLock, locked
from linkwright_services.runtime.process import run_main, socket_folder
from linkwright_services.runtime.redis_server import RedisServer
from linkwright_services.runtime.settings import (
    TABLE,
    Settings,
    refuse_half_a_restore,
    settings_from,
    settings_parser,
)

_PATIENCE_SECONDS = 600.0

_log = logging.getLogger("linkwright.backup")


def back_up(settings: Settings, path: Path, *, files_only: bool = False) -> str:
    """Write a backup of a system that may be running, and say what is in it."""
    folder = settings.folder
    if os.path.lexists(path):
        raise FileError("this exists already. Give the backup a new name", path)
    if path.resolve().is_relative_to(folder.resolve()):
        raise FileError("a backup must lie outside the data folder", path)
    refuse_half_a_restore(settings)
    has_own_redis = os.path.isdir(folder / data_folder.REDIS)  # noqa: PTH112 (it never raises)
    if not (has_own_redis or settings.redis or (files_only and folder.is_dir())):
        raise FileError("there is no system's data here. Give its --dir, or its --redis", folder)
    files, keys = _files_of(settings), None
    with ExitStack() as stack:
        if not files_only:
            database = stack.enter_context(
                patient_client(settings.redis or _own_redis(folder, stack))
            )
            if (version := database.get(key("schema"))) is None and settings.redis:
                raise InputError("this Redis holds nothing of linkwright's. Check its URL.")
            if version and (problem := schema_problem(version)):
                raise InputError(problem)
            keys = redis_dump.dump(database)
        write_archive(path, keys, files)
    what = f"{len(files):,} files" if files_only else f"the data of Redis and {len(files):,} files"
    return f"saved {what} in {path} ({path.stat().st_size / 2**20:,.1f} MiB)"


@contextmanager
def patient_client(url: str) -> Iterator[Database]:
    """Give a client that can wait for a whole dump, for a block whose Redis errors become ours."""
    try:
        with client_of(url, socket_timeout=_PATIENCE_SECONDS) as database:
            yield database
    except redis.RedisError as error:
        raise unreachable(error) from None


@contextmanager
def embedded_redis(folder: Path, lock: FolderLock) -> Iterator[str]:
    """Run the Redis of a locked folder for a block, and give its URL."""
    with socket_folder() as sockets:
        data, log = folder / data_folder.REDIS, folder / data_folder.LOGS / "redis.log"
        server = RedisServer(data, Path(sockets, "redis.sock"), log, [lock.descriptor])
        try:
            yield server.wait_until_ready()
        finally:
            server.stop()


def parser_for(command: str, purpose: str) -> argparse.ArgumentParser:
    """Make the parser of `backup` or of `restore`."""
    parser = settings_parser(f"linkwright {command}", purpose, ["dir", "redis"])
    parser.usage = "%(prog)s [OPTIONS] FILE"
    parser.add_argument("file", metavar="FILE", type=Path, help="The backup, a zip file.")
    meaning = "Leave Redis out, as for a gateway whose Redis is on another machine."
    parser.add_argument("--files-only", action="store_true", help=meaning)
    return parser


def _own_redis(folder: Path, stack: ExitStack) -> str:
    try:
        lock = stack.enter_context(locked(folder))
    except FolderInUseError as error:
        if error.redis is None:
            problem = "the system here has an outside Redis, or is busy. Give its --redis"
            raise FileError(problem, folder) from None
        return error.redis
    return stack.enter_context(embedded_redis(folder, lock))


def _files_of(settings: Settings) -> dict[str, Path]:
    """Find the files, by their names in the backup. Those kept elsewhere get their usual names."""
    folder = settings.folder
    files = {str(path.relative_to(folder)): path for path in _walk(folder, LEFT_OUT, ())}
    for attribute, setting in TABLE.items():
        if setting.usual_file and (path := getattr(settings, attribute)) and path.is_file():
            files[setting.usual_file] = path
    if (marker := marker_of(settings.operators)).exists():
        files[str(marker_of(Path(data_folder.OPERATORS)))] = marker
    if settings.robots:
        _log.warning(
            "notice: files that the robots file names are saved only if they lie in %s", folder
        )
    return files


def _walk(folder: Path, left_out: tuple[str, ...], above: tuple[Path, ...]) -> Iterator[Path]:
    """Follow links too, as recordings may lie on another disk."""
    try:
        entries = sorted(folder.iterdir()) if folder.exists() else []
    except OSError as error:
        raise FileError(f"cannot be read: {error.strerror}", folder) from None
    above = (*above, folder.resolve())
    for path in entries:
        if path.name in (*left_out, "lost+found"):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and not any(seen.is_relative_to(path.resolve()) for seen in above):
            yield from _walk(path, (), above)


def _run() -> None:
    purpose = "Save all that a system has stored in one file. The system may be running."
    flags = parser_for("backup", purpose).parse_args()
    print(back_up(settings_from(flags), flags.file, files_only=flags.files_only))


if __name__ == "__main__":
    run_main(_run, is_command=True)
