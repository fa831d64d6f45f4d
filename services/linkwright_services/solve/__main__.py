"""Run the solve service."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import grpc

from linkwright import Linkage
from linkwright_api.v1.job_service_pb2_grpc import add_JobServiceServicer_to_server
from linkwright_api.v1.solve_service_pb2_grpc import add_SolveServiceServicer_to_server
from linkwright_services.runtime.database import Database
from linkwright_services.runtime.model_store import ModelStore
from linkwright_services.runtime.serving import serve
from linkwright_services.runtime.settings import Settings
from linkwright_services.solve.auto import Executors
from linkwright_services.solve.jobs.runner import JobRunner
from linkwright_services.solve.jobs.servicer import Jobs
from linkwright_services.solve.jobs.store import JobStore
from linkwright_services.solve.servicer import Solves


@contextmanager
def _install(server: grpc.Server, database: Database, settings: Settings) -> Iterator[None]:
    _load_kernel()
    jobs = JobStore(database)
    with (
        closing(Executors(settings.ray_address)) as executors,
        closing(JobRunner(jobs, executors.link)) as runner,
    ):
        solves = Solves(ModelStore(database), executors, settings.queue)
        add_SolveServiceServicer_to_server(solves, server)
        add_JobServiceServicer_to_server(Jobs(jobs, runner, executors), server)
        yield


def _load_kernel() -> None:
    """Solve something small, so that no caller waits for the kernel to load or compile."""
    linkage = Linkage()
    linkage.add_link("arm")
    linkage.add_joint("hinge", "revolute", parent="world", child="arm")
    linkage.set_joint_target("hinge", 0.1)
    linkage.solve()


if __name__ == "__main__":
    serve("solve", _install, also=("JobService",))
