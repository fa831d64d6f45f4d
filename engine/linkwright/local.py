"""A linkage in this process."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from linkwright.analyze import Plan, analyze
from linkwright.analyze.freedom import Freedom
from linkwright.checks import as_name
from linkwright.interface import LinkageInterface, Progress
from linkwright.linkage.edit import Edit, apply_edits, run_edit
from linkwright.linkage.elements import Header
from linkwright.linkage.history import History
from linkwright.linkage.model import Model
from linkwright.motion.trajectory import Trajectory
from linkwright.solve.drives import Drive
from linkwright.solve.options import Options
from linkwright.solve.result import SolveResult

if TYPE_CHECKING:
    from linkwright.solve.solver import Solver


class Linkage(LinkageInterface):
    """Links and joints, real and virtual, and what is asked of them.

    A new one has only the link "world"; `lw.load` reads one from a file. Use it from one thread
    at a time.
    """

    def __init__(self, name: str = "model") -> None:
        self._model = Model(Header(name=as_name(name, "a model's name")))
        self._history = History()
        self._solver: Solver | None = None

    def __repr__(self) -> str:
        model = self._model
        return (
            f"<Linkage {model.header.name!r}: {len(model.links)} links, {len(model.joints)} joints>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_solver": None}  # It holds addresses in this process's memory.

    def _current(self) -> Model:
        return self._model

    def _call(self, name: str, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> None:
        if self._draft is not None:
            super()._call(name, args, kwargs)
            return
        self._model.begin()
        try:
            run_edit(self._model, name, args, kwargs)
        except BaseException:
            self._model.roll_back()
            raise
        self._history.add(self._model.commit(name))

    def _apply(self, edits: Sequence[Edit]) -> None:
        self._history.add(apply_edits(self._model, edits))

    def _undo(self) -> None:
        self._history.undo(self._model)

    def _redo(self) -> None:
        self._history.redo(self._model)

    def _solve(self, options: Options) -> SolveResult:
        result, change = (self._solver or self._new_solver()).solve(options)
        self._history.add(change)
        return result

    def _follow(
        self, drives: Sequence[Drive], options: Options, progress: Progress | None
    ) -> Trajectory:
        solver = self._solver or self._new_solver()
        trajectory, change = solver.follow(drives, options, progress=progress)
        self._history.add(change)
        return trajectory

    def _analyze(self) -> Plan:
        return analyze(self._model)

    def _freedom(self) -> list[list[Freedom]]:
        return (self._solver or self._new_solver()).freedom()

    def _new_solver(self) -> "Solver":
        from linkwright.solve.solver import Solver  # Loading numba takes most of a second.

        self._solver = Solver(self._model)
        return self._solver


def from_model(model: Model) -> Linkage:
    """Wrap a model, which the linkage then owns."""
    linkage = Linkage()
    linkage._model = model
    return linkage
