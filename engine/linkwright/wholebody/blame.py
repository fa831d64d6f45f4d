"""From a rig's numbers to names: what is unmet, and what is in its way."""

from collections.abc import Mapping, Sequence
from math import atan, hypot

import numpy as np

from linkwright.checks import Floats
from linkwright.solve.kernel.structs import POSTURE, POTENTIAL
from linkwright.solve.layout import Label
from linkwright.solve.result import Obstacle, Unmet
from linkwright.wholebody.certificate import certify
from linkwright.wholebody.guard import HARD
from linkwright.wholebody.kernel.structs import EQUALITIES, HELD
from linkwright.wholebody.rig import Rig

_NOTABLE = 1e-3  # Of the largest force: a constraint that bears less is not in the way.
_NEAR = 1e-3  # Metres or radians: a bound that is farther is not in the way yet.


def errors_of(rig: Rig) -> dict[tuple[int, Label], tuple[float, float]]:
    """Return the distance and the angle of each constraint, by its first level and its label."""
    guard, rows = rig.guard, rig.tables["rows"]
    parts: dict[Label, list[float]] = {}
    first: dict[Label, int] = {}
    details = (rows["level"].tolist(), rows["error"].tolist(), guard.row_labels, guard.row_turns)
    for level, error, label, turns in zip(*details, strict=True):
        if level >= 0:
            own = parts.setdefault(label, [0.0, 0.0])
            own[turns] = hypot(own[turns], error)
            first[label] = max(first.get(label, level), level)
    return {
        (first[label], label): (distance, 2 * atan(angle / 2) if label[0] == "aim" else angle)
        for label, (distance, angle) in parts.items()
    }


def unmet_in(
    rig: Rig, obstacles: Mapping[int, Sequence[Obstacle]], tolerance: float, is_cut_short: bool
) -> tuple[Unmet, ...]:
    """Name what the present posture leaves unmet: the guards, then the levels in order."""
    faults: dict[Obstacle, tuple[float, float]] = {}
    for source, slack in sorted(rig.margins().items(), key=lambda item: item[1]):
        if slack < -1e-9:
            faults.setdefault(rig.name_of(source), (-slack, 0.0))
    columns = rig.columns
    outside = np.maximum(columns["lower"] - rig.positions, rig.positions - columns["upper"])
    for column in np.flatnonzero((outside > tolerance) & (columns["is_owned"] != 0)).tolist():
        amounts = (0.0, outside[column]) if columns["axis"][column] >= 3 else (outside[column], 0.0)
        faults[Obstacle("limit", *rig.guard.column_labels[column])] = amounts
    unmet = [Unmet(*name, *off) for name, off in faults.items()]
    if unmet:  # One certificate stands for all the faults.
        unmet[0] = unmet[0]._replace(obstacles=tuple(obstacles.get(HARD, ())))
    errors = sorted(errors_of(rig).items(), key=lambda item: (item[0][0], -max(item[1])))
    for is_soft in (False, True) if is_cut_short else (False,):
        for (level, label), error in errors:
            seeks_minimum = rig.guard.priorities[level] in (POTENTIAL, POSTURE)
            if max(error) > tolerance and seeks_minimum == is_soft:
                others = tuple(each for each in obstacles.get(level, ()) if each != label)
                unmet.append(Unmet(*label, *error, others))
        if unmet:
            break
    return tuple(unmet)


def resistance(rig: Rig, level: int) -> list[Obstacle]:
    """List what bears the force of an unmet level at its minimum: guards and limits first."""
    from scipy.optimize import nnls

    rates, least, names = _inequalities(rig, 0.0)
    force, (held, labels, _) = rig.tables["gradient"].copy(), _held(rig)
    near = np.flatnonzero(least > -_NEAR)
    basis = rig.tables["matrix"][: int(rig.figures[EQUALITIES])]
    size = float(np.linalg.norm(rig.tables["rows"]["error"][rig.tables["rows"]["level"] == level]))
    bearing: list[tuple[float, Obstacle]] = []
    if len(near):
        free = rates[near] - rates[near] @ basis.T @ basis
        loads = nnls(np.vstack([free.T, 1e-4 * np.eye(len(near))]), np.append(force, near * 0))[0]
        force -= loads @ rates[near]
        bearing = [(load, names[row]) for load, row in zip(loads, near, strict=True)]
    loads = abs(np.linalg.lstsq(held.T, force, rcond=1e-7)[0]) if len(held) else np.zeros(0)
    others = [(load, Obstacle(*label)) for load, label in zip(loads, labels, strict=True)]
    # Loops and contacts pass a force on to whatever holds them, which is the better thing to name.
    passing = [each for each in others if each[1].kind in ("closure", "coupling", "contact")]
    named = _notable(bearing, size) + _notable([x for x in others if x not in passing], size)
    return named or _notable(passing, size)


def conflict(rig: Rig) -> list[Obstacle]:
    """Name the rows of the certificate that no step from here is safe."""
    rates, least, names = _inequalities(rig, 1.0)
    held, labels, errors = _held(rig)
    lengths = np.maximum(np.linalg.norm(held, axis=1), 1e-9)
    # Beyond a radian the linear rows say nothing. That bound takes part, but has no name.
    box = np.eye(len(rig.positions))
    rows = np.vstack([-rates, held / lengths[:, None], -held / lengths[:, None], box, -box])
    for reach in (1.0, 0.01, 0.0):
        edges = np.full(2 * len(box), reach)
        bounds = np.concatenate([-least, -errors / lengths, errors / lengths, edges])
        every = [*names, *[Obstacle(*label) for label in labels] * 2, *[None] * len(edges)]
        if named := [name for name in certify(rows, bounds, every).conflict if name]:
            return sorted(named, key=lambda name: name.kind in ("closure", "coupling", "contact"))
    return []


def _notable(loads: list[tuple[float, Obstacle]], size: float) -> list[Obstacle]:
    ranked = sorted(loads, key=lambda each: -each[0])
    return list(dict.fromkeys(name for load, name in ranked if load > _NOTABLE * size))


def _held(rig: Rig) -> tuple[Floats, list[Label], Floats]:
    rows = rig.tables["rows"]
    chosen = np.flatnonzero((rows["level"] >= 0) & (rig.states[rows["level"]] == HELD))
    labels = [rig.guard.row_labels[row] for row in chosen.tolist()]
    return rig.tables["jacobian"][chosen], labels, (rows["error"] - rows["kept"])[chosen]


def _inequalities(rig: Rig, share: float) -> tuple[Floats, Floats, list[Obstacle]]:
    """Return the guards and the limits as `rates @ step >= least`, over locked columns too."""
    floors, ceilings, columns = rig.floors.copy(), rig.ceilings.copy(), rig.columns
    is_owned = columns["is_owned"] != 0
    rig.floors[is_owned], rig.ceilings[is_owned] = -np.inf, np.inf
    rig.linearise(share=share)
    rig.floors[:], rig.ceilings[:] = floors, ceilings
    rates, least, names = rig.guards()
    all_rates, all_least = [rates], [least]
    for kind, sign, limits in (("lower", 1.0, columns["lower"]), ("upper", -1.0, columns["upper"])):
        bounded = np.flatnonzero(np.isfinite(limits) & is_owned)
        all_rates.append(sign * np.eye(len(columns))[bounded])
        all_least.append(sign * (limits - rig.positions)[bounded])
        names += [Obstacle(f"{kind} limit", *rig.guard.column_labels[k]) for k in bounded.tolist()]
    return np.vstack(all_rates), np.concatenate(all_least), names
