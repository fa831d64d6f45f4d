"""What Python hands to the compiled chain."""

from linkwright.solve.kernel.memory import Struct, Table
from linkwright.solve.kernel.vectors import Vec3

EVALUATE, HOLD, CORRECT, CARRY, TRACE, LOCATE = range(6)
# How a trace ends, if not at the bound of a coordinate, whose index it then gives.
CLOSED, SINGULAR, CUT_SHORT = -1, -2, -3

STRIDE = 0.08  # The longest step along a curve.
POSE_WIDTH = 7  # A row of the wanted path starts with a position and a quaternion.


class ChainJoint(Struct):
    """A screw and the mass that moves with it, in the world, at the position `reference`."""

    axis: Vec3
    point: Vec3  # On the axis.
    turn: float  # Radians for each unit of position.
    slide: float  # Metres likewise.
    reference: float
    mass: float
    centre: Vec3
    least: float  # The compliance is `least * exp(growth * setting)`.
    growth: float
    column: int  # That of its setting, or -1.

    # The rest is worked out for each point.
    direction: Vec3
    origin: Vec3
    place: Vec3  # Of the centre of mass.
    linear: Vec3  # The tool's velocity for a unit rate.
    angular: Vec3
    compliance: float


class ChainCall(Struct):
    """One call. A point is the joints' positions, then the settings of the springs, then the time.

    Its rows are the pose along each axis, then the compliance's upper triangle by columns.
    """

    operation: int
    width: int  # Of a point.
    rows: int
    tool: Vec3
    gravity: Vec3
    joints: Table[ChainJoint]
    axes: Table[int]
    scales: Table[float]  # Of the rows.
    breaks: Table[float]  # The times between which the wanted path is cubic.
    cubics: Table[float]  # By piece, then by value, from the highest power down.
    periods: Table[float]  # 2π for a coordinate that wraps round, else 0.
    lower: Table[float]
    upper: Table[float]

    points: Table[float]
    found: Table[float]
    curve: Table[float]  # For each node, a point and then its unit tangent.
    amount: float  # CORRECT's iterations, CARRY's time, or TRACE's greatest length.
    held: int  # The coordinate that TRACE keeps.
    heading: int  # The coordinate that it sets out along, or -1 for the curve's own orientation.
    sense: float
    count: int  # Of the nodes that it wrote.
    ending: int

    # Workspace.
    wanted: Table[float]
    wanted_rates: Table[float]
    error: Table[float]
    jacobian: Table[float]
    twist: Table[float]
    bend: Table[float]
    free: Table[int]
    free_count: int
    factors: Table[float]
    diagonal: Table[float]
    packed: Table[float]
    step: Table[float]
    trial: Table[float]
    first_move: float  # The length of the first step of the last Newton iteration.
    later_moves: float
