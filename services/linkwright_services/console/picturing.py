"""Work out what a tab's scene should show."""

from collections.abc import Mapping, Sequence

from linkwright.linkage.model import Model
from linkwright.spatial.pose import Pose
from linkwright_services.console.condition import KINDS, Condition, Element
from linkwright_services.console.contact_plans import survey_at
from linkwright_services.console.real_robot import RealRobot, as_base
from linkwright_services.console.scene import palette
from linkwright_services.console.scene.palette import Colour
from linkwright_services.console.scene.stage import Picture, Poses
from linkwright_services.console.scene.survey import Survey
from linkwright_services.console.tab import Tab
from linkwright_services.console.workspace import Snapshot

_SAME = 2e-3  # In metres or radians. A robot this near to its model would only flicker through it.


class Picturer:
    """Keeps the poses of the robot and of the ghost for as long as they stay the same."""

    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._model = Model()
        self._real = RealRobot(self._model)
        self._posed: dict[str, tuple[object, Poses]] = {}

    def note(self, model: Model) -> None:
        """Take the next revision."""
        last = self._model
        if (model.links, model.joints, model.header) != (last.links, last.joints, last.header):
            self._real, self._posed = RealRobot(model), {}
            self._tab.pilot.fit(self._real.column_names)
        self._model = model

    def picture(self, snapshot: Snapshot, condition: Condition) -> Picture:
        """Describe the scene, for the revision that was noted last."""
        tab, view, model = self._tab, self._tab.view, snapshot.model
        selected = view.selected if view.selected and view.selected.is_in(model) else None
        is_adding, ghost = view.panel == "add", self._ghost()
        return Picture(
            model,
            snapshot.meshes,
            condition,
            view.camera,
            selected,
            self._marked(),
            selected if tab.may_edit and not is_adding else None,
            view.turns,
            self._measured(always=ghost is not None),
            ghost,
            view.draft.frame(model, selected) if is_adding and not view.draft.is_pinch else None,
            tab.opened().survey.value,
            None if ghost is None else self._ghost_survey(),
        )

    def _ghost_survey(self) -> Survey | None:
        if (recorded := self._tab.opened().recorded) and (plan := recorded.plan):
            return survey_at(plan, min(self._tab.view.step, len(plan) - 1))
        return None

    def _marked(self) -> dict[Element, Colour]:
        tab, model = self._tab, self._model
        marked = {
            Element("link", goal.name): palette.LOCKED
            for goal in model.goals.values()
            if (goal.kind, goal.element) == ("lock", "link")
        }
        for element, holder in tab.claimed.items():
            if holder != tab.visitor.name and element.is_in(model):
                marked[element] = palette.CLAIMED
                if element.kind == "joint":
                    marked[Element("link", model.joints[element.name].child)] = palette.CLAIMED
        if outcome := tab.opened().outcome:
            unmet = [one for one in outcome.unmet if one.element in KINDS]
            marked |= {Element.of(one.element, one.name): palette.BROKEN for one in unmet}
        return marked

    def _ghost(self) -> Poses | None:
        tab, recorded = self._tab, self._tab.opened().recorded
        if recorded is None or tab.view.panel != "motion" or tab.pilot.following:
            return None
        path = recorded.trajectory
        step = min(tab.view.step, len(path) - 1)
        positions = dict(zip(path.joint_names, path.positions[step].tolist(), strict=True))
        return self._poses(
            "ghost", positions, None if path.base is None else path.base[step].tolist()
        )

    def _measured(self, always: bool) -> Poses | None:
        robot, model = self._tab.pilot.robot, self._model
        if robot is None:
            return None
        apart = [
            abs(robot.positions.get(k, at) - at) for k, at in self._real.positions(model).items()
        ]
        if model.header.base and (X_WB := as_base(robot.base)):
            apart.append(abs(X_WB.matrix - model.pose(model.header.base).matrix).max())
        is_shown = always or max(apart, default=0.0) > _SAME
        return self._poses("robot", robot.positions, robot.base) if is_shown else None

    def _poses(
        self, key: str, positions: Mapping[str, float], base: Sequence[float] | None
    ) -> Mapping[str, Pose]:
        if key not in self._posed or self._posed[key][0] != (positions, base):
            X_WB = as_base(base) if self._model.header.base else None
            self._posed[key] = ((positions, base), self._real.poses(self._model, positions, X_WB))
        return self._posed[key][1]
