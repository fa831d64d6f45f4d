"""`linkwright jobs`, and the way in which other commands run their work as a job."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from linkwright.errors import InputError, MotionError, ServiceError
from linkwright.formats.text import write_texts
from linkwright.jobs.plain import Plain, encode
from linkwright.jobs.running import JobProgress, run_job
from linkwright_clients.cli.app import DEFAULT_SERVER
from linkwright_clients.commands.files import check_writable
from linkwright_clients.terminal import counted, printable, progress_bar, say

if TYPE_CHECKING:
    from linkwright_clients.client import Client
    from linkwright_clients.job_calls import JobStatus


class Placement(NamedTuple):
    """Where a command's job runs: the options --server, --executor, --detach and --job."""

    server: str | None = None
    executor: str = "auto"
    detach: bool = False
    job: str | None = None


def result_of(kind: str, request: Plain, label: str, placement: Placement) -> Plain | None:
    """Run a command's job with a progress bar. Return its result, or None if it is left running.

    With --job the request is not used. Ctrl-C cancels a job that was started here.
    """
    server, executor, detach, earlier = placement
    if placement == Placement():
        with _shown(kind) as progress:
            return run_job(kind, request, progress=progress)
    if detach and earlier:
        raise InputError("--detach starts a job and --job takes up an earlier one: give only one")
    with _connected(server or DEFAULT_SERVER) as client:
        if earlier:
            job = client.job(earlier)
            if (found := job.status().kind) != kind:
                raise InputError(f"job {earlier} is of the kind {found}, not {kind}")
        else:
            job = client.start_job(kind, request, label=printable(label), executor=executor)
            if detach:
                print(job.id)
                return None
            say(f"started job {job.id}")
        try:
            with _shown(kind) as progress:
                return job.result(progress=progress)
        except KeyboardInterrupt:
            if not earlier:
                with suppress(ServiceError):
                    say(_line(job.cancel()))
            raise


def show_list(server: str, as_json: bool) -> None:
    """Print every job."""
    with _connected(server) as client:
        jobs = client.jobs()
    if as_json:
        print(json.dumps([vars(job) for job in jobs], indent=2, default=str))
        return
    for job in jobs:
        started = f"{job.started.astimezone():%Y-%m-%d %H:%M}"
        words = f"{job.id}  {started}  {job.state:9}  {job.progress:4.0%}  {job.kind}"
        print(printable(f"{words}  {job.operator}  {job.label}".replace("\n", " ").rstrip()))
    if not jobs:
        say("there are no jobs")


def watch(server: str, job_id: str) -> None:
    """Show a job's progress, and fail unless it ends with a result."""
    with _connected(server) as client, _shown(job_id) as progress:
        for status in client.job(job_id).watch():
            progress(status.progress, status.stage)
    if status.state != "done":
        raise MotionError(_line(status))
    say(_line(status))


def fetch(server: str, job_id: str, out: Path) -> None:
    """Write a job's result."""
    check_writable(out, [".json"])
    with _connected(server) as client, _shown(job_id) as progress:
        result = client.job(job_id).result(progress=progress)
    write_texts({out: [encode(result, "the result").decode(), "\n"]})
    say(f"wrote {out}")


def cancel(server: str, job_id: str) -> None:
    """Cancel a job, and say how it stands."""
    with _connected(server) as client:
        say(_line(client.job(job_id).cancel()))


def resume(server: str, job_id: str) -> None:
    """Resume a job, and say how it stands."""
    with _connected(server) as client:
        say(_line(client.job(job_id).resume()))


def _connected(server: str) -> "Client":
    from linkwright_clients.client import connect_from_environment  # gRPC is slow to import.

    return connect_from_environment(server)


@contextmanager
def _shown(label: str) -> Iterator[JobProgress]:
    """Show a bar on a terminal. Elsewhere, as in a log, say the stage at each tenth."""
    tenths = 0

    def show(share: float, stage: str) -> None:
        nonlocal tenths
        bar(share, 1.0)
        if not sys.stderr.isatty() and tenths < int(10 * share) < 10:
            tenths = int(10 * share)
            say(f"{share:.0%}: {stage}")

    with progress_bar(label) as bar:
        yield show


def _line(job: "JobStatus") -> str:
    cause = f": {job.error}" if job.error else ""
    how = "failed" if job.error else f"is {job.state}"
    return f"job {job.id} {how}, after {counted(job.pieces, 'piece')}{cause}"
