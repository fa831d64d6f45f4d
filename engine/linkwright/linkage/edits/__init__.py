"""Every edit, as a function of a model and plain arguments. Importing them registers them.

An edit may fail half way: whoever runs it rolls the model back.
"""

from linkwright.linkage.edits import (
    abstraction,
    energy,
    frames,
    goals,
    joints,
    links,
    robot,
    state,
    sublinkages,
    topology,
)

__all__ = [
    "abstraction",
    "energy",
    "frames",
    "goals",
    "joints",
    "links",
    "robot",
    "state",
    "sublinkages",
    "topology",
]
