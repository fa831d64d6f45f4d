"""The genetic search for a cheap chain.

A genome has a gene for each slot: a type, or none for an empty slot; the port by which the module
is held; and the pin of the +z port by which it holds the next.
"""

from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkwright.modular.catalogs import as_catalog
from linkwright.modular.design_task import WEIGHTS, DesignTask
from linkwright.modular.ports import MOVING_FACE, PORTS, mating_rotation
from linkwright.modular.reaching import OUTPUT, Chain, Part, miss_of
from linkwright.solve.options import Cancel
from linkwright.spatial.pose import Pose

Genomes = NDArray[np.int64]  # Shape (population, slots, 3).

_INPUTS = [port for port in PORTS if port.face != MOVING_FACE]
_OUTPUTS = [port for port in PORTS if port.face == MOVING_FACE]
_CROSSOVER = 0.25
_MOST_REMEMBERED = 200_000

# The thesis's figures, for 6 slots and the usual weights. Other tasks' costs are scaled to those.
_DEAREST, _INFEASIBLE = 6 * max(WEIGHTS.values()), 20.0
# From each mean cost upwards: the rates of mutation for points, then of types and ports for poses.
_RATES = (
    (20.0, 0.2, 0.2, 0.2),
    (10.0, 0.05, 0.06, 0.045),
    (5.0, 0.03, 0.045, 0.03),
    (3.0, 0.02, 0.035, 0.02),
    (0.0, 0.015, 0.03, 0.015),
)


class Evolution:
    """The search for one task. It remembers what it has judged, which changes no result."""

    def __init__(self, task: DesignTask) -> None:
        self._task, self.catalog = task, as_catalog(task.catalog)
        types = self.catalog.modules
        largest = max(types.values(), key=lambda kind: kind.edge).size
        self._types = task.modules or [name for name in types if types[name].size == largest]
        self._choices = np.array([len(self._types) + 1, len(_INPUTS), len(_OUTPUTS)])
        self._scale = _DEAREST / (task.slots * max(task.weights.values()))
        self._has_poses = any(isinstance(target, Pose) for target in task.targets)
        self._misses: dict[Chain, tuple[int, float] | None] = {}

    def cost(self, chain: Chain) -> float:
        """Add up the weights of a chain's modules."""
        return sum(sorted(self._task.weights[self.catalog.modules[p.type].joint] for p in chain))

    def run(
        self, genomes: Genomes | None, generations: int, seed: list[int], cancel: Cancel
    ) -> dict[str, Any]:
        """Go on from a population, or start a new one.

        Returns:
            The next "genomes"; the best cost of each generation as "history"; the chains that
            "reach"; and the "nearest" of the others, after its miss.
        """
        random, task = np.random.default_rng(seed), self._task
        if genomes is None:
            genomes = random.integers(self._choices, size=(task.population, task.slots, 3))
        history, seen = [], {}
        for _ in range(generations):
            self._fill(genomes, random)
            chains = [self._decoded(genome) for genome in genomes.tolist()]
            for chain in chains:
                if cancel.is_set():
                    return {}
                seen[chain] = self._miss(chain)
            costs = np.array([np.inf if seen[chain] else self.cost(chain) for chain in chains])
            best = min(range(len(chains)), key=lambda k: (costs[k], seen[chains[k]] or ()))
            history.append(costs[best])
            genomes = self._bred(
                genomes, np.minimum(costs * self._scale, _INFEASIBLE), best, random
            )
        missed = [(miss, chain) for chain, miss in seen.items() if miss]
        reach = [chain for chain, miss in seen.items() if not miss]
        return {
            "genomes": genomes,
            "history": history,
            "reach": reach,
            "nearest": min(missed, default=None),
        }

    def _miss(self, chain: Chain) -> tuple[int, float] | None:
        if chain not in self._misses:
            if len(self._misses) >= _MOST_REMEMBERED:
                self._misses.clear()
            self._misses[chain] = miss_of(chain, self.catalog, self._task)
        return self._misses[chain]

    def _fill(self, genomes: Genomes, random: np.random.Generator) -> None:
        """Give each genome at least two modules."""
        empty = len(self._types)
        for types in genomes[:, :, 0]:
            while (types != empty).sum() < 2:
                types[random.choice(np.flatnonzero(types == empty))] = random.integers(empty)

    def _decoded(self, genome: list[list[int]]) -> Chain:
        genes = [gene for gene in genome if gene[0] < len(self._types)]
        parts = [Part(self._types[genes[0][0]])]
        for (_, _, output), (kind, port, _) in pairwise(genes):
            holder = self.catalog.modules[parts[-1].type]
            turns_freely = holder.joint == "revolute" and not holder.limits
            parts.append(Part(self._types[kind], _usual_port(output, port, turns_freely)))
        return tuple(parts)

    def _bred(
        self, genomes: Genomes, scores: NDArray[np.float64], best: int, random: np.random.Generator
    ) -> Genomes:
        count, slots, _ = genomes.shape
        children = genomes[random.choice(count, count, p=(1 / scores) / (1 / scores).sum())]
        for first in range(0, count - 1, 2):
            if random.random() < _CROSSOVER:
                cut = random.integers(1, slots)
                children[[first, first + 1], cut:] = children[[first + 1, first], cut:]
        _, both, types, ports = next(row for row in _RATES if scores.mean() >= row[0])
        rates = [types, ports, ports] if self._has_poses else both
        redrawn = random.integers(self._choices, size=children.shape)
        children = np.where(random.random(children.shape) < rates, redrawn, children)
        children[0] = genomes[best]
        return children


@cache
def _usual_port(output: int, port: int, turns_freely: bool) -> str:
    """Return the port that does on `OUTPUT` what this one does on that, so equal chains are equal.

    On a socket that turns without limit, the pin only sets the joint's zero.
    """
    wanted = np.array(mating_rotation(_OUTPUTS[output], _INPUTS[port]))
    same = [each for each in _INPUTS if each.face == _INPUTS[port].face]
    turned = max(same, key=lambda each: abs(wanted @ mating_rotation(OUTPUT, each)))
    return str(same[0] if turns_freely else turned)
