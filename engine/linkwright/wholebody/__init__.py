"""Whole-body motion: contacts, balance, forces and clearance.

A model uses this package through its edits, `solve`, `follow`, `reach` and `stance`. Importing it
loads nothing more, and `certify` is all that is public here.
"""

from linkwright.wholebody.certificate import Certificate, certify

__all__ = ["Certificate", "certify"]
