"""The figure of a campaign's report."""

import io
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from linkwright.checks import Floats
from linkwright_clients.campaigns.campaign import CampaignEvent, CampaignStatus
from linkwright_clients.campaigns.envelopes import BINS, Envelope, Envelopes

MOST_CURVES = 6
_LONGEST_LABEL = 28
_NOISE = 1e-9
_LONGEST_BRIDGE_SECONDS = 0.3  # A curve is not drawn across a longer time with no samples.
_UNITS = (("hours", 3600.0), ("minutes", 60.0), ("seconds", 1.0))
_COLOURS = [to_hex(colormaps["tab20"](k)) for k in (*range(0, 20, 2), *range(1, 20, 2))]
_STYLE: Any = {
    "text.parse_math": False,  # A name may hold a dollar sign.
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
}


class _Curve(NamedTuple):
    name: str
    low: Floats
    high: Floats


def draw(
    status: CampaignStatus, log: Sequence[CampaignEvent], found: Envelopes | None, seconds: float
) -> bytes:
    """Return an SVG of the progress and of the robot, over `seconds` from the start."""
    unit, scale = next((u for u in _UNITS if seconds >= 3 * u[1]), _UNITS[-1])
    times = [(event.time - status.started).total_seconds() / scale for event in log]
    panels = {title: curves for title, curves in _panels(found).items() if curves} if found else {}
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(10, 0.4 + 1.9 * (1 + len(panels))), layout="constrained")
        first, *others = figure.subplots(1 + len(panels), sharex=True, squeeze=False)[:, 0]
        _draw_progress(first, status, log, times, seconds / scale)
        centres = (np.arange(BINS) + 0.5) * seconds / scale / BINS
        colours: dict[str, str] = {}
        for axes, (title, curves) in zip(others, panels.items(), strict=True):
            axes.set_title(title)
            _draw_curves(axes, centres, curves, colours, _LONGEST_BRIDGE_SECONDS / scale)
        for start, end in _pauses(log, times, scale, seconds / scale):
            for axes in (first, *others):
                axes.axvspan(start, end, facecolor="#f2c14e55", edgecolor="#f2c14e", lw=0.5)
        first.set_xlim(0, seconds / scale)
        figure.axes[-1].set_xlabel(f"Real time since the start, in {unit}")
        figure.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None})
    return image.getvalue()


def _panels(found: Envelopes) -> dict[str, list[_Curve]]:
    def largest(envelope: Envelope, sizes: Floats) -> list[_Curve]:
        columns = sorted(np.argsort(-sizes, kind="stable")[:MOST_CURVES])
        return [
            _Curve(found.joints[c], envelope.low[:, c], envelope.high[:, c])
            for c in columns
            if sizes[c] > _NOISE
        ]

    signals = sorted(found.signals.items())[:MOST_CURVES]
    return {
        "Reported position, in rad or m": largest(found.positions, found.positions.spans()),
        "Setpoint less position, in rad or m": largest(found.errors, found.errors.peaks()),
        "Effort, in N m or N": largest(found.efforts, found.efforts.peaks()),
        "Signals": [_Curve(name, e.low[:, 0], e.high[:, 0]) for name, e in signals],
    }


def _draw_progress(
    axes: Axes, status: CampaignStatus, log: Sequence[CampaignEvent], times: list[float], end: float
) -> None:
    ends = [time for time, event in zip(times, log, strict=True) if event.kind == "motion"]
    counts = [*range(status.motions_done - len(ends), status.motions_done + 1), status.motions_done]
    axes.step([times[0] if times else 0.0, *ends, end], counts, where="post", color="#333")
    axes.set_title("Motions done" + (", with pauses in yellow" if status.pauses else ""))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _draw_curves(
    axes: Axes, times: Floats, curves: list[_Curve], colours: dict[str, str], bridge: float
) -> None:
    lines = []
    for name, low, high in curves:
        colour = colours.setdefault(name, _COLOURS[len(colours) % len(_COLOURS)])
        bins = np.flatnonzero(~np.isnan(low))
        before_gaps = bins[:-1][(np.diff(times[bins]) > bridge) & (np.diff(bins) > 1)]
        shown = np.union1d(bins, before_gaps + 1)  # One empty bin breaks the curve.
        lines += axes.plot(times[shown], (low + high)[shown] / 2, color=colour, lw=1)
        axes.fill_between(times[shown], low[shown], high[shown], color=colour, alpha=0.35, lw=0)
    labels = ["".join(filter(str.isprintable, c.name))[:_LONGEST_LABEL] for c in curves]
    axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1))


def _pauses(
    log: Sequence[CampaignEvent], times: list[float], scale: float, end: float
) -> list[tuple[float, float]]:
    spans, since = [], None
    for time, event in zip(times, log, strict=True):
        if event.kind == "paused" and since is None:
            since = time - event.seconds / scale
        elif event.kind == "resumed" and since is not None:
            spans.append((since, time))
            since = None
    return spans if since is None else [*spans, (since, end)]
