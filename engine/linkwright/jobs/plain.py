"""The plain data of a job, as bytes.

It is JSON in UTF-8. An array, or a number that is not finite, is the object
{"$array": TYPE, "shape": [...], "data": BASE64}, little-endian with its last index fastest.
"""

import json
import math
from base64 import b64decode, b64encode
from typing import Any

import numpy as np

from linkwright.errors import InputError

# None, bool, int, float, str, numpy arrays, and lists of these and dicts of these by text.
Plain = Any

LARGEST_BYTES = 128 << 20
DEEPEST = 64
_TYPES = {"f": "<f8", "i": "<i8", "u": "<i8", "b": "|b1"}


def encode(value: Plain, what: str) -> bytes:
    """Return the bytes of plain data. Tuples become lists, and arrays get 64 bits a number."""
    data = json.dumps(_prepared(value, what, 0), separators=(",", ":")).encode()
    _check_size(data, what)
    return data


def decode(data: bytes, what: str) -> Plain:
    """Return the plain data in bytes, which may have come from anywhere."""
    _check_size(data, what)
    try:
        return _restored(json.loads(data), what, 0)
    except RecursionError:
        raise _too_deep(what) from None
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{what} is not valid: {error}") from None


def _prepared(value: Plain, what: str, depth: int) -> Any:
    if depth > DEEPEST:
        raise _too_deep(what)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        value = np.array(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [_prepared(item, what, depth + 1) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: _prepared(item, what, depth + 1) for key, item in value.items()}
    if isinstance(value, np.ndarray) and (kind := _TYPES.get(value.dtype.kind)):
        data = b64encode(value.astype(kind).tobytes()).decode()
        return {"$array": kind, "shape": value.shape, "data": data}
    raise InputError(
        f"{what} may hold only numbers, text, arrays, lists and mappings by text, not this "
        f"{type(value).__name__}"
    )


def _restored(value: Any, what: str, depth: int) -> Plain:
    if depth > DEEPEST:
        raise _too_deep(what)
    if isinstance(value, list):
        return [_restored(item, what, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    if value.keys() != {"$array", "shape", "data"}:
        return {key: _restored(item, what, depth + 1) for key, item in value.items()}
    if value["$array"] not in _TYPES.values():
        raise ValueError("an array must have the type <f8, <i8 or |b1")
    numbers = np.frombuffer(b64decode(value["data"], validate=True), value["$array"])
    array = numbers.reshape(value["shape"])
    return array.copy() if array.ndim else array.item()


def _too_deep(what: str) -> InputError:
    return InputError(f"{what} may be nested at most {DEEPEST} deep")


def _check_size(data: bytes, what: str) -> None:
    if len(data) > LARGEST_BYTES:
        raise InputError(
            f"{what} has {len(data) >> 20:,} MiB, and may have at most {LARGEST_BYTES >> 20}"
        )
