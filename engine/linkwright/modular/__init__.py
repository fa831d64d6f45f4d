"""Robots that are built from joint and link modules. What this exports is public."""

from linkwright.modular.assembly import Assembly, Connection
from linkwright.modular.assembly_file import load_assembly
from linkwright.modular.catalogs import load_catalog

__all__ = ["Assembly", "Connection", "load_assembly", "load_catalog"]
