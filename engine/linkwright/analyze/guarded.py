"""Which links the whole-body solver has to move. Most models have none, and never load it."""

from collections.abc import Mapping

from linkwright.linkage.edits.guards import solids_of
from linkwright.linkage.elements import WHOLE_BODY_KINDS, Goal, GoalKey
from linkwright.linkage.model import Model

# Among the goals of a motion, it asks for a planned path, in which every real joint takes part.
PLANNING = Goal("rate", "plan", "", sub_priorities=())


def guarded_links(model: Model, goals: Mapping[GoalKey, Goal]) -> tuple[str, ...]:
    """Name the links that balance, clearance, wheels and the whole-body goals bear on."""
    header, names = model.header, set[str]()
    contacts = [joint for joint in model.joints.values() if joint.contact]
    joints = [joint for joint in contacts if joint.type == "free"]  # The wheels.
    for key in goals:
        if key.kind in WHOLE_BODY_KINDS:
            if key.element == "joint":
                joints.append(model.joints[key.name])
            elif key.element == "link":
                names.update((key.name, goals[key].relative_to or header.ground))
            else:
                real = [joint for joint in model.joints.values() if not joint.virtual]
                joints += [joint for joint in real if joint.coordinates] or model.joints.values()
                names.add(header.base or header.ground)
    if header.balance is not None:
        names.add(header.ground)
        names.update(k.name for k in model.links.values() if k.inertial and k.inertial.mass)
    if header.clearance is not None:
        names.add(header.ground)
        names.update(link.name for link in model.links.values() if solids_of(link))
    if not names and not joints:
        return ()
    names.update(end for joint in joints + contacts for end in (joint.parent, joint.child))
    if len(names) > 1:
        names.discard(header.ground)
    return tuple(name for name in model.links if name in names)
