"""A link, joint or part that an operator is about to add, and the edits that add it."""

from dataclasses import dataclass, field
from itertools import count
from math import dist
from typing import Any

from linkwright import parts
from linkwright.checks import as_choice, as_number
from linkwright.errors import InputError
from linkwright.linkage import mobility
from linkwright.linkage.catalog import CATALOG, Law
from linkwright.linkage.edit import Edit
from linkwright.linkage.elements import WORLD
from linkwright.linkage.model import Model
from linkwright.spatial import rotation
from linkwright.spatial.pose import Pose
from linkwright_services.console.condition import Element

KINDS = ("part", "joint", "link")
AXES = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}
SLOTS = ("at", "parent", "child", "second")  # What is filled by picking.
# A curve needs its points and a helix its pitch, which are for Python and task files to give.
JOINT_TYPES = [name for name, kind in CATALOG.items() if kind.law not in (Law.CURVE, Law.HELICAL)]
_CHOICES = {
    "kind": KINDS,
    "part": parts.PARTS,
    "type": JOINT_TYPES,
    "axis": AXES,
    "axes": ("frame", "world"),
}


def frame_of(model: Model, element: Element) -> Pose:
    """Return a link's frame in the world, or a joint's on its child's side."""
    if element.kind == "link":
        return model.pose(model.link(element.name).name)
    joint = model.joint(element.name)
    moved = mobility.directed_motion(joint, model.read(("joint", joint.name)))
    return model.pose(joint.parent) @ joint.parent_offset @ moved


@dataclass
class Draft:
    """The form's fields.

    Attributes:
        picks: By slot. "at" and "child" stand for the selection until something is picked for them.
        picking: The slot that the next pick fills.
        offset: From the frame that it snaps to, in metres along the chosen axes.
    """

    choices: dict[str, str] = field(
        default_factory=lambda: {
            "kind": "part",
            "part": "pan_tilt",
            "type": "revolute",
            "axis": "z",
            "axes": "frame",
        }
    )
    name: str = ""
    offset: dict[str, float] = field(default_factory=lambda: dict.fromkeys(AXES, 0.0))
    picks: dict[str, Element] = field(default_factory=dict)
    picking: str | None = None

    def set(self, key: object, value: Any) -> None:
        """Change one field."""
        key = as_choice(key, "field", ["name", "picking", *AXES, *_CHOICES])
        if key == "name":
            self.name = str(value)
        elif key == "picking":
            self.picking = None if value == self.picking else as_choice(value, "slot", SLOTS)
        elif key in AXES:
            self.offset[key] = as_number(value, "an offset")
        else:
            self.choices[key] = as_choice(value, key, _CHOICES[key])

    def picked(self, model: Model, slot: str, selected: Element | None) -> Element | None:
        """Return what stands in a slot. Where a link is needed, a joint stands for its child."""
        usual = {"at": selected, "child": selected, "parent": Element("link", model.header.ground)}
        element = self.picks.get(slot) or usual.get(slot)
        if element is None or not element.is_in(model):
            return None
        if slot != "at" and element.kind == "joint":
            return Element("link", model.joints[element.name].child)
        return element

    @property
    def is_pinch(self) -> bool:
        """Whether it takes two links, and sits between them."""
        return (self.choices["kind"], self.choices["part"]) == ("part", "pinch")

    def frame(self, model: Model, selected: Element | None) -> Pose:
        """Return where it goes in the world."""
        X_WF = frame_of(model, self.picked(model, "at", selected) or Element("link", WORLD))
        if self.choices["axes"] == "world":
            X_WF = Pose(X_WF.xyz)
        return X_WF @ Pose(list(self.offset.values()))

    def usual_name(self, model: Model) -> str:
        """Return a name that is free."""
        stem = self.choices["part"] if self.choices["kind"] == "part" else self.choices["kind"]
        taken = {name.partition("/")[0] for name in (*model.links, *model.joints)}
        return next(name for n in count(1) if (name := f"{stem}{n}") not in taken)

    def edits(self, model: Model, selected: Element | None) -> tuple[list[Edit], Element]:
        """Return the edits, and what to select after them.

        A new hinge or slide gets a target where it is, so that it stays while another is dragged.
        """
        name, at = self.name.strip() or self.usual_name(model), self.frame(model, selected)
        if self.choices["kind"] == "link":
            return [Edit("add_link", {"name": name, "at": at})], Element("link", name)
        parent, child = (self._link(model, slot, selected) for slot in ("parent", "child"))
        if self.choices["kind"] == "joint":
            kind, axis = self.choices["type"], AXES[self.choices["axis"]]
            given = {
                "name": name,
                "type": kind,
                "parent": parent,
                "child": child,
                "at": at,
                "axis": axis,
            }
            held = [_held(name, 0.0)] if len(CATALOG[kind].free) == 1 else []
            return [Edit("add_joint", given), *held], Element("joint", name)
        part, connect = parts.PARTS[self.choices["part"]](), {"tip": child}
        if self.is_pinch:
            connect = {"left_tip": child, "right_tip": self._link(model, "second", selected)}
            left, right = (model.pose(link).xyz for link in connect.values())
            part = parts.pinch(dist(left, right))
            across = rotation.aligning(1, [a - b for a, b in zip(left, right, strict=True)])
            at = Pose([(a + b) / 2 for a, b in zip(left, right, strict=True)], quat=across)
        given = {"part": part, "prefix": name, "parent": parent, "at": at, "connect": connect}
        is_interface = self.choices["part"] in ("pan_tilt", "backhoe", "piston")
        held = [_held(f"{name}/{j}", 0.0) for j in part.joint_names()] if is_interface else []
        return [Edit("attach", given), *held], Element("joint", f"{name}/{part.joint_names()[0]}")

    def _link(self, model: Model, slot: str, selected: Element | None) -> str:
        if (element := self.picked(model, slot, selected)) is None:
            raise InputError("pick the links that it joins first")
        return element.name


def _held(joint: str, position: float) -> Edit:
    return Edit("set_joint_target", {"joint": joint, "position": position})
