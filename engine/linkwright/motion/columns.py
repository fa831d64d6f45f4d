"""The columns of a model's trajectories."""

from linkwright.linkage.catalog import CATALOG, COORDINATES, RX
from linkwright.linkage.edits.goals import real_joints
from linkwright.linkage.elements import Joint
from linkwright.linkage.model import Model
from linkwright.motion.trajectory import ColumnLimits


def columns_of(model: Model) -> list[tuple[str, Joint, int]]:
    """List each column's name, its joint and the index of its coordinate."""
    columns = []
    for joint in real_joints(model):
        free = CATALOG[joint.type].free
        for index in free:
            name = joint.name if len(free) == 1 else f"{joint.name}.{COORDINATES[index]}"
            columns.append((name, joint, index))
    return columns


def column_limits(model: Model) -> dict[str, ColumnLimits]:
    """Return what each column must keep to."""
    return {
        name: ColumnLimits(j.lower[k], j.upper[k], j.speed, j.acceleration, angular=k >= RX)
        for name, j, k in columns_of(model)
    }
