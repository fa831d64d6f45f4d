"""From positions to frames, errors, Jacobians and the energy of the weights."""

from math import floor

from linkwright.solve.kernel.geometry import (
    composed,
    exp_and_rates,
    inverse_rates,
    log,
    sine_cosine,
    sines_cosines,
    transposed,
    turned,
)
from linkwright.solve.kernel.jit import compiled
from linkwright.solve.kernel.memory import span
from linkwright.solve.kernel.structs import (
    CURVE,
    HELICAL,
    HINGE,
    NEVER,
    UNIVERSAL,
    Frame,
    Group,
    Transform,
)
from linkwright.solve.kernel.vectors import Vec3, all6, cross, dot, joined, unit6, vec3


@compiled
def _on_curve(group: Group, frame: Frame, distance: float) -> tuple[Vec3, Vec3]:
    """Return the point and the tangent, as `linkage.curve.Curve` does."""
    if frame.period > 0.0:
        distance -= frame.period * floor(distance / frame.period)
    low, high = frame.first_knot, frame.end_knot - 1
    inside = min(max(distance, 0.0), group.knots[high].distance)
    while high - low > 1:
        middle = (low + high) >> 1
        if group.knots[middle].distance <= inside:
            low = middle
        else:
            high = middle
    start, end = group.knots[low], group.knots[high]
    width = end.distance - start.distance
    u = (inside - start.distance) / width
    slope = (end.point - start.point) * (1.0 / width)
    square = slope * 3.0 - start.tangent * 2.0 - end.tangent
    cube = start.tangent + end.tangent - slope * 2.0
    tangent = start.tangent + (square * 2.0 + cube * (3.0 * u)) * u
    point = start.point + (start.tangent + (square + cube * u) * u) * (width * u)
    return point + tangent * (distance - inside), tangent


@compiled
def _place_joint(group: Group, frame: Frame, X_0P: Transform) -> None:
    """Place a frame of any type from its parent side P, and set its columns' twists."""
    columns = span(group.columns, frame.first_column, frame.end_column)
    both = all6(0.0)
    for column in columns:
        both += unit6(column.axis) * column.position
    shift, turn = vec3(both[0], both[1], both[2]), vec3(both[3], both[4], both[5])
    slide = vec3(0.0, 0.0, frame.pitch)  # The translation for a unit of a lone coordinate.
    if frame.law == HELICAL:
        shift = slide * turn[2]
    elif frame.law == CURVE:
        shift, slide = _on_curve(group, frame, shift[0])
    if frame.law == UNIVERSAL:
        sine, cosine = sine_cosine(turn[0])
        x, y, z = vec3(1.0, 0.0, 0.0), vec3(0.0, cosine, sine), vec3(0.0, -sine, cosine)
        sine, cosine = sine_cosine(turn[1])
        axes, rates = (x * cosine - z * sine, y, x * sine + z * cosine), (x, y, z)
    else:
        axes, rates = exp_and_rates(turn)
    if frame.sign < 0.0:
        axes = transposed(axes)
        shift = turned(axes, shift) * -1.0
    X_0C = composed(X_0P, (axes[0], axes[1], axes[2], shift))
    frame.pose = X_0C
    # M leads from its base to its tip, which an inverted joint has the other way round.
    base, tip = (X_0P, X_0C[3]) if frame.sign > 0.0 else (X_0C, X_0P[3])
    for column in columns:
        unit = unit6(column.axis) * frame.sign
        column.angular = turned(base, turned(rates, vec3(unit[3], unit[4], unit[5])))
        along = vec3(unit[0], unit[1], unit[2])
        if frame.law >= HELICAL:
            along = slide * frame.sign
        column.linear = turned(base, along) + cross(tip, column.angular)


