"""The frames of an SDF model: where each is, and which link it moves with.

Names are scoped as SDF scopes them, so link `hand` of the nested model `arm` is `arm::hand`.
"""

from collections.abc import Container
from math import radians
from pathlib import Path
from typing import NamedTuple

from linkwright.errors import unknown_name
from linkwright.formats.builder import Builder
from linkwright.formats.xml_tree import Element, read_xml
from linkwright.linkage.elements import WORLD
from linkwright.spatial.pose import IDENTITY, Pose

MOST_MODELS = 1000
DEEPEST_MODEL = 32

_MODEL = "__model__"


class Scope(NamedTuple):
    """One model, which may be nested in another."""

    element: Element
    prefix: str
    version: tuple[int, ...]
    is_static: bool

    def full(self, name: str) -> str:
        """Return the whole name of something that this model names."""
        return name if name == WORLD else self.prefix + name


class _Frame(NamedTuple):
    element: Element
    base: str  # The frame that `pose` is in.
    pose: Pose
    attached_to: str | None  # None for a link.


def flag(element: Element, tag: str) -> bool:
    """Read a child that holds true or false, and is false by default."""
    child = element.find(tag)
    if child is not None and child.text.lower() not in ("true", "false", "1", "0"):
        raise child.error(f"<{tag}> must be true or false, not {child.text!r}")
    return child is not None and child.text.lower() in ("true", "1")


def pose_of(element: Element) -> tuple[Pose, str]:
    """Return an element's <pose>, and the frame that it names, if any."""
    pose = element.find("pose")
    if pose is None:
        return IDENTITY, ""
    given = pose.attributes
    frame = given.get("relative_to") or given.get("frame", "")
    if given.get("rotation_format", "euler_rpy") == "quat_xyzw":
        numbers = pose.numbers(None, 7, (0, 0, 0, 0, 0, 0, 1))
        return Pose(numbers[:3], quat=numbers[3:]), frame
    if given.get("rotation_format", "euler_rpy") != "euler_rpy":
        raise pose.error(f"the rotation_format {given['rotation_format']!r} is not known")
    numbers = pose.numbers(None, 6, (0.0,) * 6)
    in_degrees = given.get("degrees", "").lower() in ("true", "1")
    return Pose(numbers[:3], [radians(a) if in_degrees else a for a in numbers[3:]]), frame


