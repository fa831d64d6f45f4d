"""Start, follow and fetch the solve service's jobs."""

import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

import grpc

from linkwright.checks import as_name
from linkwright.errors import LinkwrightError, ServiceError
from linkwright.jobs.plain import Plain, decode, encode
from linkwright.jobs.running import JobProgress
from linkwright.solve.options import DEFAULTS
from linkwright_api import fragments, solving
from linkwright_api.errors import error_from_message
from linkwright_api.v1 import job_service_pb2 as pb
from linkwright_api.v1.job_service_pb2_grpc import JobServiceStub
from linkwright_clients.channels import Metadata
from linkwright_clients.endpoints import Endpoints
from linkwright_clients.transport import Endpoint, Patience

_RESTART_SECONDS = (
    120.0  # For which a job that has been seen is waited for, as it outlives a crash.
)


@dataclass(frozen=True)
class JobStatus:
    """How a job stands.

    Attributes:
        state: "queued", "running", "done", "failed" or "cancelled".
        progress: The share that is done, from 0 to 1.
        stage: What it is doing, for a person.
        pieces: How many have been done and stored.
        error: Why it failed, if it did.
    """

    id: str
    kind: str
    label: str
    operator: str
    state: str
    progress: float
    stage: str
    pieces: int
    error: LinkwrightError | None
    started: datetime
    ended: datetime | None


class Job:
    """Long work in the solve service, which goes on without this client."""

    def __init__(self, service: Endpoint[JobServiceStub], job_id: str) -> None:
        self._service, self.id = service, job_id

    def status(self) -> JobStatus:
        """Tell how it stands."""
        return next(self.watch())

    def watch(self) -> Iterator[JobStatus]:
        """Yield how it stands now and at each change, until it has ended."""
        service, request = self._service, pb.WatchJobRequest(id=self.id)
        patience, deadline = Patience(), 0.0
        while True:
            with service.translated():
                call, has_answered = (
                    service.stub.WatchJob(request, metadata=service.metadata),
                    False,
                )
                try:
                    for response in call:
                        has_answered = True
                        yield _status_from(response.job)
                        if response.job.HasField("ended"):
                            return
                    time.sleep(0.1)  # The service is shutting down.
                except grpc.RpcError as failure:
                    if has_answered:
                        deadline = time.monotonic() + _RESTART_SECONDS
                    if time.monotonic() < deadline:
                        patience = Patience()
                    if not service.may_retry(failure, patience):
                        raise
                finally:
                    call.cancel()

    def result(self, *, progress: JobProgress | None = None) -> Plain:
        """Wait for it to end, and return its result or raise its error.

        Args:
            progress: Is told the share that is done, and the stage.
        """
        for status in self.watch():
            if status.error:
                raise status.error
            if progress:
                progress(status.progress, status.stage)
        response = self._service.last(self._service.stub.FetchJob, pb.FetchJobRequest(id=self.id))
        return decode(response.result_json, "the result")

    def cancel(self) -> JobStatus:
        """End it, unless it has ended. Its finished pieces are kept."""
        request = pb.CancelJobRequest(id=self.id)
        return _status_from(self._service.call(self._service.stub.CancelJob, request).job)

    def resume(self) -> JobStatus:
        """Go on from its finished pieces, if it was cancelled or failed."""
        request = pb.ResumeJobRequest(id=self.id)
        return _status_from(self._service.call(self._service.stub.ResumeJob, request).job)


class JobCalls:
    """The part of a client that deals with jobs."""

    _endpoints: Endpoints

    def start_job(
        self, kind: str, request: Plain, *, label: str = "", executor: str = "auto"
    ) -> Job:
        """Have a request checked, and queue its job.

        Args:
            kind: Such as "design".
            request: The plain data that this kind takes.
            label: Any text by which to know it in a list.
            executor: Where its pieces run: "auto", "local" (in the service) or "ray".
        """
        message = pb.StartJobRequest(
            kind=as_name(kind, "the kind of a job"),
            request_json=encode(request, "the request"),
            label=label and as_name(label, "the label of a job"),
            executor=solving.options_to_message(DEFAULTS, solving.as_executor(executor)).executor,
            request_id=uuid.uuid4().hex,
        )
        service = self._endpoints.jobs
        return Job(service, service.call(service.stub.StartJob, fragments.split(message)).job.id)

    def run_job(self, kind: str, request: Plain, *, progress: JobProgress | None = None) -> Plain:
        """Start a job and return its result. Ctrl-C cancels it."""
        job = self.start_job(kind, request)
        try:
            return job.result(progress=progress)
        except KeyboardInterrupt:
            with suppress(ServiceError):
                job.cancel()
            raise

    def job(self, job_id: str) -> Job:
        """Return a job by its id."""
        return Job(self._endpoints.jobs, as_name(job_id, "the id of a job"))

    def jobs(self) -> list[JobStatus]:
        """List the jobs that are kept, oldest first."""
        service = self._endpoints.jobs

        def read(request: pb.ListJobsRequest, metadata: Metadata) -> list[JobStatus]:
            return [_status_from(r.job) for r in service.stub.ListJobs(request, metadata=metadata)]

        return service.call(read, pb.ListJobsRequest())


def _status_from(job: pb.JobStatus) -> JobStatus:
    return JobStatus(
        job.id,
        job.kind,
        job.label,
        job.operator,
        pb.JobStatus.State.Name(job.state).removeprefix("STATE_").lower(),
        job.progress,
        job.stage,
        job.pieces,
        error_from_message(job.error) if job.HasField("error") else None,
        job.started.ToDatetime(UTC),
        job.ended.ToDatetime(UTC) if job.HasField("ended") else None,
    )
