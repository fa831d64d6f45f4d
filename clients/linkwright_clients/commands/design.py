"""`linkwright design`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from linkwright.errors import FileError, InputError
from linkwright.formats.figures import FIGURE_SUFFIXES
from linkwright.modular import DesignResult, load_design_task
from linkwright.modular.designing import Design
from linkwright_clients.commands.files import check_writable
from linkwright_clients.commands.jobs import Placement, result_of
from linkwright_clients.terminal import printable, say

_MOST_SHOWN = 5


def design(
    file: Path | None,
    out: Path | None,
    plot: Path | None,
    seed: int | None,
    as_json: bool,
    placement: Placement,
) -> None:
    """Search, or take up an earlier search, and report its best design."""
    if (file is None) == (placement.job is None) or (placement.job and seed is not None):
        raise InputError("give either a TASK, or --job with no --seed")
    if placement.detach and (out or plot or as_json):
        raise InputError("--detach writes nothing. Give --out, --plot or --json later, with --job")
    for path, suffixes in ((out, (".yaml", ".yml")), (plot, FIGURE_SUFFIXES)):
        if path:
            check_writable(path, suffixes)
    request = None
    if file:
        if out and out.resolve() == file.resolve():
            raise FileError("--out would replace the task file", out)
        task = load_design_task(file)
        request = (task if seed is None else replace(task, seed=seed)).to_data()
    if (data := result_of("design", request, file.name if file else "", placement)) is None:
        return
    result = DesignResult.from_data(data)
    if as_json:
        others = [_facts(other) for other in result.others]
        print(json.dumps(_facts(result.best) | {"others": others, "history": result.history}))
    else:
        print(printable(_report(result)))
    if out:
        result.best.assembly.save(out)
        say(f"wrote {out}")
    if plot:
        result.plot(plot)
        say(f"wrote {plot}")


def _facts(found: Design) -> dict[str, Any]:
    return {
        "cost": found.cost,
        "modules": found.assembly.modules,
        "connections": [connection._asdict() for connection in found.assembly.connections],
        "postures": found.postures,
        "fault": found.fault,
    }


def _report(result: DesignResult) -> str:
    assembly = result.best.assembly
    base, kind = next(iter(assembly.modules.items()))
    lines = [f"the best design found costs {result.best.cost:g}:", f"  {base}  {kind}  the base"]
    for each in assembly.connections:
        length = f", by a connector of {1000 * each.length:g} mm" if each.length else ""
        lines.append(
            f"  {each.child}  {assembly.modules[each.child]}  its {each.port} on "
            f"{each.parent_port} of {each.parent}{length}"
        )
    lines.append("its joints at each target, in radians or metres:")
    for number, posture in enumerate(result.best.postures, 1):
        lines.append(f"  {number}  " + "  ".join(f"{k} {v + 0.0:7.4f}" for k, v in posture.items()))
    lines += ["other designs that reach the targets:"] * bool(result.others)
    for other in result.others[:_MOST_SHOWN]:
        fault = f" (fails: {other.fault})" if other.fault else ""
        lines.append(f"  {other.cost:<5g} {_in_a_line(other)}{fault}")
    return "\n".join(lines)


def _in_a_line(found: Design) -> str:
    """The modules from the base on, and the ports between them, where designs often differ."""
    modules = found.assembly.modules
    joined = (
        f" ({each.parent_port} {each.port}) {modules[each.child]}"
        for each in found.assembly.connections
    )
    return next(iter(modules.values())) + "".join(joined)
