"""Robot files, model files and trajectory files."""
