"""Reduce a recording of any length to the least and the greatest values in bins of time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from linkwright.checks import Floats
from linkwright_api.recordings import COMMANDS, FEEDBACK, Entry, Subject
from linkwright_api.v1.recording_pb2 import RecordedCommand, RecordedFeedback

BINS = 1200
_MOST_SIGNALS = 64
_BATCH = 2000


class Envelope:
    """Some columns over time, in `BINS` bins. A bin in which nothing fell is NaN."""

    def __init__(self, columns: int) -> None:
        self.low, self.high = np.full((2, BINS, columns), np.nan)
        self._bins: list[int] = []
        self._rows: list[Sequence[float] | Floats] = []

    def add(self, place: int, row: Sequence[float] | Floats) -> None:
        """Put a row in a bin. It counts from the next `settle`."""
        if len(row) == self.low.shape[1]:
            self._bins.append(place)
            self._rows.append(row)
        if len(self._rows) >= _BATCH:
            self.settle()

    def settle(self) -> None:
        """Bring `low` and `high` up to date."""
        if self._rows:
            rows = np.array(self._rows)
            np.fmin.at(self.low, self._bins, rows)
            np.fmax.at(self.high, self._bins, rows)
            self._bins, self._rows = [], []

    def spans(self) -> Floats:
        """Return how far each column ranges."""
        return np.asarray(np.nan_to_num(np.fmax.reduce(self.high) - np.fmin.reduce(self.low)))

    def peaks(self) -> Floats:
        """Return each column's greatest size."""
        return np.asarray(np.nan_to_num(np.fmax.reduce(np.fmax(self.high, -self.low))))


@dataclass
class Envelopes:
    """What a report plots. `errors` are the setpoints less the reported positions."""

    joints: tuple[str, ...]
    positions: Envelope
    errors: Envelope
    efforts: Envelope
    signals: dict[str, Envelope] = field(default_factory=dict)


def summarize(
    entries: Iterable[tuple[Subject, Entry]], start: float, seconds: float
) -> Envelopes | None:
    """Bin the entries of `seconds` from `start`, a Unix time. Return None if there are none."""
    found: Envelopes | None = None
    setpoints: Floats | None = None
    for subject, entry in entries:
        if found is None:
            count = len(subject.joints)
            found = Envelopes(subject.joints, Envelope(count), Envelope(count), Envelope(count))
        if subject.joints != found.joints:
            continue
        if entry.topic == COMMANDS:
            setpoints = np.array(RecordedCommand.FromString(entry.data).positions[:])
        elif entry.topic == FEEDBACK:
            place = min(max(int((entry.time / 1e9 - start) / seconds * BINS), 0), BINS - 1)
            _add_feedback(found, place, RecordedFeedback.FromString(entry.data), setpoints)
    if found:
        for envelope in (found.positions, found.errors, found.efforts, *found.signals.values()):
            envelope.settle()
    return found


def _add_feedback(
    found: Envelopes, place: int, feedback: RecordedFeedback, setpoints: Floats | None
) -> None:
    positions = feedback.positions[:]
    found.positions.add(place, positions)
    found.efforts.add(place, feedback.efforts[:])
    if setpoints is not None:
        found.errors.add(place, setpoints - positions)
    for name, value in feedback.signals.items():
        if name not in found.signals and len(found.signals) < _MOST_SIGNALS:
            found.signals[name] = Envelope(1)
        if name in found.signals:
            found.signals[name].add(place, [value])
