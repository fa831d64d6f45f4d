"""`linkwright contact hold`, `build`, `plan` and `draw`."""

import json
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from linkwright.checks import as_choice, shown
from linkwright.contact import (
    ContactMap,
    ContactPlan,
    ContactTask,
    Hold,
    advise,
    best_posture,
    hold,
    load_contact_task,
    load_map,
    load_plan,
)
from linkwright.errors import InputError, MotionError
from linkwright.formats.figures import FIGURE_SUFFIXES
from linkwright.interface import LinkageInterface
from linkwright_clients.commands.files import check_spares, check_writable
from linkwright_clients.commands.jobs import Placement, result_of
from linkwright_clients.terminal import counted, printable, say


class Question(NamedTuple):
    """The flags that say what plan is wanted."""

    start: str
    goal: str
    limits: list[str]
    cost: str


def show_hold(
    file: Path, name: str | None, flags: list[str], with_advice: bool, as_json: bool
) -> None:
    """Print what holds a pose, and what would hold it better."""
    task = load_contact_task(file)
    pose, limits = task.robot if name is None else _pose(task, name), _limits(task, flags)
    found = hold(task, pose, limits=limits)
    best = best_posture(task, pose, limits=limits) if with_advice else None
    advice = advise(task, pose, limits=limits) if with_advice else {}
    if as_json:
        more = best and {"best": _facts(best), "advice": {k: _facts(v) for k, v in advice.items()}}
        print(json.dumps(_facts(found) | (more or {})))
    else:
        lines = [f"this pose: {_needs(found)}"]
        lines += [f"  joint {motor}: {torque:z.3f}" for motor, torque in found.torques.items()]
        for point, (x, y, z) in found.forces.items():
            lines.append(f"  point {point}: ({x:z.3f}, {y:z.3f}, {z:z.3f}) N")
        lines += [f"the best posture on these contacts: {_needs(best)}"] if best else []
        lines += [f"with {point} too: {_needs(each)}" for point, each in advice.items()]
        print(printable("\n".join(lines)))
    if found.reason:
        raise MotionError(f"the pose cannot be held: {found.reason}")


def build(file: Path | None, out: Path | None, placement: Placement) -> None:
    """Build a map, or take up an earlier build, and write it."""
    if (file is None) == (placement.job is None):
        raise InputError("give either a TASK or --job")
    if placement.detach and out:
        raise InputError("--detach writes nothing. Give --out later, with --job")
    if out:
        _check_out(out, file)
    elif not placement.detach:
        raise InputError("give --out FILE, for the map")
    request = load_contact_task(file).to_data() if file else None
    data = result_of("contact_map", request, file.name if file else "", placement)
    if out:
        (chart := ContactMap.from_data(data)).save(out)
        say(f"wrote {out}: {chart}")


def plan(
    file: Path, chart: Path, question: Question, out: Path | None, plot: Path | None, as_json: bool
) -> None:
    """Ask a map for a plan, and report it."""
    if out:
        _check_out(out, file, chart)
    if plot:
        check_writable(plot, FIGURE_SUFFIXES)
    task = load_contact_task(file)
    start, goal = _pose(task, question.start), _pose(task, question.goal)
    limits = _limits(task, question.limits)
    found = load_map(chart, task).plan(start, goal, limits=limits, cost=question.cost)
    _report(found, as_json)
    if out:
        found.save(out)
        say(f"wrote {out}")
    if plot:
        found.plot(plot)
        say(f"wrote {plot}")


def draw(file: Path, out: Path) -> None:
    """Draw a plan that was saved."""
    check_writable(out, FIGURE_SUFFIXES)
    load_plan(file).plot(out)
    say(f"wrote {out}")


def _check_out(out: Path, *inputs: Path | None) -> None:
    check_writable(out, [".json"])
    for source in filter(None, inputs):
        check_spares(out, source, "a file that this command reads")


def _pose(task: ContactTask, name: str) -> LinkageInterface:
    return task.poses[as_choice(name, "pose in the task named", task.poses)]


def _limits(task: ContactTask, flags: list[str]) -> dict[str, float]:
    every, named = {}, {}
    for flag in flags:
        joint, is_named, text = flag.rpartition("=")
        try:
            limit = float(text)
        except ValueError:
            raise InputError(f"--limit takes a number or JOINT=NUMBER, not {shown(flag)}") from None
        if is_named:
            named[joint] = limit
        else:
            every = dict.fromkeys(task.motors, limit)
    return every | named


def _needs(found: Hold) -> str:
    if found.utilisation == inf:
        return "no forces hold it"
    share = f", at {found.utilisation:.1%} of the limits" if found.utilisation else ""
    return f"the peak torque is {found.peak_torque:.3f}{share}"


def _facts(found: Hold) -> dict[str, Any]:
    is_held = found.utilisation < inf
    return {
        "reason": found.reason,
        "utilisation": found.utilisation if is_held else None,
        "peak_torque": found.peak_torque if is_held else None,
        "torques": found.torques,
        "forces": found.forces,
        "positions": found.pose.positions(),
    }


def _report(found: ContactPlan, as_json: bool) -> None:
    peaks = dict(zip(found.motors, abs(found.torques).max(axis=0).tolist(), strict=True))
    if as_json:
        events = [event._asdict() for event in found.events]
        print(json.dumps({"rows": len(found), "events": events, "peak_torques": peaks}))
        return
    lines = [f"step {event.row:>5,}  {event}" for event in found.events]
    listed = ", ".join(f"{motor} {peak:.3g}" for motor, peak in peaks.items())
    lines.append(f"{counted(len(found) - 1, 'step')}; the peak torques are {listed}")
    print(printable("\n".join(lines)))
