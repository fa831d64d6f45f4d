"""Read what a robot senses, and decide conditions on it."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite

from linkwright.checks import as_choice, as_number
from linkwright.errors import InputError, MotionError
from linkwright_api.campaigns import DEEPEST_CONDITION, MOST_COMPARISONS, SENSES
from linkwright_api.v1.campaign_pb2 import Condition, Sense
from linkwright_services.gateway.drivers.protocol import Feedback

_KINDS = {kind: word for word, kind in SENSES.items()}


class Senses:
    """One moment of a robot, so that all the parts of a condition see the same."""

    def __init__(self, joints: Sequence[str], feedback: Feedback) -> None:
        self._columns = {joint: column for column, joint in enumerate(joints)}
        self._feedback = feedback

    def read(self, sense: Sense) -> float:
        """Return one value, or raise if the robot does not sense it."""
        feedback = self._feedback
        if sense.kind not in _KINDS:
            raise InputError(f"what is sensed must be one of {', '.join(SENSES)}")
        if sense.kind == Sense.KIND_SIGNAL:
            name = as_choice(sense.name, "signal of the robot named", feedback.signals)
            value = feedback.signals[name]
        else:
            column = self._columns[as_choice(sense.name, "joint of the robot named", self._columns)]
            values = feedback.positions if sense.kind == Sense.KIND_POSITION else feedback.efforts
            if values is None:
                raise InputError("the robot does not report efforts")
            value = values[column]
        if not isfinite(value):
            raise MotionError(f"the robot reports no number for {named(sense)}")
        return float(value)

    def decide(self, condition: Condition, measurements: Mapping[str, float]) -> tuple[bool, str]:
        """Return whether a condition holds, and the readings behind that, in words."""
        readings: dict[str, float] = {}

        def holds(part: Condition) -> bool:
            if part.HasField("negated"):
                return not holds(part.negated)
            if not part.HasField("range"):
                verdicts = [holds(each) for each in (*part.all.conditions, *part.any.conditions)]
                return all(verdicts) if part.HasField("all") else any(verdicts)
            bounds, value, name = part.range, self.read(part.range.sense), named(part.range.sense)
            if bounds.minus:
                value, name = value - measurements[bounds.minus], f"{name} minus {bounds.minus}"
            readings[name] = value
            is_above = not bounds.HasField("above") or value > bounds.above
            return is_above and (not bounds.HasField("below") or value < bounds.below)

        verdict = holds(condition)
        return verdict, "; ".join(f"{name} is {value:.6g}" for name, value in readings.items())


def named(sense: Sense) -> str:
    """Name a sensed value for people."""
    kind = _KINDS[sense.kind]
    return f"signal {sense.name}" if kind == "signal" else f"{kind} of {sense.name}"


def comparisons(condition: Condition) -> list[Condition.Range]:
    """Check the form of a condition, and return its comparisons."""
    found = list(_ranges(condition, 1))
    if len(found) > MOST_COMPARISONS:
        raise InputError(f"a condition has more than the limit of {MOST_COMPARISONS} comparisons")
    for bounds in found:
        if not (bounds.HasField("above") or bounds.HasField("below")):
            raise InputError("a condition needs the key 'above' or 'below'")
        above, below = as_number(bounds.above, "above"), as_number(bounds.below, "below")
        if bounds.HasField("above") and bounds.HasField("below") and above >= below:
            raise InputError(
                f"no value is both above {above:g} and below {below:g}. For one or the other, "
                "use 'any'"
            )
    return found


def _ranges(condition: Condition, depth: int) -> Iterator[Condition.Range]:
    if depth > DEEPEST_CONDITION:
        raise InputError(f"conditions are nested deeper than the limit of {DEEPEST_CONDITION}")
    if condition.HasField("range"):
        yield condition.range
        return
    parts = [*condition.all.conditions, *condition.any.conditions]
    if condition.HasField("negated"):
        parts.append(condition.negated)
    if not parts:
        raise InputError("a condition is empty")
    for part in parts:
        yield from _ranges(part, depth + 1)
