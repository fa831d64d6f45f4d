"""The bounce map, against known counts and scipy's Dijkstra on a graph that is built here."""

import json
from math import pi, radians
from pathlib import Path

import numpy as np
import pytest
from matplotlib.path import Path as Polygon
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

import linkwright as lw
from linkwright.contact.pushing import BounceMap, Room
from linkwright.contact.pushing.route_file import route_from_file
from linkwright_clients.commands.bounce import bounce

TASK = Path(__file__).parents[2] / "examples/contact/room.yaml"
WALLS, DISC = [(0, 0), (9, 0), (9, 6), (0, 6)], {"centre": (4.5, 3), "radius": 1.5}
GOAL, TURN = [(7.25, 0), (9, 4.25)], radians(15)


@pytest.fixture(scope="module")
def chart():
    return BounceMap(Room(WALLS, [DISC]), GOAL, spacing=0.5, turn=TURN)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def normal_at(point):
    for axis, wall, sign in ((0, 0, 1), (0, 9, -1), (1, 0, 1), (1, 6, -1)):
        if abs(point[axis] - wall) < 1e-9:
            return sign * np.eye(2)[axis]
    return unit(point - DISC["centre"])


def turns(arrival, point, launches):
    normal = normal_at(point)
    return np.arccos(np.clip(launches @ (arrival - 2 * (arrival @ normal) * normal), -1, 1))


def test_the_map_has_the_known_flights_and_labels(chart):
    left = chart.contacts_left
    assert (len(chart.points), len(chart.flights)) == (79, 2644)
    counts = np.bincount(left[np.isfinite(left)].astype(int)).tolist()
    assert counts == [1, 6, 20, 87, 394, 783, 714, 394, 162, 11] and sum(counts) == 2572


@pytest.mark.parametrize(
    ("start", "heading", "hit", "contacts"),
    [
        ((1, 1), 60, (3.887, 6), 4),
        ((1, 5), -30, (3.192, 3.734), 6),
        ((1, 1), 20, (3.478, 1.902), 8),
    ],
)
def test_a_route_has_the_fewest_contacts_and_keeps_to_the_turn(
    chart, start, heading, hit, contacts
):
    route = chart.route(start, radians(heading))
    assert route.contacts == contacts and route.points[0] == pytest.approx(hit, abs=0.002)
    assert route.points[-2:] == pytest.approx(np.array(GOAL))
    ways = unit(np.diff([start, *route.points], axis=0))
    made = [turns(*contact) for contact in zip(ways, route.points, ways[1:], strict=False)]
    assert max(made) <= TURN and route.efforts == pytest.approx(made, abs=1e-7)


def test_the_exact_search_steers_where_an_estimate_would_not(chart):
    assert chart.route((1, 1), radians(60)).points[1] == pytest.approx((4.624, 4.495), abs=0.002)


@pytest.mark.parametrize("cost", ["length", "effort"])
def test_other_costs_agree_with_dijkstra(chart, cost):
    """From the end of one of the map's flights, the whole route is within the map."""
    source, target = chart.flights.T
    spans = chart.points[target] - chart.points[source]
    ways, lengths = unit(spans), np.linalg.norm(spans, axis=1)
    steps = np.full((len(ways), len(ways)), np.inf)
    for flight, point in enumerate(target):
        out = np.flatnonzero(source == point)
        angles = turns(ways[flight], chart.points[point], ways[out])
        steps[out, flight] = np.where(
            angles > TURN, np.inf, angles if cost == "effort" else lengths[out]
        )
    graph = csgraph_from_dense(steps, null_value=np.inf)
    least = dijkstra(graph, indices=chart.contacts_left.argmin())
    chosen = np.flatnonzero(np.isfinite(least) & (least > 0))
    for flight in np.random.default_rng(1).choice(chosen, 15):
        middle = chart.points[source[flight]] + spans[flight] / 2
        route = chart.route(middle, np.arctan2(*ways[flight, ::-1]), cost=cost)
        found = route.length if cost == "length" else route.efforts.sum()
        assert found == pytest.approx(least[flight], abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_flights_are_those_that_stay_in_a_room_with_nooks(seed):
    random = np.random.default_rng(seed)
    angles = (np.arange(9) + random.uniform(0, 0.8, 9)) * 2 * pi / 9
    corners = random.uniform(1, 4, (9, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    room = Room(corners[::-1] if seed % 2 else corners)
    points = room._spread(0.7)[0]
    shares = np.linspace(1e-4, 1 - 1e-4, 1500)[:, None]
    inner = Polygon([*corners, corners[0]], closed=True)
    clear = {
        (i, j)
        for i, j in np.ndindex(len(points), len(points))
        if inner.contains_points(points[i] + shares * (points[j] - points[i]), radius=-1e-9).all()
    }
    chart = BounceMap(room, points[list(min(clear))], spacing=0.7, turn=0.3)
    assert set(map(tuple, chart.flights.tolist())) == clear


def test_two_half_circles_make_a_circle():
    rooms = Room([(1, 0, pi), (-1, 0, pi)]), Room({"centre": (0, 0), "radius": 1})
    halves, whole = (BounceMap(r, [(1, 0.1), (-1, 0.1)], spacing=pi / 10, turn=0.2) for r in rooms)
    assert halves.points == pytest.approx(whole.points) and len(whole.flights) == 20 * 19
    assert np.array_equal(halves.contacts_left, whole.contacts_left)


def test_more_goals_help_and_a_slippery_wall_hinders(chart):
    room = Room(WALLS, [DISC])
    both = BounceMap(room, [GOAL, [(0, 1.25), (1.25, 0)]], spacing=0.5, turn=TURN).contacts_left
    assert (both <= chart.contacts_left).all() and (both == 0).sum() == 2
    icy = BounceMap(room, GOAL, spacing=0.5, turn=lambda x, y: 0.0 if y > 5.99 else TURN)
    assert (icy.contacts_left >= chart.contacts_left).all()
    assert (icy.contacts_left > chart.contacts_left).any()


def test_the_command_prints_and_draws_the_route(tmp_path, capsys):
    bounce(TASK, tmp_path / "route.png", as_json=True)
    assert json.loads(capsys.readouterr().out)["contacts"] == 4
    assert (tmp_path / "route.png").read_bytes().startswith(b"\x89PNG")
    bounce(TASK, None, as_json=False)
    assert capsys.readouterr().out.splitlines()[-1].startswith("4 contacts")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version: 1", "version: 2", "format version 2"),
        ("spacing: 0.5", "spacing: 1 mm", "39,425 points, and a map has at most 1,000"),
        ("start: [1, 1]", "start: [4.5, 3]", r"yaml:7: the start .* in an obstacle"),
        ("[9, 4.25]]", "[2, 6]]", "no clear flight"),
        ("[9, 4.25]]", "[8, 4.25]]", "must be on a surface"),
        ("[9, 6], [0, 6]]", "[1, 6], [3, 6]]", "yaml:3: the sides of the walls cross"),
        (", radius: 1.5", "", "yaml:5: a circle needs a centre and a radius"),
        ("radius: 1.5", "radius: 15", "the obstacles fill the room"),
        ("turn: 15 deg", "turn: 15", "from 0 to π radians"),
        ("turn: 15 deg", "turn: 0", r"first hit at \(3.887, 6\)"),
        ("bounces:", "bounce:", "Did you mean 'bounces'"),
    ],
)
def test_a_bad_task_names_its_cause(tmp_path, old, new, cause):
    (file := tmp_path / "task.yaml").write_text(TASK.read_text().replace(old, new))
    with pytest.raises(lw.LinkwrightError, match=cause):
        route_from_file(file)
