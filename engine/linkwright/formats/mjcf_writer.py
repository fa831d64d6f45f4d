"""Writing MJCF, with closures and couplings as equalities. It needs no MuJoCo."""

from collections.abc import Mapping
from math import inf, sqrt
from pathlib import Path

import numpy as np

from linkwright.errors import InputError
from linkwright.formats.builder import unused_name
from linkwright.formats.outline import (
    OPEN_END,
    Body,
    Outline,
    mesh_address,
    note_lost_limits,
    steps_of,
)
from linkwright.formats.text import Notices
from linkwright.formats.xml_tree import Element, xml_document
from linkwright.linkage.bodies import inertia_matrix
from linkwright.linkage.catalog import RX
from linkwright.linkage.elements import WORLD, Coupling, Inertial, Joint, Link, Shape
from linkwright.linkage.model import Model
from linkwright.linkage.positions import from_position, merged
from linkwright.spatial import rotation
from linkwright.spatial.pose import Pose, from_coordinates

DEEPEST_BODY = 490  # MuJoCo's XML parser stops at 500 levels.
PRESENT = "present"  # The keyframe that holds the model's positions.

_LEAST_MASS, _LEAST_INERTIA = 1e-9, 1e-12  # MuJoCo refuses a moving body that has none.
_LEAST_ARMATURE = 1e-6  # Two hinges of one body about one axis would have no inertia between them.
_MOST_STL_FACES = 200_000
# What turns our sizes into MuJoCo's half sizes.
_HALVES = {
    "box": (0.5, 0.5, 0.5),
    "sphere": (1,),
    "cylinder": (1, 0.5),
    "capsule": (1, 0.5),
    "ellipsoid": (1, 1, 1),
    "plane": (0.5, 0.5),
}


def mjcf_document(model: Model, path: Path, notices: Notices) -> list[str]:
    """Return the pieces of the file."""
    return xml_document(_Writer(model, path, notices).root)


class _Writer:
    def __init__(self, model: Model, path: Path, notices: Notices) -> None:
        self._path, self._notices = path, notices
        self._outline = outline = Outline(model, notices)
        self.root = root = Element("mujoco", {"model": model.header.name})
        root.add("compiler", angle="radian", inertiafromgeom="false", balanceinertia="true")
        self._assets, world = root.add("asset"), root.add("worldbody")
        self._tendons, self._equalities = root.add("tendon"), root.add("equality")
        self._meshes: dict[tuple[str, tuple[float, ...]], str | None] = {}
        self._elements, depths = {WORLD: world}, {WORLD: 0}
        self._add_shapes(world, outline.world)
        for body in outline.bodies:
            name = body.link.name
            depths[name] = depths[body.joint.parent] + 1
            if depths[name] > DEEPEST_BODY:
                raise InputError(
                    f"link {name!r} is more than {DEEPEST_BODY} links from the ground, which "
                    "MuJoCo cannot read. Export as .urdf or save as .json"
                )
            self._elements[name] = self._add_body(body)
        for closure in outline.loops:
            self._add_loop(closure)
        for coupling in outline.couplings:
            self._add_coupling(coupling)
        contact = root.add("contact")
        for first, second in model.header.never_collide:
            contact.add("exclude", body1=outline.link_name(first), body2=outline.link_name(second))
        self._add_keyframes(model)
        root.children = [c for c in root.children if c.children or c.attributes or c is world]

    def _add_body(self, body: Body) -> Element:
        joint, link = body.joint, body.link
        is_free = _is_free(body)
        X_PB = body.X_PB @ from_coordinates(body.coordinates) if is_free else body.X_PB
        element = self._elements[joint.parent].add("body", name=link.name, **_placement(X_PB))
        _add_inertial(element, link.inertial or Inertial(0.0))
        if is_free:
            element.add("freejoint", name=joint.name)
        else:
            self._add_joints(element, body)
        self._add_shapes(element, link)
        return element

    def _add_joints(self, element: Element, body: Body) -> None:
        joint = body.joint
        steps = steps_of(joint, body.coordinates, has_balls=True)
        names = self._outline.step_names(joint, steps)
        cone = _cone(joint) if any(step.kind == "ball" for step in steps) else None
        if cone is None:
            note_lost_limits(joint, self._notices)
        for step in steps:
            name, bounds = names[step.suffix], cone if step.kind == "ball" else None
            if step.lower == step.upper:  # MuJoCo refuses an empty range.
                self._equalities.add("joint", joint1=name, polycoef=(step.lower, 0, 0, 0, 0))
            elif (step.lower, step.upper) != (-inf, inf):
                bounds = (max(step.lower, -OPEN_END), min(step.upper, OPEN_END))
            effort = joint.effort if len(steps) == 1 and step.kind != "ball" else None
            element.add(
                "joint",
                name=name,
                type=step.kind,
                pos=body.pivot if any(body.pivot) else None,
                axis=None if step.kind == "ball" else step.axis,
                range=bounds,
                armature=step.follows and _LEAST_ARMATURE,
                actuatorfrcrange=effort and (-effort, effort),
            )
            if step.follows is not None:
                self._add_coupling(Coupling(name, ((names[step.follows[0]], step.follows[1]),)))

    def _add_shapes(self, element: Element, link: Link) -> None:
        for shape in link.shapes:
            if shape.kind == "mesh":
                form = {"mesh": self._mesh(shape)}
                is_readable = form["mesh"] is not None
            else:
                size = [s * half for s, half in zip(shape.size, _HALVES[shape.kind], strict=False)]
                form = {
                    "size": " ".join(map(repr, [*size, 1.0] if shape.kind == "plane" else size))
                }
                is_readable = link.name == WORLD if shape.kind == "plane" else min(size) > 0
            if not is_readable:
                heading = "these links lose shapes that MuJoCo would refuse, such as DAE meshes"
                self._notices.collect(heading, link.name)
                continue
            role = {"group": 3} if shape.collision else {"contype": 0, "conaffinity": 0}
            placement = _placement(shape.pose)
            element.add("geom", type=shape.kind, **form, **placement, rgba=shape.rgba, **role)

    def _mesh(self, shape: Shape) -> str | None:
        key = (shape.mesh or "", shape.size)
        if key not in self._meshes:
            self._meshes[key] = None
            if _is_for_mujoco(Path(key[0])):
                self._meshes[key] = name = f"{Path(key[0]).stem}_{len(self._meshes)}"
                file = mesh_address(key[0], self._path)
                self._assets.add("mesh", name=name, file=file, scale=shape.size, inertia="shell")
        return self._meshes[key]

    def _add_loop(self, closure: Joint) -> None:
        if closure.type == "fixed":
            X_AB = closure.parent_offset @ closure.child_offset
            relpose = (*X_AB.xyz, *_wxyz(X_AB.quat))
            self._equalities.add(
                "weld",
                name=closure.name,
                body1=closure.parent,
                body2=closure.child,
                relpose=relpose,
            )
            return
        # With bodies in place of sites, MuJoCo would take the loop to be closed at zero.
        first, second = (self._outline.new_link(f"{closure.name}/{side}") for side in "ab")
        self._elements[closure.parent].add("site", name=first, pos=closure.parent_offset.xyz)
        self._elements[closure.child].add(
            "site", name=second, pos=closure.child_offset.inverse().xyz
        )
        self._equalities.add("connect", name=closure.name, site1=first, site2=second)

    def _add_coupling(self, coupling: Coupling) -> None:
        if len(coupling.leaders) == 1:
            ((leader, ratio),) = coupling.leaders
            polycoef = (coupling.offset, ratio, 0, 0, 0)
            self._equalities.add("joint", joint1=coupling.joint, joint2=leader, polycoef=polycoef)
            return
        tendon = self._tendons.add("fixed", name=coupling.joint)
        tendon.add("joint", joint=coupling.joint, coef=1)
        for leader, ratio in coupling.leaders:
            tendon.add("joint", joint=leader, coef=-ratio)
        self._equalities.add(
            "tendon", tendon1=coupling.joint, polycoef=(coupling.offset, 0, 0, 0, 0)
        )

    def _add_keyframes(self, model: Model) -> None:
        poses = {name: dict(pairs) for name, pairs in model.header.named_poses}
        if any(any(body.coordinates) for body in self._outline.bodies):
            poses[unused_name(PRESENT, poses)] = {}
        keyframes = self.root.add("keyframe")
        for name, positions in poses.items():
            qpos = [value for body in self._outline.bodies for value in _qpos(body, positions)]
            keyframes.add("key", name=name, qpos=qpos or None)


