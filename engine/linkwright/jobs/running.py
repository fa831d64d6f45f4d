"""Lead a job through its rounds."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, runtime_checkable

from linkwright.checks import check_progress, shown
from linkwright.errors import InputError
from linkwright.jobs.kinds import Work, kind_named
from linkwright.jobs.plain import Plain, decode, encode
from linkwright.solve.options import Cancel

MOST_PIECES = 100_000  # In one round.

# Is told the share that is done, from 0 to 1, and the present stage.
JobProgress = Callable[[float, str], None]
# Does the pieces of a round, and yields each one's index and result in any order.
RoundRunner = Callable[[Sequence[bytes]], Iterable[tuple[int, bytes]]]


@runtime_checkable
class JobHost(Protocol):
    """Something that runs jobs elsewhere: a client of the services."""

    def run_job(self, kind: str, request: Plain, *, progress: JobProgress | None = None) -> Plain:
        """Do what this module's `run_job` does."""


def run_on(host: JobHost | None, kind: str, request: Plain, progress: JobProgress | None) -> Plain:
    """Run a job on a host, or with none in this thread."""
    if host is not None and not isinstance(host, JobHost):
        raise InputError(f"on must be a client, as `connect` gives, not {shown(host)}")
    check_progress(progress)
    return (run_job if host is None else host.run_job)(kind, request, progress=progress)


def run_job(kind: str, request: Plain, *, progress: JobProgress | None = None) -> Plain:
    """Run a job in this thread, and return its result.

    All data is encoded on its way just as in the service, so the result is the same as there.
    """
    data, never = encode(request, "the request"), Cancel()
    leader, worker = open_work(kind, data), open_work(kind, data)

    def run_round(pieces: Sequence[bytes]) -> Iterable[tuple[int, bytes]]:
        return enumerate(run_piece(worker, piece, never) for piece in pieces)

    return decode(lead(leader, run_round, progress or (lambda share, stage: None)), "the result")


def open_work(kind: str, request: bytes) -> Work:
    """Check an encoded request."""
    return kind_named(kind)(decode(request, "the request"))


def run_piece(work: Work, piece: bytes, cancel: Cancel) -> bytes:
    """Do an encoded piece, and return its encoded result."""
    return encode(work.piece(decode(piece, "a piece"), cancel), "a piece's result")


def lead(work: Work, run_round: RoundRunner, progress: JobProgress) -> bytes:
    """Have each round of a job done, and return its encoded result."""
    rounds, done = work.rounds(), 0.0
    try:
        pieces, stage, until = next(rounds)
        while True:
            if len(pieces) > MOST_PIECES:
                raise InputError(
                    f"a round may have at most {MOST_PIECES:,} pieces, not {len(pieces):,}"
                )
            progress(done, stage)
            results: dict[int, Plain] = {}
            for index, result in run_round([encode(piece, "a piece") for piece in pieces]):
                results[index] = decode(result, "a piece's result")
                progress(done + (until - done) * len(results) / len(pieces), stage)
            done = until
            pieces, stage, until = rounds.send([results[k] for k in range(len(pieces))])
    except StopIteration as end:
        progress(1.0, "done")
        return encode(end.value, "the result")
