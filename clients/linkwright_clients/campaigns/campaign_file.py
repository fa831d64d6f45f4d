"""Read a campaign file, and all that it names, into one plan."""

from collections.abc import Callable, Iterator, Mapping
from math import nan
from pathlib import Path

from linkwright.checks import as_choice
from linkwright.errors import FileError, MotionError
from linkwright.formats.quantities import Dimension
from linkwright.formats.text import Notices
from linkwright.formats.trajectory_file import read_trajectory
from linkwright.formats.yaml_tree import Node, read_yaml
from linkwright.motion.task import load_task
from linkwright.motion.trajectory import ColumnLimits, Trajectory
from linkwright_api.campaigns import DEEPEST_STEPS, MOST_ROUNDS, MOST_STEPS, SENSES, VERSION
from linkwright_api.models import model_of, model_to_json
from linkwright_api.motions import MOST_TRAJECTORY_VALUES, trajectory_to_message
from linkwright_api.v1.campaign_pb2 import CampaignPlan, CampaignStep
from linkwright_clients.campaigns.conditions import read_condition, read_sense

_PACE = ("speed", "seconds")
# Each kind of step, by its key, with the keys that may go with it beside `name`.
_KINDS = {
    "move": _PACE,
    "task": (*_PACE, "approach"),
    "trajectory": (*_PACE, "approach"),
    "wait": (),
    "stiffness": (),
    "confirm": (),
    "measure": ("as",),
    "if": ("then", "else"),
    "repeat": ("steps", "until"),
    "do": (),
    "fail": (),
}
_STEP_KEYS = {"name", *_KINDS, *(key for keys in _KINDS.values() for key in keys)}


class CampaignFile:
    """A campaign file, whose steps are read once its robot's joints are known.

    Attributes:
        robot: The robot that it names, if it names one.
    """

    def __init__(self, path: Path) -> None:
        document = read_yaml(path, Notices())
        if "version" in (entries := document.mapping("a campaign")):
            entries["version"].require_version(VERSION)  # A later version may have other keys.
        document.mapping(
            "a campaign", ("version", "robot", "sequences", "steps"), ("version", "steps")
        )
        self._entries = entries
        self.robot = entries["robot"].name("robot") if "robot" in entries else None

    def plan(self, joints: Mapping[str, ColumnLimits]) -> CampaignPlan:
        """Read the steps for a robot with these joints, and solve the tasks among them."""
        sequences, steps = self._entries.get("sequences"), self._entries["steps"]
        reader = _Reader(joints, sequences.mapping("sequences") if sequences else {})
        reader.plan.steps.extend(reader.steps(steps, 1))
        if not reader.plan.steps:
            raise steps.error("the campaign has no steps")
        return reader.plan


