"""ANALYZE: a linkage in, a plan of rounds out."""

from linkwright.analyze.grouping import analyze
from linkwright.analyze.plan import Group, Plan, structure_hash

__all__ = ["Group", "Plan", "analyze", "structure_hash"]
