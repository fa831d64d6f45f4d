"""A campaign's report: one HTML file that needs nothing else."""

from base64 import b64encode
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape
from pathlib import Path

from linkwright.formats.text import write_texts
from linkwright_api.campaigns import FINAL_STATES
from linkwright_clients.campaigns.campaign import CampaignEvent, CampaignStatus
from linkwright_clients.campaigns.envelopes import summarize
from linkwright_clients.campaigns.plots import MOST_CURVES, draw
from linkwright_clients.campaigns.recordings import fetch_entries
from linkwright_clients.campaigns.words import facts, span
from linkwright_clients.endpoints import Endpoints

_MOST_ROWS = 500
_TIMED = ("motion", "wait", "confirm")
_NOTABLE = ("started", "paused", "resumed", "skipped", "confirm", *FINAL_STATES)
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff;
  max-width: 62em; margin: 2em auto; padding: 0 1em }
h1, td { overflow-wrap: break-word; max-width: 30em }
h2 { margin-top: 1.8em } img { width: 100% } p { color: #666 }
table { border-collapse: collapse } td:first-child { min-width: 5.5em }
th, td { text-align: left; vertical-align: top; padding: .25em 1.5em .25em 0;
  border-bottom: 1px solid #e4e4e4 }
</style>
"""


def write_report(
    endpoints: Endpoints, status: CampaignStatus, log: Sequence[CampaignEvent], path: Path
) -> None:
    """Fetch the robot's recording for the time of the campaign, and write the page."""
    end = status.updated if status.state in FINAL_STATES else max(datetime.now(UTC), status.updated)
    seconds = max((end - status.started).total_seconds(), 0.01)
    entries = fetch_entries(endpoints, status.robot, status.started, end)
    found = summarize(entries, status.started.timestamp(), seconds)
    image = b64encode(draw(status, log, found, seconds)).decode()
    note = (
        f"Each plot has up to {MOST_CURVES} joints, chosen by size. A curve has a gap where "
        "nothing changed, or nothing was recorded."
        if found
        else "The robot's recording of this time is no longer kept."
    )
    if log and log[0].number > 1:
        note += f" The first {log[0].number - 1:,} entries of the log are no longer kept."

    def when(event: CampaignEvent) -> str:
        return span((event.time - status.started).total_seconds())

    notable = [(when(e), e.kind, e.step, e.detail, e.operator) for e in log if e.kind in _NOTABLE]
    sensed = [(when(e), e.step, e.detail) for e in log if e.kind in ("measure", "branch", "round")]
    page = [
        f"{_HEAD}<title>{escape(status.name)}</title><h1>Campaign {escape(status.name)}</h1>",
        _table("", (), facts(status)),
        f'<h2>What the robot did</h2><img alt="Plots against time" '
        f'src="data:image/svg+xml;base64,{image}"><p>{escape(note, quote=False)}</p>',
        _table("Events", ("After", "What", "Step", "Detail", "Operator"), notable),
        _table("What was sensed", ("After", "Step", "Reading"), sensed),
        _table("Time by step", ("Step", "Done", "Shortest", "Mean", "Longest"), _times(log)),
    ]
    write_texts({path: page})


def _times(log: Sequence[CampaignEvent]) -> Iterable[Sequence[str]]:
    by_step = defaultdict(list)
    for event in log:
        if event.kind in _TIMED:
            by_step[event.step].append(event.seconds)
    for step, times in by_step.items():
        yield step, f"{len(times):,}", *map(span, (min(times), sum(times) / len(times), max(times)))


def _table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    if not (every := list(rows)):
        return ""
    heading = f"<h2>{title}</h2>" if title else ""
    if len(every) > _MOST_ROWS:
        heading += f"<p>The last {_MOST_ROWS} of {len(every):,}.</p>"
    body = "".join(line("td", row) for row in every[-_MOST_ROWS:])
    return f"{heading}<table>{line('th', headings) if headings else ''}{body}</table>\n"
