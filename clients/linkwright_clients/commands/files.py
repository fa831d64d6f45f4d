"""The files that commands read and write."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from linkwright.errors import FileError, InputError
from linkwright.formats.files import load as load_file
from linkwright.formats.text import as_path
from linkwright.formats.trajectory_file import is_csv_file
from linkwright.local import Linkage


def load(
    path: Path, floating: bool, loops: Path | None, srdf: Path | None, arguments: list[str] | None
) -> Linkage:
    """Read a robot file as the flags say."""
    values = {}
    for argument in arguments or ():
        name, separator, values[name] = argument.partition("=")
        if not (name and separator):
            raise InputError(f"--arg takes NAME=VALUE, not {argument!r}")
    return load_file(path, floating=floating, loops=loops, srdf=srdf, args=values)


def check_writable(path: Path, suffixes: Sequence[str] = ()) -> None:
    """Refuse, before any work is done, a file that could not be written afterwards."""
    try:
        target = as_path(path).resolve()
        if target.exists() and not target.is_file():
            raise FileError("this is a folder or a device, not a file", path)
        if not target.parent.exists():
            raise FileError("the file cannot be written: its folder does not exist", path)
        tempfile.TemporaryFile(dir=target.parent).close()
    except (OSError, RuntimeError) as error:  # The second is a loop of symbolic links.
        cause = getattr(error, "strerror", error)
        raise FileError(f"the file cannot be written: {cause}", path) from None
    if suffixes and path.suffix.lower() not in suffixes:
        raise FileError(f"the file's name must end in {' or '.join(suffixes)}", path)


def check_trajectory_file(out: Path, source: Path, what: str = "the task file") -> None:
    """Refuse an `--out` that cannot be written, or that would replace the command's input."""
    check_writable(out)
    is_csv_file(out)  # It refuses an unknown extension.
    check_spares(out, source, what)


def check_spares(out: Path, source: Path, what: str) -> None:
    """Refuse an `--out` that is a file which the command reads, under any of its names."""
    with suppress(OSError):
        if as_path(out).samefile(as_path(source)):
            raise FileError(f"--out would replace {what}", out)
