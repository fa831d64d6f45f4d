"""The rules that every model keeps."""

from collections.abc import Container, Iterable, Sequence
from math import hypot, inf

from linkwright.errors import RuleError
from linkwright.linkage.catalog import CATALOG, COORDINATES, Law
from linkwright.linkage.curve import as_curve
from linkwright.linkage.elements import CONTACT_TYPES, UNUSED, WORLD, Coupling, Goal, Joint, Link
from linkwright.linkage.model import Model, Record

CONTACT_SIZES = {"soft": 1, "flat": 2, "wheel": 1}  # How many lengths each kind has, if any.
_ONLY_OF = {"link": ("aim", "manipulability"), "joint": ("spring", "midrange", "rate")}


def check_records(model: Model, records: Iterable[Record]) -> None:
    """Check the crossing rules around records that an edit has just put."""
    for record in records:
        if type(record) is Link and record.name in model.links:
            _check_joints_at(model, record.name)
        elif type(record) is Joint and record.name in model.joints:
            _check_crossing(model, model.joints[record.name])


def check_joints_in(model: Model, sublinkages: Container[str]) -> None:
    """Check the crossing rules for the joints of these sub-linkages' own links."""
    for link in model.links.values():
        if link.sublinkage is not None and link.sublinkage in sublinkages:
            _check_joints_at(model, link.name)


def _check_joints_at(model: Model, link: str) -> None:
    for joint in model.joints_at(link):
        _check_crossing(model, joint)


def check_model(model: Model) -> None:
    """Check every rule, as for a model that came from a file."""
    model.link(WORLD)
    ground = model.link(model.header.ground)
    if ground.joint is not None or ground.sublinkage is not None:
        raise RuleError(f"the ground link {ground.name!r} cannot hang from anything")
    if model.header.base is not None:
        model.link(model.header.base)
    for sublinkage in model.sublinkages.values():
        if sublinkage.parent is not None:
            model.sublinkage(sublinkage.parent)
        if model.link(sublinkage.ground).sublinkage != sublinkage.name:
            raise RuleError(
                f"the ground of sub-linkage {sublinkage.name!r} is not one of its links"
            )
    for link in model.links.values():
        if link.sublinkage is not None:
            model.sublinkage(link.sublinkage)
        if link.joint is not None and model.joint(link.joint).child != link.name:
            raise RuleError(f"link {link.name!r} is not the child of its tree joint {link.joint!r}")
    for joint in model.joints.values():
        check_ends(joint.name, model.link(joint.parent).name, model.link(joint.child).name)
        _check_crossing(model, joint)
    _check_no_cycle({s.name: s.parent for s in model.sublinkages.values()}, "sub-linkage")
    _check_no_cycle({k.name: model.tree_parent(k) for k in model.links.values()}, "link")
    for goal in model.goals.values():
        _check_goal(model, goal)
    for coupling in model.couplings.values():
        check_coupling(model, coupling)


def check_joint(joint: Joint, coordinates: Sequence[float]) -> None:
    """Refuse a joint whose limits, position or curve do not fit its type."""
    kind = CATALOG[joint.type]
    for index, bounds in enumerate(zip(joint.lower, joint.upper, strict=True)):
        if index not in kind.free and (coordinates[index] or bounds != (-inf, inf)):
            raise RuleError(f"a {kind.name} joint has no coordinate {COORDINATES[index]!r}")
        if bounds[0] > bounds[1]:
            raise RuleError(f"the limits of joint {joint.name!r} are in the wrong order")
    if kind.law is Law.CURVE:
        as_curve(joint.curve, joint.name)
    if joint.quaternion and len(kind.turns) != 3:
        raise RuleError(f"a {kind.name} joint has no quaternion")
    if (contact := joint.contact) is not None and (
        joint.type != CONTACT_TYPES[contact.kind]
        or len(contact.size) != CONTACT_SIZES.get(contact.kind, 0)
    ):
        raise RuleError(f"the type or size of joint {joint.name!r} does not fit its contact")


def check_ends(joint: str, parent: str, child: str) -> None:
    """Refuse a joint from a link to itself."""
    if parent == child:
        raise RuleError(f"joint {joint!r} would join link {child!r} to itself")


def check_coupling(model: Model, coupling: Coupling) -> None:
    """Refuse a coupling unless it ties different joints that have one coordinate each."""
    names = [coupling.joint, *(leader for leader, _ in coupling.leaders)]
    if len(names) < 2 or len(set(names)) < len(names):
        raise RuleError(f"joint {coupling.joint!r} must be coupled to one or more other joints")
    for name in names:
        if len(CATALOG[model.joint(name).type].free) != 1:
            raise RuleError(
                f"only joints with one coordinate can be coupled, "
                f"and {name!r} is of type {model.joints[name].type}"
            )


def _check_crossing(model: Model, joint: Joint) -> None:
    outer, inner = model.links[joint.parent].sublinkage, model.links[joint.child].sublinkage
    if outer == inner:
        if inner is not None and model.is_tree(joint) and model.ground_of(inner) == joint.child:
            raise RuleError(
                f"the ground of sub-linkage {inner!r} cannot hang from a link inside it"
            )
    elif inner is not None and model.sublinkages[inner].parent == outer:
        if model.is_tree(joint) and model.ground_of(inner) != joint.child:
            raise RuleError(
                f"sub-linkage {inner!r} has one outcrossing tree joint, that of its ground, "
                f"so {joint.name!r} cannot be another"
            )
    elif outer is not None and model.sublinkages[outer].parent == inner:
        if model.is_tree(joint) and model.sublinkages[outer].disposition == "driven":
            raise RuleError(
                f"a driven sub-linkage has no incrossing tree joint, but {joint.name!r} would "
                f"hang link {joint.child!r} from {outer!r}"
            )
        if model.is_tree(joint) and model.ground_of(inner) == joint.child:
            raise RuleError(f"the ground link {joint.child!r} cannot hang from inside {outer!r}")
    else:
        raise RuleError(
            f"a joint crosses at most one boundary, but {joint.name!r} would join "
            f"{_place(outer)} to {_place(inner)}"
        )


def _place(sublinkage: str | None) -> str:
    return "the top level" if sublinkage is None else f"sub-linkage {sublinkage!r}"


def _check_no_cycle(parents: dict[str, str | None], kind: str) -> None:
    first_walk: dict[str, int] = {}
    for walk, start in enumerate(parents):
        name: str | None = start
        while name is not None and name not in first_walk:
            first_walk[name] = walk
            name = parents[name]
        if name is not None and first_walk[name] == walk:
            raise RuleError(f"{kind} {name!r} is its own ancestor")


def _check_goal(model: Model, goal: Goal) -> None:
    used = {index for index, level in enumerate(goal.sub_priorities) if level != UNUSED}
    if goal.element == "joint":
        is_valid = used <= set(CATALOG[model.joint(goal.name).type].free)
        is_valid &= goal.kind not in _ONLY_OF["link"]
    else:
        is_valid = model.link(goal.name).name != goal.relative_to
        is_valid &= goal.kind not in _ONLY_OF["joint"] and abs(hypot(*goal.axis) - 1) < 1e-6
    if goal.relative_to is not None:
        model.link(goal.relative_to)
    if not used or not is_valid:
        raise RuleError(f"the {goal.kind} of {goal.element} {goal.name!r} does not fit it")