def _is_free(body: Body) -> bool:
    return body.is_loose and body.joint.parent_offset == Pose()


def _qpos(body: Body, positions: Mapping[str, tuple[float, ...]]) -> list[float]:
    joint, at = body.joint, body.coordinates
    if joint.name in positions:
        at = merged(at, from_position(joint, positions[joint.name]))
    if _is_free(body):
        return [*at[:RX], *_wxyz(rotation.exp(at[RX:]))]
    return [value for step in steps_of(joint, at, has_balls=True) for value in step.position]


def _cone(joint: Joint) -> tuple[float, float] | None:
    """Return the range of a ball whose limits are the box that reading such a range gives."""
    reach = joint.upper[RX]
    is_cube = {*joint.upper[RX:], *(-bound for bound in joint.lower[RX:])} == {reach}
    return (0.0, reach * sqrt(3)) if is_cube and 0 < reach < inf else None


def _wxyz(quat: rotation.Quaternion) -> tuple[float, ...]:
    return (quat[3], *quat[:3])


def _placement(pose: Pose) -> dict[str, tuple[float, ...] | None]:
    return {
        "pos": pose.xyz if any(pose.xyz) else None,
        "quat": _wxyz(pose.quat) if any(pose.quat[:3]) else None,
    }


def _add_inertial(body: Element, inertial: Inertial) -> None:
    """Write principal moments, because MuJoCo refuses a full matrix that is not positive."""
    moments, axes = np.linalg.eigh(inertia_matrix(inertial))
    axes[:, 2] *= np.sign(np.linalg.det(axes))
    body.add(
        "inertial",
        pos=inertial.centre,
        quat=_wxyz(rotation.from_rows(axes.tolist())),
        mass=max(inertial.mass, _LEAST_MASS),
        diaginertia=np.maximum(moments, _LEAST_INERTIA),
    )


def _is_for_mujoco(mesh: Path) -> bool:
    """Tell whether a mesh exists, and is OBJ, MSH or binary STL of a size that MuJoCo reads."""
    try:
        if not mesh.is_absolute() or not mesh.is_file():
            return False
        if mesh.suffix.lower() != ".stl":
            return mesh.suffix.lower() in (".obj", ".msh")
        with mesh.open("rb") as stream:
            faces = int.from_bytes(stream.read(84)[80:], "little")
        return 4 <= faces <= _MOST_STL_FACES and mesh.stat().st_size == 84 + 50 * faces
    except OSError:
        return False
