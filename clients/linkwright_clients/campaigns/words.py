"""How the commands and the report word a campaign."""

from datetime import datetime

from linkwright_clients.campaigns.campaign import CampaignEvent, CampaignStatus


def span(seconds: float) -> str:
    """Write a length of time."""
    if seconds < 60:
        return f"{seconds:.2f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def moment(time: datetime) -> str:
    """Write a time in the local zone, as `--since` reads it."""
    return time.astimezone().isoformat(" ", "seconds")


def facts(status: CampaignStatus) -> list[tuple[str, str]]:
    """List what there is to say of a campaign, under headings."""
    step = status.step
    if status.rounds:
        step += f", round {' / '.join(f'{count:,}' for count in status.rounds)}"
    if status.step_begun and status.state in ("paused", "aborted"):
        step += ", cut short"
    measured = [f"{name} = {value:.6g}" for name, value in sorted(status.measurements.items())]
    rows = {
        "State": status.state + (f": {status.reason}" if status.reason else ""),
        "Robot": status.robot + (f", at {status.speedup:g}x" if status.speedup != 1 else ""),
        "Step": step,
        "Motions": f"{status.motions_done:,} of at most {status.most_motions:,}",
        "Pauses": f"{status.pauses:,}",
        "Measured": "; ".join(measured),
        "Started": moment(status.started) + (f" by {status.operator}" if status.operator else ""),
        "Updated": moment(status.updated),
    }
    return [(heading, text) for heading, text in rows.items() if text]


def log_line(event: CampaignEvent) -> str:
    """Write an entry of a log on one line."""
    text = ": ".join(filter(None, (event.step, event.detail)))
    return f"{event.time.astimezone():%H:%M:%S}  {event.kind:<9}  {text}".rstrip()
