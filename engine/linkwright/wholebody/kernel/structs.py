"""The data beside one group of the solver's kernel. Frames and columns are that group's.

Python fills the fields above the blank line of each struct. Frame 0 is the world.
"""

from typing import Annotated

from linkwright.solve.kernel.memory import Struct, Table
from linkwright.solve.kernel.structs import Call, Transform
from linkwright.solve.kernel.vectors import Vec3

BLOCK, PULL, MIDRANGE, AIM, WHEEL = range(5)  # `Row.kind`.
IGNORED, HELD, ACTIVE = range(3)  # What a level is now: an equality, or the cost.
# `Body.figures`.
HELD_ERROR, COST, WORST, SLACK, SHORTFALL, SURPRISE, EQUALITIES, GUARDS, STRIDE = range(9)

EARLIER = 3  # The witnesses that a pair keeps beside its latest.


class Row(Struct):
    """One number that a level wants to be zero."""

    kind: int
    source: int  # The block, pull, column, aim or wheel.
    lane: int  # Which of the source's rows.
    level: int
    weight: float

    error: float
    kept: float  # The error at which a finished level holds it.


class Aim(Struct):
    """A line of sight. Its two rows are the direction wanted, projected from behind the eye."""

    frame: int
    eye: Transform  # In `frame`, with z along the line.
    reference: int
    mount: Transform  # In `reference`: the frame that the goal's value is in.
    slot: int
    is_gaze: int  # At a point; else along a direction.

    wanted: Vec3  # That point or direction, in `reference`.


class Wheel(Struct):
    """A disc on a plane. Its rows are its slip along the plane's x and y, and its height."""

    frame: int
    hub: Transform  # In `frame`, with z along the axle.
    radius: float
    ground: int
    surface: Transform  # In `ground`.


class Foot(Struct):
    """A point that the support polygon is the hull of."""

    frame: int
    point: Vec3
    wheel: int  # If not negative, the point is that wheel's lowest.

    place: Vec3
    carried: Vec3  # The point of the frame that it moves with.


class Edge(Struct):
    """A side of the support polygon, which runs anticlockwise seen from above."""

    first: int
    second: int
    outward: Vec3
    margin: float
    share: float  # Where the centre of mass is along it, from 0 to 1.


class Solid(Struct):
    """A convex shape, with the box and the sphere that bound it."""

    frame: int
    offset: Transform
    centre: Vec3
    half: Vec3
    radius: float
    is_round: int

    pose: Transform
    place: Vec3  # Of its centre.
    accepted: Transform  # Its pose at the last posture that stood.
    travel: float  # The most that any of its points has moved since.


class Witness(Struct):
    """Two points that were nearest, and the direction from A to B, in the frames of A and of B."""

    point_a: Vec3
    point_b: Vec3
    normal_a: Vec3
    normal_b: Vec3


class Pair(Struct):
    """Two solids to keep apart. B is the smaller."""

    a: int
    b: int
    floor: float

    is_watched: int  # It is near, so it has rows.
    is_known: int
    known: float  # The distance when it was last measured,
    X_AB: Transform  # and B's pose in A then.
    distance: float  # The least that it can be now.
    travel: float  # Of B in A, since the last posture that stood.
    idle: int  # For how many of those it has been far.
    witnesses: int
    oldest: int


class Query(Struct):
    """A pair for coal to measure."""

    pair: int
    X_AB: Transform
    found: Annotated[Table[float], 7]  # The distance, then A's nearest point and the normal, in A.


class Body(Struct):
    """Everything. Matrices are by rows, of one number for each of the group's columns."""

    call: Call  # With the one group, and the values.
    rows: Table[Row]
    aims: Table[Aim]
    wheels: Table[Wheel]
    feet: Table[Foot]
    solids: Table[Solid]
    pairs: Table[Pair]
    up: Vec3
    margin: float
    weight_level: int  # Or -1.
    states: Table[int]  # Of each level.
    positions: Table[float]
    floors: Table[float]  # The bounds in force. A column between two equal ones is left out.
    ceilings: Table[float]
    trust: Table[float]  # The longest step of each column.
    cushion: float  # How far inside an inequality a step aims.
    lookout: float  # A pair within this of its floor is watched.

    accepted: Table[float]
    jacobian: Table[float]  # Of `rows`.
    rolling: Table[float]  # Two rows for each wheel at the accepted posture, then one to work in.
    centre: Vec3  # Of mass.
    centre_rates: Table[Vec3]
    edges: Table[Edge]
    edge_count: int
    witnesses: Table[Witness]  # For each pair the latest, then the earlier ones.
    queue: Table[Query]
    queued: int
    hessian: Table[float]
    gradient: Table[float]
    matrix: Table[float]  # Orthonormal equalities, then the guards, then room to work in.
    lower: Table[float]  # For the columns, then for the rows of `matrix`.
    upper: Table[float]
    sources: Table[int]  # Of each guard: its pair, or -1 less its edge.
    step: Table[float]
    figures: Annotated[Table[float], 9]
