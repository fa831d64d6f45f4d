"""The wire contract, and conversion between its messages and the engine's objects."""
