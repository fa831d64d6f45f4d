"""Every command, feedback and event of a gateway's robots, for whoever records them."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from linkwright.checks import Floats
from linkwright_services.gateway.drivers import Feedback, Setpoint

_log = logging.getLogger(__name__)


class Tick(NamedTuple):
    """One tick of one robot. Nobody changes its arrays afterwards.

    Attributes:
        time_ns: Unix time.
        clock: The sum of the robot's ticks in seconds, which a speedup makes run fast.
        motion: The number of the motion that runs, or 0 at rest.
        setpoint: None if the robot only held its pose.
        base: As the robot reports it, or else as planned.
    """

    robot: str
    joint_names: list[str]
    time_ns: int
    clock: float
    motion: int
    setpoint: Setpoint | None
    feedback: Feedback
    base: Floats | None


class Event(NamedTuple):
    """Something that befell a robot. `kind` is a few fixed words, such as "take lease"."""

    robot: str
    time_ns: int
    kind: str
    text: str
    operator: str


class _Subscriber(NamedTuple):
    receive: Callable[[Tick | Event], None]
    is_behind: Callable[[], bool]


class Feed:
    """Hands ticks and events to subscribers."""

    def __init__(self) -> None:
        self.subscribers: list[_Subscriber] = []

    @contextmanager
    def subscribed(
        self, receive: Callable[[Tick | Event], None], is_behind: Callable[[], bool] = bool
    ) -> Iterator[None]:
        """Get everything for the length of a block.

        Args:
            receive: Runs in the control loop, under a robot's lock. It may only queue the item.
            is_behind: While it says so, sped-up robots slow to real time, so that none is dropped.
        """
        subscriber = _Subscriber(receive, is_behind)
        self.subscribers.append(subscriber)
        try:
            yield
        finally:
            self.subscribers.remove(subscriber)

    @property
    def is_behind(self) -> bool:
        """Whether a subscriber wants time to catch up."""
        return any(subscriber.is_behind() for subscriber in self.subscribers)

    def publish(self, item: Tick | Event) -> None:
        """Pass an item on. A subscriber that fails does not harm the control loop."""
        for subscriber in tuple(self.subscribers):
            try:
                subscriber.receive(item)
            except Exception:
                _log.exception("a subscriber failed")

    def tell(self, robot: str, kind: str, text: str, operator: str) -> None:
        """Publish an event that happens now."""
        self.publish(Event(robot, time.time_ns(), kind, text, operator))
