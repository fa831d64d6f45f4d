"""Operate robots with very many joints through a few virtual ones.

What this module exports is the library's public surface. So is what `linkwright.calibration`,
`linkwright.compliance`, `linkwright.contact`, `linkwright.contact.pushing`, `linkwright.dynamics`,
`linkwright.modular` and `linkwright.wholebody` export. The other submodules are internal.
"""

from linkwright import examples, parts
from linkwright.analyze import Group, Plan
from linkwright.analyze.freedom import Freedom
from linkwright.errors import (
    AccessError,
    ConflictError,
    FileError,
    InputError,
    LinkwrightError,
    MotionError,
    RuleError,
    ServiceError,
    UnknownNameError,
)
from linkwright.formats.files import load
from linkwright.formats.trajectory_file import read_trajectory, write_trajectory
from linkwright.linkage.catalog import CATALOG as _CATALOG
from linkwright.linkage.edit import Edit
from linkwright.local import Linkage
from linkwright.motion.events import Scan, ScanEvent
from linkwright.motion.reach import Reach
from linkwright.motion.task import Task, load_task
from linkwright.motion.trajectory import Trajectory
from linkwright.motion.uncertainty import scan
from linkwright.motion.waypoints import write_waypoints
from linkwright.solve.result import SolveResult
from linkwright.spatial.pose import Pose

JOINT_TYPES = tuple(_CATALOG)

__all__ = [
    "JOINT_TYPES",
    "AccessError",
    "ConflictError",
    "Edit",
    "FileError",
    "Freedom",
    "Group",
    "InputError",
    "Linkage",
    "LinkwrightError",
    "MotionError",
    "Plan",
    "Pose",
    "Reach",
    "RuleError",
    "Scan",
    "ScanEvent",
    "ServiceError",
    "SolveResult",
    "Task",
    "Trajectory",
    "UnknownNameError",
    "examples",
    "load",
    "load_task",
    "parts",
    "read_trajectory",
    "scan",
    "write_trajectory",
    "write_waypoints",
]
