"""The compiled dynamics. It is written like the solver's kernel, and has a cache of its own.

Every coordinate is a node, so that no algorithm needs to know about joints with several. All
quantities are in world axes and about one point, so that none is transformed from link to link.
"""
