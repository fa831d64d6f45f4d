"""The compiled part of the whole-body solver, on top of the solver's kernel, with its own cache.

`structs` is its data; `rows` has the equalities and goals; `support` and `pairs` the inequalities;
`program` turns both into a step or a QP; `entry` offers each of these to Python.
"""
