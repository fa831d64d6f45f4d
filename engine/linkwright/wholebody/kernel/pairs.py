"""The broad phase, and the rates of the distances that coal measures.

A pair is measured only if three lower bounds all fail to show that it stayed clear on the way from
the accepted posture: its two spheres, A's box against B's sphere, and its last distance less how
far B has moved in A since. Only the last depends on earlier calls, and it decides nothing.
"""

from math import inf, sqrt

from linkwright.solve.kernel.geometry import composed, turned
from linkwright.solve.kernel.jit import compiled
from linkwright.solve.kernel.memory import Table, span
from linkwright.solve.kernel.structs import Group, Transform
from linkwright.solve.kernel.vectors import Vec3, cross, dot, vec3
from linkwright.wholebody.kernel.dense import add_wrench, between, clear, placed, unturned
from linkwright.wholebody.kernel.structs import EARLIER, SURPRISE, Body, Pair, Solid, Witness

_NOISE = 1e-6  # Metres, in a measured distance.
_FRESH = 0.1  # A watched pair is measured again once it has moved this part of its slack.
_JUMP = 0.1  # Of B's radius. A nearest point that moves farther has gone to another corner.
_MOST_IDLE = 4


@compiled
def _length(vector: Vec3) -> float:
    return sqrt(dot(vector, vector))


@compiled
def _travel(solid: Solid, before: Transform, after: Transform) -> float:
    """Bound how far any point of a solid is from where it was."""
    x, y, z = after[0] - before[0], after[1] - before[1], after[2] - before[2]
    shift = turned((x, y, z), solid.centre) + after[3] - before[3]
    return _length(shift) + solid.radius * sqrt(0.5 * (dot(x, x) + dot(y, y) + dot(z, z)))


@compiled
def _outside_box(solid: Solid, point: Vec3) -> float:
    off, half = point - solid.centre, solid.half
    x, y, z = abs(off[0]) - half[0], abs(off[1]) - half[1], abs(off[2]) - half[2]
    return _length(vec3(max(x, 0.0), max(y, 0.0), max(z, 0.0)))


@compiled
def sweep(body: Body, group: Group, is_start: bool) -> None:
    """Place the solids, and queue the pairs that have to be measured."""
    for solid in body.solids:
        solid.pose = composed(group.frames[solid.frame].pose, solid.offset)
        solid.place = placed(solid.pose, solid.centre)
        if is_start:
            solid.accepted = solid.pose
        solid.travel = _travel(solid, solid.accepted, solid.pose)
    count = 0
    for index in range(len(body.pairs)):
        pair = body.pairs[index]
        a, b, near = body.solids[pair.a], body.solids[pair.b], pair.floor + body.lookout
        apart, reach = a.place - b.place, near + a.radius + b.radius + a.travel + b.travel
        if not pair.is_watched and dot(apart, apart) > reach * reach:
            continue
        X_AB = between(a.pose, b.pose)
        pair.travel = _travel(b, between(a.accepted, b.accepted), X_AB)
        moved = _travel(b, pair.X_AB, X_AB) if pair.is_known else inf
        if pair.is_watched:
            pair.distance = pair.known - moved
            if moved <= max(_FRESH * (pair.known - pair.floor), 0.0):
                continue
        else:
            outside = _outside_box(a, placed(X_AB, b.centre))
            boxed = outside - b.radius if outside > 0.0 else -inf
            if max(boxed, pair.known - moved - _NOISE) - pair.travel > near:
                continue
        body.queue[count].pair, body.queue[count].X_AB = index, X_AB
        count += 1
    body.queued = count


@compiled
def witnesses_of(body: Body, index: int) -> Table[Witness]:
    """Return the room for a pair's witnesses."""
    return span(body.witnesses, index * (EARLIER + 1), (index + 1) * (EARLIER + 1))


@compiled
def _is_same(witness: Witness, point_a: Vec3, point_b: Vec3, jump: float) -> bool:
    return min(_length(witness.point_a - point_a), _length(witness.point_b - point_b)) < jump


