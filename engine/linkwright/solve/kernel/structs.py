"""The kernel's data. Every index counts within its own group, so that groups can be moved apart.

The compiler fills the fields above the blank line of each struct; the kernel works in the rest.
"""

from typing import Annotated, TypeAlias

from linkwright.solve.kernel.memory import Struct, Table
from linkwright.solve.kernel.vectors import Vec3, Vec6

Axes: TypeAlias = tuple[Vec3, Vec3, Vec3]  # The columns of a rotation matrix.
Transform: TypeAlias = tuple[Vec3, Vec3, Vec3, Vec3]  # Those, and the origin.
Square: TypeAlias = Annotated[Table[Vec6], 6]  # A 6x6 matrix, by columns.

# Indices into `result.PRIORITIES` and `result.STATUSES`.
INVARIANT, LIMIT, LOCK, POTENTIAL, TARGET, POSTURE = range(6)
CONVERGED, STALLED, TIMEOUT, DIVERGED = range(4)

# `Frame.law`: those of `catalog.Law`, and a quick one for revolute joints.
PLAIN, UNIVERSAL, HELICAL, CURVE, HINGE = range(5)

# `Column.holder`: what keeps it still. From FIRST_PULL up, it is that plus the index of a pull.
UPPER_LIMIT, LOWER_LIMIT, NOTHING, OUTSIDE, HIGHER_LEVEL, FIRST_PULL = range(-2, 4)

NEVER = 10**9  # The level of a row that no goal uses.


class Frame(Struct):
    """The moving side of one joint. Frame 0 stands still, and stands for every common ancestor."""

    parent: int
    law: int
    sign: float  # -1 if the joint is inverted.
    first_column: int
    end_column: int
    turn_columns: int  # How many of its last columns are a rotation vector that may change alias.
    pitch: float
    period: float  # The length of a closed curve, else zero.
    first_knot: int
    end_knot: int
    offset: Transform  # From the parent frame to the joint's parent side.
    mass: float
    centre: Vec3  # Of the mass, in this frame.

    pose: Transform  # In frame 0.
    borne_mass: float  # With that of all frames below it.
    borne_moment: Vec3


class Knot(Struct):
    """A point of a curve: see `linkage.curve.Curve`."""

    distance: float
    point: Vec3
    tangent: Vec3


class Column(Struct):
    """One coordinate of a joint: of a tree joint, a root joint or a closure."""

    slot: int  # Its index in the model's values.
    anchor: int  # The slot of the value whose alias it should share, or -1 for zero.
    is_owned: int  # Else it is locked or of an earlier round, and only read.
    is_of_closure: int  # Then its limits rank below the invariants.
    lower: float
    upper: float
    is_border: int  # So many blocks share it that it is kept out of the sparse factor.
    axis: int  # Which of the six coordinates.
    first_entry: int
    end_entry: int

    position: float
    sine: float  # Of the position, when the frames were last placed.
    cosine: float
    ease: float  # Its weight in the Gram matrix: 1 if free, down to 0 if held.
    drift: float  # Its step, were there no rows.
    pushed: float  # The transposed Jacobian times the blocks' `dual`.
    step: float
    holder: int
    pin: int  # -1 or 1 while the step holds it at its floor or ceiling.
    floor: float  # The bounds in force now.
    ceiling: float
    angular: Vec3  # Its twist at unit speed, in frame 0 and about that frame's origin.
    linear: Vec3
    slope: float  # The first and second derivatives of the level's pulls and weights.
    stiffness: float
    start: float  # Positions to go back to: before the solve, a kick, a descent and a trial.
    best: float
    outset: float
    accepted: float
    gravity: float  # The derivative of the weights' energy.
    baseline: float  # From here to `trial`: the vectors of the conjugate gradient method.
    probe: float
    residual: float
    direction: float
    product: float
    trial: float
    load: float  # What it bears, if held, at the minimum of the level being solved.
    force: float  # The most that it bore against an unmet level, and what held it then.
    blamed: int
    first_force: float  # Those two at the group's first failed step.
    first_blamed: int


