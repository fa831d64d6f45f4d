"""The compiled operations on a `Body`, behind one entry point."""

from collections.abc import Callable
from functools import cache
from math import inf
from pathlib import Path

import numba

from linkwright.solve.kernel import entry
from linkwright.solve.kernel.jit import compiled, digest_of, entry_point
from linkwright.solve.kernel.kinematics import measure, place_frames, weigh
from linkwright.solve.kernel.memory import pointer_cast
from linkwright.solve.kernel.structs import Group
from linkwright.wholebody.kernel.dense import row_of
from linkwright.wholebody.kernel.pairs import accept_pairs, sweep, take_distances
from linkwright.wholebody.kernel.program import add_constraints, add_cost, mending_step
from linkwright.wholebody.kernel.rows import load_aims, measure_rows, wheel_rates
from linkwright.wholebody.kernel.structs import (
    ACTIVE,
    COST,
    HELD,
    HELD_ERROR,
    SHORTFALL,
    SLACK,
    SURPRISE,
    WORST,
    Body,
)
from linkwright.wholebody.kernel.support import find_support

# What `run` does. START, PLACE and MOVE return how many pairs there are to measure before JUDGE.
LOAD, FORGET, START, PLACE, MOVE, JUDGE, ACCEPT, MEND, PROGRAM = range(9)

_DIGEST = digest_of(Path(__file__).parent) ^ entry.DIGEST


@compiled
def _load(body: Body, group: Group) -> None:
    entry.load_step(body.call, group, 0)
    entry.choose_aliases(body.call, group, 0)
    load_aims(body)
    for index in range(len(group.columns)):
        body.positions[index] = group.columns[index].position


@compiled
def _accept(body: Body, group: Group) -> None:
    for index in range(len(body.positions)):
        body.accepted[index] = body.positions[index]
    for index in range(2 * len(body.wheels)):
        rates = row_of(body.rolling, index, len(body.positions))
        wheel_rates(group, body.wheels[index >> 1], index & 1, rates)


@compiled
def _judge(body: Body, group: Group) -> None:
    """Sum up a placed posture in the figures."""
    body.figures[SURPRISE] = 0.0
    take_distances(body)
    measure(group)
    measure_rows(body, group)
    held = cost = worst = shortfall = 0.0
    for row in body.rows:
        state = body.states[row.level] if row.level >= 0 else 0
        if state == HELD:
            held = max(held, abs(row.error - row.kept))
            shortfall += abs(row.error - row.kept)
        elif state == ACTIVE:
            cost += 0.5 * (row.weight * row.error) ** 2
            worst = max(worst, abs(row.error))
    energy, slack = weigh(group), inf
    if body.weight_level >= 0 and body.states[body.weight_level] == ACTIVE:
        cost, worst = cost + energy, inf
    world = group.frames[0]
    body.centre = world.borne_moment * (1.0 / max(world.borne_mass, 1e-300))
    if len(body.feet) > 0:
        slack = find_support(body, group) - body.margin
        shortfall += max(-slack, 0.0)
    for pair in body.pairs:
        if pair.is_watched:
            slack = min(slack, pair.distance - pair.floor)
            shortfall += max(pair.floor - pair.distance, 0.0)
    for index in range(len(body.positions)):
        position = body.positions[index]
        outside = max(body.floors[index] - position, position - body.ceilings[index])
        if not outside <= 0.0:  # Also NaN.
            slack, shortfall = min(slack, -outside if outside > 0.0 else -inf), shortfall + outside
    figures = body.figures
    figures[HELD_ERROR], figures[COST], figures[WORST] = held, cost, worst
    figures[SLACK], figures[SHORTFALL] = slack, shortfall


def _body_at(address: int) -> Body:
    raise NotImplementedError


pointer_cast(_body_at, Body)


@cache
def kernel() -> Callable[[int, int, float, float], int]:
    """Compile or load the entry point: a `Body`'s address, an operation and its two numbers."""
    digest = _DIGEST  # numba keys its cache on one file, and on the function's closure.

    def run(address: int, operation: int, share: float, damping: float) -> int:
        if address == 0:
            return digest
        body = _body_at(address)
        group = body.call.groups[0]
        if operation == LOAD:
            _load(body, group)
        elif operation == FORGET:
            for pair in body.pairs:
                pair.is_watched = 0
        elif operation <= MOVE:
            for index in range(len(body.positions)):
                if operation == MOVE:
                    reached = body.positions[index] + share * body.step[index]
                    lowest = min(body.floors[index], body.positions[index])
                    highest = max(body.ceilings[index], body.positions[index])
                    body.positions[index] = min(max(reached, lowest), highest)
                group.columns[index].position = body.positions[index]
            place_frames(group)
            sweep(body, group, operation == START)
        elif operation == ACCEPT:
            accept_pairs(body)
        elif operation >= MEND:
            add_constraints(body, group, share, operation == MEND)
            if operation == MEND:
                mending_step(body)
            else:
                add_cost(body, group, damping)
        if operation in (START, ACCEPT):
            _accept(body, group)
        if START <= operation <= JUDGE and (operation == JUDGE or body.queued == 0):
            _judge(body, group)
        return body.queued

    signature = (numba.int64, numba.int64, numba.float64, numba.float64)
    return entry_point(run, signature, "the whole-body solver")
