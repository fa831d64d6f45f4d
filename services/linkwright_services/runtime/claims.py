"""What a claim keeps other operators from doing.

A claim has a part: its joints and links. It covers that part, and also everything from which the
solver works out where the part goes: the groups of the plan that move it, the locked joints that
those groups stand on, and the earlier groups that drive them. Were it to cover less, another
operator could move a claimed joint by a target on a link beside it.
"""

from collections.abc import Iterable, Iterator, Sequence

from linkwright.analyze import Group, analyze
from linkwright.analyze.guarded import PLANNING
from linkwright.analyze.skeleton import skeleton_of
from linkwright.errors import ConflictError
from linkwright.linkage.elements import WORLD, Goal
from linkwright.linkage.model import Model
from linkwright_api.v1.team_service_pb2 import Claim
from linkwright_services.runtime.touches import (
    NEVER_COLLIDE,
    ON,
    WHOLE_MODEL,
    Touch,
    described,
    element_of,
)


class Cover:
    """What some claims cover in a model as it is now, with the goals of a motion added."""

    def __init__(self, model: Model, claims: Sequence[Claim], drives: Sequence[Goal] = ()) -> None:
        self._claims = claims
        self._parts = [_part(model, claim) for claim in claims]
        self._covering: dict[Touch, list[int]] = {}
        influences = _Influences(model, drives)
        for number, (part, moving) in enumerate(self._parts):
            for touch in {WHOLE_MODEL, *part, *influences.on(moving)}:
                self._covering.setdefault(touch, []).append(number)

    def check(self, operator: str, touched: Iterable[Touch]) -> None:
        """Raise `ConflictError` if another operator's claim covers any of `touched`."""
        for touch in touched:
            for number in self._covering.get(touch, ()):
                if self._claims[number].holder != operator:
                    raise self._refusal(touch, number)

    def check_last_claim(self) -> None:
        """Raise `ConflictError` if the last claim and another operator's cover each other."""
        holder, last = self._claims[-1].holder, len(self._claims) - 1
        self.check(holder, sorted(self._parts[last][0]))
        for number, (part, _) in enumerate(self._parts):
            is_driven = any(last in self._covering[touch] for touch in part)
            if is_driven and (other := self._claims[number]).holder != holder:
                raise ConflictError(
                    f"{other.holder!r} has claimed {claimed(other)}, whose targets would move "
                    f"{claimed(self._claims[last])}"
                )

    def _refusal(self, touch: Touch, number: int) -> ConflictError:
        claim, what = self._claims[number], described([touch])
        what = "any planned path" if touch == PLANNING.key else what
        text = f"{claim.holder!r} has claimed {claimed(claim)}"
        if element_of(touch) not in self._parts[number][0]:
            return ConflictError(f"{text}, whose motion depends on {what}")
        return ConflictError(text if what in text else f"{text}, and with it {what}")


def claimed(claim: Claim) -> str:
    """Name what was claimed."""
    if claim.sublinkage:
        return described([("sub-linkage", claim.sublinkage)])
    return described(("joint", name) for name in claim.joints)


def _part(model: Model, claim: Claim) -> tuple[set[Touch], set[Touch]]:
    """Return all of a claim's part, and the joints and floating links in it."""
    orders, names = set(claim.orders), set(claim.joints)
    inside: set[str | None] = set()
    if claim.sublinkage:
        nested = model.sublinkages.values()
        more = {s.name for s in nested if s.name == claim.sublinkage or s.order in orders}
        while more:
            inside |= more
            more = {s.name for s in nested if s.parent in more}
        links = {link.name for link in model.links.values() if link.sublinkage in inside}
        joints = {
            joint.name
            for joint in model.joints.values()
            if joint.child in links or (joint.parent in links and not model.is_tree(joint))
        }
        moving: set[Touch] = {("link", name) for name in links & model.roots}
    else:
        joints = {j.name for j in model.joints.values() if j.name in names or j.order in orders}
        links = {model.joints[name].child for name in joints} - {WORLD, model.header.ground}
        moving = set()
    moving |= {("joint", name) for name in joints}
    elements = moving | {("link", name) for name in links}
    part = elements | {(ON, *element) for element in elements}
    return part | {("sub-linkage", str(name)) for name in inside}, moving


class _Influences:
    """Finds what the solver reads in order to place some joints and floating links."""

    def __init__(self, model: Model, drives: Sequence[Goal]) -> None:
        self._model, self._tree = model, skeleton_of(model, drives)
        self._groups = [group for groups in analyze(model, drives).rounds for group in groups]
        self._mover = {
            unknown: number
            for number, group in enumerate(self._groups)
            for unknown in _unknowns(group)
        }
        self._read: dict[int, set[Touch]] = {}

    def on(self, unknowns: Iterable[Touch]) -> set[Touch]:
        found: set[Touch] = set()
        seen, pending = set(), set(unknowns)
        while pending:
            number = self._mover.get(pending.pop())
            if number is not None and number not in seen:
                seen.add(number)
                if number not in self._read:
                    self._read[number] = set(self._read_by(self._groups[number]))
                pending |= self._read[number] - found
                found |= self._read[number]
        return found | {(ON, *touch) for touch in found if touch[0] == "joint"}

    def _read_by(self, group: Group) -> Iterator[Touch]:
        model, tree = self._model, self._tree
        yield from _unknowns(group)
        yield from map(tuple, group.goals)
        yield from (("link", name) for name in (*group.weights, *group.guarded))
        yield from ((ON, "link", name) for name in group.guarded)
        if group.guarded:
            yield from (tuple(PLANNING.key), NEVER_COLLIDE)
        for name in group.couplings:
            yield from (("joint", j) for j in (name, *dict(model.couplings[name].leaders)))
        ends = [tree.ends(tree.goals[key]) for key in group.goals if key.element == "link"]
        for joint in map(model.joints.__getitem__, group.closures):
            ends.append((tree.number[joint.parent], tree.number[joint.child]))
        edges = {edge for pair in ends for side in tree.support(*pair) for edge in side}
        above: set[int] = set()
        for edge in map(tree.number.__getitem__, group.weights):
            while edge != tree.ground and edge not in above:
                above.add(edge)
                edge = tree.parents[edge]
        for edge in edges | above:
            carrier = tree.joints[edge]
            yield ("joint", carrier.name) if carrier else ("link", tree.names[edge])
            if edge in tree.held:
                yield tuple(tree.held[edge].key)


def _unknowns(group: Group) -> Iterator[Touch]:
    yield from (("joint", name) for name in (*group.joints, *group.closures))
    yield from (("link", name) for name in group.links)