@compiled
def place_frames(group: Group) -> None:
    """Compute every frame's pose and every column's twist."""
    frames, columns, last = group.frames, group.columns, len(group.columns) - 1
    for index in range(0, len(columns), 3):
        a, b, c = columns[index], columns[min(index + 1, last)], columns[min(index + 2, last)]
        sines, cosines = sines_cosines(vec3(a.position, b.position, c.position))
        a.sine, b.sine, c.sine = sines[0], sines[1], sines[2]
        a.cosine, b.cosine, c.cosine = cosines[0], cosines[1], cosines[2]
    for frame in span(frames, 1, len(frames)):
        X_0P = composed(frames[frame.parent].pose, frame.offset)
        if frame.law == HINGE:
            column = columns[frame.first_column]
            x, y, z, origin = X_0P
            sine, cosine = column.sine * frame.sign, column.cosine
            frame.pose = (x * cosine + y * sine, y * cosine - x * sine, z, origin)
            column.angular = z * frame.sign
            column.linear = cross(origin, z) * frame.sign
        elif frame.first_column == frame.end_column:
            frame.pose = X_0P
        else:
            _place_joint(group, frame, X_0P)


@compiled
def measure(group: Group) -> None:
    """Compute every block's error from the frames."""
    for block in group.blocks:
        if block.frame_a < 0:
            block.error = unit6(0) * block.constant
            continue
        X_0A = composed(group.frames[block.frame_a].pose, block.offset_a)
        x, y, z, origin = composed(group.frames[block.frame_b].pose, block.offset_b)
        to_a = transposed(X_0A)
        turn = log(turned(to_a, x), turned(to_a, y), turned(to_a, z))
        block.error = joined(turned(to_a, origin - X_0A[3]), turn)
        block.to_a, block.origin_b = to_a, origin
    for term in group.terms:
        amount = term.coefficient * group.columns[term.column].position
        group.blocks[term.block].error += unit6(0) * amount


@compiled
def evaluate(group: Group) -> None:
    """Bring frames and errors up to date with the positions."""
    if len(group.blocks) > 0 or group.weight_level != NEVER:
        place_frames(group)
        measure(group)


@compiled
def linearise(group: Group, is_probe: bool) -> None:
    """Compute the Jacobian at the evaluated positions.

    A probe keeps the Jacobian that is there, and puts only the new one's transpose times the
    multipliers in each column's `probe`.
    """
    blocks, entries = group.blocks, group.entries
    for block in blocks:
        if block.frame_a >= 0:
            error, to_a, per_twist = block.error, block.to_a, block.per_twist
            to_rates = inverse_rates(vec3(error[3], error[4], error[5]))
            arm, none = turned(to_a, block.origin_b), vec3(0.0, 0.0, 0.0)
            x, y, z = to_a
            per_twist[0] = joined(x, none)
            per_twist[1] = joined(y, none)
            per_twist[2] = joined(z, none)
            per_twist[3] = joined(cross(x, arm), turned(to_rates, x))
            per_twist[4] = joined(cross(y, arm), turned(to_rates, y))
            per_twist[5] = joined(cross(z, arm), turned(to_rates, z))
    for column in group.columns:
        v, w, probe = column.linear, column.angular, 0.0
        for entry in span(entries, column.first_entry, column.end_entry):
            block = blocks[entry.block]
            rates = unit6(0)
            if block.frame_a >= 0:
                per = block.per_twist
                rates = per[0] * v[0] + per[1] * v[1] + per[2] * v[2]
                rates += per[3] * w[0] + per[4] * w[1] + per[5] * w[2]
            if is_probe:
                probe += entry.sign * dot(rates, block.multiplier)
            else:
                entry.rates = rates * entry.sign
        if is_probe:
            column.probe = probe


@compiled
def weigh(group: Group) -> float:
    """Return the energy of the weights, in joules, and set each column's derivative of it."""
    frames = group.frames
    for frame in frames:
        frame.borne_mass = frame.mass
        frame.borne_moment = (turned(frame.pose, frame.centre) + frame.pose[3]) * frame.mass
    for index in range(len(frames) - 1, 0, -1):
        frame = frames[index]
        frames[frame.parent].borne_mass += frame.borne_mass
        frames[frame.parent].borne_moment += frame.borne_moment
        for column in span(group.columns, frame.first_column, frame.end_column):
            rise = column.linear * frame.borne_mass + cross(column.angular, frame.borne_moment)
            column.gravity = -dot(group.gravity, rise)
    return -dot(group.gravity, frames[0].borne_moment)
