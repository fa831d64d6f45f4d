"""Convert models, changes and edits to and from what messages hold."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from pydantic_core import PydanticSerializationError, from_json, to_json

from linkwright.checks import shown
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
_MOST_WAITING_BYTES = 256 << 10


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


def change_to_json(change: Change, model: Model) -> bytes:
    """Write a change that was made to `model`."""
    return encode(native.change_to_data(change, model), "the change")


def change_from_json(text: bytes, model: Model) -> Change:
    """Read a change that is to be applied to `model`."""
    return native.change_from_data(decode(text, "the change"), model)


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
    """A copy of a shared model, and its place. The revision is 0 until the first snapshot.

    Changes are made when the model is next read, as many together cost less than each by itself.
    """

    def __init__(self, model: Model | None = None) -> None:
        self.cursor = Cursor(FIRST_REVISION if model else 0, 0)
        self._model = model or Model()
        self._changes: list[bytes] = []
        self._change_bytes = 0

    @property
    def revision(self) -> int:
        """The revision that the copy is at."""
        return self.cursor.revision

    @property
    def model(self) -> Model:
        """The model at that revision."""
        if self._changes:
            self._make_changes()
        return self._model

    def apply(self, update: model_pb2.ModelUpdate) -> bool:
        """Take in a snapshot, or a change that follows the copy. Tell whether it was either."""
        if not (change := update.change_json):
            self._model = model_from_json(update.snapshot_json)
            self._changes, self._change_bytes = [], 0
        elif self.cursor.is_followed_by(update):
            self._changes.append(change)
            self._change_bytes += len(change)
            if self._change_bytes > _MOST_WAITING_BYTES:
                self._make_changes()
        else:
            return False
        self.cursor = Cursor(update.revision, update.stamp)
        return True

    def _make_changes(self) -> None:
        changes = decode(b"[%s]" % b",".join(self._changes), "a change")
        values: dict[tuple[str, ...], Any] = {}
        for change in changes:
            values.update(zip(map(tuple, change["keys"]), change["after"], strict=True))
        after = list(values.values())
        whole = {
            **changes[-1],
            "version": max(change["version"] for change in changes),
            "records": [pair for change in changes for pair in change["records"]],
            "keys": values,
            "before": after,  # This change is never reversed.
            "after": after,
        }
        self._model.apply(native.change_from_data(whole, self._model))
        self._changes, self._change_bytes = [], 0


def model_of(linkage: object) -> Model:
    """Return the present model of a local or a shared linkage."""
    if not isinstance(linkage, LinkageInterface):
        raise InputError(f"a Linkage is needed, not {shown(linkage)}")
    return linkage._read()
