"""One call of the kernel: some groups, through some steps."""

from collections.abc import Callable
from functools import cache
from math import pi, sqrt
from pathlib import Path

import numba

from linkwright.solve.kernel.descent import pull_error, seeks_minimum
from linkwright.solve.kernel.geometry import composed, exp_and_rates, turned
from linkwright.solve.kernel.gram import factor
from linkwright.solve.kernel.jit import compiled, digest_of, entry_point
from linkwright.solve.kernel.kinematics import evaluate, linearise
from linkwright.solve.kernel.memory import pointer_cast, span
from linkwright.solve.kernel.priorities import solve_group
from linkwright.solve.kernel.steps import aim_at_held_rows, largest_part
from linkwright.solve.kernel.structs import CONVERGED, NEVER, STALLED, Call, Group
from linkwright.solve.kernel.vectors import below, vec3

# Read now, with the code: by the first solve, an upgrade may have replaced the files.
DIGEST = digest_of(Path(__file__).parent)


@compiled
def _value(call: Call, slot: int, step: int) -> float:
    if call.tracks > 0 and call.track_of[slot] >= 0:
        return call.motion[step * call.tracks + call.track_of[slot]]
    return call.values[slot]


@compiled
def choose_aliases(call: Call, group: Group, step: int) -> None:
    """Keep rotation vectors away from a full turn, and on the side of their goals."""
    for index in group.aliased:
        frame = group.frames[index]
        columns = span(group.columns, frame.end_column - frame.turn_columns, frame.end_column)
        square = towards = 0.0
        for column in columns:
            square += column.position * column.position
            if column.anchor >= 0:
                towards += column.position * _value(call, column.anchor, step)
        angle = sqrt(square)
        if square - towards > (pi + 1e-9) * angle:
            for column in columns:
                column.position *= 1.0 - 2.0 * pi / angle
            group.is_warm = group.is_placed = False


@compiled
def load_step(call: Call, group: Group, step: int) -> None:
    """Read a step's inputs."""
    if step == 0:
        group.is_warm = group.is_placed = False
        group.iterations, group.failed_step = 0, -1
    for column in group.columns:
        if not column.is_owned:
            position = _value(call, column.slot, step)
            group.is_placed &= position == column.position
            column.position = position
        elif step == 0:
            column.position = call.values[column.slot]
    for pull in group.pulls:
        if pull.slot >= 0:
            pull.value = _value(call, pull.slot, step)
    for block in group.blocks:
        slot = block.slot
        if slot >= 0 and (step == 0 or call.track_of[slot] >= 0):
            x, y, z, origin = block.mount_a
            shift = vec3(
                _value(call, slot, step), _value(call, slot + 1, step), _value(call, slot + 2, step)
            )
            block.offset_a = (x, y, z, origin + turned(block.mount_a, shift))
            turn = vec3(
                _value(call, slot + 3, step),
                _value(call, slot + 4, step),
                _value(call, slot + 5, step),
            )
            x, y, z = exp_and_rates(turn * -1.0)[0]
            block.offset_b = composed(block.mount_b, (x, y, z, vec3(0.0, 0.0, 0.0)))


@compiled
def _report(call: Call, group: Group, step: int, status: int) -> None:
    """Write a step's positions, residuals and status. Keep the details of the first failure."""
    worst, residuals = 0.0, call.residuals
    for block in group.blocks:
        if not seeks_minimum(block.priority):
            error = sqrt(largest_part(block.error * below(block.levels, NEVER)))
            residuals[block.priority] = max(residuals[block.priority], error)
            worst = max(worst, error)
    for pull in group.pulls:
        if not seeks_minimum(pull.priority):
            error = abs(pull_error(group, pull))
            residuals[pull.priority] = max(residuals[pull.priority], error)
            worst = max(worst, error)
    if status == CONVERGED and worst > call.tolerance:
        status = STALLED
    elif worst <= call.tolerance and group.leading == len(group.priorities):
        status = CONVERGED
    group.iterations += group.spent
    call.statuses[step] = max(call.statuses[step], status)
    if status != CONVERGED and group.failed_step < 0:
        group.failed_step, group.failed_status = step, status
        call.failures += 1
        for block in group.blocks:
            block.first_error = block.error * below(block.levels, NEVER)
            block.first_force = block.force
        for pull in group.pulls:
            pull.first_error = pull_error(group, pull)
        for column in group.columns:
            column.first_force, column.first_blamed = column.force, column.blamed
    if call.tracks > 0:
        for column in group.columns:
            if column.is_owned and call.track_of[column.slot] >= 0:
                call.motion[step * call.tracks + call.track_of[column.slot]] = column.position


def _call_at(address: int) -> Call:
    raise NotImplementedError


pointer_cast(_call_at, Call)


@cache
def kernel() -> Callable[[int], int]:
    """Compile or load the kernel. It takes the address of a `Call`, and releases the GIL."""
    digest = DIGEST  # numba keys its cache on one file, and on the function's closure.

    def run(address: int) -> int:
        call = _call_at(address)
        for group in call.groups:
            # A group takes all its steps at once, while its data is in the processor's cache.
            for step in range(call.first_step, call.end_step):
                load_step(call, group, step)
                if call.inspect > 0.0:
                    evaluate(group)
                    linearise(group, False)
                    aim_at_held_rows(group)
                    factor(group, call.inspect, 1e-4 * call.inspect)
                else:
                    choose_aliases(call, group, step)
                    status = solve_group(call, group)
                    choose_aliases(call, group, step)
                    _report(call, group, step, status)
            for column in group.columns:
                if column.is_owned:
                    call.values[column.slot] = column.position
            call.iterations = max(call.iterations, group.iterations)
        return digest

    return entry_point(run, (numba.int64,), "the solver")
