"""Version 1 of the messages and services. `protos/generate.py` writes the stubs."""
