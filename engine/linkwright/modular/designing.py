"""Search for the cheapest assembly that does a task."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from linkwright.checks import as_mapping, shown
from linkwright.errors import InputError
from linkwright.formats.text import PathLike
from linkwright.jobs.plain import Plain
from linkwright.jobs.running import JobHost, JobProgress, run_on
from linkwright.modular.assembly import Assembly
from linkwright.modular.design_task import VERSION, DesignTask


class Design(NamedTuple):
    """A serial robot that reaches every target.

    Attributes:
        assembly: It starts at the first target. Its last module is the tip.
        cost: The sum of its modules' weights.
        postures: The joints' positions at each target.
        fault: Why it fails the checks of collisions and torques, if it does.
    """

    assembly: Assembly
    cost: float
    postures: list[dict[str, float]]
    fault: str | None


@dataclass(frozen=True)
class DesignResult:
    """The best that a search found, which is no proof that nothing is cheaper.

    Attributes:
        best: The cheapest design that passes the checks.
        others: Those that were checked besides, cheapest first.
        history: The best cost after each generation, or None while nothing reaches the targets.
    """

    best: Design
    others: list[Design]
    history: list[float | None] = field(repr=False)
    _scene: DesignTask = field(repr=False)

    @staticmethod
    def from_data(data: Plain) -> "DesignResult":
        """Convert the result of a job of the kind "design"."""
        from linkwright.modular.reaching import as_chain, assembly_of  # They load numba.

        if as_mapping(data, "a design's result").get("version") != VERSION or "best" not in data:
            raise InputError(f"this is not the result of a design, of version {VERSION}")

        def design_of(found: Plain) -> Design:
            assembly = assembly_of(as_chain(found["chain"]), data["catalog"])
            names = list(assembly.linkage().positions())
            postures = [dict(zip(names, row, strict=True)) for row in found["positions"]]
            started = replace(assembly, positions=postures[0] if postures else {})
            return Design(started, found["cost"], postures, found["fault"])

        scene = DesignTask(data["targets"], obstacles=data["obstacles"])
        others = [design_of(found) for found in data["others"]]
        return DesignResult(design_of(data["best"]), others, data["history"], scene)

    def plot(self, path: PathLike) -> None:
        """Draw the best design at its targets, and the search, as ".png", ".svg" or ".pdf"."""
        from linkwright.modular.pictures import plot_design  # Loading matplotlib is slow.

        plot_design(
            self.best.assembly.linkage(), self.best.postures, self._scene, self.history, path
        )


def design(
    task: DesignTask, *, on: JobHost | None = None, progress: JobProgress | None = None
) -> DesignResult:
    """Search for the cheapest serial assembly that reaches a task's targets and passes its checks.

    Args:
        task: What is wanted.
        on: A client, to run it as a job of the services. The result is the same.
        progress: Is told the share that is done, from 0 to 1, and the stage.

    Raises:
        MotionError: None was found. It describes the nearest miss.
    """
    if not isinstance(task, DesignTask):
        raise InputError(f"design takes a DesignTask, not {shown(task)}. Use load_design_task")
    return DesignResult.from_data(run_on(on, "design", task.to_data(), progress))
