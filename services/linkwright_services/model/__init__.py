"""The model service: shared models, their edits and their revisions."""
