"""Every robot's commands, feedback and events, in MCAP files that rotate."""
