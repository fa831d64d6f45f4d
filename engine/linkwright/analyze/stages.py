"""The order in which sub-linkages are solved.

A stage is a sub-linkage with all that is simultaneous with it. Stages are numbered so that each
comes after every stage that it has to wait for.
"""

from collections.abc import Iterable
from graphlib import TopologicalSorter

from linkwright.linkage.model import Model


class Stages:
    """The stages of a model, and what each waits for.

    Args:
        model: The model.
        together: Sub-linkages that must be of one stage, whatever their dispositions.

    Attributes:
        of: The stage of each sub-linkage, and of the top level under None.
    """

    def __init__(self, model: Model, together: Iterable[str | None] = ()) -> None:
        joined: set[str] = set()
        for name in together:
            while name is not None and name not in joined:
                joined.add(name)
                name = model.sublinkages[name].parent
        leader: dict[str | None, str | None] = {None: None}
        waits_for: dict[str | None, list[str | None]] = {None: []}
        nesting = {inner.name: [inner.parent] for inner in model.sublinkages.values()}
        for name in TopologicalSorter[str | None](nesting).static_order():
            if name is None:
                continue
            inner = model.sublinkages[name]
            outer = leader[inner.parent]
            disposition = "simultaneous" if name in joined else inner.disposition
            leader[name] = outer if disposition == "simultaneous" else name
            if disposition == "driven":
                waits_for[name] = [outer]
            elif disposition == "driving":
                waits_for[name] = []
                waits_for[outer].append(name)
        order = list(TopologicalSorter(waits_for).static_order())
        number = {name: index for index, name in enumerate(order)}
        self.of = {name: number[first] for name, first in leader.items()}
        self._earlier = [{number[other] for other in waits_for[name]} for name in order]

    def wait(self, stage: int, others: set[int]) -> None:
        """Make a stage wait for other stages, none of which has a higher number."""
        self._earlier[stage] |= others - {stage}

    def rounds(self) -> list[int]:
        """Return each stage's round: the length of the longest chain that it waits for."""
        rounds: list[int] = []
        for earlier in self._earlier:
            rounds.append(1 + max((rounds[other] for other in earlier), default=-1))
        return rounds
