"""Show one run's figures: as tables, as a plot, and in the manual."""

import os
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from goals import ROWS, SCENES, Figures, Row, number
from peers.process import PEERS
from scaling import FAMILIES


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    gib = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{next(names, platform.machine())}, {os.cpu_count()} cores, {gib:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}"
    )


def rows_of(sections: Mapping[str, Figures]) -> list[Row]:
    return [row for name, figures in sections.items() for row in ROWS[name](figures)]


def tables(sections: Mapping[str, Figures]) -> str:
    """Write the figures as Markdown that also reads well in a terminal."""
    header = ("Measure", "Result", "Must reach", "Aim for", "Verdict", "Behind it")
    cells = list(map(_cells, rows_of(sections)))
    used = [k for k in range(len(header)) if not cells or any(row[k] for row in cells)]
    text = _table([header[k] for k in used], [[row[k] for k in used] for row in cells])
    if "peers" in sections:
        header = ("Scene", "Peer", "ms a waypoint", "Iterations", "Fastest setting")
        text += "\n\n" + _table(header, _peer_cells(sections["peers"]))
    if any(key.startswith("estimate.") for key in sections.get("cluster", ())):
        text += "\n\n" + _across_machines(sections["cluster"])
    return text


def write_between_markers(page: Path, part: str, text: str) -> None:
    begin, end = f"<!-- {part}: begin -->", f"<!-- {part}: end -->"
    before, _, rest = page.read_text(encoding="utf-8").partition(begin)
    _, found, after = rest.partition(end)
    if not found:
        raise ValueError(f"{page} needs the lines {begin} and {end}")
    page.write_text(f"{before}{begin}\n\n{text}\n\n{end}{after}", encoding="utf-8")


def plot(sections: Mapping[str, Figures], file: Path) -> None:
    """Draw time against size, from the sections "growth" and, if it was run, "peers"."""
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    by_iteration, by_waypoint = figure.subplots(1, 2)
    growth = sections["growth"]
    for family, label, joints_each in (("blocks", "tower", 8), ("legs", "planted legs", 6)):
        sizes = FAMILIES[family][1]
        joints = [joints_each * size for size in sizes]
        times = [growth[f"{family}{size}.iteration_ms"] for size in sizes]
        by_iteration.loglog(joints, times, marker="o", label=label)
    linear = [times[0] * count / joints[0] for count in joints]
    by_iteration.loglog(joints, linear, ":", color="grey", label="linear growth")
    by_iteration.set(title="linkwright by model size", xlabel="joints", ylabel="ms an iteration")

    ours = {
        size: growth[f"blocks{size}.iteration_ms"] * growth[f"blocks{size}.iterations"]
        for size in FAMILIES["blocks"][1]
    }
    by_waypoint.loglog(list(ours), list(ours.values()), marker="o", label="linkwright")
    for colour, peer in enumerate(PEERS if "peers" in sections else (), 2):
        times = [sections["peers"][f"tower{size}.{peer}.ms"] for size in (15, 50)]
        by_waypoint.loglog((15, 50), times, marker="s", color=f"C{colour}", label=peer)
    by_waypoint.set(title="The swaying tower", xlabel="blocks", ylabel="ms a waypoint")
    for panel in (by_iteration, by_waypoint):
        panel.grid(alpha=0.3)
        panel.legend()
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=110)


def _cells(row: Row) -> tuple[str, ...]:
    sign = "≥" if row.more_is_better else "≤"
    must = "" if row.must is None else f"{sign} {row.must:,g}{row.unit}"
    aim = f"{row.aim:g}{row.unit}" if row.aim else ""
    return row.measure, number(row.value) + row.unit, must, aim, row.verdict, row.detail


def _peer_cells(figures: Figures) -> list[tuple[str, ...]]:
    return [
        (
            title,
            f"{peer} {figures[f'{scene}.{peer}.version']}",
            number(figures[f"{scene}.{peer}.ms"]),
            number(figures[f"{scene}.{peer}.iterations"]),
            figures[f"{scene}.{peer}.setting"],
        )
        for scene, title in SCENES.items()
        for peer in PEERS
    ]


def _across_machines(figures: Figures) -> str:
    import cluster  # It loads Ray, which the other sections do without.

    columns = {
        "One node": "nodes.{}.one_node_s",
        "Two nodes": "nodes.{}.two_nodes_s",
        "One of two killed": "nodes.{}.node_killed_s",
    } | {f"{n} machines (estimate)": f"estimate.{{}}.{n}_machines_s" for n in cluster.MACHINES}
    rows = [
        (
            f"{scene}, {number(figures[f'nodes.{scene}.joints'])} joints",
            *(f"{number(figures[key.format(scene)])} s" for key in columns.values()),
        )
        for scene in cluster.cluster_nodes.SCENES
    ]
    return (
        f"{_table(('Through the services', *columns), rows)}\n\n"
        f"The estimates are not measurements. They assume {cluster.WORKERS_A_MACHINE} workers a "
        f"machine and a network of {8 * cluster.BYTES_A_SECOND / 1e9:g} Gbit/s."
    )


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = (header, ["-" * width for width in widths], *rows)
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
