"""Trajectories, their timing, and the task files that ask for them."""
