"""The centre of mass, the support polygon, and the rates of the margin to each of its edges."""

from math import inf, sqrt

from linkwright.solve.kernel.jit import compiled
from linkwright.solve.kernel.memory import Table
from linkwright.solve.kernel.structs import Group
from linkwright.solve.kernel.vectors import Vec3, cross, dot
from linkwright.wholebody.kernel.dense import add_wrench, placed
from linkwright.wholebody.kernel.rows import wheel_points
from linkwright.wholebody.kernel.structs import Body, Edge

_SAME = 1e-7  # Metres. Points this near to each other, or to an edge, are on it.


@compiled
def _is_edge(body: Body, start: Vec3, outward: Vec3) -> bool:
    index = 0
    while index < len(body.feet) and dot(body.feet[index].place - start, outward) <= _SAME:
        index += 1
    return index == len(body.feet)


@compiled
def find_support(body: Body, group: Group) -> float:
    """Find the polygon's edges in a weighed group. Return the margin, in metres."""
    for foot in body.feet:
        if foot.wheel >= 0:
            _, hub, lowest = wheel_points(group, body.wheels[foot.wheel])
            foot.carried, foot.place = hub, lowest
        else:
            foot.place = foot.carried = placed(group.frames[foot.frame].pose, foot.point)
    count, least = 0, inf
    for first in range(len(body.feet)):
        start = body.feet[first].place
        for second in range(len(body.feet)):
            across = cross(body.feet[second].place - start, body.up)
            length = sqrt(dot(across, across))
            if length > 100.0 * _SAME and _is_edge(body, start, across * (1.0 / length)):
                outward = across * (1.0 / length)
                margin = dot(outward, start - body.centre)
                least = min(least, margin)
                if count < len(body.edges):
                    edge = body.edges[count]
                    edge.first, edge.second = first, second
                    edge.outward, edge.margin = outward, margin
                    edge.share = dot(cross(body.up, outward), body.centre - start) / length
                    count += 1
    body.edge_count = count
    return least if count > 0 else -1.0


@compiled
def find_centre_rates(body: Body, group: Group) -> None:
    """Set the Jacobian of the centre of mass: each column moves the mass that its frame bears."""
    scale = 1.0 / max(group.frames[0].borne_mass, 1e-300)
    for frame in group.frames:
        for index in range(frame.first_column, frame.end_column):
            column = group.columns[index]
            moved = column.linear * frame.borne_mass + cross(column.angular, frame.borne_moment)
            body.centre_rates[index] = moved * scale


@compiled
def edge_rates(body: Body, group: Group, edge: Edge, row: Table[float]) -> None:
    """Set the rates of the margin to an edge, whose ends may roll or slide."""
    for index in range(len(row)):
        row[index] = -dot(edge.outward, body.centre_rates[index])
    for end in range(2):
        foot = body.feet[edge.second if end else edge.first]
        force = edge.outward * (edge.share if end else 1.0 - edge.share)
        add_wrench(group, row, foot.frame, force, cross(foot.carried, force))
