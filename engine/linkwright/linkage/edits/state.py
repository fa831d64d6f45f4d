"""Placing joints and links directly, with no solving."""

from collections import Counter
from collections.abc import Mapping

from linkwright.checks import as_mapping
from linkwright.errors import RuleError
from linkwright.linkage import closures, tree
from linkwright.linkage.catalog import CATALOG
from linkwright.linkage.edit import edit
from linkwright.linkage.edits.joints import coupled_position
from linkwright.linkage.elements import ZEROS, GoalKey, Joint
from linkwright.linkage.model import Model
from linkwright.linkage.positions import PositionLike, from_position, merged
from linkwright.spatial.pose import PoseLike, as_pose, to_coordinates


@edit
def set_positions(model: Model, positions: Mapping[str, PositionLike]) -> None:
    """Put joints at these positions, in metres and radians, even if that opens a loop.

    A locked joint is then locked there. A coupled joint that is not named follows its leaders.
    The next `solve` closes the loops, and brings any joint that is outside its limits back.
    """
    placed: dict[str, Joint] = {}
    for name, position in as_mapping(positions, "positions").items():
        placed[name] = closures.awakened(model, name)
        _place(model, placed[name], from_position(placed[name], position))
    _place_followers(model, placed)
    moved = [joint.child for joint in placed.values() if model.is_tree(joint)]
    closures.reread_closures(model, moved, keep=placed)


@edit
def set_link_pose(model: Model, link: str, pose: PoseLike) -> None:
    """Put a link that floats freely, such as a robot's base, at a pose in the world.

    Whatever hangs from it comes along. If it is locked in the world, it is then locked there.
    """
    found = model.link(link)
    if found.joint is not None or found.name == model.header.ground:
        holder = f"hangs from joint {found.joint!r}" if found.joint else "is the ground"
        raise RuleError(
            f"only a link that floats freely can be placed, and {link!r} {holder}. "
            "Use set_link_target and solve"
        )
    X_WL = as_pose(pose, f"the pose of link {found.name!r}")
    tree.place_roots(model, {found.name: X_WL})
    lock = model.goals.get(GoalKey("lock", "link", found.name))
    if lock is not None and lock.relative_to is None:
        model.write(lock.key, to_coordinates(X_WL))
    closures.reread_closures(model, [found.name])


def _place(model: Model, joint: Joint, given: Mapping[int, float]) -> None:
    lock = ("lock", "joint", joint.name)
    for key in [("joint", joint.name), *([lock] if lock in model.goals else [])]:
        model.write(key, merged(model.read(key), given))
    if (rate := ("rate", "joint", joint.name)) in model.goals:
        model.write(rate, ZEROS)


def _place_followers(model: Model, placed: dict[str, Joint]) -> None:
    """Move each coupled joint after its leaders, and add it to `placed`."""
    followers: dict[str, list[str]] = {}
    for coupling in model.couplings.values():
        for leader, _ in coupling.leaders:
            followers.setdefault(leader, []).append(coupling.joint)
    reached = list(placed)
    waits_for: Counter[str] = Counter()
    for leader in reached:
        for name in followers.get(leader, ()):
            if name not in placed:
                waits_for[name] += 1
                if waits_for[name] == 1:
                    reached.append(name)
    ready = list(placed)  # A ring of couplings never gets ready, and is left to the solver.
    for leader in ready:
        for name in followers.get(leader, ()):
            waits_for[name] -= 1
            if waits_for[name] == 0:
                joint = placed[name] = model.joints[name]
                position = coupled_position(model, model.couplings[name])
                _place(model, joint, {CATALOG[joint.type].free[0]: position})
                ready.append(name)
