"""The calls for jobs."""

import hashlib
import uuid
from collections.abc import Iterator

import grpc

from linkwright.checks import as_name
from linkwright.errors import ConflictError
from linkwright.jobs.running import open_work
from linkwright_api import fragments, solving
from linkwright_api.errors import error_from_message
from linkwright_api.v1 import job_service_pb2 as pb
from linkwright_api.v1.job_service_pb2_grpc import JobServiceServicer
from linkwright_api.v1.solve_service_pb2 import SolveOptions
from linkwright_services.runtime.audit import audit
from linkwright_services.runtime.caller import caller
from linkwright_services.runtime.calls import cancellation
from linkwright_services.solve.auto import Executors
from linkwright_services.solve.jobs.runner import JobRunner
from linkwright_services.solve.jobs.store import JobStore

_WATCH_SECONDS = 0.1
_ID_DIGITS = 12


class Jobs(JobServiceServicer):
    """See job_service.proto."""

    def __init__(self, store: JobStore, runner: JobRunner, executors: Executors) -> None:
        self._store, self._runner, self._executors = store, runner, executors

    def StartJob(
        self, request_iterator: Iterator[pb.StartJobRequest], context: grpc.ServicerContext
    ) -> pb.StartJobResponse:
        request, operator = fragments.first(request_iterator), caller().name
        _, executor = solving.options_from_message(SolveOptions(executor=request.executor))
        self._executors.choose(executor)  # It refuses "ray" where there is no cluster.
        label = request.label and as_name(request.label, "the label of a job")
        open_work(request.kind, request.request_json)
        origin = repr((operator, request.request_id or uuid.uuid4().hex))
        job_id = hashlib.sha256(origin.encode()).hexdigest()[:_ID_DIGITS]
        job = pb.JobStatus(id=job_id, kind=request.kind, label=label, operator=operator)
        self._store.create(job, request.request_json, executor)
        return pb.StartJobResponse(job=self._after("start job", job))

    def ListJobs(
        self, request: pb.ListJobsRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.ListJobsResponse]:
        return (pb.ListJobsResponse(job=job) for job in self._store.statuses())

    def WatchJob(
        self, request: pb.WatchJobRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.WatchJobResponse]:
        ended, told = cancellation(context), None
        while True:
            if (job := self._status(request.id)) != told:
                yield pb.WatchJobResponse(job=(told := job))
            if job.HasField("ended") or ended.wait(_WATCH_SECONDS):
                return

    def FetchJob(
        self, request: pb.FetchJobRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.FetchJobResponse]:
        job = self._status(request.id)
        if job.state == job.STATE_FAILED:
            raise error_from_message(job.error)
        if job.state != job.STATE_DONE:
            how = "was cancelled" if job.HasField("ended") else "has not ended"
            raise ConflictError(f"job {job.id} {how}, so it has no result")
        result = self._store.read("result", job.id)
        yield from fragments.split(pb.FetchJobResponse(result_json=result))

    def CancelJob(
        self, request: pb.CancelJobRequest, context: grpc.ServicerContext
    ) -> pb.CancelJobResponse:
        job = self._own(request.id, "cancel")
        self._store.cancel(job.id)
        return pb.CancelJobResponse(job=self._after("cancel job", job))

    def ResumeJob(
        self, request: pb.ResumeJobRequest, context: grpc.ServicerContext
    ) -> pb.ResumeJobResponse:
        job = self._own(request.id, "resume")
        self._store.resume(job.id)
        return pb.ResumeJobResponse(job=self._after("resume job", job))

    def _status(self, job_id: str) -> pb.JobStatus:
        return self._store.status(as_name(job_id, "the id of a job"))

    def _own(self, job_id: str, verb: str) -> pb.JobStatus:
        job = self._status(job_id)
        if job.operator != caller().name:
            caller().require("admin", f"{verb} a job of {job.operator!r}")
        return job

    def _after(self, action: str, job: pb.JobStatus) -> pb.JobStatus:
        audit(action, job.id, f"{job.kind} {job.label}".strip())
        self._runner.wake()
        return self._store.status(job.id)
