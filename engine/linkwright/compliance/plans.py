"""Plan a tool's compliance along with its path."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats, as_count, as_mapping, shown
from linkwright.compliance.events import PathError, PathEvent
from linkwright.compliance.roadmaps import Roadmap, roadmap_of
from linkwright.compliance.setpoints import Setpoints, set_joints
from linkwright.compliance.task import VERSION, ComplianceTask, as_task, task_from_data
from linkwright.errors import InputError
from linkwright.formats.text import PathLike
from linkwright.interface import LinkageInterface, as_linkage
from linkwright.jobs.plain import Plain
from linkwright.jobs.running import JobHost, JobProgress, run_on
from linkwright.motion.columns import columns_of
from linkwright.motion.trajectory import Trajectory


class Route(NamedTuple):
    """A route of the roadmap that was solved.

    Attributes:
        edges: Indices into the roadmap's.
        bound: The sum of its edges' least costs.
        cost: That of its best path. Only those near the best of all are polished; the others are
            from coarse samples, and up to a few per cent low.
    """

    edges: list[int]
    bound: float
    cost: float


@dataclass(frozen=True, eq=False)
class CompliancePlan:
    """A whole path. From a search it is the best that was found, which is no proof.

    Arrays have a row for each of `times`, and a column for each of `joint_names`.

    Attributes:
        method: The one that made it.
        cost: Half the integral of the squared speeds that the task counts.
        error: The largest length of a row's error of pose and compliance, in SI units.
        positions: Where the joints come to rest under gravity.
        compliances: Of their springs, in rad/(N m) or m/N. A rigid joint has 0.
        position_motors: The springs' rest positions, which make up for the sag.
        stiffness_motors: By adjustable joint, its second motor's angle from the stiffest setting.
        events: The limits that a tracked path meets and leaves.
        roadmap, routes: Of a search. The plan's own route is the first.
        is_complete: The search left no route whose bound is below the plan's cost.
    """

    task: ComplianceTask = field(repr=False)
    method: str
    cost: float
    error: float
    positions: Floats = field(repr=False)
    compliances: Floats = field(repr=False)
    position_motors: Floats = field(repr=False)
    stiffness_motors: dict[str, Floats] = field(repr=False)
    events: list[PathEvent]
    roadmap: Roadmap | None = field(repr=False)
    routes: list[Route] = field(repr=False)
    is_complete: bool = field(repr=False)

    @staticmethod
    def from_data(data: Plain) -> "CompliancePlan":
        """Convert the result of a job of the kind "compliance"."""
        if as_mapping(data, "a plan").get("version") != VERSION or "motors" not in data:
            raise InputError(f"this is not a plan of compliance, of version {VERSION}")
        return _plan_of(task_from_data(data["task"]), data["method"], data)

    @property
    def joint_names(self) -> list[str]:
        """The joints of the chain, from the ground outwards."""
        return self.task.joint_names

    @property
    def times(self) -> Floats:
        """Even steps from 0 to 1."""
        return np.arange(len(self.positions)) / self.task.steps

    def __str__(self) -> str:
        cost = f"costs {self.cost:.5g}"
        if self.method == "grid":
            return f"the best path on the grid {cost}. That is no proof that none is cheaper"
        if self.roadmap is None:
            return f"the path {cost}. It is planned locally, so another may be cheaper"
        count, kind = self.roadmap.routes, "routes"
        if self.roadmap.cycles is not None:
            count, kind = self.roadmap.cycles, "routes that are cycles"
        rest = "have higher bounds" if self.is_complete else "were left, at the search's limit"
        others = f", and the others {rest}" if len(self.routes) < count else ""
        return (
            f"the best path found {cost}. Of {count:,} {kind}, {len(self.routes):,} were solved"
            f"{others}. That is no proof that none is cheaper"
        )

    def setpoints(self) -> Setpoints:
        """Return what a robot is sent. Joints beyond the chain stay where they are."""
        model = self.task.robot._read()
        columns = columns_of(model)
        names = [name for name, _, _ in columns]
        present = [model.read(("joint", joint.name))[index] for _, joint, index in columns]
        rows = np.tile(present, (len(self.positions), 1))
        rows[:, [names.index(name) for name in self.joint_names]] = self.position_motors
        base = None
        if model.header.base is not None:
            X_WB = model.pose(model.header.base)
            base = np.tile(X_WB.xyz + X_WB.quat, (len(rows), 1))
        springs = zip(self.joint_names, self.compliances.T, strict=True)
        return Setpoints(Trajectory(names, rows, base), {n: 1 / c for n, c in springs if c.all()})

    def save(self, path: PathLike) -> None:
        """Write the setpoints as ".csv", timed within the robot's limits."""
        self.setpoints()._save(path, self.task.robot.column_limits(), self.stiffness_motors)

    def apply(self, robot: LinkageInterface, row: int) -> None:
        """Give a linkage one row's positions and springs. Rigid joints are locked there."""
        row = as_count(row, "the row", least=-len(self.positions), most=self.task.steps)
        arrays = (self.positions[row], self.compliances[row], self.position_motors[row])
        set_joints(as_linkage(robot), self.joint_names, *arrays)

    def plot(self, path: PathLike) -> None:
        """Draw the ellipses, the setpoints and any roadmap, as ".png", ".svg" or ".pdf"."""
        from linkwright.compliance.pictures import plot_plan  # Loading matplotlib is slow.

        plot_plan(self, path)


def plan_compliance(
    task: ComplianceTask, *, on: JobHost | None = None, progress: JobProgress | None = None
) -> CompliancePlan:
    """Plan the joints' positions and compliances along a task, by the task's method.

    Args:
        task: What is wanted.
        on: A client, to run it as a job of the services. The result is the same.
        progress: Is told the share that is done, from 0 to 1, and the stage.

    Raises:
        PathError: No whole path was found. It names the time and the cause.
    """
    return CompliancePlan.from_data(run_on(on, "compliance", as_task(task).to_data(), progress))


def improve(plan: CompliancePlan) -> CompliancePlan:
    """Slide a plan along the self-motions to the nearest minimum of its cost.

    It needs one spare freedom. An end that the plan's task does not fix is free.
    """
    from linkwright.compliance.planner import Planner  # It loads numba.

    if not isinstance(plan, CompliancePlan):
        raise InputError(f"improve takes a CompliancePlan, not {shown(plan)}")
    plan.task._require_one_spare("improving a plan")
    planner = Planner(plan.task)
    found = planner.polish(planner.space.points_of(plan.positions, plan.compliances, plan.times))
    if found is None:
        raise PathError("the plan's rows are too far apart to be improved. Give it more steps")
    better = _plan_of(plan.task, plan.method, found)
    return replace(better, roadmap=plan.roadmap, routes=plan.routes, is_complete=plan.is_complete)


def _plan_of(task: ComplianceTask, method: str, data: Plain) -> CompliancePlan:
    count = len(task.joint_names)
    adjustable = [name for name in task.joint_names if name in task.ranges]
    return CompliancePlan(
        task,
        method,
        data["cost"],
        data["error"],
        data["positions"],
        data["compliances"],
        data["motors"][:, :count],
        dict(zip(adjustable, data["motors"][:, count:].T, strict=True)),
        [PathEvent(kind, time, tuple(limits), size) for kind, time, limits, size in data["events"]],
        roadmap_of(data["chart"]) if "chart" in data else None,
        [Route(*route) for route in data.get("routes", ())],
        data.get("is_complete", False),
    )