class Entry(Struct):
    """The part of the Jacobian in one column and one block. A column's are in block order."""

    block: int
    sign: float  # Which side of the block it moves; for a coupling, its coefficient.

    rates: Vec6


class Block(Struct):
    """Six rows, which ask that frame B be where frame A is. Blocks are in elimination order.

    The error is B's origin and rotation vector, in A. A coupling uses only the first row.
    """

    priority: int
    levels: Vec6  # The level of each row.
    frame_a: int  # Negative for a coupling.
    frame_b: int
    slot: int  # Of the pose that a link's goal asks for, else -1.
    constant: float  # A coupling's error where all its joints are at zero.
    first_tile: int
    end_tile: int
    mount_a: Transform  # In `frame_a`.
    mount_b: Transform

    offset_a: Transform  # The mounts, with the goal's pose worked in.
    offset_b: Transform
    error: Vec6
    kept: Vec6  # The error at which a finished level holds its rows.
    to_a: Axes  # Turns a direction in frame 0 into A's axes.
    origin_b: Vec3
    per_twist: Square  # The error's rates for each component of a twist.
    wanted: Vec6  # The error that the step should remove.
    damping: Vec6
    scale: Vec6  # The Gram matrix's diagonal.
    lower: Square  # Its diagonal tile, then that of the factor L, less the ones.
    pivots: Vec6
    dual: Vec6  # The right-hand side, then the solution.
    multiplier: Vec6
    force: float
    first_force: float
    first_error: Vec6


class Tile(Struct):
    """A 6x6 piece of the Gram matrix below its diagonal, then of the factor L."""

    row: int  # The later block.

    values: Square


class Panel(Struct):
    """Six border columns in one block's rows, and their part of the factor. Both are by rows."""

    rows: Square
    gains: Square


class Term(Struct):
    """One joint of a coupling."""

    block: int
    column: int
    coefficient: float


class Pull(Struct):
    """A goal on one column: a lock, spring, target or posture, or a closure's limits."""

    column: int
    level: int
    priority: int
    slot: int  # Of its value, or -1 for limits.
    stiffness: float

    value: float
    first_error: float


class Group(Struct):
    """One independent problem."""

    frames: Table[Frame]
    aliased: Table[int]  # The frames that have `turn_columns`.
    knots: Table[Knot]
    columns: Table[Column]
    entries: Table[Entry]
    blocks: Table[Block]
    tiles: Table[Tile]
    border: Table[int]  # Column indices, six for each panel; -1 pads the last.
    panels: Table[Panel]  # For each six of `border`, one for each block.
    terms: Table[Term]
    pulls: Table[Pull]  # In level order.
    priorities: Table[int]  # Of each level, from the highest.
    leading: int  # How many levels come before the first that seeks a minimum.
    weight_level: int  # The level with the weights, or NEVER.
    weight: float  # Their sum, in newtons.
    gravity: Vec3

    level: int  # The one being solved. Those above it are held.
    spent: int  # Iterations at this step.
    is_placed: int  # The frames are those of the positions.
    is_warm: int  # The factor is that of the step before.
    has_drift: int  # Some column has, or is pinned.
    turn: float  # The largest angle in the step.
    resting_energy: float
    left: float  # The last step that a level's descent had left to take.
    scratch: Square
    iterations: int
    failed_step: int  # The first, or -1.
    failed_status: int


class Call(Struct):
    """The arguments and results of one call."""

    groups: Table[Group]
    values: Table[float]
    track_of: Table[int]  # For each slot, its column in `motion`, or -1. Empty if there are none.
    motion: Table[float]  # One row of `tracks` numbers for each step.
    statuses: Table[int]  # The worst at each step.
    cancel: Table[int]  # Empty, or one flag.
    tracks: int
    first_step: int
    end_step: int
    tolerance: float
    budget: int
    deadline: float  # On the monotonic clock, in seconds.
    inspect: float  # Above zero: solve nothing, but factor with this regularity.

    residuals: Annotated[Table[float], 6]
    iterations: int
    failures: int
    clock: Annotated[Table[int], 2]
