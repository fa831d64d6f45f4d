"""An edit as data, and the one way to apply it: for the library, task files and services alike."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from linkwright.checks import as_mapping, shown
from linkwright.errors import InputError, LinkwrightError, unknown_name
from linkwright.linkage.model import Change, Model
from linkwright.linkage.rules import check_records
from linkwright.spatial.pose import Pose, pose_to_data

MOST_EDITS_IN_BATCH = 1_000_000
_DEEPEST_ARGUMENT = 32

EditFunction = TypeVar("EditFunction", bound=Callable[..., None])

# Filled by importing `linkwright.linkage.edits`.
EDITS: dict[str, Callable[..., None]] = {}
_PARAMETERS: dict[str, dict[str, bool]] = {}  # Whether each is required.


def edit(function: EditFunction) -> EditFunction:
    """Register a function of a model and plain arguments as an edit."""
    _, *parameters = inspect.signature(function).parameters.values()
    EDITS[function.__name__] = function
    _PARAMETERS[function.__name__] = {p.name: p.default is p.empty for p in parameters}
    return function


class Edit(NamedTuple):
    """A method of `Linkage` that changes the model, with its arguments by name."""

    name: str
    arguments: Mapping[str, Any]

    def plain(self) -> "Edit":
        """Return the same edit with nothing but numbers, text, lists and dicts in it."""
        return Edit(self.name, _plain(self.arguments, _DEEPEST_ARGUMENT))


def edit_from_call(name: str, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> Edit:
    """Give names to the arguments of a call."""
    try:
        bound = inspect.signature(EDITS[name]).bind(None, *args, **kwargs)
    except TypeError as error:
        raise TypeError(f"{name}(): {error}") from None
    return Edit(name, dict(list(bound.arguments.items())[1:]))


def run_edit(model: Model, name: str, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> None:
    """Run one edit inside an open change, and check the rules after it."""
    mark = model.mark()
    try:
        EDITS[name](model, *args, **kwargs)
        if model.sublinkages:
            check_records(model, model.records_since(mark))
    except LinkwrightError as error:
        error.args = (f"{name}: {error}",)
        raise


def apply_edits(model: Model, edits: Iterable[Edit]) -> Change:
    """Apply all of the edits, or raise and apply none."""
    label = "batch"
    model.begin()
    try:
        for count, one in enumerate(edits, 1):
            if count > MOST_EDITS_IN_BATCH:
                raise InputError(f"a batch holds at most {MOST_EDITS_IN_BATCH:,} edits")
            check_call(one)
            run_edit(model, one.name, (), one.arguments)
            label = one.name if count == 1 else "batch"
    except BaseException:
        model.roll_back()
        raise
    return model.commit(label)


def check_call(one: Edit) -> None:
    """Refuse an unknown edit, and unknown or missing arguments."""
    if not isinstance(one, Edit):
        raise InputError(f"a batch is a list of lw.Edit, and {shown(one)} is not one")
    if not isinstance(one.name, str) or one.name not in EDITS:
        raise unknown_name("edit", one.name, EDITS)
    parameters = _PARAMETERS[one.name]
    for key in as_mapping(one.arguments, f"the arguments of {one.name}"):
        if key not in parameters:
            raise unknown_name(f"argument of {one.name} named", key, parameters)
    for key, is_required in parameters.items():
        if is_required and key not in one.arguments:
            raise InputError(f"{one.name} needs the argument {key!r}")


def _plain(value: Any, depth: int) -> Any:
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if depth == 0:
        raise InputError(f"an argument is nested more than {_DEEPEST_ARGUMENT} deep")
    if isinstance(value, Pose):
        return pose_to_data(value)
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist(), depth - 1)
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str):
                raise InputError(f"a name must be text, not {shown(key)}")
        return {key: _plain(item, depth - 1) for key, item in value.items()}
    if hasattr(value, "_document"):  # A linkage, used as a part.
        return value._document()
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [_plain(item, depth - 1) for item in value]
    raise InputError(f"{shown(value)} cannot be an argument of an edit")
