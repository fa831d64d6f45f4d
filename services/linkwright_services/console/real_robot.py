"""Pose the real links from the real joints alone, as a robot or a trajectory reports them."""

from collections import deque
from collections.abc import Mapping, Sequence

from linkwright.linkage import closures, mobility
from linkwright.linkage.elements import Joint
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of
from linkwright.spatial.pose import Pose
from linkwright_services.console.matching import Fitted


class RealRobot:
    """A tree of a model's real joints. The model's own tree may run through virtual ones.

    Where virtual joints are all that hold some real links together, the solver places them.
    """

    def __init__(self, model: Model) -> None:
        self._columns = columns_of(model)
        self._root = model.header.base or model.header.ground
        self._tree = _spanning_tree(model, self._root, {j.name for _, j, _ in self._columns})
        reached = {self._root, *(link for _, link in self._tree)}
        is_whole = all(j.parent in reached and j.child in reached for _, j, _ in self._columns)
        self._fitted = None if is_whole else Fitted(model)
        self.column_names = [name for name, _, _ in self._columns]

    def positions(self, model: Model) -> dict[str, float]:
        """Return where the model has each column."""
        return {name: closures.coordinates_of(model, j)[k] for name, j, k in self._columns}

    def poses(
        self, model: Model, positions: Mapping[str, float], X_WB: Pose | None = None
    ) -> dict[str, Pose]:
        """Return links' poses in the world. What is not given is as in the model.

        Args:
            model: Has the links and joints of the one that this was made from.
            positions: By column, in metres or radians.
            X_WB: The base of a floating robot.
        """
        if fitted := self._fitted:
            fitted.fit(positions, X_WB)
            return {k: fitted.model.pose(k) for k, link in model.links.items() if not link.virtual}
        moved: dict[str, list[float]] = {}
        for name, joint, index in self._columns:
            if name in positions:
                at = moved.setdefault(joint.name, list(closures.coordinates_of(model, joint)))
                at[index] = positions[name]
        poses = {self._root: X_WB or model.pose(self._root)}
        for joint, link in self._tree:
            X_PC = mobility.transform(
                joint, moved.get(joint.name) or model.read(("joint", joint.name))
            )
            is_child = link == joint.child
            poses[link] = (
                poses[joint.parent] @ X_PC if is_child else poses[joint.child] @ X_PC.inverse()
            )
        return poses


def _spanning_tree(model: Model, root: str, real: set[str]) -> list[tuple[Joint, str]]:
    """List each joint with the link that it reaches, parents first.

    Virtual welds come last: they are needed where an abstraction has cut a mechanism out, but
    one that pins a real link to the world says nothing about where the robot is.
    """
    tree: list[tuple[Joint, str]] = []
    reached: set[str] = set()
    pending: deque[tuple[Joint | None, str]] = deque([(None, root)])
    welds: deque[tuple[Joint | None, str]] = deque()
    while pending or welds:
        through, link = (pending or welds).popleft()
        if link in reached:
            continue
        reached.add(link)
        if through:
            tree.append((through, link))
        for joint in model.joints_at(link):
            step = (joint, joint.child if joint.parent == link else joint.parent)
            if joint.name in real or not joint.virtual:
                pending.append(step)
            elif joint.type == "fixed":
                welds.append(step)
    return tree


def as_base(row: Sequence[float] | None) -> Pose | None:
    """Convert a floating base's x, y, z, qx, qy, qz and qw."""
    return Pose(row[:3], quat=row[3:]) if row else None
