"""Maps and plans as plain data and as files. Each holds its task, and the hash of that."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from linkwright.checks import LARGEST_NUMBER, shown
from linkwright.contact.task import ContactTask, as_task, task_from_data
from linkwright.errors import FileError, InputError
from linkwright.formats.text import Notices, PathLike, as_path, blamed_on, read_text, write_texts
from linkwright.jobs.plain import LARGEST_BYTES, Plain, decode, encode

VERSION = 1
MAP, PLAN = "linkwright-contact-map", "linkwright-contact-plan"


def document(form: str, task: ContactTask, contents: Mapping[str, Plain]) -> Plain:
    """Wrap the contents of a map or a plan."""
    head = {"format": form, "version": VERSION, "digest": task.digest, "task": task.to_data()}
    return head | dict(contents)


def task_in(data: Plain, form: str, expected: ContactTask | None = None) -> ContactTask:
    """Check a document's format, and return its task. It must be for what `expected` describes."""
    what = form.removeprefix("linkwright-").replace("-", " ")
    if not isinstance(data, Mapping) or str(data.get("format")) != form:
        raise InputError(f'this is not a {what}: it lacks "format": "{form}"')
    if not isinstance(version := data.get("version"), int) or version != VERSION:
        raise InputError(
            f"the {what} is of format version {shown(version)}, and this release reads "
            f"version {VERSION}"
        )
    task = task_from_data(data.get("task"))
    if not isinstance(digest := data.get("digest"), str) or task.digest != digest:
        raise InputError(f"the {what} is damaged: its task is not the one that it was made for")
    if expected is not None and as_task(expected).digest != digest:
        other = "model"
        if task._scene.mechanism.digest == expected._scene.mechanism.digest:
            is_same = task.to_data()["surfaces"] == expected.to_data()["surfaces"]
            other = "choice of points or friction" if is_same else "surface"
        raise InputError(f"the {what} was made for another {other}. Build it again")
    return task


def as_table(
    data: Mapping[str, Any],
    key: str,
    shape: tuple[int | None, ...],
    whole: range | None = None,
    is_open_ended: bool = False,
) -> Any:
    """Return an array of a shape: of whole numbers in a range, of finite ones, or from 0 to inf."""
    table = data.get(key)
    if isinstance(table, np.ndarray) and table.dtype.kind == ("f" if whole is None else "i"):
        low, high = (0.0, np.inf) if is_open_ended else (-LARGEST_NUMBER, LARGEST_NUMBER)
        low, high = (low, high) if whole is None else (whole.start, whole.stop - 1)
        fits = table.ndim == len(shape) and all(
            wanted in (None, size) for wanted, size in zip(shape, table.shape, strict=True)
        )
        if fits and ((table >= low) & (table <= high)).all():
            return table
    raise InputError(f"the table {key!r} is missing or damaged")


def write_document(data: Plain, path: PathLike) -> None:
    """Write JSON, whole or not at all."""
    if (file := as_path(path)).suffix.lower() != ".json":
        raise FileError("the file's name must end in .json", file)
    write_texts({file: [encode(data, "the file").decode(), "\n"]})


def is_plan_file(path: PathLike) -> bool:
    """Tell a plan from a task or a model. A file that cannot be read is none."""
    file = as_path(path)
    with suppress(OSError):
        if (
            file.suffix.lower() == ".json"
            and file.is_file()
            and file.stat().st_size <= LARGEST_BYTES
        ):
            return re.search(rf'"format"\s*:\s*"{PLAN}"'.encode(), file.read_bytes()) is not None
    return False


def read_document(path: PathLike) -> Plain:
    """Read what `write_document` wrote."""
    with blamed_on(file := as_path(path)):
        return decode(read_text(file, Notices(), LARGEST_BYTES).encode(), "the file")
