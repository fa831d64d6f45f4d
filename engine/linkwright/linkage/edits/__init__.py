"""Every edit, as a function of a model and plain arguments. Importing them registers them.

An edit may fail half way: whoever runs it rolls the model back.
"""

from linkwright.linkage.edits import (
    abstraction,
    aims,
    contacts,
    energy,
    frames,
    goals,
    guards,
    joints,
    links,
    modules,
    robot,
    state,
    sublinkages,
    topology,
)

__all__ = [
    "abstraction",
    "aims",
    "contacts",
    "energy",
    "frames",
    "goals",
    "guards",
    "joints",
    "links",
    "modules",
    "robot",
    "state",
    "sublinkages",
    "topology",
]
