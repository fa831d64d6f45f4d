"""The design search as a job."""

from collections.abc import Generator
from math import degrees, hypot
from typing import ClassVar, NoReturn

import numpy as np

from linkwright.errors import MotionError, RuleError
from linkwright.formats.extras import require_extra
from linkwright.jobs.kinds import Round, Rounds
from linkwright.jobs.plain import Plain
from linkwright.modular.design_task import VERSION, task_from_data
from linkwright.modular.evolution import Evolution
from linkwright.modular.reaching import Arm, Chain, as_chain, plugs_of, point_of
from linkwright.modular.vetting import vet
from linkwright.solve.options import Cancel

_TRIALS_A_PIECE = 500
_SEARCH_SHARE = 0.9
_VETTED_AT_ONCE, _MOST_VETTED = 4, 200
_MISSES_COMPARED, _MISS_STARTS = 12, 24
_SURELY_MILLIMETRES = 30.0


class DesignWork:
    """Evolves independent populations, then checks the chains that reach, cheapest first."""

    version: ClassVar[int] = 1

    def __init__(self, request: Plain) -> None:
        self._task = task_from_data(request)
        self._evolution = Evolution(self._task)
        if self._task.checks:
            require_extra("collision", "coal", "checking a design for collisions")

    def rounds(self) -> Rounds:
        """See `Work`."""
        task, cost = self._task, self._evolution.cost
        stride = max(_TRIALS_A_PIECE // task.population, 1)
        genomes, history, reach, misses = [None] * task.restarts, list[float](), set[Chain](), set()
        for first in range(0, task.generations, stride):
            count = min(stride, task.generations - first)
            pieces = [
                ["evolve", each, count, [task.seed, k, first]] for k, each in enumerate(genomes)
            ]
            best = f", best cost {history[-1]:g}" if reach else ""
            until = _SEARCH_SHARE * (first + count) / task.generations
            runs = yield Round(pieces, f"generations {first + 1} to {first + count}{best}", until)
            genomes = [run["genomes"] for run in runs]
            history += np.min([run["history"] for run in runs], axis=0).tolist()
            reach |= {as_chain(chain) for run in runs for chain in run["reach"]}
            nearest = [run["nearest"] for run in runs if run["nearest"]]
            misses |= {(tuple(miss), as_chain(chain)) for miss, chain in nearest}
        if not reach:
            yield from self._fail([chain for _, chain in sorted(misses)[:_MISSES_COMPARED]])
        ranked = sorted(reach, key=lambda chain: (cost(chain), chain))[:_MOST_VETTED]
        designs: list[Plain] = []
        while all(design["fault"] for design in designs):
            if not (batch := ranked[len(designs) :][:_VETTED_AT_ONCE]):
                raise MotionError(
                    f"{len(reach):,} designs reach the targets, and none of the {len(ranked)} "
                    f"cheapest passes the checks. The cheapest is {described(ranked[0])}: "
                    f"{designs[0]['fault']}"
                )
            until = _SEARCH_SHARE + (1 - _SEARCH_SHARE) * (len(designs) + len(batch)) / len(ranked)
            designs += yield Round([["vet", chain] for chain in batch], "checking designs", until)
        index = next(k for k, design in enumerate(designs) if not design["fault"])
        others = designs[:index] + designs[index + 1 :]
        return {
            "version": VERSION,
            "catalog": task.catalog,
            "targets": task.to_data()["targets"],
            "obstacles": task.to_data()["obstacles"],
            "best": designs[index],
            "others": others,
            "history": [None if best == np.inf else best for best in history],
        }

    def piece(self, piece: Plain, cancel: Cancel) -> Plain:
        """See `Work`."""
        what, *arguments = piece
        if what == "evolve":
            genomes, generations, seed = arguments
            return self._evolution.run(genomes, generations, seed, cancel)
        chain, catalog = as_chain(arguments[0]), self._evolution.catalog
        if what == "vet":
            chain, positions, fault = vet(chain, catalog, self._task, cancel)
            cost = self._evolution.cost(chain)
            return {"chain": chain, "cost": cost, "positions": positions.tolist(), "fault": fault}
        try:
            arm = Arm(plugs_of(chain, catalog), self._task)
        except RuleError as error:
            raise RuleError(f"nothing can be built of these modules: {error}") from None
        attempts = [arm.best(target, _MISS_STARTS, is_rough=False) for target in self._task.targets]
        failed = [(a.distance + a.angle, k, a) for k, a in enumerate(attempts, 1) if not a.is_good]
        size, target, worst = max(failed, default=(0.0, 1, attempts[0]))
        return [size, target, worst.distance, worst.angle, worst.is_near]

    def _fail(self, chains: list[Chain]) -> Generator[Round, list[Plain], NoReturn]:
        misses = yield Round([["miss", chain] for chain in chains], "finding the nearest miss", 1.0)
        (_, target, distance, angle, is_near), chain = min(zip(misses, chains, strict=True))
        turn = f" and {degrees(angle):.3g} deg" if angle else ""
        how = f"misses target {target} by {1000 * distance:,.4g} mm{turn}"
        if is_near:
            how = f"reaches target {target} only in a singular posture, or from few starts"
        is_far = max(hypot(*point_of(each)) for each in self._task.targets) > _SURELY_MILLIMETRES
        advice = "Targets are in metres: write 700 mm for millimetres"
        raise MotionError(
            f"no design of up to {self._task.slots} modules was found that reaches every target. "
            f"The nearest, {described(chain)}, {how}. "
            + (advice if is_far else "Allow more slots, generations or tolerance")
        )


def described(chain: Chain) -> str:
    """Write a chain in one line: each module's type, and the port by which it is held."""
    return " > ".join(f"{part.type} ({part.port})" if part.port else part.type for part in chain)
