"""Balance, clearance, speed and acceleration: the inequalities that no target overrides."""

from collections.abc import Mapping, Sequence

from linkwright.checks import as_flag, as_list, as_mapping, as_number, as_numbers, as_positive
from linkwright.errors import InputError, RuleError
from linkwright.linkage.edit import edit
from linkwright.linkage.edits.goals import put_joint_goal, real_joints
from linkwright.linkage.edits.joints import add_joint
from linkwright.linkage.edits.links import add_link
from linkwright.linkage.edits.robot import add_shape
from linkwright.linkage.elements import MOST_HULL_CORNERS, Link, Shape
from linkwright.linkage.model import Model
from linkwright.linkage.positions import free_coordinates
from linkwright.spatial.pose import Numbers, PoseLike
from linkwright.spatial.rotation import Vector

_OBSTACLE_COLOUR = (0.75, 0.45, 0.3, 1.0)


def solids_of(link: Link) -> list[Shape]:
    """List the shapes that collide. On a real link with none, those that are seen stand in."""
    colliding = [shape for shape in link.shapes if shape.collision]
    return colliding if colliding or link.virtual else list(link.shapes)


@edit
def keep_balance(model: Model, margin: float | None = 0.05) -> None:
    """Keep the centre of mass over what the contacts can support, whatever the targets ask.

    Args:
        margin: How far inside the support polygon it stays, in metres. None stops keeping it.
    """
    if margin is not None:
        margin = as_number(margin, "margin", least=0.0)
        require_mass(model)
    model.put(model.header._replace(balance=margin))


@edit
def keep_clearance(
    model: Model,
    distance: float | None = 0.02,
    *,
    own: float | None = None,
    hulls: Mapping[str, Sequence[Numbers]] | None = None,
) -> None:
    """Keep links apart from each other and from obstacles, whatever the targets ask.

    Args:
        distance: The least between any two, in metres. None stops keeping it.
        own: A distance between the robot's own links, which are often built closer than that.
        hulls: By the path of a mesh, the corners of a convex solid around it, before its scale.
            The method and task files read the meshes and fill this in, since no edit opens a file.
    """
    given = {} if hulls is None else as_mapping(hulls, "hulls")
    corners = {path: _as_hull(points, path) for path, points in given.items()}
    for link in list(model.links.values()) if corners else ():
        solids = solids_of(link)
        shapes = [
            shape._replace(hull=corners.get(shape.mesh, shape.hull)) if shape in solids else shape
            for shape in link.shapes
        ]
        model.put(link._replace(shapes=tuple(shapes)))
    if distance is not None:
        distance = as_number(distance, "distance", least=0.0)
        require_solids(model)
    own = None if own is None or distance is None else as_number(own, "own", least=0.0)
    model.put(model.header._replace(clearance=distance, own_clearance=own))


@edit
def add_obstacle(
    model: Model, name: str, kind: str, size: Numbers, at: PoseLike | None = None
) -> None:
    """Fix a solid in the world, for `keep_clearance`. `remove_link(name)` removes it.

    Args:
        name: That of a new link and of the fixed joint that holds it.
        kind: "box", "sphere", "cylinder", "capsule", "ellipsoid" or "plane". A plane is solid
            below its xy plane, without end.
        size: As for `add_shape`.
        at: Its centre and axes in the world.
    """
    add_link(model, name, at)
    add_joint(model, name, "fixed", model.header.ground, name)
    add_shape(model, name, kind, size, rgba=_OBSTACLE_COLOUR)
    add_shape(model, name, kind, size, collision=True)


@edit
def allow_collision(model: Model, link: str, other: str, allowed: bool = True) -> None:
    """Let two links touch, as a hand and what it presses on; or, with False, no longer."""
    pair = (model.link(link).name, model.link(other).name)
    if link == other:
        raise RuleError(f"link {link!r} cannot collide with itself")
    allowed = as_flag(allowed, "allowed")
    pairs = tuple(each for each in model.header.never_collide if each not in (pair, pair[::-1]))
    model.put(model.header._replace(never_collide=(*pairs, pair) if allowed else pairs))


@edit
def limit_rates(
    model: Model,
    period: float | None,
    *,
    speed: float | None = None,
    acceleration: float | None = None,
) -> None:
    """Make each `solve`, and each step of `follow`, one tick of a clock, starting from rest.

    The real joints then keep to their speeds and accelerations, and lag a target that is too fast.

    Args:
        period: The seconds of one tick. None stops limiting.
        speed: For the real joints that have none or a higher one, in m/s or rad/s.
        acceleration: Likewise, in m/s² or rad/s².
    """
    for goal in [goal for goal in model.goals.values() if goal.kind == "rate"]:
        model.drop(goal)
    given = {"speed": speed, "acceleration": acceleration}
    caps = {key: as_positive(value, key) for key, value in given.items() if value is not None}
    if period is not None:
        period = as_number(period, "period", least=1e-5)
        for joint in real_joints(model):
            lowest = {key: min(getattr(joint, key) or cap, cap) for key, cap in caps.items()}
            model.put(joint := joint._replace(**lowest))  # type: ignore[arg-type]
            if joint.speed or joint.acceleration:
                put_joint_goal(model, "rate", joint, dict.fromkeys(free_coordinates(joint), 0.0), 0)
        if not any(key.kind == "rate" for key in model.goals):
            raise RuleError("no joint has a limit of speed or acceleration, so give one")
    model.put(model.header._replace(period=period))


def require_mass(model: Model) -> None:
    """Refuse a model that has no centre of mass."""
    links = (link for link in model.links.values() if link.name != model.header.ground)
    if not any(link.inertial and link.inertial.mass for link in links):
        raise RuleError("no link has a mass, so there is no centre of mass. Use set_mass")


def require_solids(model: Model) -> None:
    """Refuse a model whose clearance cannot be measured."""
    has_moving_solid = False
    for link in model.links.values():
        for shape in solids_of(link):
            if shape.kind == "mesh" and not shape.hull:
                raise RuleError(
                    f"the mesh of link {link.name!r} has no hull yet. Call the method "
                    "keep_clearance on a machine that has the mesh's file"
                )
            if shape.kind != "mesh" and min(shape.size) < 0:
                raise RuleError(f"a {shape.kind} of link {link.name!r} has a negative size")
            has_moving_solid = has_moving_solid or _can_move(model, link.name)
    if not has_moving_solid:
        raise RuleError(
            "no link that moves has a shape, so there is nothing to keep clear. "
            "Use add_shape with collision=True"
        )


def _can_move(model: Model, link: str) -> bool:
    joints = [model.links[name].joint for name in model.ancestry(link)][:-1]
    return any(joint is None or model.joints[joint].coordinates for joint in joints)


def _as_hull(points: object, path: object) -> tuple[Vector, ...]:
    what = f"the hull of {str(path)[:200]!r}"
    rows = as_list(points, what)
    if not 4 <= len(rows) <= MOST_HULL_CORNERS:
        raise InputError(f"{what} must have 4 to {MOST_HULL_CORNERS} corners, not {len(rows):,}")
    return tuple([(x, y, z) for x, y, z in (as_numbers(row, 3, what) for row in rows)])
