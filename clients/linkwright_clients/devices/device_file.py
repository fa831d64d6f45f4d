"""The file that says what each input of a device moves."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from linkwright.checks import as_choice
from linkwright.formats.text import Notices
from linkwright.formats.yaml_tree import Node, read_yaml
from linkwright.linkage.catalog import COORDINATES
from linkwright_clients.devices import gamepad, keyboard, track
from linkwright_clients.devices.inputs import Reading, Source

VERSION = 1
MOST_CONTROLS = 1000
LONGEST_SILENCE = 10.0

_SETTINGS = {"track": ("port",), "gamepad": ("port", "dead_zone"), "keyboard": ()}
_SILENCES = {"track": track.SILENCE, "gamepad": gamepad.SILENCE, "keyboard": keyboard.SILENCE}
_CONTROL_KEYS = ("input", "joint", "link", "coordinate", "free", "speed", "scale", "offset")


@dataclass(frozen=True)
class Control:
    """One coordinate of a joint or link, and the inputs that move it.

    Attributes:
        inputs: One; or two buttons, of which the first goes down and the second up.
        is_angle: Whether the input gives a position. Otherwise it gives a speed.
        entries: As in the file. What they mean depends on the model.
    """

    inputs: tuple[str, ...]
    is_angle: bool
    node: Node
    entries: Mapping[str, Node]

    def value(self, reading: Reading) -> float:
        """Return the input's angle, or how far it is pushed, from -1 to 1."""
        *down, up = (reading.get(name, 0.0) for name in self.inputs)
        return up - sum(down)


@dataclass(frozen=True)
class DeviceFile:
    """A file that is checked as far as that needs no model. Its device is not yet open.

    Attributes:
        deadman: The button that must be held. For a keyboard it is None: there, the key that
            moves something is itself the dead-man.
    """

    source: Source
    deadman: str | None
    controls: tuple[Control, ...]


def load_device_file(path: Path) -> DeviceFile:
    """Read a device file, or raise a `FileError` that names the line."""
    document = read_yaml(path, Notices())
    if "version" in (entries := document.mapping("a device file")):
        entries["version"].require_version(VERSION)  # A later version may have other keys.
    required = ("version", "device", "controls")
    document.mapping("a device file", (*required, "deadman"), required)
    source, deadman = _source(entries["device"]), None
    if isinstance(source, keyboard.Keyboard):
        if "deadman" in entries:
            raise entries["deadman"].error(
                "a terminal tells of one held key only, so each key is its own dead-man. "
                "Leave this out"
            )
    else:
        document.mapping("a device file", required=("deadman",))
        deadman = _choice(entries["deadman"], "button", *source.buttons)
    items = entries["controls"].items("controls")
    if len(items) > MOST_CONTROLS:
        raise entries["controls"].error(
            f"there are more controls than the limit of {MOST_CONTROLS}"
        )
    return DeviceFile(source, deadman, tuple(_control(item, source, deadman) for item in items))


def _choice(node: Node, kind: str, *choices: str) -> str:
    with node.blamed():
        return as_choice(node.name(f"the {kind}"), kind, choices)


def _source(node: Node) -> Source:
    given = (
        {"type": node} if isinstance(node.value, str) else node.mapping("device", None, ["type"])
    )
    kind = _choice(given["type"], "type of device", *_SETTINGS)
    if not isinstance(node.value, str):
        node.mapping("device", ("type", "silence", *_SETTINGS[kind]))
    silence = given["silence"].number("silence", "time") if "silence" in given else _SILENCES[kind]
    least = 2 * track.POLL_SECONDS if kind == "track" else 0.05
    if not least <= silence <= LONGEST_SILENCE:
        raise given["silence"].error(f"silence must be from {least:g} to {LONGEST_SILENCE:g} s")
    if kind == "keyboard":
        return keyboard.Keyboard(silence)
    if "port" not in given:
        raise node.error("device needs the key 'port'")
    port = str(given["port"].file("port"))
    if kind == "track":
        with node.blamed():
            return track.Track(port, silence)
    dead_zone = (
        given["dead_zone"].number("dead_zone") if "dead_zone" in given else gamepad.DEAD_ZONE
    )
    if not 0 <= dead_zone <= 0.9:
        raise given["dead_zone"].error("dead_zone must be from 0 to 0.9")
    return gamepad.Gamepad(port, silence, dead_zone)


def _control(node: Node, source: Source, deadman: str | None) -> Control:
    entries = node.mapping("a control", _CONTROL_KEYS, required=("input",))
    if ("joint" in entries) == ("link" in entries):
        raise node.error("a control moves either a `joint` or a `link`")
    given = entries["input"]
    inputs: tuple[str, ...]
    if isinstance(given.value, str):
        inputs = (_choice(given, "input", *source.angles, *source.axes, *source.buttons),)
    elif len(pair := given.items("input")) == 2:
        inputs = tuple(_choice(item, "button", *source.buttons) for item in pair)
    else:
        raise given.error("input must be one name, or two buttons: for down and for up")
    if deadman in inputs or (deadman == "any_button" and inputs[0] in source.buttons):
        raise given.error(f"the dead-man {deadman!r} cannot also move something")
    is_angle = inputs[0] in source.angles
    for key in ("scale", "offset"):
        if key in entries and not is_angle:
            raise entries[key].error(f"{key} is for an angle, and {inputs[0]!r} gives a speed")
    if not is_angle:
        node.mapping("a control", required=("speed",))
    if "link" in entries:
        node.mapping("a control of a link", required=("coordinate",))
        if is_angle:
            raise given.error("an angle can move a joint, but not a link")
    elif "free" in entries:
        raise entries["free"].error("free is for a link")
    if "coordinate" in entries:
        _choice(entries["coordinate"], "coordinate", *COORDINATES)
    return Control(inputs, is_angle, node, entries)
