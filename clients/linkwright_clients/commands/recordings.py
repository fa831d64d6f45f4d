"""`linkwright recording`."""

from datetime import datetime
from pathlib import Path

from linkwright.checks import shown
from linkwright.errors import InputError
from linkwright_api.campaigns import FINAL_STATES
from linkwright_clients.campaigns.recordings import list_files, reported_positions
from linkwright_clients.campaigns.words import moment
from linkwright_clients.client import Client
from linkwright_clients.commands.files import check_trajectory_file, check_writable
from linkwright_clients.commands.solve import write_rows
from linkwright_clients.tables import print_table
from linkwright_clients.terminal import say


def show_all(client: Client) -> None:
    """Print a line for each robot that has a recording."""
    files = list_files(client._endpoints, "")
    rows = [("ROBOT", "SINCE", "UNTIL", "FILES", "MB")]
    for robot in sorted({file.robot for file in files}):
        own = [file for file in files if file.robot == robot]
        megabytes = f"{sum(file.size for file in own) / 2**20:,.2f}"
        rows.append((robot, moment(own[0].start), moment(own[-1].end), str(len(own)), megabytes))
    if files:
        print_table(rows)
    else:
        say("there are no recordings")


def fetch(
    client: Client,
    out: Path,
    robot: str | None,
    campaign: str | None,
    since: str | None,
    until: str | None,
) -> None:
    """Write the recording of a robot, or of a campaign."""
    check_writable(out, [".mcap"])
    first, last = _time(since, "--since"), _time(until, "--until")
    if campaign is not None and robot is None:
        status = client.campaign(campaign).status()
        robot, first = status.robot, first or status.started
        last = last or (status.updated if status.state in FINAL_STATES else None)
    elif campaign is not None or robot is None:
        raise InputError("give either --robot or --campaign")
    client.fetch_recording(robot, out, since=first, until=last)
    say(f"wrote {out}: {out.stat().st_size / 2**20:,.2f} MB")


def export(file: Path, out: Path) -> None:
    """Write a recording's positions as a trajectory file."""
    check_trajectory_file(out, file)
    write_rows(reported_positions(file), out)


def _time(text: str | None, flag: str) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text.strip()).astimezone()
    except (ValueError, OverflowError):
        raise InputError(
            f"{flag} takes a time such as '2031-05-04 14:30', not {shown(text)}"
        ) from None