class Frames:
    """Every frame of a model and of the models inside it.

    Attributes:
        scopes: Those models, the outermost first.
    """

    def __init__(self, root: Element, builder: Builder) -> None:
        self._builder = builder
        self.scopes: list[Scope] = []
        self._frames: dict[str, _Frame] = {}
        self._poses = {WORLD: IDENTITY}
        self._links = {WORLD: WORLD}
        top = Scope(root, "", _version(root), False)
        self._add_model(*self._opened(_only_model(root), top), top, 0)

    def pose(self, name: str, user: Element) -> Pose:
        """Return a frame's pose in the world, as the file draws it."""
        for each in reversed(self._path(name, user, "base", self._poses)):
            frame = self._frames[each]
            self._poses[each] = self._poses[frame.base] @ frame.pose
        return self._poses[name]

    def link(self, name: str, user: Element) -> str:
        """Name the link that a frame moves with."""
        for each in reversed(self._path(name, user, "attached_to", self._links)):
            self._links[each] = self._links[self._frames[each].attached_to or each]
        return self._links[name]

    def joint_frame(self, joint: Element, scope: Scope) -> str:
        """Name a joint's frame. Before version 1.7, a joint could share a link's name."""
        name = scope.full(joint.name())
        return name if self._frames[name].element is joint else f"{name}\0joint"

    def _path(self, name: str, user: Element, field: str, known: Container[str]) -> list[str]:
        """List the frames from `name` up to one that is known."""
        path: dict[str, None] = {}
        while name not in known:
            if name not in self._frames:
                raise user.error(f"{user}: {unknown_name('link or frame', name, self._frames)}")
            if name in path:
                raise user.error(f"the frame {name!r} is defined by way of itself")
            path[name] = None
            user, name = self._frames[name].element, getattr(self._frames[name], field)
        return list(path)

    def _add(self, name: str, frame: _Frame) -> None:
        if name in self._frames and frame.element.tag == "joint":
            name += "\0joint" if self._frames[name].element.tag != "joint" else ""
        if name in self._frames or name == WORLD:
            raise frame.element.error(f"the name of {frame.element} is taken")
        self._frames[name] = frame
        if frame.attached_to is None:
            self._links[name] = name

    def _add_model(
        self, model: Element, placer: Element, version: tuple[int, ...], outer: Scope, depth: int
    ) -> None:
        if len(self.scopes) >= MOST_MODELS or depth > DEEPEST_MODEL:
            raise placer.error(
                f"there are more than the limit of {MOST_MODELS} models, "
                f"or they are nested deeper than the limit of {DEEPEST_MODEL}"
            )
        name = _model_name(model, placer)
        is_static = outer.is_static or flag(placer if placer.find("static") else model, "static")
        scope = Scope(model, f"{outer.prefix}{name}::" if depth else "", version, is_static)
        self.scopes.append(scope)
        own = scope.full(_MODEL)
        for tag in ("link", "frame", "joint"):
            for element in model.all(tag):
                if (tag, element.name()) != ("link", WORLD):
                    self._add(scope.full(element.name()), _frame_of(element, scope))
        first = next((link.name() for link in model.all("link")), None)
        for child in model.children:
            if child.tag in ("model", "include"):
                opened = self._opened(child, scope)
                first = first or _model_name(*opened[:2])
                self._add_model(*opened, scope, depth + 1)
        canonical = model.attributes.get("canonical_link") or first
        if canonical is None:
            raise model.error(f"{model} has no <link>")
        X_BM, base = pose_of(placer if placer.find("pose") else model)
        self._add(own, _Frame(model, WORLD, IDENTITY, scope.full(canonical)))
        placement = placer.find("placement_frame")
        if anchor := placement.text if placement else model.attributes.get("placement_frame"):
            X_BM = X_BM @ self.pose(scope.full(anchor), placer).inverse()
            self._poses = {WORLD: IDENTITY}  # They were found with this model at the origin.
        base = outer.full(base or _MODEL) if depth else WORLD
        self._frames[own] = self._frames[own]._replace(base=base, pose=X_BM)
        if depth:
            self._add(outer.full(name), _Frame(model, own, IDENTITY, own))

    def _opened(self, element: Element, outer: Scope) -> tuple[Element, Element, tuple[int, ...]]:
        """Return a model, the element that names and places it, and its version of SDF."""
        if element.tag == "model":
            return element, element, outer.version
        if element.attributes.get("merge", "").lower() in ("true", "1"):
            raise element.error('<include merge="true"> is not supported')
        uri = element.child("uri")
        folder = (element.path or Path()).absolute().parent
        places = self._builder.resources.places(uri.text, folder)
        files = (file for place in places for file in (place, place / "model.sdf"))
        if (path := next((file for file in files if file.is_file()), None)) is None:
            raise uri.error(
                f"the included model {uri.text!r} is not found. "
                f"The places tried: {', '.join(map(str, places))}"
            )
        root = read_xml(path, self._builder.notices)
        return root.child("model"), element, _version(root)


def _model_name(model: Element, placer: Element) -> str:
    renamed = placer.find("name") if placer is not model else None
    return model.name() if renamed is None else renamed.name(None)


def _frame_of(element: Element, scope: Scope) -> _Frame:
    pose, base = pose_of(element)
    if element.tag == "link":
        return _Frame(element, scope.full(base or _MODEL), pose, None)
    if element.tag == "joint":
        attached_to = element.child("child").name(None)
    else:
        attached_to = element.attributes.get("attached_to") or _MODEL
    return _Frame(element, scope.full(base or attached_to), pose, scope.full(attached_to))


def _version(root: Element) -> tuple[int, ...]:
    parts = root.name("version").strip().split(".")
    if root.tag != "sdf" or len(parts) != 2 or parts[0] != "1" or not parts[1][:3].isdecimal():
        raise root.error(f"SDF version {root.name('version')!r} is not known")
    return (1, int(parts[1][:3]))


def _only_model(root: Element) -> Element:
    holder = root.find("world") or root
    models = [child for child in holder.children if child.tag in ("model", "include")]
    if len(models) != 1:
        raise holder.error(f"a robot file holds one <model>, and this has {len(models)}")
    for element in holder.children:
        if element.tag in ("joint", "frame", "state", "population"):
            raise element.error(f"<{element.tag}> outside the model is not supported")
    return models[0]
