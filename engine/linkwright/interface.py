"""What a linkage can do, whether it is in this process or shared through the services."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import wraps
from os import PathLike
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec

from numpy.typing import ArrayLike

from linkwright.analyze import Plan
from linkwright.analyze.freedom import Freedom
from linkwright.checks import as_list, check_progress, shown
from linkwright.errors import InputError, RuleError
from linkwright.formats import native
from linkwright.linkage import closures, edits
from linkwright.linkage.catalog import CATALOG
from linkwright.linkage.edit import Edit, apply_edits, edit_from_call
from linkwright.linkage.elements import Joint, Link, SubLinkage
from linkwright.linkage.grafting import extracted
from linkwright.linkage.model import Model
from linkwright.linkage.positions import Position, PositionLike, to_position
from linkwright.motion.columns import column_limits
from linkwright.motion.reach import Reach, goals_from, reach_of
from linkwright.motion.trajectory import ColumnLimits, Trajectory
from linkwright.solve.drives import Drive, drives_from
from linkwright.solve.options import (
    ITERATIONS,
    STRIDE,
    TOLERANCE,
    Options,
    as_stride,
    checked_options,
)
from linkwright.solve.result import SolveResult
from linkwright.spatial.pose import Numbers, Pose, PoseLike

if TYPE_CHECKING:
    from linkwright.local import Linkage
    from linkwright.solve.sampling import AbstractionCheck
    from linkwright.wholebody.stance import Stance

Arguments = ParamSpec("Arguments")
Progress = Callable[[int, int], None]  # Called with the steps done, and the steps in all.


def _method(
    function: Callable[Concatenate[Model, Arguments], None],
) -> Callable[Concatenate["LinkageInterface", Arguments], None]:
    """Offer an edit as a method."""
    name = function.__name__

    @wraps(function)
    def method(self: "LinkageInterface", /, *args: Any, **kwargs: Any) -> None:
        self._call(name, args, kwargs)

    return method


class LinkageInterface(ABC):
    """The methods of a linkage. Each call that changes it applies whole, and is one undo step."""

    add_link = _method(edits.links.add_link)
    rename_link = _method(edits.links.rename_link)
    remove_link = _method(edits.links.remove_link)
    split = _method(edits.links.split)
    merge = _method(edits.links.merge)
    add_shape = _method(edits.robot.add_shape)
    set_base = _method(edits.robot.set_base)

    add_joint = _method(edits.joints.add_joint)
    rename_joint = _method(edits.joints.rename_joint)
    remove_joint = _method(edits.joints.remove_joint)
    set_type = _method(edits.joints.set_type)
    set_limits = _method(edits.joints.set_limits)
    set_motor_limits = _method(edits.joints.set_motor_limits)
    set_closure_priority = _method(edits.joints.set_closure_priority)
    couple = _method(edits.joints.couple)
    uncouple = _method(edits.joints.uncouple)

    make_tree = _method(edits.topology.make_tree)
    make_closure = _method(edits.topology.make_closure)
    set_parent = _method(edits.topology.set_parent)
    set_child = _method(edits.topology.set_child)
    invert = _method(edits.topology.invert)
    make_ground = _method(edits.topology.make_ground)

    reposition_link = _method(edits.frames.reposition_link)
    reposition_joint = _method(edits.frames.reposition_joint)
    restructure = _method(edits.frames.restructure)

    set_positions = _method(edits.state.set_positions)
    set_link_pose = _method(edits.state.set_link_pose)

    lock_joint = _method(edits.goals.lock_joint)
    lock_link = _method(edits.goals.lock_link)
    unlock_joint = _method(edits.goals.unlock_joint)
    unlock_link = _method(edits.goals.unlock_link)
    set_joint_target = _method(edits.goals.set_joint_target)
    set_link_target = _method(edits.goals.set_link_target)
    clear_joint_target = _method(edits.goals.clear_joint_target)
    clear_link_target = _method(edits.goals.clear_link_target)
    set_posture = _method(edits.goals.set_posture)
    set_link_posture = _method(edits.goals.set_link_posture)
    clear_posture = _method(edits.goals.clear_posture)

    set_spring = _method(edits.energy.set_spring)
    remove_spring = _method(edits.energy.remove_spring)
    set_mass = _method(edits.energy.set_mass)
    set_gravity = _method(edits.energy.set_gravity)

    add_contact = _method(edits.contacts.add_contact)
    add_wheel = _method(edits.contacts.add_wheel)
    add_obstacle = _method(edits.guards.add_obstacle)
    allow_collision = _method(edits.guards.allow_collision)
    keep_balance = _method(edits.guards.keep_balance)
    limit_rates = _method(edits.guards.limit_rates)
    set_aim = _method(edits.aims.set_aim)
    clear_aim = _method(edits.aims.clear_aim)
    prefer_manipulability = _method(edits.aims.prefer_manipulability)
    prefer_midrange = _method(edits.aims.prefer_midrange)
    clear_preferences = _method(edits.aims.clear_preferences)

    attach_module = _method(edits.modules.attach_module)
    connect_modules = _method(edits.modules.connect_modules)
    detach_module = _method(edits.modules.detach_module)

    encapsulate = _method(edits.sublinkages.encapsulate)
    dissolve = _method(edits.sublinkages.dissolve)
    set_disposition = _method(edits.sublinkages.set_disposition)
    attach = _method(edits.abstraction.attach)
    abstract = _method(edits.abstraction.abstract)

    # An open batch: the model as its edits leave it, and those edits.
    _draft: tuple[Model, list[Edit]] | None = None

    def keep_clearance(
        self,
        distance: float | None = 0.02,
        *,
        own: float | None = None,
        hulls: Mapping[str, Sequence[Numbers]] | None = None,
    ) -> None:
        """Keep links apart from each other and from obstacles, whatever the targets ask.

        It reads the model's meshes here, and the edit carries a convex hull of each.

        Args:
            distance: The least between any two, in metres. None stops keeping it.
            own: A distance between the robot's own links, which are often built closer than that.
            hulls: By the path of a mesh, corners to use in place of reading it.
        """
        from linkwright.collision.hulls import with_hulls

        every = None if distance is None else with_hulls(self._read(), hulls)
        self._call("keep_clearance", (distance,), {"own": own, "hulls": every})

    def apply(self, edits: Iterable[Edit]) -> None:
        """Apply edits that are given as data: all of them, or none."""
        batch = as_list(list(edits) if isinstance(edits, Iterator) else edits, "edits")
        if self._draft is None:
            self._apply(batch)
        else:
            apply_edits(self._draft[0], batch)
            self._draft[1].extend(one.plain() for one in batch)  # The caller may reuse its arrays.

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Make the edits in a `with` block one: all of them apply at its end, or none does.

        Inside the block, queries see the edits so far. Solving and undoing wait until after it.
        """
        outer = self._draft
        draft: tuple[Model, list[Edit]] = (self._read().copy(), [])
        self._draft = draft
        try:
            yield
        finally:
            self._draft = outer
        if draft[1]:
            self.apply(draft[1])

    def undo(self) -> None:
        """Take back the last call that changed the model: an edit, a batch, a solve or a follow."""
        self._refuse_in_batch("undo")
        self._undo()

    def redo(self) -> None:
        """Make again the last change that `undo` took back."""
        self._refuse_in_batch("redo")
        self._redo()

    def solve(
        self,
        *,
        tolerance: float = TOLERANCE,
        iterations: int = ITERATIONS,
        seconds: float | None = None,
    ) -> SolveResult:
        """Move the joints to meet every constraint, as far as the priorities allow.

        Args:
            tolerance: How near counts as met, in metres and radians.
            iterations: The budget of each group. Past it the status is "timeout".
            seconds: A budget of time as well. A result that it cuts short is not repeatable.
        """
        if self._draft is not None:
            self._refuse_in_batch("solve")
        return self._solve(checked_options(tolerance, iterations, seconds))

    def follow(
        self,
        *,
        links: Mapping[str, ArrayLike | Sequence[Pose]] | None = None,
        joints: Mapping[str, ArrayLike | Mapping[str, ArrayLike]] | None = None,
        locks: Mapping[str, ArrayLike | Mapping[str, ArrayLike]] | None = None,
        tolerance: float = TOLERANCE,
        iterations: int = ITERATIONS,
        seconds: float | None = None,
        progress: Progress | None = None,
    ) -> Trajectory:
        """Solve for a series of targets, and return one row for each.

        A link or joint that has a target keeps that target's settings, and the target ends at its
        last value. One that has none is driven for this motion only.

        Args:
            links: World poses, shape (n, 4, 4); or positions, shape (n, 3).
            joints: Positions, shape (n,) or (n, coordinates); or such lists by coordinate name.
            locks: Likewise for locked joints, whose locks then move.
            tolerance: As for `solve`.
            iterations: The budget of each group at each step.
            seconds: A budget of time for the whole motion.
            progress: Called now and then with the steps done and the steps in all.
        """
        self._refuse_in_batch("follow")
        check_progress(progress)
        options = checked_options(tolerance, iterations, seconds)
        return self._follow(drives_from(self._read(), links, joints, locks), options, progress)

    def reach(
        self,
        *,
        links: Mapping[str, PoseLike | Numbers] | None = None,
        joints: Mapping[str, PositionLike] | None = None,
        locks: Mapping[str, PositionLike] | None = None,
        stride: float = STRIDE,
        tolerance: float = TOLERANCE,
        iterations: int = ITERATIONS,
        seconds: float | None = None,
    ) -> Reach:
        """Plan a safe path to these goals and the model's own, and leave the model at its end.

        The planner is local: it slides along what is in its way, and may stall behind it.

        Args:
            links: A world pose for each, or three numbers to leave its rotation free.
            joints: A position for each.
            locks: Likewise for locked joints, whose locks then move.
            stride: The most that a joint moves from row to row, in metres or radians.
            tolerance: As for `solve`.
            iterations: The budget. Past it, the plan stalls.
            seconds: A budget of time as well.
        """
        self._refuse_in_batch("reach")
        options = checked_options(tolerance, iterations, seconds)._replace(stride=as_stride(stride))
        model = self._read()
        return reach_of(self._follow(goals_from(model, links, joints, locks), options, None), model)

    def stance(self) -> "Stance":
        """Survey the present pose: its balance, contact forces, Jacobians and nearest pairs."""
        from linkwright.wholebody.stance import Stance

        return Stance(self._read())

    def analyze(self) -> Plan:
        """Split the constraints into rounds of independent groups."""
        self._refuse_in_batch("analyze")
        return self._analyze()

    def freedom(self) -> list[list[Freedom]]:
        """Count, for each group of `analyze().rounds`, what is left free at the present pose."""
        self._refuse_in_batch("freedom")
        return self._freedom()

    def check_abstraction(
        self, name: str, *, samples: int = 200, seed: int = 0
    ) -> "AbstractionCheck":
        """Look for positions of an interface that its mechanism cannot follow. Nothing moves.

        Args:
            name: The sub-linkage whose joints are the interface.
            samples: How many positions within its limits to try, the corners first.
            seed: Chooses the rest.
        """
        from linkwright.solve.sampling import check_abstraction  # It builds on this class.

        return check_abstraction(self.copy(), name, samples, seed)

    def drawing(self, format: str = "svg") -> str:
        """Draw the graph of links and joints, as "svg" or as Graphviz's "dot"."""
        from linkwright.analyze.drawing import draw

        return draw(self._read(), format)

    def positions(self) -> dict[str, Position]:
        """Return the position of every joint that can move, in metres and radians.

        A joint with several coordinates has a tuple, in the order of `Joint.coordinates`.
        """
        model = self._read()
        return {
            name: to_position(joint, closures.coordinates_of(model, joint))
            for name, joint in model.joints.items()
            if CATALOG[joint.type].free
        }

    def pose(self, link: str) -> Pose:
        """Return a link's pose in the world."""
        model = self._read()
        return model.pose(model.link(link).name)

    def gap(self, joint: str) -> tuple[float, float]:
        """Return how far a closure has come apart, in metres and radians."""
        model = self._read()
        return closures.gap(model, model.joint(joint))

    def link(self, name: str) -> Link:
        """Describe a link."""
        return self._read().link(name)

    def joint(self, name: str) -> Joint:
        """Describe a joint."""
        return self._read().joint(name)

    def sublinkage(self, name: str) -> SubLinkage:
        """Describe a sub-linkage."""
        return self._read().sublinkage(name)

    def link_names(self) -> list[str]:
        """List the links, oldest first."""
        return list(self._read().links)

    def joint_names(self) -> list[str]:
        """List the joints, fixed ones too, oldest first."""
        return list(self._read().joints)

    def closure_names(self) -> list[str]:
        """List the joints that close loops."""
        model = self._read()
        return [name for name, joint in model.joints.items() if not model.is_tree(joint)]

    def sublinkage_names(self) -> list[str]:
        """List the sub-linkages, at every depth."""
        return list(self._read().sublinkages)

    def named_poses(self) -> dict[str, dict[str, Position]]:
        """Return the poses that the robot file names, each ready for `set_positions`."""
        return {
            name: {joint: at[0] if len(at) == 1 else at for joint, at in pairs}
            for name, pairs in self._read().header.named_poses
        }

    def column_limits(self) -> dict[str, ColumnLimits]:
        """Return the limits of each column of this model's trajectories."""
        return column_limits(self._read())

    @property
    def notices(self) -> list[str]:
        """What the reader of the robot file had to say."""
        return list(self._read().header.notices)

    def copy(self) -> "Linkage":
        """Return an equal linkage in this process, with nothing to undo."""
        from linkwright.local import from_model  # It builds on this class.

        return from_model(self._read().copy())

    def extract(self, sublinkage: str) -> "Linkage":
        """Copy a sub-linkage out as a part, to `save` or to `attach` elsewhere.

        The link that it hangs from becomes the part's "world". Other outside links that its joints
        reach are in the part too, bare, for `attach` to `connect`.
        """
        from linkwright.local import from_model

        return from_model(extracted(self._read(), sublinkage))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the whole model to a ".json" file, or export it as ".urdf" or ".xml" (MJCF)."""
        from linkwright.formats.files import save_model

        save_model(self._read(), path)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LinkageInterface):
            return NotImplemented
        return native.are_equal(self._read(), other._read())

    def _read(self) -> Model:
        """Return the model to answer a query from. Do not change it."""
        return self._current() if self._draft is None else self._draft[0]

    def _document(self) -> dict[str, Any]:
        return native.model_to_data(self._read())

    def _call(self, name: str, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> None:
        self.apply([edit_from_call(name, args, kwargs)])

    def _refuse_in_batch(self, call: str) -> None:
        if self._draft is not None:
            raise RuleError(f"a batch holds edits only, so call {call} after it")

    @abstractmethod
    def _current(self) -> Model: ...

    @abstractmethod
    def _apply(self, edits: Sequence[Edit]) -> None: ...

    @abstractmethod
    def _undo(self) -> None: ...

    @abstractmethod
    def _redo(self) -> None: ...

    @abstractmethod
    def _solve(self, options: Options) -> SolveResult: ...

    @abstractmethod
    def _follow(
        self, drives: Sequence[Drive], options: Options, progress: Progress | None
    ) -> Trajectory: ...

    @abstractmethod
    def _analyze(self) -> Plan: ...

    @abstractmethod
    def _freedom(self) -> list[list[Freedom]]: ...


def as_linkage(value: object, what: str = "the robot") -> LinkageInterface:
    """Return a linkage, local or shared."""
    if not isinstance(value, LinkageInterface):
        raise InputError(f"{what} must be a linkage, not {shown(value)}")
    return value
