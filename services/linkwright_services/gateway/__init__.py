"""The gateway: it checks, times and streams trajectories to robots."""
