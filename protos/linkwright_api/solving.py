"""Convert the solver's options, drives and results to and from messages."""

from collections.abc import Iterable
from dataclasses import replace

from linkwright.checks import as_choice, as_count
from linkwright.errors import ConflictError, InputError, RuleError
from linkwright.linkage.elements import MOST_SUB_PRIORITY, UNUSED, Goal, GoalKey
from linkwright.linkage.model import Model
from linkwright.linkage.positions import free_coordinates
from linkwright.motion.trajectory import Trajectory
from linkwright.solve.drives import Drive, check_drives
from linkwright.solve.options import DEFAULTS, Options, as_stride, checked_options
from linkwright.solve.result import PRIORITIES, STATUSES, Obstacle, SolveResult, Unmet
from linkwright_api import motions
from linkwright_api.v1 import solve_service_pb2 as pb
from linkwright_api.v1.model_pb2 import Constraint

_EXECUTORS = {"auto": pb.EXECUTOR_AUTO, "local": pb.EXECUTOR_LOCAL, "ray": pb.EXECUTOR_RAY}
_EXECUTOR_NAMES = {code: name for name, code in _EXECUTORS.items()}
_STATUS_CODES = {status: pb.Status.Value(f"STATUS_{status.upper()}") for status in STATUSES}
_STATUS_NAMES = {code: status for status, code in _STATUS_CODES.items()}
_DRIVEN = (("target", "link"), ("target", "joint"), ("lock", "joint"))
_LONGEST_BUDGET_SECONDS = 1e11  # A Duration holds little more.


def as_executor(value: object) -> str:
    """Return the name of an executor."""
    return as_choice(value, "executor", _EXECUTORS)


def options_to_message(options: Options, executor: str) -> pb.SolveOptions:
    """Convert the options of a call, and the name of its executor."""
    message = pb.SolveOptions(
        tolerance=options.tolerance,
        iterations=options.iterations,
        executor=_EXECUTORS[executor],
        stride=options.stride,
    )
    if options.seconds is not None:
        seconds = min(options.seconds, _LONGEST_BUDGET_SECONDS)
        message.time_budget.FromNanoseconds(round(seconds * 1e9))
    return message


def options_from_message(message: pb.SolveOptions) -> tuple[Options, str]:
    """Return checked options, and the name of the executor."""
    options = checked_options(
        message.tolerance if message.HasField("tolerance") else DEFAULTS.tolerance,
        message.iterations if message.HasField("iterations") else DEFAULTS.iterations,
        message.time_budget.ToNanoseconds() / 1e9 if message.HasField("time_budget") else None,
    )
    if message.HasField("stride"):
        options = options._replace(stride=as_stride(message.stride))
    return options, as_executor(_EXECUTOR_NAMES.get(message.executor or pb.EXECUTOR_AUTO))


def drive_to_message(drive: Drive) -> pb.Drive:
    """Convert one drive of a motion."""
    return pb.Drive(
        goal=Constraint(**drive.goal.key._asdict()),
        sub_priorities=drive.goal.sub_priorities,
        relative_to=drive.goal.relative_to or "",
        values=motions.array_to_message(drive.values),
    )


def drives_from_messages(
    messages: Iterable[pb.Drive], model: Model, may_be_empty: bool = False
) -> list[Drive]:
    """Return drives that are valid for `model`, which may have changed since they were made."""
    drives: dict[GoalKey, Drive] = {}
    for message in messages:
        key = GoalKey(message.goal.kind, message.goal.element, message.goal.name)
        what = f"the {key.kind} of {key.element} {key.name!r}"
        if key[:2] not in _DRIVEN or key in drives:
            raise InputError(f"{what} cannot be driven, or is driven twice")
        values = motions.array_from_message(message.values, f"the values of {what}")
        if values.shape[1:] != (6,) or len(message.sub_priorities) != 6:
            raise InputError(f"{what} needs six sub-priorities, and six values a step")
        drives[key] = Drive(_driven_goal(message, key, model, what), values)
    if drives or not may_be_empty:
        check_drives(list(drives.values()))
    return list(drives.values())


def result_to_message(result: SolveResult | Trajectory) -> pb.Outcome:
    """Convert what the solver said of a step or of a motion."""
    statuses = [result.status] if isinstance(result, SolveResult) else result.statuses
    return pb.Outcome(
        statuses=[_STATUS_CODES[status] for status in statuses],
        residuals=result.residuals,
        iterations=result.iterations,
        unmet=[
            pb.Unmet(
                constraint=Constraint(kind=unmet.kind, element=unmet.element, name=unmet.name),
                distance=unmet.distance,
                angle=unmet.angle,
                obstacles=[Constraint(**obstacle._asdict()) for obstacle in unmet.obstacles],
            )
            for unmet in result.unmet
        ],
    )


def result_from_message(message: pb.Outcome) -> SolveResult:
    """Convert the outcome of a step. Of a motion's, this keeps only the first status."""
    residuals = message.residuals
    return SolveResult(
        _STATUS_NAMES[message.statuses[0]],
        {priority: residuals[priority] for priority in PRIORITIES if priority in residuals},
        message.iterations,
        tuple(map(_unmet_from_message, message.unmet)),
    )


def solved_trajectory_from_message(message: pb.FollowResponse) -> Trajectory:
    """Convert the last response of a motion."""
    result = result_from_message(message.outcome)
    return replace(
        motions.trajectory_from_message(message.trajectory),
        statuses=tuple(_STATUS_NAMES[code] for code in message.outcome.statuses),
        residuals=result.residuals,
        iterations=result.iterations,
        unmet=result.unmet,
    )


def _unmet_from_message(message: pb.Unmet) -> Unmet:
    which = message.constraint
    obstacles = tuple(Obstacle(each.kind, each.element, each.name) for each in message.obstacles)
    return Unmet(which.kind, which.element, which.name, message.distance, message.angle, obstacles)


def _driven_goal(message: pb.Drive, key: GoalKey, model: Model, what: str) -> Goal:
    ranks = tuple(
        as_count(rank, f"a sub-priority of {what}", least=UNUSED, most=MOST_SUB_PRIORITY)
        for rank in message.sub_priorities
    )
    used = {index for index, rank in enumerate(ranks) if rank != UNUSED}
    reference = model.link(message.relative_to).name if message.relative_to else None
    if key.element == "joint":
        is_valid = reference is None and used <= set(free_coordinates(model.joint(key.name)))
    else:
        is_valid = model.link(key.name).name != (reference or model.header.ground)
    if not (is_valid and used):
        raise RuleError(f"{what} drives no coordinate, or one that cannot move")
    own = model.goals.get(key)
    if own is None and key.kind == "target":
        return Goal(*key, sub_priorities=ranks, relative_to=reference)
    if own is None or own.relative_to != reference:
        raise ConflictError(f"{what} is not in the model as the motion expects it")
    return own._replace(sub_priorities=ranks)
