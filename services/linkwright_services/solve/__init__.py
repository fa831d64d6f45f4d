"""The solve service: a step, a stream of targets or a whole motion."""
