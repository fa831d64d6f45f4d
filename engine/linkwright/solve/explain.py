"""From the kernel's numbers to names: what is unmet, and what is in its way."""

from collections.abc import Sequence
from math import hypot

import numpy as np

from linkwright.solve.compiler import Compiled
from linkwright.solve.kernel import structs
from linkwright.solve.layout import Label
from linkwright.solve.program import Failure
from linkwright.solve.result import Obstacle, Unmet

_SOFT = (structs.POTENTIAL, structs.POSTURE)
_NOTABLE = 1e-4  # Of the unmet error: a constraint that bears less is not in the way.
_MOST_OBSTACLES = 100


def unmet_in(
    compiled: Compiled, failures: Sequence[Failure], tolerance: float
) -> tuple[Unmet, ...]:
    """Name what the failed groups left unmet, highest priority and largest error first."""
    ranked = []
    for failure in failures:
        if failure.unmet is not None:
            ranked += [(-1, float(place), unmet) for place, unmet in enumerate(failure.unmet)]
            continue
        errors = _errors(compiled, failure)
        hard = {
            key: error
            for key, error in errors.items()
            if key[0] not in _SOFT and max(error) > tolerance
        }
        obstacles = _obstacles(compiled, failure, min(map(max, hard.values()), default=np.inf))
        for (priority, label), error in hard.items():
            others = tuple(obstacle for obstacle in obstacles if obstacle != label)
            ranked.append((priority, -max(error), Unmet(*label, *error, others)))
        if not hard:  # Cut short on the way to a minimum.
            ranked += [
                (key[0], -max(error), Unmet(*key[1], *error))
                for key, error in errors.items()
                if max(error) > tolerance
            ]
            weights = _weights(compiled, failure.group)
            ranked += [(structs.POTENTIAL, 0.0, Unmet(*label, 0.0, 0.0)) for label in weights]
    return tuple(unmet for *_, unmet in sorted(ranked, key=lambda item: item[:2]))


def _errors(compiled: Compiled, failure: Failure) -> dict[tuple[int, Label], tuple[float, float]]:
    """Return the distance and the angle of each constraint, by its priority and label."""
    program, group = compiled.program, failure.group
    errors: dict[tuple[int, Label], tuple[float, float]] = {}
    first = program.starts["blocks"][group]
    priorities = program.piece("blocks", group)["priority"].tolist()
    for index, (priority, error) in enumerate(
        zip(priorities, failure.block_errors.tolist(), strict=True)
    ):
        label = compiled.block_labels[first + index]
        parts = (hypot(*error[:3]), hypot(*error[3:]))
        if label[0] == "coupling" and compiled.model.joints[label[2]].coordinates[0][0] == "r":
            parts = parts[::-1]
        errors[priority, label] = parts
    first, pulls = program.starts["pulls"][group], program.piece("pulls", group)
    axes = program.piece("columns", group)["axis"][pulls["column"]]
    for index in np.flatnonzero(failure.pull_errors).tolist():
        key = (int(pulls["priority"][index]), compiled.pull_labels[first + index])
        (distance, angle), amount = errors.get(key, (0.0, 0.0)), failure.pull_errors[index]
        is_angle = axes[index] >= 3
        errors[key] = (
            (distance, hypot(angle, amount)) if is_angle else (hypot(distance, amount), angle)
        )
    return errors


def _obstacles(compiled: Compiled, failure: Failure, error: float) -> list[Obstacle]:
    """List what bears the force of a group's unmet constraints: limits, then locks, then others."""
    program, group = compiled.program, failure.group
    forces: dict[Label, float] = {}
    slots = program.piece("columns", group)["slot"]
    for index in np.flatnonzero(failure.column_forces > _NOTABLE * error).tolist():
        element, name = compiled.model.value_keys[slots[index] // 6]
        blame, labels = failure.column_blames[index], []
        if blame in (structs.LOWER_LIMIT, structs.UPPER_LIMIT):
            labels = [
                ("lower limit" if blame == structs.LOWER_LIMIT else "upper limit", element, name)
            ]
        elif blame == structs.OUTSIDE and slots[index] in compiled.locked:
            labels = [("lock", element, name)]
        elif blame >= structs.FIRST_PULL:
            labels = [
                compiled.pull_labels[program.starts["pulls"][group] + blame - structs.FIRST_PULL]
            ]
        for label in labels:
            forces[label] = max(forces.get(label, 0.0), failure.column_forces[index])
    for index in np.flatnonzero(failure.block_forces > _NOTABLE * error).tolist():
        label = compiled.block_labels[program.starts["blocks"][group] + index]
        forces[label] = failure.block_forces[index]
    if (
        failure.column_blames[failure.column_forces > _NOTABLE * error] == structs.HIGHER_LEVEL
    ).any():
        forces |= dict.fromkeys(_weights(compiled, group), 0.0)
    # Closures pass a force on to whatever holds them, which is the better thing to name.
    named = [label for label in forces if label[0] not in ("closure", "coupling")] or list(forces)
    named.sort(key=lambda label: ("limit" not in label[0], label[0] != "lock", -forces[label]))
    return [Obstacle(*label) for label in named[:_MOST_OBSTACLES]]


def _weights(compiled: Compiled, group: int) -> list[Label]:
    rounds = compiled.program.rounds
    for groups, first in zip(compiled.plan.rounds, rounds[1:], strict=False):
        if first <= group < first + len(groups):
            return [("weight", "link", name) for name in groups[group - first].weights]
    return []
