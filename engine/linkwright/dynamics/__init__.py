"""Torques, mass matrices and simulation for trees with inertias. What this exports is public."""

from linkwright.dynamics.equations import Dynamics, Simulation

__all__ = ["Dynamics", "Simulation"]
