"""Slow motions that lean and kneel, and repeatable inverse kinematics. Its exports are public."""

from linkwright.contact.holding import Hold, advise, best_posture, hold
from linkwright.contact.maps import ContactMap, NoRouteError, build_map, load_map
from linkwright.contact.plans import ContactPlan, load_plan
from linkwright.contact.surfaces import Surface
from linkwright.contact.task import ContactPoint, ContactTask
from linkwright.contact.task_file import load_contact_task
from linkwright.contact.tool_map import ToolMap

__all__ = [
    "ContactMap",
    "ContactPlan",
    "ContactPoint",
    "ContactTask",
    "Hold",
    "NoRouteError",
    "Surface",
    "ToolMap",
    "advise",
    "best_posture",
    "build_map",
    "hold",
    "load_contact_task",
    "load_map",
    "load_plan",
]
