"""The analyze service: plans, cached by structure."""
