"""Reading SDF. Its joints form a graph, from which a spanning tree is chosen."""

from heapq import heappop, heappush
from pathlib import Path

from linkwright.errors import FileError
from linkwright.formats.builder import Builder
from linkwright.formats.sdf_frames import Frames, Scope, pose_of
from linkwright.formats.sdf_joints import add_gearbox, add_mimics, joint_of
from linkwright.formats.text import blamed_on
from linkwright.formats.urdf_reader import INERTIA_KEYS
from linkwright.formats.xml_tree import Element
from linkwright.linkage import tree
from linkwright.linkage.bodies import moved_inertial
from linkwright.linkage.elements import WORLD, Inertial, Link, Shape
from linkwright.spatial import rotation
from linkwright.spatial.pose import Pose, unchecked_pose

# Each size's tag, and its default.
_SIZES: dict[str, dict[str, tuple[float, ...]]] = {
    "box": {"size": (1.0, 1.0, 1.0)},
    "sphere": {"radius": (1.0,)},
    "cylinder": {"radius": (1.0,), "length": (1.0,)},
    "capsule": {"radius": (0.5,), "length": (1.0,)},
    "ellipsoid": {"radii": (1.0, 1.0, 1.0)},
    "plane": {"size": (1.0, 1.0)},
    "mesh": {"scale": (1.0, 1.0, 1.0)},
}


def read_sdf(root: Element, builder: Builder) -> None:
    """Add the one model of an <sdf> element. Every joint is at zero as the file draws it."""
    frames = Frames(root, builder)
    builder.set_header(name=frames.scopes[0].element.name())
    poses, static = {}, set()
    for scope in frames.scopes:
        for element in scope.element.all("link"):
            if (name := scope.full(element.name())) != WORLD:
                poses[name] = frames.pose(name, element)
                static.update([name] if scope.is_static else [])
                with blamed_on(element.path, element.line):
                    builder.add_link(_link(element, scope, frames, builder))
    joints, tied = [], []
    for scope in frames.scopes:
        for element in scope.element.all("joint"):
            with blamed_on(element.path, element.line):
                joint = joint_of(element, scope, frames)
                if joint is not None:
                    builder.add_joint(joint, closes=True)
                    joints.append(joint.name)
            tied.append((element, scope))
    _span(joints, poses, static, frames.link("__model__", root), builder)
    for element, scope in tied:
        with blamed_on(element.path, element.line):
            add_mimics(element, scope, builder)
    builder.settle_mimics()  # Before the gears, whose joints keep their own limits.
    for element, scope in tied:
        if element.name("type") == "gearbox":
            with blamed_on(element.path, element.line):
                add_gearbox(element, scope, frames, builder)
    for scope in frames.scopes:
        for element in scope.element.all("frame"):
            name = scope.full(element.name())
            link = frames.link(name, element)
            X_LF = frames.pose(link, element).inverse() @ frames.pose(name, element)
            builder.add_frame(name, link, X_LF)


def _span(
    names: list[str], poses: dict[str, Pose], static: set[str], canonical: str, builder: Builder
) -> None:
    """Hang every link from the world. Joints that are left over close loops."""
    model = builder.model
    reached: set[str] = set()

    def grow(start: str) -> None:
        # Joints that point away from the root come first, and ball joints are best for closures.
        frontier: list[tuple[bool, bool, int, str, str]] = []
        link: str | None = start
        while link is not None:
            reached.add(link)
            for joint in model.joints_at(link):
                is_backward = joint.child == link
                far = joint.parent if is_backward else joint.child
                heappush(
                    frontier, (is_backward, joint.type == "spherical", joint.order, joint.name, far)
                )
            link = None
            while frontier and link is None:
                is_backward, _, _, name, far = heappop(frontier)
                if far not in reached:
                    if is_backward:
                        model.put(tree.flipped(model.joints[name]))
                    tree.hang(model, model.joints[name])
                    link = far

    grow(WORLD)
    children = {model.joints[name].child for name in names}
    is_held = len(reached) > 1
    for link in sorted(poses, key=lambda k: (k in children, k != canonical)):
        if link not in reached:
            grow(link)
            if is_held and link not in static:
                tree.place_roots(model, {link: poses[link]})
                builder.notices.collect("these links are not joined to the rest, and float", link)
            else:
                builder.fix(link, WORLD, poses[link])
                is_held = True


def _link(element: Element, scope: Scope, frames: Frames, builder: Builder) -> Link:
    name = scope.full(element.name())

    def in_link(part: Element) -> Pose:
        X_BP, base = pose_of(part)
        if not base:
            return X_BP
        return frames.pose(name, part).inverse() @ frames.pose(scope.full(base), part) @ X_BP

    inertial = None
    if (body := element.find("inertial")) is not None:
        moments = body.find("inertia") or Element("inertia", {})
        inertia = [_numbers(moments, key, (float(key[1] == key[2]),))[0] for key in INERTIA_KEYS]
        (mass,) = _numbers(body, "mass", (1.0,))
        if mass < 0:
            raise body.error(f"the mass of {element} is negative")
        inertial = moved_inertial(Inertial(mass, inertia=tuple(inertia)), in_link(body))
    parts = [part for part in element.children if part.tag in ("visual", "collision")]
    shapes = [_shape(part, in_link(part), builder) for part in parts]
    return Link(name, inertial=inertial, shapes=tuple(filter(None, shapes)))


def _numbers(element: Element, tag: str, default: tuple[float, ...]) -> tuple[float, ...]:
    child = element.find(tag)
    return default if child is None else child.numbers(None, len(default), default)


def _shape(element: Element, X_LS: Pose, builder: Builder) -> Shape | None:
    geometry = element.find("geometry")
    if geometry is None or not geometry.children or geometry.children[0].tag == "empty":
        return None
    form, mesh = geometry.children[0], None
    if form.tag not in _SIZES:
        builder.notices.collect("these kinds of shape are not read", form.tag)
        return None
    size = tuple(
        n for tag, default in _SIZES[form.tag].items() for n in _numbers(form, tag, default)
    )
    if form.tag == "mesh":
        folder = (form.path or Path()).absolute().parent
        mesh = builder.resources.mesh(form.child("uri").text, [folder])
    elif form.tag == "plane" and any(normal := _numbers(form, "normal", (0.0, 0.0, 1.0))):
        X_LS = X_LS @ unchecked_pose(rotation.ORIGIN, rotation.aligning(2, normal))
    return Shape(form.tag, size, X_LS, element.tag == "collision", mesh, _colour(element))


def _colour(visual: Element) -> tuple[float, ...] | None:
    material = visual.find("material")
    colour = material and (material.find("diffuse") or material.find("ambient"))
    try:
        return (*colour.numbers(None, None), 1.0, 1.0, 1.0)[:4] if colour else None
    except FileError:
        return None  # A colour is not worth refusing a robot for.
