"""Pushing off: what a limb can give, and routes for a body that flies between surfaces."""

from linkwright.contact.pushing.bounces import BounceMap
from linkwright.contact.pushing.jumps import Arc, JumpMap, jump
from linkwright.contact.pushing.limbs import ForceRange, Limb
from linkwright.contact.pushing.room import Room
from linkwright.contact.pushing.routes import Route
from linkwright.contact.pushing.strokes import Stroke, momentum_bound, stroke

__all__ = [
    "Arc",
    "BounceMap",
    "ForceRange",
    "JumpMap",
    "Limb",
    "Room",
    "Route",
    "Stroke",
    "jump",
    "momentum_bound",
    "stroke",
]
