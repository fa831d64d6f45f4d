"""Convert models, changes and edits to and from what messages hold."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic_core import PydanticSerializationError, from_json, to_json

from linkwright.checks import Floats, shown
from linkwright.errors import InputError
from linkwright.formats import native
from linkwright.interface import LinkageInterface
from linkwright.linkage.edit import MOST_EDITS_IN_BATCH, Edit, check_call
from linkwright.linkage.model import Change, Model
from linkwright_api.v1 import model_pb2

FIRST_REVISION = 1
RELOAD = "reload"  # The label of an update that is a snapshot.
LARGEST_MESH_BYTES = 64 << 20
MOST_MESHES = 10_000  # Of one model.
_MOST_KEPT_ROW_LISTS = 256
_FLOAT = np.dtype("<f8")


def encode(data: Any, what: str) -> bytes:
    """Write plain data as JSON, with every float exact."""
    try:
        return to_json(data, inf_nan_mode="constants")
    except (PydanticSerializationError, UnicodeError):
        raise InputError(f"{what} holds text that is not valid Unicode") from None


def decode(text: bytes | str, what: str) -> Any:
    """Read JSON."""
    try:
        return from_json(text)
    except ValueError as error:
        raise InputError(f"{what} is not valid JSON: {error}") from None


def model_to_json(model: Model) -> bytes:
    """Write a whole model."""
    return encode(native.model_to_data(model), "the model")


def model_from_json(text: bytes) -> Model:
    """Read a whole model, and check every rule."""
    return native.model_from_data(decode(text, "the model"))


def change_to_message(change: Change, model: Model) -> model_pb2.Change:
    """Convert a change that was made to `model`."""
    message = model_pb2.Change(
        keys_json=encode([model.value_keys[row] for row in change.rows], "the change"),
        before=np.asarray(change.before, _FLOAT).tobytes(),
        after=np.asarray(change.after, _FLOAT).tobytes(),
    )
    if change.records:
        records = Change(change.label, change.records, (), (), ())
        message.records_json = encode(native.change_to_data(records, model), "the change")
    return message


def change_from_update(update: model_pb2.ModelUpdate, model: Model) -> Change:
    """Convert an update's change, which is to be applied to `model`."""
    message = update.change
    data = decode(message.records_json, "a change") if message.records_json else None
    records = native.change_from_data(data, model).records if data else []
    rows = _rows(message.keys_json, model)
    return Change(update.label, records, rows, _values(message.before), _values(message.after))


def _rows(keys_json: bytes, model: Model) -> NDArray[np.intp]:
    return np.array([model.row(tuple(key)) for key in decode(keys_json, "a change")], np.intp)


def _values(data: bytes) -> Floats:
    return np.frombuffer(data, _FLOAT).reshape(-1, 6)


def edits_to_messages(edits: Iterable[Edit]) -> list[model_pb2.Edit]:
    """Convert a batch, and refuse what is wrong with it whatever the model."""
    if not isinstance(edits, Iterable):
        raise InputError(f"edits must be a list, not {shown(edits)}")
    messages: list[model_pb2.Edit] = []
    for edit in edits:
        if len(messages) == MOST_EDITS_IN_BATCH:
            raise InputError(f"a batch holds at most {MOST_EDITS_IN_BATCH:,} edits")
        check_call(edit)
        arguments = encode(edit.plain().arguments, f"an argument of {edit.name}")
        messages.append(model_pb2.Edit(name=edit.name, arguments_json=arguments.decode()))
    return messages


def edit_from_message(message: model_pb2.Edit) -> Edit:
    """Convert an edit. Applying it checks it."""
    return Edit(message.name, decode(message.arguments_json or "{}", "an edit's arguments_json"))


class Cursor(NamedTuple):
    """A place in a model's history. `stamp` is as in `ModelUpdate`, and None where unknown."""

    revision: int
    stamp: int | None

    def is_followed_by(self, update: model_pb2.ModelUpdate) -> bool:
        """Tell whether an update is the change that was made to this very revision."""
        return update.revision == self.revision + 1 and self.stamp in (None, update.parent_stamp)


def cursor_after(update: model_pb2.ModelUpdate) -> Cursor:
    """Return the place to which an update leads."""
    return Cursor(update.revision, update.stamp)


class Mirror:
    """A copy of a shared model, and its place. The revision is 0 until the first snapshot."""

    def __init__(self, model: Model | None = None) -> None:
        self.model = model or Model()
        self.cursor = Cursor(FIRST_REVISION if model else 0, 0)
        self._rows: dict[bytes, NDArray[np.intp]] = {}  # A stream moves the same ones each time.

    @property
    def revision(self) -> int:
        """The revision that the copy is at."""
        return self.cursor.revision

    def apply(self, update: model_pb2.ModelUpdate) -> bool:
        """Take in a snapshot, or a change that follows the copy. Tell whether it was either."""
        if not update.HasField("change"):
            self.model, self._rows = model_from_json(update.snapshot_json), {}
        elif not self.cursor.is_followed_by(update):
            return False
        elif (change := update.change).records_json:
            self.model.apply(change_from_update(update, self.model))
        else:
            if (rows := self._rows.get(keys := change.keys_json)) is None:
                if len(self._rows) >= _MOST_KEPT_ROW_LISTS:
                    self._rows.clear()
                rows = self._rows[keys] = _rows(keys, self.model)
            self.model.values[rows] = _values(change.after)
            self.model.forget_poses()
        self.cursor = cursor_after(update)
        return True


def model_of(linkage: object) -> Model:
    """Return the present model of a local or a shared linkage."""
    if not isinstance(linkage, LinkageInterface):
        raise InputError(f"a Linkage is needed, not {shown(linkage)}")
    return linkage._read()
