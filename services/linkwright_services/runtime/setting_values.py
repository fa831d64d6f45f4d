"""The kinds of value that a setting can have, each read from text."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from linkwright.checks import as_choice, as_count, shown
from linkwright.errors import InputError
from linkwright.formats.text import as_path
from linkwright_api import addresses

_SWITCH_WORDS = {"true": True, "yes": True, "on": True, "1": True}
_SWITCH_WORDS |= {"false": False, "no": False, "off": False, "0": False}
_LEVELS = ("debug", "info", "warning", "error")
_HOST = re.compile(r"[\w.:%\[\]-]{1,253}")


class Kind(NamedTuple):
    """`parse` takes the text, and the name to blame for it."""

    placeholder: str
    parse: Callable[[str, str], Any]


def written(value: object) -> str:
    """Write a value so that its kind reads it back."""
    if isinstance(value, tuple):
        return ",".join(value)
    return "" if value is None else str(value)


def _count(text: str, what: str, most: int = 10**9) -> int:
    if not re.fullmatch(r"\s*-?[0-9]{1,12}\s*", text):
        raise InputError(f"{what} must be a whole number, not {shown(text)}")
    return as_count(int(text), what, least=1, most=most)


def _switch(text: str, what: str) -> bool:
    if text.strip().lower() not in _SWITCH_WORDS:
        raise InputError(f"{what} must be true or false, not {shown(text)}")
    return _SWITCH_WORDS[text.strip().lower()]


def _folder(text: str, what: str) -> Path:
    return Path(os.path.expanduser(as_path(text, what)))  # noqa: PTH111 (it never raises)


def _file(text: str, what: str) -> Path:
    path = _folder(text, what).absolute()
    if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
        raise InputError(f"{what} names {path}, and there is no such file")
    return path


def _host(text: str, what: str) -> str:
    if not _HOST.fullmatch(text.strip()):
        raise InputError(f"{what} must be a host's name or address, not {shown(text)}")
    return text.strip()


def _address(text: str, what: str) -> str:
    try:
        return addresses.join_address(*addresses.split_address(text.strip()))
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


def _names(text: str, what: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_host(name, what) for name in text.replace(",", " ").split()))


def _service_names(text: str, what: str) -> tuple[str, ...]:
    if not (names := _names(text, what)):
        raise InputError(f"{what} must name at least one service")
    return tuple(as_choice(name, "service", addresses.LISTENERS) for name in names)


COUNT = Kind("N", _count)
FIRST_PORT = Kind("P", lambda text, what: _count(text, what, addresses.HIGHEST_FIRST_PORT))
SWITCH = Kind("", _switch)
FOLDER = Kind("DIR", _folder)
FILE = Kind("FILE", _file)
HOST = Kind("HOST", lambda text, what: _host(text, what).strip("[]"))
ADDRESS = Kind("HOST:PORT", _address)
URL = Kind("URL", lambda text, what: text.strip())
NAMES = Kind("NAME,...", _names)
SERVICE_NAMES = Kind("NAME,...", _service_names)
LOG_LEVEL = Kind("LEVEL", lambda text, what: as_choice(text.strip().lower(), "log level", _LEVELS))
