"""The operators file: each operator's name, role and the hash of their token.

A token is 256 random bits, so a plain SHA-256 hides it as well as a slow hash would.
"""

import hashlib
import json
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from linkwright.checks import as_choice, as_list, as_mapping, shown
from linkwright.errors import FileError, InputError, unknown_name
from linkwright.formats.text import Notices, read_text

FORMAT, VERSION = "linkwright-operators", 1
ROLES = ("viewer", "operator", "admin")  # Each may do all that the ones before it may.
LOCAL = "local"  # Every caller's name while there is no operators file.
MOST_OPERATORS = 1000
LONGEST_NAME = 100
_LARGEST_FILE_BYTES = 4 << 20


class Operator(NamedTuple):
    """One entry of the file. `added` is a time in ISO 8601."""

    name: str
    role: str
    token_sha256: str
    added: str


def token_hash(token: str) -> str:
    """Return what the file holds in place of a token."""
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def marker_of(path: Path) -> Path:
    """Return the empty file that says that there has been an operators file at `path`."""
    return path.with_suffix(".required")


def read_operators(path: Path) -> list[Operator]:
    """Read and check the file. No error quotes it, as someone may have pasted a token into it."""
    try:
        data = json.loads(read_text(path, Notices(), _LARGEST_FILE_BYTES))
    except (ValueError, RecursionError) as error:
        raise FileError("this is not valid JSON", path, getattr(error, "lineno", None)) from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise FileError(f'this is not an operators file: it lacks "format": "{FORMAT}"', path)
    if data.get("version") != VERSION:
        raise FileError(f"this release reads only version {VERSION}. Upgrade linkwright", path)
    try:
        operators = [_operator(item) for item in as_list(data.get("operators"), "operators")]
    except InputError:
        raise FileError(
            '"operators" must be a list in which each has a name, a role and a token_sha256', path
        ) from None
    for field in ("name", "token_sha256"):
        if len({getattr(operator, field) for operator in operators}) < len(operators):
            raise FileError(f"two operators have the same {field}", path)
    return operators


def add_operator(path: Path, name: str, role: str) -> str:
    """Add an operator, making the file if there is none, and return their new token."""
    token = f"lw_{secrets.token_urlsafe(32)}"
    added = datetime.now(UTC).isoformat(timespec="seconds")
    new = Operator(as_operator_name(name), as_choice(role, "role", ROLES), token_hash(token), added)
    with _editing(path) as operators:
        if any(operator.name == name for operator in operators):
            raise InputError(
                f"there is an operator {name!r} already. For a new token, revoke first."
            )
        if len(operators) >= MOST_OPERATORS:
            raise InputError(f"there are {MOST_OPERATORS:,} operators, which is the limit")
        operators.append(new)
    return token


def revoke_operator(path: Path, name: str) -> None:
    """Remove an operator. The file stays, also with nobody in it."""
    read_operators(path)  # So that a wrong folder is left as it is.
    with _editing(path) as operators:
        names = [operator.name for operator in operators]
        if name not in names:
            raise unknown_name("operator", name, names)
        del operators[names.index(name)]


def as_operator_name(name: object) -> str:
    """Return a name that a terminal, a log and a page can all show as it is."""
    is_text = isinstance(name, str) and name.isprintable() and name == name.strip()
    if not (is_text and 0 < len(str(name)) <= LONGEST_NAME):
        raise InputError(
            f"an operator's name is 1 to {LONGEST_NAME} printable characters, with no space at "
            f"either end, not {shown(name)}"
        )
    if name == LOCAL:
        raise InputError(f"the name {LOCAL!r} is kept for what is done without an operators file")
    return str(name)


def _operator(item: Any) -> Operator:
    fields = as_mapping(item, "an operator", Operator._fields)
    digest = fields.get("token_sha256")
    if not (isinstance(digest, str) and re.fullmatch("[0-9a-f]{64}", digest)):
        raise InputError("token_sha256 must be 64 hexadecimal digits")
    name, role = as_operator_name(fields.get("name")), as_choice(fields.get("role"), "role", ROLES)
    return Operator(name, role, digest, str(fields.get("added", "")))


@contextmanager
def _editing(path: Path) -> Iterator[list[Operator]]:
    """Change the list in a block, one process at a time. A reader never sees half of a file."""
    import fcntl  # Only Unix has it, and a client may be elsewhere.

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            operators = read_operators(path) if path.exists() else []
            yield operators
            entries = [operator._asdict() for operator in operators]
            data = {"format": FORMAT, "version": VERSION, "operators": entries}
            write_private(path, f"{json.dumps(data, indent=2, ensure_ascii=False)}\n".encode())
            marker_of(path).touch()
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise FileError(f"cannot be written: {error.strerror}", path) from None


def write_private(path: Path, content: bytes) -> None:
    """Replace a file in one step, with one that only its owner can read."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            with suppress(OSError):  # Root must not take the file away from the services.
                owner = (path if path.exists() else path.parent).stat()
                os.fchown(file.fileno(), owner.st_uid, owner.st_gid)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
