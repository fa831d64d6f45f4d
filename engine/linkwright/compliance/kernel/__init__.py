"""A chain's pose and compliance, compiled. It is written like the solver's kernel.

The solver has no rows for a compliance, and a roadmap takes a million small Newton steps.
"""
