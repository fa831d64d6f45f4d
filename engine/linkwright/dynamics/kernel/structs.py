"""What Python hands to the compiled dynamics."""

from typing import Annotated

from linkwright.solve.kernel.memory import Struct, Table
from linkwright.solve.kernel.structs import Knot, Transform
from linkwright.solve.kernel.vectors import Vec3, Vec6

# How a node moves. A BALL's rates are an angular velocity, and a SWING's those of its coordinates.
FIXED, SLIDE, SCREW, CURVE, BALL, SWING = range(6)
EFFORTS, WRENCHES, ACCELERATIONS, MASS_MATRIX, CORIOLIS_MATRIX = range(5)

Pair = tuple[Vec3, Vec3]  # A twist or a wrench: the linear part, then the angular.


class Node(Struct):
    """One coordinate of a joint, or a fixed joint, and the mass that it carries. Node 0 is at rest.

    The nodes of one rotation vector each hang from the one before, and all have the same `base`.
    """

    parent: int
    base: int  # The node in whose frame `offset` is.
    offset: Transform
    kind: int
    column: int  # -1 if it is fixed.
    first_column: int  # Of its rotation vector.
    axis: int  # 0, 1 or 2, in the frame of `offset`.
    sign: float  # -1 where the joint is inverted.
    pitch: float
    first_knot: int
    end_knot: int
    period: float  # Of a closed curve, else 0.
    mass: float
    centre: Vec3
    inertia: tuple[Vec3, Vec3, Vec3]  # About the centre.

    # The rest is worked out for each state.
    pose: Transform
    place: Vec3  # Of the centre of mass.
    unit: tuple[Vec3, Vec3]  # The twist for a unit rate.
    drift: tuple[Vec3, Vec3]  # The rate of change of that twist.
    twist: tuple[Vec3, Vec3]
    acceleration: tuple[Vec3, Vec3]
    wrench: tuple[Vec3, Vec3]
    articulated: Annotated[
        Table[Vec6], 6
    ]  # The inertia that the joint feels, with those below free.
    reaction: Vec6  # That times `unit`.
    resistance: float
    spare: float  # The effort that is left to accelerate it.


class Load(Struct):
    """Where an outside wrench acts."""

    node: int
    frame: Transform  # The link in the node.


class Task(Struct):
    """One call. The tables of numbers have a row for each state."""

    kind: int
    states: int
    width: int
    gravity: Vec3
    origin: Vec3  # The point that twists and wrenches are about, in the world.
    nodes: Table[Node]
    knots: Table[Knot]
    loads: Table[Load]
    positions: Table[float]
    velocities: Table[float]
    given: Table[float]  # Accelerations; or efforts, for ACCELERATIONS.
    wrenches: Table[float]
    found: Table[float]
    massless: int  # A column that moves no mass, or -1.
