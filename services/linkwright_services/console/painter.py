"""The thread that keeps one page up to date. It shows the latest, and skips the rest."""

import threading
import time
from collections.abc import Callable

import viser

from linkwright_services.console.actions.editing import drag
from linkwright_services.console.condition import Condition, Element, condition_of
from linkwright_services.console.dragging import Place
from linkwright_services.console.lane import attempt
from linkwright_services.console.panels.elements import Node
from linkwright_services.console.panels.layout import regions
from linkwright_services.console.picturing import Picturer
from linkwright_services.console.scene.stage import Stage
from linkwright_services.console.tab import Tab
from linkwright_services.console.workspace import Snapshot

_FRAME_SECONDS = 1 / 60
_PANEL_SECONDS = 0.1
_BEAT_SECONDS = 1.0  # The page takes a longer silence for a lost connection.
_STEPS_A_SECOND = 40  # Of a ghost that is playing.


class Painter:
    """Runs until its tab closes."""

    def __init__(self, tab: Tab) -> None:
        self._tab, self._picturer = tab, Picturer(tab)
        self._client: viser.ClientHandle | None = None
        self._stage: tuple[viser.ClientHandle, Stage] | None = None
        self._condition = Condition()
        self._examined: Snapshot | None = None
        self._sent: dict[str, list[Node]] = {}
        self._sent_at = self._panels_at = 0.0
        self._model_name: str | None = None
        threading.Thread(target=self._run, daemon=True).start()

    def attach(self, client: viser.ClientHandle | None) -> None:
        """Take the page's scene, or None when that has gone, perhaps in the middle of a drag."""
        self._client, tab = client, self._tab
        if client is None and tab.workspace and (held := tab.workspace.drag):
            self._drag(held.element, None)
        tab.changed.set()

    def _run(self) -> None:
        tab, owes_panels = self._tab, False
        while not tab.is_closed:
            wait = _PANEL_SECONDS if owes_panels else _BEAT_SECONDS
            if tab.view.played_at is None:
                tab.changed.wait(wait)
            tab.changed.clear()
            began = time.monotonic()
            owes_panels = began - self._panels_at < _PANEL_SECONDS
            if not owes_panels:
                self._panels_at = began
                self._attempt(self._examine)
            self._attempt(self._draw_scene)
            if not owes_panels:
                self._attempt(self._send_panels)
            time.sleep(max(0.0, began + _FRAME_SECONDS - time.monotonic()))

    def _attempt(self, work: Callable[[], None]) -> None:
        """A failure counts for nothing if another model was opened meanwhile."""
        tab, workspace = self._tab, self._tab.workspace
        attempt(work, lambda problem: tab.complain(problem) if tab.workspace is workspace else None)

    def _latest(self) -> Snapshot | None:
        workspace = self._tab.workspace
        return workspace.latest.value if workspace else None

    def _examine(self) -> None:
        if (snapshot := self._latest()) and snapshot is not self._examined:
            self._examined, self._condition = snapshot, condition_of(snapshot.model)

    def _draw_scene(self) -> None:
        if (snapshot := self._latest()) is None:
            return
        self._picturer.note(snapshot.model)
        self._play()
        if client := self._client:
            if self._stage is None or self._stage[0] is not client:
                self._stage = (client, Stage(client, self._pick, self._drag))
            self._stage[1].draw(self._picturer.picture(snapshot, self._condition))

    def _play(self) -> None:
        view, recorded = self._tab.view, self._tab.opened().recorded
        if (played_at := view.played_at) is not None:
            last = len(recorded.trajectory) - 1 if recorded else 0
            steps = int((time.monotonic() - played_at) * _STEPS_A_SECOND)
            view.step = min(view.step + steps, last)
            view.played_at = played_at + steps / _STEPS_A_SECOND if view.step < last else None

    def _send_panels(self) -> None:
        tab, now = self._tab, time.monotonic()
        wanted = regions(tab, self._condition)
        message: dict[str, object] = {}
        if changed := {
            name: nodes for name, nodes in wanted.items() if nodes != self._sent.get(name)
        }:
            message["regions"] = changed
        if (workspace := tab.workspace) and workspace.name != self._model_name:
            message["model"] = self._model_name = workspace.name
        if message or now - self._sent_at >= _BEAT_SECONDS:
            self._sent, self._sent_at = wanted, now
            tab.send(message)

    def _pick(self, element: Element) -> None:
        attempt(lambda: self._tab.select(element), self._tab.complain)

    def _drag(self, element: Element, place: Place | None) -> None:
        attempt(lambda: drag(self._tab, element, place), self._tab.complain)
