"""The checker passes a good history, and names each kind of bad one."""

import pytest

from faults.history import Batch, Command, Grant, History, Sighting, Span, Tick, violations


def links_of(*names):
    return [f"{name}/{k}" for name in names for k in range(3)]


def seen(*names):
    return [Sighting(2 + k, name, 3 + 3 * k) for k, name in enumerate(names)]


def moves(pilot, start, end):
    return [Tick(k / 100, (pilot,)) for k in range(round(100 * start), round(100 * end))]


def good(**changes):
    """Three batches and a refused one. The far pilot is cut off, and the near one takes over."""
    fields = {
        "batches": [
            Batch("a", 0, 1, True),
            Batch("b", 2, 3, True),
            Batch("wrong", 3, 4, False),
            Batch("c", 4, 5, True),
        ],
        "links": links_of("a", "b", "c"),
        "revision": 4,
        "sightings": {"quick": seen("a", "b", "c"), "slow": [*seen("a"), Sighting(4, None, 9)]},
        "grants": [Grant("far", 1, 0, 0.1), Grant("near", 2, 5, 5.1)],
        "commands": [Command(1, 0.2), Command(2, 5.2)],
        "ticks": moves("far", 0.3, 2.2) + moves("near", 5.3, 6),
        "cuts": [("far", Span(1, 5))],
    }
    return History(**fields | changes)


WITHOUT_B = {"links": links_of("a", "c"), "revision": 3}
RELOADED = {"quick": [*seen("a", "b"), Sighting(2, None, 3), Sighting(3, "c", 6)]}


def test_a_good_history_passes():
    assert violations(good()) == []


def test_a_failover_excuses_only_what_was_written_while_the_replica_lagged():
    assert violations(good(**WITHOUT_B, sightings=RELOADED, lags=[Span(1.5, 3.5)])) == []
    (problem,) = violations(good(**WITHOUT_B, sightings={}, lags=[Span(3.5, 3.9)]))
    assert problem.startswith("lost edit: b")


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("lost edit", {**WITHOUT_B, "sightings": {}}),
        ("doubled edit", {"revision": 5, "sightings": {}}),
        ("doubled edit", {"links": links_of("a", "b", "c", "b"), "revision": 5, "sightings": {}}),
        ("order", {"links": links_of("b", "a", "c"), "sightings": {}}),
        ("unwanted edit", {"links": links_of("a", "b", "wrong", "c"), "revision": 5}),
        ("half a batch", {"links": links_of("a", "b", "c")[:-1], "sightings": {}}),
        ("half a batch", {"sightings": {"w": [Sighting(2, "a", 2), Sighting(4, None, 9)]}}),
        ("skipped revision", {"sightings": {"w": seen("a", "b", "c")[::2]}}),
        ("skipped revision", {"sightings": {"w": seen("a") + seen("a", "b", "c")}}),
        ("wrong revision", {"sightings": {"w": seen("b", "a", "c")}}),
        ("no reload", {"sightings": {"w": seen("a", "b")}}),
        ("no reload", {**WITHOUT_B, "sightings": {"w": seen("a", "b")}, "lags": [Span(2, 3)]}),
        ("two leases", {"grants": [Grant("far", 1, 0, 0.1), Grant("near", 1, 5, 5.1)]}),
        ("two leases", {"grants": [Grant("far", 2, 0, 0.1), Grant("near", 1, 5, 5.1)]}),
        ("two leases", {"commands": [Command(1, 5.2)]}),
        ("two leases", {"ticks": moves("near", 5.3, 6) + moves("far", 6, 6.1)}),
        ("two leases", {"ticks": [Tick(5.5, ("far", "near"))]}),
        ("two leases", {"ticks": moves("near", 4, 4.1)}),
        ("no stop", {"ticks": moves("far", 0.3, 4)}),
    ],
)
def test_a_bad_history_is_named(kind, changes):
    assert kind in {problem.partition(":")[0] for problem in violations(good(**changes))}