class _Reader:
    def __init__(self, joints: Mapping[str, ColumnLimits], sequences: Mapping[str, Node]) -> None:
        self.plan = CampaignPlan(version=VERSION)
        self._joints, self._sequences = joints, sequences
        self._indices: dict[tuple[str, Path], int] = {}
        self._step_count = self._value_count = 0

    def steps(self, node: Node | None, depth: int) -> list[CampaignStep]:
        if node is None:
            return []
        if depth > DEEPEST_STEPS:
            raise node.error(
                f"steps are nested deeper than the limit of {DEEPEST_STEPS}, or a sequence does "
                "itself"
            )
        return [step for item in node.items("steps") for step in self._step(item, depth)]

    def _step(self, node: Node, depth: int) -> Iterator[CampaignStep]:
        self._step_count += 1
        if self._step_count > MOST_STEPS:
            raise node.error(f"the campaign has more than the limit of {MOST_STEPS:,} steps")
        entries = node.mapping("a step", _STEP_KEYS)
        kinds = [key for key in entries if key in _KINDS]
        if len(kinds) != 1:
            raise node.error(
                f"a step does one thing, and this has {kinds[0]!r} and {kinds[1]!r}. "
                "Begin each step with a dash"
                if kinds
                else f"a step needs one of the keys {', '.join(map(repr, _KINDS))}"
            )
        (kind,) = kinds
        value = node.mapping(f"a {kind!r} step", ("name", kind, *_KINDS[kind]))[kind]
        name = entries["name"].name("name") if "name" in entries else ""
        step = CampaignStep(name=name, source=f"{node.path.name}:{node.line}")
        if kind == "do":
            with value.blamed():
                sequence = as_choice(value.name("do"), "sequence", self._sequences)
            yield from self.steps(self._sequences[sequence], depth + 1)
        elif kind in ("move", "task", "trajectory"):
            yield from self._motions(step, kind, entries)
        else:
            self._fill(step, kind, node, depth)
            yield step

    def _fill(self, step: CampaignStep, kind: str, node: Node, depth: int) -> None:
        needs = {"measure": ["as"], "repeat": ["steps"]}.get(kind, [])
        entries = node.mapping(f"a {kind!r} step", required=needs)
        value = entries[kind]
        if kind == "wait":
            step.wait = value.number("wait", "time")
        elif kind == "confirm":
            step.confirm = value.name("the text to confirm")
        elif kind == "fail":
            step.fail = value.name("the reason to fail")
        elif kind == "stiffness":
            step.stiffness.CopyFrom(self._joint_values(value, kind, _stiffness))
        elif kind == "measure":
            step.measure.sense.CopyFrom(read_sense(value, value.mapping(kind, SENSES), kind))
            step.measure.name = entries["as"].name("as")
        elif kind == "if":
            if "then" not in entries and "else" not in entries:
                raise node.error("an 'if' step needs the key 'then' or 'else'")
            step.branch.condition.CopyFrom(read_condition(value, self._dimension))
            step.branch.then.extend(self.steps(entries.get("then"), depth + 1))
            step.branch.otherwise.extend(self.steps(entries.get("else"), depth + 1))
        else:
            step.repeat.times = value.count("repeat", 1, MOST_ROUNDS)
            step.repeat.steps.extend(self.steps(entries["steps"], depth + 1))
            if "until" in entries:
                step.repeat.until.CopyFrom(read_condition(entries["until"], self._dimension))

    def _motions(
        self, step: CampaignStep, kind: str, entries: Mapping[str, Node]
    ) -> Iterator[CampaignStep]:
        if "speed" in entries:
            step.motion.speed = entries["speed"].number("speed")
        if kind == "move":
            step.motion.move.CopyFrom(self._joint_values(entries[kind], kind, _position))
        else:
            index = self._trajectory(entries[kind], kind)
            step.name = step.name or entries[kind].file(kind).name
            if "approach" in entries and entries["approach"].flag("approach"):
                step.motion.approach = index
                yield CampaignStep.FromString(step.SerializeToString())
            step.motion.follow = index
        if "seconds" in entries:
            step.motion.least_seconds = entries["seconds"].number("seconds", "time")
        yield step

    def _joint_values(
        self, node: Node, what: str, read: Callable[[Node, str, Dimension], float]
    ) -> CampaignStep.JointValues:
        values = {}
        for joint, value in node.mapping(what).items():
            with value.blamed():
                values[joint] = read(value, joint, self._dimension(joint))
        return CampaignStep.JointValues(joints=values)

    def _dimension(self, joint: str) -> Dimension:
        limits = self._joints[as_choice(joint, "joint of the robot named", self._joints)]
        return "angle" if limits.angular else "length"

    def _trajectory(self, node: Node, kind: str) -> int:
        """Add a file's motion to the plan, once, and return its index."""
        path = node.file(kind)
        if (kind, path) not in self._indices:
            trajectory, model_json = self._load(node, kind, path)
            self._value_count += trajectory.positions.size
            if self._value_count > MOST_TRAJECTORY_VALUES:
                raise node.error(
                    f"the motions hold more than the limit of {MOST_TRAJECTORY_VALUES:,} values"
                )
            self._indices[kind, path] = len(self.plan.paths)
            self.plan.paths.add(trajectory=trajectory_to_message(trajectory), model_json=model_json)
        return self._indices[kind, path]

    def _load(self, node: Node, kind: str, path: Path) -> tuple[Trajectory, bytes]:
        try:
            if kind == "trajectory":
                return read_trajectory(path, list(self._joints)), b""
            task = load_task(path)
            trajectory = task.follow()
            trajectory.require_converged()
        except FileError as error:
            raise error if error.line else node.error(error) from None
        except MotionError as error:
            raise MotionError(f"{node.path}:{node.line}: in {path.name}, {error}") from None
        return trajectory, model_to_json(model_of(task.robot))


def _position(node: Node, joint: str, dimension: Dimension) -> float:
    return node.number(f"the position of joint {joint!r}", dimension)


def _stiffness(node: Node, joint: str, dimension: Dimension) -> float:
    return nan if node.value == "usual" else node.number(f"the stiffness of joint {joint!r}")
