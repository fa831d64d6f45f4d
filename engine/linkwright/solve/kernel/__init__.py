"""The compiled solver. docs/architecture.md explains the method.

From the bottom up: `jit`, `vectors` and `memory` are the little language that it is written in;
`structs` is its data; `geometry`, `kinematics` and `gram` do the arithmetic; `steps`, `newton`,
`descent` and `priorities` solve one group at one step; `entry` runs a whole call.
"""
