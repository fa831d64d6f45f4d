"""The part of a linkage that contact planning depends on, and its hash."""

import hashlib
import json
from typing import Any

from linkwright.formats import native
from linkwright.interface import as_linkage
from linkwright.linkage import closures
from linkwright.linkage.edits.contacts import gravity_of
from linkwright.linkage.edits.guards import solids_of
from linkwright.linkage.edits.joints import remove_joint
from linkwright.linkage.edits.sublinkages import dissolve
from linkwright.linkage.elements import Header
from linkwright.linkage.model import Model


def bare_model(robot: object, what: str) -> Model:
    """Copy a linkage, less its contacts, its virtual closures and all goals but locks of joints."""
    model = as_linkage(robot, what)._read().copy()
    for name in list(model.sublinkages):
        dissolve(model, name)
    has_real = any(not joint.virtual for joint in model.joints.values())
    for joint in list(model.joints.values()):
        is_added = (has_real and joint.virtual) or closures.is_idle(model, joint)
        if joint.contact or (is_added and not model.is_tree(joint)):
            remove_joint(model, joint.name)
    for goal in list(model.goals.values()):
        if (goal.kind, goal.element) != ("lock", "joint"):
            model.drop(goal)
    model.put(model.header._replace(balance=None, period=None))
    model.sort()
    return model


def digest_of(model: Model, *more: Any) -> str:
    """Hash what decides a bare model's statics and collisions, and any `more` plain data.

    Its pose, its motors' limits and its looks do not count.
    """
    plain, header = model.copy(), model.header
    plain.put(
        Header("", header.ground, header.base, gravity_of(model))._replace(
            never_collide=header.never_collide,
            clearance=header.clearance,
            own_clearance=header.own_clearance,
        )
    )
    for joint in model.joints.values():
        plain.put(joint._replace(speed=None, acceleration=None, effort=None))
    for link in model.links.values():
        solids = [] if header.clearance is None else solids_of(link)
        shapes = tuple(shape._replace(mesh=None, rgba=None) for shape in solids)
        plain.put(link._replace(shapes=shapes))
    data = native.model_to_data(plain)
    for table in ("links", "joints", "goals", "couplings"):
        for record in data[table]:
            del record["order"]
            if table != "goals":
                record.pop("value", None)
    # The last bits of an offset may differ from one machine to the next.
    rounded = json.loads(json.dumps([data, more]), parse_float=lambda t: round(float(t), 9) + 0.0)
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()
