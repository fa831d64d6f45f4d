"""Convert arrays and trajectories to and from messages."""

from collections.abc import Iterable, Sequence
from math import prod

import numpy as np

from linkwright.checks import Floats, as_array, as_number
from linkwright.errors import InputError
from linkwright.linkage.closures import coordinates_of
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of
from linkwright.motion.trajectory import BASE_COLUMNS, Trajectory
from linkwright_api.v1 import common_pb2

MOST_TRAJECTORY_VALUES = 50_000_000  # 400 MB, which fits a message.
_MOST_DIMENSIONS = 4
_LEAST_SPEEDUP = 0.001


def as_speedup(value: object) -> float:
    """Return how many times faster than real time a simulated robot is to move."""
    return as_number(value, "the speedup", least=_LEAST_SPEEDUP)


def check_trajectory_size(steps: int, columns: int) -> None:
    """Refuse, before it is solved, a motion whose trajectory no message could hold."""
    if steps * (columns + len(BASE_COLUMNS)) > MOST_TRAJECTORY_VALUES:
        raise InputError(
            f"{steps:,} steps of {columns:,} joints are more than the {MOST_TRAJECTORY_VALUES:,} "
            "values that one call can return. Send the motion in parts."
        )


def array_to_message(array: Floats) -> common_pb2.Array:
    """Convert an array of any shape."""
    return common_pb2.Array(shape=array.shape, values=np.asarray(array, "<f8").tobytes())


def array_from_message(message: common_pb2.Array, what: str) -> Floats:
    """Return a new array of finite numbers. `what` names it in an error."""
    shape, values = tuple(message.shape), message.values
    is_sane = len(shape) <= _MOST_DIMENSIONS and prod(max(n, 1) for n in shape) < 2**31
    if not is_sane or len(values) != 8 * prod(shape):
        raise InputError(f"the shape of {what} does not fit its {len(values)} bytes")
    return as_array(np.frombuffer(values, "<f8").reshape(shape).copy(), what)


def trajectory_to_message(trajectory: Trajectory) -> common_pb2.Trajectory:
    """Convert the rows of a trajectory, without what the solver said of them."""
    return common_pb2.Trajectory(
        joint_names=trajectory.joint_names,
        positions=array_to_message(trajectory.positions),
        base=None if trajectory.base is None else array_to_message(trajectory.base),
        times=None if trajectory.times is None else array_to_message(trajectory.times),
    )


def trajectory_from_message(message: common_pb2.Trajectory) -> Trajectory:
    """Return a trajectory whose arrays are finite and fit each other."""
    names = list(message.joint_names)
    positions = array_from_message(message.positions, "the trajectory's positions")
    if positions.ndim != 2 or positions.shape[1] != len(names):
        raise InputError(f"the trajectory's positions must have {len(names)} columns")

    def per_row(array: common_pb2.Array, what: str, *row_shape: int) -> Floats:
        values = array_from_message(array, f"the trajectory's {what}")
        if values.shape != (shape := (len(positions), *row_shape)):
            raise InputError(f"the trajectory's {what} must have shape {shape}")
        return values

    base = per_row(message.base, "base", len(BASE_COLUMNS)) if message.HasField("base") else None
    times = per_row(message.times, "times") if message.HasField("times") else None
    return Trajectory(names, positions, base, times)


def join_reports(pieces: Sequence[Trajectory]) -> Trajectory:
    """Put together the timed rows that a robot reported, of which there is at least one."""

    def stacked(arrays: Iterable[Floats | None]) -> Floats | None:
        present = [array for array in arrays if array is not None]
        return np.concatenate(present) if present else None

    return Trajectory(
        pieces[0].joint_names,
        np.vstack([piece.positions for piece in pieces]),
        stacked(piece.base for piece in pieces),
        stacked(piece.times for piece in pieces),
    )


def present_row(model: Model) -> Trajectory:
    """Return a model's pose as a trajectory of one row."""
    columns = columns_of(model)
    row = [coordinates_of(model, joint)[index] for _, joint, index in columns]
    X_WB = None if model.header.base is None else model.pose(model.header.base)
    base = None if X_WB is None else np.array([X_WB.xyz + X_WB.quat])
    return Trajectory([name for name, _, _ in columns], np.array([row], dtype=float), base)
