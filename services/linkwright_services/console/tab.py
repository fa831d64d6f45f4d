"""One open page: what its operator has chosen, and the threads that work for them.

A tab calls the services with its operator's own token, so they decide what is allowed.
"""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from linkwright.errors import InputError
from linkwright.linkage.model import Model
from linkwright_clients.client import Client
from linkwright_services.console.adding import Draft
from linkwright_services.console.claiming import claimed_in
from linkwright_services.console.condition import Element
from linkwright_services.console.feed import Feed
from linkwright_services.console.lane import Lane
from linkwright_services.console.piloting import Pilot
from linkwright_services.console.web.sessions import Visitor
from linkwright_services.console.workspace import Workspace

PANELS = ("inspect", "add", "motion", "team")
_GOOD_NEWS_SECONDS = 6.0


class Notice(NamedTuple):
    """What came of the operator's last action. Bad news stays until the next."""

    text: str
    is_bad: bool
    until: float


@dataclass
class View:
    """What only this tab sees.

    Attributes:
        opened: The sub-linkages that are unfolded in the list.
        turns: Whether dragging a free link holds its orientation too.
        step: The row of the recorded motion at which its ghost stands.
        played_at: When the ghost passed `step`, if it is playing.
        camera: A count of the requests to aim it, and what at.
    """

    panel: str = "inspect"
    selected: Element | None = None
    search: str = ""
    opened: frozenset[str] = frozenset()
    turns: bool = True
    draft: Draft = field(default_factory=Draft)
    step: int = 0
    played_at: float | None = None
    camera: tuple[int, Element | None] = (0, None)


class Tab:
    """Its methods return at once, and leave slow work to a lane.

    Args:
        visitor: Its operator.
        connect: Gives a new client with their token.
        send: Sends a message to the page, and waits until it has left.

    Attributes:
        model_lane: Edits and drags.
        robot_lane: Leases and motions, which must not wait for a solve.
        changed: Is set whenever there may be something new to show.
    """

    def __init__(
        self, visitor: Visitor, connect: Callable[[], Client], send: Callable[[object], None]
    ) -> None:
        self.visitor, self.send, self._connect = visitor, send, connect
        self.view = View()
        self.workspace: Workspace | None = None
        self.changed, self.is_closed = threading.Event(), False
        self._notice: Notice | None = None
        self._lock = threading.RLock()
        self._client = connect()
        self._has_asked = False
        self._claimed: tuple[object, object, dict[Element, str]] = (None, None, {})
        self.model_lane = Lane(self.complain, self.changed.set)
        self.robot_lane = Lane(self.complain, self.changed.set)
        self.pilot = Pilot(self._client, self.changed.set, self.tell, self.complain)
        self.model_names = Feed[list[str] | None](self._model_names, None, self.changed.set)
        self.model_names.start()

    @property
    def may_edit(self) -> bool:
        """Whether the controls that change things are worth offering."""
        return self.visitor.role != "viewer"

    @property
    def notice(self) -> Notice | None:
        """The one to show now."""
        notice = self._notice
        return notice if notice and (notice.is_bad or time.monotonic() < notice.until) else None

    @property
    def model(self) -> Model:
        """The open model as it was last seen."""
        if (snapshot := self.opened().latest.value) is None:
            raise InputError("the model has not arrived yet")
        return snapshot.model

    @property
    def claimed(self) -> dict[Element, str]:
        """The holder of each link and joint that is claimed."""
        model, present = self.model, self.opened().team.value.present
        if self._claimed[:2] != (model, present):
            self._claimed = (model, present, claimed_in(model, present))
        return self._claimed[2]

    def opened(self) -> Workspace:
        """Return the workspace, which must be there."""
        if self.workspace is None:
            raise InputError("no model is open")
        return self.workspace

    def open(self, name: str | None) -> None:
        """Leave the open model for another. None is the first that there is, once there is one."""
        with self._lock:
            self._has_asked = True
            name = name or next(iter(self.model_names.value or ()), None)
            if name is None or self.is_closed:
                return
            last, self.workspace = (
                self.workspace,
                Workspace(self._connect(), name, self.changed.set),
            )
            self.pilot.choose(name)
            self.view = View(self.view.panel, camera=(self.view.camera[0] + 1, None))
        if last:
            self.robot_lane.add(self.pilot.stop_following)
            threading.Thread(target=last.close, daemon=True).start()
        self.model_names.refresh()
        self.changed.set()

    def select(self, element: Element | None) -> None:
        """Take a pick, from the scene or the list."""
        view, draft, workspace = self.view, self.view.draft, self.opened()
        if element and draft.picking and view.panel == "add":
            draft.picks, draft.picking = draft.picks | {draft.picking: element}, None
        else:
            view.selected, workspace.holding = element, str(element or "")
            workspace.selected = element
            workspace.team.refresh()
            if element and element.is_in(model := self.model):
                view.opened |= set(element.sublinkages(model))
        self.changed.set()

    def tell(self, text: str | None) -> None:
        """Show good news for a moment. None takes the last notice away."""
        self._notice = Notice(text, False, time.monotonic() + _GOOD_NEWS_SECONDS) if text else None
        self.changed.set()

    def complain(self, text: str) -> None:
        """Show why something failed."""
        self._notice = Notice(text, True, 0.0)
        self.changed.set()

    def close(self) -> None:
        """Give up the dead-man, the lease and the claims, and end every thread."""
        with self._lock:
            if self.is_closed:
                return
            self.is_closed = True
        self.changed.set()
        for part in (self.model_lane, self.robot_lane, self.model_names):
            part.close()
        for close in (self.pilot.close, *([self.workspace.close] if self.workspace else [])):
            threading.Thread(target=close).start()  # Each may wait for a service that is down.

    def _model_names(self) -> Iterator[list[str]]:
        yield self._client.model_names()
        with self._lock:
            if self._has_asked and self.workspace is None and self.model_names.value:
                self.open(None)
