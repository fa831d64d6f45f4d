"""Input devices, which move the targets of a shared model."""
