"""Contact planning."""
