"""`linkwright campaign`."""

import json
import shlex
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from pathlib import Path

from linkwright.errors import InputError, MotionError, ServiceError
from linkwright_clients.campaigns.campaign import Campaign, CampaignStatus, CampaignVerdict
from linkwright_clients.campaigns.words import facts, log_line, moment, span
from linkwright_clients.commands.files import check_writable
from linkwright_clients.tables import print_table
from linkwright_clients.terminal import counted, printable, say

_LOG_LINES = 10
_WATCH_SECONDS = 0.25


def show_verdict(verdict: CampaignVerdict) -> None:
    """Print what a dry run found."""
    motions = counted(verdict.most_motions, "motion")
    print(f"ok: at most {motions}, in {span(verdict.most_seconds)}. Nothing moved.")


def announce(campaign: Campaign, wait: bool) -> None:
    """Print the name of a new campaign."""
    status = campaign.status()
    say(
        f"started on robot {status.robot!r}: at most {counted(status.most_motions, 'motion')}, "
        f"in {span(status.most_seconds / status.speedup)}"
    )
    print(printable(campaign.name), flush=True)
    if wait:
        _watch(campaign, 0)


def show_all(statuses: Sequence[CampaignStatus], as_json: bool) -> None:
    """Print a line for each campaign."""
    if as_json:
        print(json.dumps(list(map(asdict, statuses)), default=datetime.isoformat))
    elif not statuses:
        say("there are no campaigns")
    else:
        rows = [
            (s.name, s.robot, s.state, f"{s.motions_done}/{s.most_motions}", moment(s.started))
            for s in statuses
        ]
        print_table([("NAME", "ROBOT", "STATE", "MOTIONS", "STARTED"), *rows])


def show(campaign: Campaign, as_json: bool, wait: bool) -> None:
    """Print how a campaign stands."""
    if wait and as_json:
        _watch(campaign, _last_entry(campaign), must_complete=False)
    status = campaign.status()
    if as_json:
        print(json.dumps(asdict(status), default=datetime.isoformat))
        return
    print_table(facts(status))
    latest = campaign.log()[-_LOG_LINES:]
    print("", *(printable(log_line(event)) for event in latest), sep="\n", flush=True)
    if wait:
        _watch(campaign, latest[-1].number if latest else 0)


def say_state(status: CampaignStatus) -> None:
    """Say what became of a campaign."""
    say(_state(status))


def resume(campaign: Campaign, repeat: bool, skip: bool, wait: bool) -> None:
    """Resume a campaign."""
    if repeat and skip:
        raise InputError("give --repeat or --skip, not both")
    seen = _last_entry(campaign) if wait else 0
    say_state(campaign.resume("repeat" if repeat else "skip" if skip else None))
    if wait:
        _watch(campaign, seen)


def confirm(campaign: Campaign, wait: bool) -> None:
    """Confirm, and say what."""
    seen = _last_entry(campaign) if wait else 0
    campaign.confirm(status := campaign.status())
    say(f"confirmed: {status.reason}")
    if wait:
        _watch(campaign, seen)


def report(campaign: Campaign, out: Path) -> None:
    """Write a report."""
    check_writable(out, [".html", ".htm"])
    campaign.write_report(out)
    say(f"wrote {out}")


def _state(status: CampaignStatus) -> str:
    at = f" at {status.step}" if status.step else ""
    return f"campaign {status.name!r} is {status.state}{at}" + (
        f": {status.reason}" if status.reason else ""
    )


def _last_entry(campaign: Campaign) -> int:
    return max((event.number for event in campaign.log()), default=0)


def _watch(campaign: Campaign, seen: int, must_complete: bool = True) -> None:
    """Show the log from after entry `seen`, until the campaign ends or pauses."""
    asked, name = None, shlex.quote(campaign.name)
    try:
        while True:
            status = campaign.status()
            with suppress(ServiceError):  # The log needs Redis, and the status says if it is down.
                for event in campaign.log(seen):
                    say(log_line(event))
                    seen = event.number
            if status.state not in ("running", "confirming"):
                break
            if status.state == "confirming" and asked != status.steps_done:
                asked = status.steps_done
                say(f"{status.reason}\nTo go on: linkwright campaign confirm {name}")
            time.sleep(_WATCH_SECONDS)
    except KeyboardInterrupt:
        say(f"The campaign GOES ON. To pause it: linkwright campaign pause {name}")
        raise
    if must_complete and status.state != "completed":
        raise MotionError(_state(status))
