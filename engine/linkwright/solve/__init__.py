"""SOLVE: the compiled kernel, and what prepares its input and reads its output."""
