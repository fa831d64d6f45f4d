"""Robots that are built from joint and link modules. What this exports is public."""

from linkwright.modular.assembly import Assembly, Connection
from linkwright.modular.assembly_file import load_assembly
from linkwright.modular.catalogs import load_catalog
from linkwright.modular.design_task import DesignTask, load_design_task
from linkwright.modular.designing import DesignResult, design

__all__ = [
    "Assembly",
    "Connection",
    "DesignResult",
    "DesignTask",
    "design",
    "load_assembly",
    "load_catalog",
    "load_design_task",
]
