"""`linkwright compliance`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from linkwright.compliance import CompliancePlan, load_compliance_task
from linkwright.errors import InputError
from linkwright.formats.figures import FIGURE_SUFFIXES
from linkwright_clients.commands.files import check_writable
from linkwright_clients.commands.jobs import Placement, result_of
from linkwright_clients.terminal import printable, say

_MOST_SHOWN = 5


def compliance(
    file: Path | None,
    out: Path | None,
    plot: Path | None,
    method: str | None,
    as_json: bool,
    placement: Placement,
) -> None:
    """Plan, or take up an earlier job, and write the setpoints and the plot."""
    if (file is None) == (placement.job is None) or (placement.job and method):
        raise InputError("give either a TASK, or --job with no --method")
    if placement.detach and (out or plot or as_json):
        raise InputError("--detach writes nothing. Give --out, --plot or --json later, with --job")
    out = out or Path(f"{file.stem if file else 'compliance'}-setpoints.csv")
    if not placement.detach:
        check_writable(out, [".csv"])
        check_writable(plot or out.with_suffix(".png"), FIGURE_SUFFIXES)
    request = None
    if file:
        task = load_compliance_task(file)
        request = (replace(task, method=method) if method else task).to_data()
    if (data := result_of("compliance", request, file.name if file else "", placement)) is None:
        return
    plan, plot = CompliancePlan.from_data(data), plot or out.with_suffix(".png")
    plan.save(out)
    plan.plot(plot)
    print(json.dumps(_facts(plan)) if as_json else printable(_report(plan)))
    say(f"wrote {out} and {plot}")


def _facts(plan: CompliancePlan) -> dict[str, Any]:
    facts = {key: getattr(plan, key) for key in ("method", "cost", "error")}
    facts |= {"summary": str(plan), "events": [event._asdict() for event in plan.events]}
    if found := plan.roadmap:
        solved = [{"cost": route.cost, "bound": route.bound} for route in plan.routes]
        facts |= {"routes": found.routes, "cycles": found.cycles, "solved": solved}
    return facts


def _report(plan: CompliancePlan) -> str:
    lines = [str(plan)]
    for number, route in enumerate(plan.routes[:_MOST_SHOWN], 1):
        lines.append(f"  route {number}  cost {route.cost:<8.5g}  lower bound {route.bound:.5g}")
    for event in plan.events:
        verb = "meets" if event.kind == "limit" else "leaves"
        lines.append(f"  at t = {event.time:.4f} it {verb} {event.limits[0]}")
    return "\n".join(lines)
