"""Jobs through gRPC and a real Redis, with the replicas in this process."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import grpc
import pytest

import linkwright as lw
from jobs import toy
from linkwright.errors import AccessError
from linkwright.jobs.kinds import KINDS
from linkwright.jobs.plain import encode
from linkwright.jobs.running import run_job, run_on
from linkwright_api.operators import add_operator
from linkwright_api.v1.job_service_pb2 import JobStatus
from linkwright_api.v1.job_service_pb2_grpc import add_JobServiceServicer_to_server
from linkwright_clients import connect
from linkwright_services.runtime.access import Operators
from linkwright_services.runtime.database import key, open_database
from linkwright_services.runtime.gate import Gate
from linkwright_services.runtime.process import socket_folder
from linkwright_services.runtime.redis_server import RedisServer
from linkwright_services.solve.auto import Executors
from linkwright_services.solve.jobs import store as storing
from linkwright_services.solve.jobs.runner import JobRunner
from linkwright_services.solve.jobs.servicer import Jobs
from linkwright_services.solve.jobs.store import JobStore
from services.running import wait_until

HELD = {"rounds": 3, "hold_from": 6}


@pytest.fixture(scope="module")
def database():
    with socket_folder() as folder:
        server = RedisServer(Path(folder), Path(folder, "redis.sock"), Path(folder, "log"), [])
        yield open_database(server.wait_until_ready())
        server.stop()


@pytest.fixture
def store(database, monkeypatch):
    monkeypatch.setitem(KINDS, "toy", "jobs.toy:Toy")
    database.flushall()
    toy.done.clear()
    toy.gate.clear()
    return JobStore(database, claim_seconds=60)


@pytest.fixture
def replica(store, tmp_path):
    """Gives a function that starts a replica, and returns its runner and a way to sign in."""
    operators = tmp_path / "operators.json"
    roles = {"pilot": "operator", "other": "operator", "observer": "viewer", "chief": "admin"}
    tokens = {name: add_operator(operators, name, role) for name, role in roles.items()}
    with ExitStack() as stack:

        def start():
            runner = stack.enter_context(closing(JobRunner(store, None)))
            server = grpc.server(ThreadPoolExecutor(8), interceptors=[Gate(Operators(operators))])
            add_JobServiceServicer_to_server(Jobs(store, runner, Executors(None)), server)
            address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
            server.start()
            stack.callback(server.stop, 0)
            return runner, lambda name="pilot": stack.enter_context(
                connect("127.0.0.1:7400", tokens[name], elsewhere={"solve": address})
            )

        yield start


@pytest.fixture
def client(replica):
    return replica()[1]()


def held(client):
    job = client.start_job("toy", HELD)
    wait_until(lambda: job.status().pieces == 6, pause=0.01)
    return job


def assert_finishes_with_each_piece_done_once(job):
    toy.gate.set()
    result = job.result()
    assert sorted(toy.done) == list(range(12))
    assert encode(result, "") == encode(run_job("toy", HELD), "")


def test_a_job_shows_progress_and_gives_what_a_local_run_gives(client):
    job = held(client)
    wait_until(lambda: job.status().progress == pytest.approx(0.5))
    assert (job.status().state, job.status().stage) == ("running", "round 1")
    assert_finishes_with_each_piece_done_once(job)
    [listed] = client.jobs()
    assert (listed.id, listed.state, listed.operator, listed.progress) == (
        job.id,
        "done",
        "pilot",
        1,
    )
    assert client.job(job.id).cancel().state == "done"


def test_local_progress_rises_to_one(store):
    shares = []
    run_job("toy", {"rounds": 3}, progress=lambda share, stage: shares.append(share))
    assert shares == sorted(shares) and len(set(shares)) == 13 and shares[-1] == 1


def test_an_address_is_no_client_and_a_flag_is_no_progress():
    with pytest.raises(lw.InputError, match="on must be a client"):
        run_on("127.0.0.1:7400", "toy", {"rounds": 1}, None)
    with pytest.raises(lw.InputError, match="progress must be a function"):
        run_on(None, "toy", {"rounds": 1}, True)


def test_a_cancelled_job_resumes_from_its_finished_pieces(replica):
    runner, sign_in = replica()
    job = held(sign_in())
    assert job.cancel().state == "cancelled"
    with pytest.raises(lw.ConflictError, match="was cancelled"):
        job.result()
    wait_until(lambda: not runner._leaders)
    job.resume()
    assert_finishes_with_each_piece_done_once(job)


def test_a_second_replica_leaves_a_job_alone_until_its_leader_goes(replica):
    first, sign_in = replica()
    job_id = held(sign_in()).id
    second, sign_in = replica()
    second._claim_more()
    assert not second._leaders
    first.close()
    assert_finishes_with_each_piece_done_once(sign_in().job(job_id))


def test_a_leader_whose_claim_was_taken_over_changes_nothing(database, store):
    store.create(JobStatus(id="a", kind="toy"), b"{}", "auto")
    stale = JobStore(database, claim_seconds=0).claim("a", "first")
    fresh = store.claim("a", "second")
    assert fresh and not store.claim("a", "third")
    before = store.status("a")
    assert not store.save(stale, b"piece", b"1")
    assert not store.renew(stale, 0.9, "late")
    assert not store.finish(stale, b"1")
    store.release(stale)
    assert store.status("a") == before
    assert store.finish(fresh, b"2") and store.read("result", "a") == b"2"


def test_a_job_that_keeps_losing_its_service_fails(database, store, replica):
    store.create(JobStatus(id="a", kind="toy"), b'{"rounds": 1}', "auto")
    for attempt in range(5):
        assert JobStore(database, claim_seconds=0).claim("a", str(attempt))
    with pytest.raises(lw.ServiceError, match="lost 5 times"):
        replica()[1]().job("a").result()


def test_a_failure_reaches_the_client_as_itself_and_can_be_resumed(client):
    with pytest.raises(lw.MotionError, match="no route"):
        client.run_job("toy", {"rounds": 1, "refuse": 2})
    toy.done.clear()
    job = client.start_job("toy", {"rounds": 3, "crash": 5})
    with pytest.raises(lw.ServiceError, match="a bug"):
        job.result()
    toy.gate.set()
    assert job.resume().error is None
    assert_finishes_with_each_piece_done_once(job)


def test_bad_requests_start_nothing(client):
    with pytest.raises(lw.UnknownNameError, match="no kind of job"):
        client.start_job("jobs.toy:Toy", {})
    with pytest.raises(lw.InputError, match="rounds must be"):
        client.start_job("toy", {"rounds": 1000})
    with pytest.raises(lw.ServiceError, match="no Ray cluster"):
        client.start_job("toy", {"rounds": 1}, executor="ray")
    with pytest.raises(lw.UnknownNameError, match="kept for 7 days"):
        client.job("none").status()
    assert client.jobs() == []


def test_a_job_belongs_to_its_operator(replica):
    sign_in = replica()[1]
    job_id = held(sign_in()).id
    assert sign_in("observer").job(job_id).status().state == "running"
    with pytest.raises(AccessError):
        sign_in("observer").start_job("toy", HELD)
    with pytest.raises(AccessError, match="cancel a job of 'pilot'"):
        sign_in("other").job(job_id).cancel()
    assert sign_in("chief").job(job_id).cancel().state == "cancelled"


def test_jobs_are_limited_and_expire(database, store, monkeypatch):
    monkeypatch.setattr(storing, "KEPT_JOBS", 2)
    for number in [*range(64), 0]:  # The last one is a repeat.
        store.create(JobStatus(id=str(number), kind="toy"), b"{}", "auto")
    with pytest.raises(lw.ServiceError, match="64 jobs"):
        store.create(JobStatus(id="more", kind="toy"), b"{}", "auto")
    for number in range(3):
        store.cancel(str(number))
    store.create(JobStatus(id="more", kind="toy"), b"{}", "auto")
    assert not database.keys(key("job", "*", "0")) and len(store.statuses()) == 64
    assert all(6 < database.ttl(name) / 86400 <= 7 for name in database.keys(key("job", "*", "1")))
    store.resume("1")
    assert {database.ttl(name) for name in database.keys(key("job", "*", "1"))} == {-1}


def test_a_job_of_a_later_version_is_left_untouched(database, store):
    store.create(JobStatus(id="a", kind="toy"), b"{}", "auto")
    database.hset(key("job", "facts", "a"), "version", 2)
    before = database.hgetall(key("job", "facts", "a"))
    store.cancel("a")
    assert not store.claim("a", "token") and store.statuses() == []
    with pytest.raises(lw.ServiceError, match="later linkwright"):
        store.status("a")
    assert database.hgetall(key("job", "facts", "a")) == before
