"""Checks of plain arguments, shared by every way into the engine."""

import reprlib
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkwright.errors import InputError, unknown_name

Floats = NDArray[np.float64]

LARGEST_NUMBER = 1e12
LONGEST_NAME = 1000


def shown(value: object) -> str:
    """Quote a user's value in a message, cut to a readable length."""
    return reprlib.repr(value)


def as_number(value: Any, what: str, *, least: float = -LARGEST_NUMBER) -> float:
    """Return a finite float. `what` names the value in the error."""
    if type(value) is not float and (type(value) is bool or not issubclass(type(value), Real)):
        raise InputError(f"{what} must be a number, not {shown(value)}")
    if not abs(value) <= LARGEST_NUMBER:
        raise InputError(f"{what} must be finite and within ±1e12, not {shown(value)}")
    if value < least:
        raise InputError(f"{what} must be at least {least:g}, not {value}")
    return float(value)


def as_positive(value: Any, what: str) -> float:
    """Return a finite float above zero."""
    number = as_number(value, what)
    if number <= 0:
        raise InputError(f"{what} must be above zero, not {number:g}")
    return number


def as_count(value: Any, what: str, *, least: int = 0, most: int = 10**9) -> int:
    """Return a whole number in a range. A whole float counts, as messages carry no integers."""
    number = as_number(value, what)
    if not number.is_integer() or not least <= number <= most:
        wanted = f"a whole number from {least} to {most:,}"
        raise InputError(f"{what} must be {wanted}, not {number:,.15g}")
    return int(number)


def as_list(value: Any, what: str) -> list[Any]:
    """Return the items of a list, tuple, array or other collection that is not text."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Collection):
        raise InputError(f"{what} must be a list, not {shown(value)}")
    return list(value)


def as_numbers(value: Any, count: int, what: str) -> tuple[float, ...]:
    """Return exactly `count` finite floats."""
    items = as_list(value, what)
    if len(items) != count:
        raise InputError(f"{what} must have {count} numbers, not {len(items)}")
    return tuple([as_number(item, what) for item in items])


def as_array(value: Any, what: str) -> Floats:
    """Return an array of finite floats, of any shape."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{what} must be an array with rows of equal length") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{what} must be an array of numbers, not {shown(value)}")
    array = array.astype(np.float64, copy=False)
    is_valid = np.abs(array) <= LARGEST_NUMBER
    if not is_valid.all():
        index = np.argwhere(np.atleast_1d(~is_valid))[0]
        raise InputError(f"{what} must be finite and within ±1e12, and item {index[0]} is not")
    return array


def as_mapping(value: Any, what: str, keys: Collection[str] | None = None) -> Mapping[Any, Any]:
    """Return a mapping, which has no keys beyond `keys` if those are given."""
    if not isinstance(value, Mapping):
        raise InputError(f"{what} must be a mapping, not {shown(value)}")
    if keys is not None:
        for key in value:
            if key not in keys:
                raise unknown_name(f"key of {what} named", key, keys)
    return value


def as_flag(value: Any, what: str) -> bool:
    """Return true or false, and refuse anything that only looks like one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be true or false, not {shown(value)}")
    return bool(value)


def as_choice(value: Any, kind: str, choices: Collection[str]) -> str:
    """Return one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise unknown_name(kind, value, choices)
    return value


def as_name(value: Any, what: str) -> str:
    """Return a name: any text that can be stored, of a sane length."""
    if not isinstance(value, str) or not 0 < len(value) <= LONGEST_NAME:
        raise InputError(
            f"{what} must be text of 1 to {LONGEST_NAME} characters, not {shown(value)}"
        )
    try:
        value.encode()
    except UnicodeEncodeError:
        raise InputError(f"{what} is not valid Unicode: {shown(value)}") from None
    return str(value)


def check_progress(progress: object) -> None:
    """Refuse now what would fail only when the work first reports."""
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function, not {shown(progress)}")