@compiled
def _keep_earlier(pair: Pair, kept: Table[Witness], jump: float) -> None:
    """Keep the latest witness, which is about to be replaced, as one of the earlier ones.

    One pair of points cannot hold two flat faces apart: they would rock about it for ever.
    """
    latest, place = kept[0], 1
    while place < pair.witnesses and not _is_same(
        kept[place], latest.point_a, latest.point_b, jump
    ):
        place += 1
    if place > EARLIER:
        place, pair.oldest = 1 + pair.oldest, (pair.oldest + 1) % EARLIER
    pair.witnesses = max(pair.witnesses, place + 1)
    earlier = kept[place]
    earlier.point_a, earlier.point_b = latest.point_a, latest.point_b
    earlier.normal_a, earlier.normal_b = latest.normal_a, latest.normal_b


@compiled
def take_distances(body: Body) -> None:
    """Read what was found for the queued pairs, and watch those that came near."""
    for query in span(body.queue, 0, body.queued):
        index, X_AB, found = query.pair, query.X_AB, query.found
        pair = body.pairs[index]
        a, b, kept = body.solids[pair.a], body.solids[pair.b], witnesses_of(body, index)
        distance = found[0] if found[0] == found[0] else -1.0
        pair.is_known, pair.known, pair.distance, pair.X_AB = 1, distance, distance, X_AB
        point_a, normal = vec3(found[1], found[2], found[3]), vec3(found[4], found[5], found[6])
        if not (dot(normal, normal) > 0.5 and dot(point_a, point_a) < inf):  # One centre.
            point_a, normal = X_AB[3], vec3(0.0, 0.0, 1.0)
        point_b = unturned(X_AB, point_a + normal * distance - X_AB[3])
        if pair.is_watched:
            is_flat = not (a.is_round or b.is_round)
            if is_flat and not _is_same(kept[0], point_a, point_b, _JUMP * b.radius):
                _keep_earlier(pair, kept, _JUMP * b.radius)
        elif distance - pair.travel <= pair.floor + body.lookout:
            pair.is_watched, pair.witnesses, pair.oldest, pair.idle = 1, 1, 0, 0
            if distance < pair.travel and pair.travel > 0.0:  # They may have met on the way.
                body.figures[SURPRISE] = 1.0
        latest = kept[0]
        latest.point_a, latest.point_b = point_a, point_b
        latest.normal_a, latest.normal_b = normal, unturned(X_AB, normal)
    body.queued = 0


@compiled
def accept_pairs(body: Body) -> None:
    """Measure travel from here on, and stop watching the pairs that have been far for a while."""
    for solid in body.solids:
        solid.accepted = solid.pose
    for pair in body.pairs:
        if pair.is_watched:
            is_far = pair.distance - 2.0 * pair.travel > pair.floor + 2.0 * body.lookout
            pair.idle = pair.idle + 1 if is_far else 0
            pair.is_watched = pair.idle < _MOST_IDLE


@compiled
def pair_rates(body: Body, group: Group, index: int, which: int, row: Table[float]) -> float:
    """Set the rates of the gap between a witness's points, and return that gap less the floor."""
    pair, kept = body.pairs[index], witnesses_of(body, index)
    a, b, witness = body.solids[pair.a], body.solids[pair.b], kept[which]
    normal = turned(a.pose, kept[0].normal_a)
    on_a, on_b = placed(a.pose, witness.point_a), placed(b.pose, witness.point_b)
    # The solid in which the normal has stayed put has the face, and the other has the corner.
    is_face_of_a = dot(witness.normal_a, kept[0].normal_a) >= dot(
        witness.normal_b, kept[0].normal_b
    )
    moment = cross(on_b if is_face_of_a else on_a, normal)
    clear(row)
    add_wrench(group, row, b.frame, normal, moment)
    add_wrench(group, row, a.frame, normal * -1.0, moment * -1.0)
    return max(dot(normal, on_b - on_a), pair.distance) - pair.floor
