"""The errors and the Jacobian of the equalities and goals: the kernel's own, aims and wheels."""

from math import sqrt

from linkwright.solve.kernel.geometry import composed, exp_and_rates, turned
from linkwright.solve.kernel.jit import compiled
from linkwright.solve.kernel.kinematics import linearise
from linkwright.solve.kernel.memory import Table, span
from linkwright.solve.kernel.structs import Group, Transform
from linkwright.solve.kernel.vectors import Vec3, cross, dot, vec3
from linkwright.wholebody.kernel.dense import add_wrench, clear, placed, row_of
from linkwright.wholebody.kernel.structs import AIM, BLOCK, MIDRANGE, PULL, Aim, Body, Wheel


@compiled
def load_aims(body: Body) -> None:
    """Read each aim's point or direction from the values."""
    values = body.call.values
    for aim in body.aims:
        first = aim.slot if aim.is_gaze else aim.slot + 3
        value = vec3(values[first], values[first + 1], values[first + 2])
        if aim.is_gaze:
            aim.wanted = placed(aim.mount, value)
        else:
            aim.wanted = turned(aim.mount, exp_and_rates(value)[0][2])


@compiled
def _aim_row(group: Group, aim: Aim, lane: int, row: Table[float]) -> float:
    """Return one of an aim's two errors. Add its rates to `row`, unless that is empty."""
    X_WE = composed(group.frames[aim.frame].pose, aim.eye)
    X_WR = group.frames[aim.reference].pose
    sight = placed(X_WR, aim.wanted) - X_WE[3] if aim.is_gaze else turned(X_WR, aim.wanted)
    reach = max(sqrt(dot(sight, sight)), 1e-9)
    unit = sight * (1.0 / reach)
    if dot(unit, X_WE[2]) < -0.9999:  # Straight behind, where no way round is the shorter.
        unit = X_WE[0] * 0.0141418 - X_WE[2] * 0.9999
    across = X_WE[0] if lane == 0 else X_WE[1]
    scale = 2.0 / (1.0 + dot(unit, X_WE[2]))
    error = scale * dot(unit, across)
    if len(row) > 0:
        slope = (across - X_WE[2] * (0.5 * error)) * scale
        force, moment = vec3(0.0, 0.0, 0.0), cross(unit, slope)
        if aim.is_gaze:
            force = (slope - unit * dot(slope, unit)) * (1.0 / reach)
            moment = cross(X_WE[3] + sight, force)
        add_wrench(group, row, aim.reference, force, moment)
        add_wrench(group, row, aim.frame, force * -1.0, moment * -1.0)
    return error


@compiled
def wheel_points(group: Group, wheel: Wheel) -> tuple[Transform, Vec3, Vec3]:
    """Return a wheel's plane, its hub and its lowest point, in the world."""
    X_WS = composed(group.frames[wheel.ground].pose, wheel.surface)
    X_WH = composed(group.frames[wheel.frame].pose, wheel.hub)
    spoke = X_WS[2] - X_WH[2] * dot(X_WH[2], X_WS[2])
    return X_WS, X_WH[3], X_WH[3] - spoke * (wheel.radius / max(sqrt(dot(spoke, spoke)), 1e-9))


@compiled
def wheel_rates(group: Group, wheel: Wheel, lane: int, row: Table[float]) -> float:
    """Set the rates of the rim's lowest point along an axis of the plane. Return its height."""
    X_WS, _, lowest = wheel_points(group, wheel)
    along = X_WS[0] if lane == 0 else X_WS[1] if lane == 1 else X_WS[2]
    clear(row)
    add_wrench(group, row, wheel.frame, along, cross(lowest, along))
    add_wrench(group, row, wheel.ground, along * -1.0, cross(along, lowest))
    return dot(X_WS[2], lowest - X_WS[3])


@compiled
def _wheel_row(body: Body, group: Group, index: int, lane: int, row: Table[float]) -> float:
    """Return a wheel's height, or its slip since the accepted posture by the trapezoid rule."""
    height = wheel_rates(group, body.wheels[index], lane, row)
    if lane == 2:
        return height
    before, slip = row_of(body.rolling, 2 * index + lane, len(row)), 0.0
    for column in range(len(row)):
        row[column] = 0.5 * (row[column] + before[column])
        slip += row[column] * (body.positions[column] - body.accepted[column])
    return slip


@compiled
def measure_rows(body: Body, group: Group) -> None:
    """Set every row's error, from the kernel's blocks and frames."""
    spare = row_of(body.rolling, 2 * len(body.wheels), len(group.columns))
    for row in body.rows:
        if row.kind == BLOCK:
            row.error = group.blocks[row.source].error[row.lane]
        elif row.kind == PULL:
            pull = group.pulls[row.source]
            row.error = body.positions[pull.column] - pull.value
        elif row.kind == MIDRANGE:
            column = group.columns[row.source]
            row.error = column.position - 0.5 * (column.lower + column.upper)
        elif row.kind == AIM:
            row.error = _aim_row(group, body.aims[row.source], row.lane, span(spare, 0, 0))
        else:
            row.error = _wheel_row(body, group, row.source, row.lane, spare)


@compiled
def linearise_rows(body: Body, group: Group) -> None:
    """Set the Jacobian. Six rows for each block come first, in the blocks' order."""
    width = len(group.columns)
    linearise(group, False)
    for index in range(width):
        column = group.columns[index]
        for entry in span(group.entries, column.first_entry, column.end_entry):
            rates = entry.rates
            for lane in range(6):
                body.jacobian[(6 * entry.block + lane) * width + index] = rates[lane]
    for index in range(6 * len(group.blocks), len(body.rows)):
        row, rates_of = body.rows[index], row_of(body.jacobian, index, width)
        if row.kind == PULL:
            rates_of[group.pulls[row.source].column] = 1.0
        elif row.kind == MIDRANGE:
            rates_of[row.source] = 1.0
        elif row.kind == AIM:
            clear(rates_of)
            _aim_row(group, body.aims[row.source], row.lane, rates_of)
        else:
            _wheel_row(body, group, row.source, row.lane, rates_of)
