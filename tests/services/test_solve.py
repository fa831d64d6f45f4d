import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest

import linkwright as lw
from linkwright.examples import tower
from linkwright.solve.drives import drives_from
from linkwright_api import fragments, solving
from linkwright_api.v1 import analyze_service_pb2, analyze_service_pb2_grpc
from linkwright_api.v1 import solve_service_pb2 as pb
from linkwright_api.v1.solve_service_pb2_grpc import SolveServiceStub
from linkwright_clients import connect
from linkwright_clients.local_system import free_port
from services.running import wait_until


def sway(linkage, link, steps, reach=0.1):
    poses = np.tile(linkage.pose(link).matrix, (steps, 1, 1))
    poses[:, 0, 3] += reach * np.sin(np.arange(1, steps + 1) / 10)
    return {link: poses}


def same_motion(first, second):
    arrays = all(
        np.array_equal(getattr(first, a), getattr(second, a)) for a in ("positions", "base")
    )
    fields = ("joint_names", "statuses", "residuals", "iterations", "unmet")
    return arrays and all(getattr(first, field) == getattr(second, field) for field in fields)


@pytest.mark.parametrize("reach", [0.1, 9.0])
def test_step_gives_the_bits_of_a_local_linkage(shared, standing, reach):
    target = lw.Pose((reach, 0, 0)) @ standing.pose("Body")
    for linkage in (shared, standing):
        linkage.set_link_target("Body", target)
    result = shared.solve()
    assert result == standing.solve() and shared == standing
    assert (result.status == "converged") == (reach < 1) == (not result.unmet)


@pytest.mark.parametrize("executor", ["auto", "local", "ray"])
def test_motion_is_the_same_on_every_executor(system, client, name, standing, executor):
    def ray_shards():
        return system.metric("solve", "linkwright_solve_shards_total", executor="ray")

    shared, before = client.create(name, standing, executor=executor), standing.copy()
    links, shards, counts = sway(standing, "Body", 60), ray_shards(), []
    path = shared.follow(links=links, progress=lambda *count: counts.append(count))
    assert same_motion(path, standing.follow(links=links)) and shared == standing
    assert (ray_shards() > shards) == (executor == "ray")
    assert counts[-1] == (60, 60)
    shared.undo()
    assert shared == before


def test_trajectory_larger_than_a_grpc_message_arrives_whole(client, name, standing):
    links = sway(standing, "Body", 16_000)
    path = client.create(name, standing, executor="local").follow(links=links)
    assert path.positions.nbytes > 4 << 20
    assert same_motion(path, standing.follow(links=links))


def test_streamed_target_and_its_positions_are_one_revision(client, name, shared, standing):
    watcher, start = client.open(name), standing.pose("Body")
    updates = watcher.watch()
    with shared.stream_targets() as stream:
        for step in range(1, 4):
            before, target = standing.copy(), lw.Pose((0.02 * step, 0, 0)) @ start
            standing.set_link_target("Body", target)
            assert stream.send(links={"Body": target}) == standing.solve()
            assert next(updates)[:2] == (step + 1, "solve") and watcher == standing
            with pytest.raises(lw.UnknownNameError, match="Body"):
                stream.send(links={"Body": start, "Bdy": start})
    shared.undo()
    assert shared == before


def test_stream_sees_what_others_edit_meanwhile(client, name, shared):
    with shared.stream_targets() as stream:
        stream.send()
        other = client.open(name)
        other.add_link("dial")
        other.add_joint("turn", "revolute", "world", "dial")
        assert stream.send(joints={"turn": 0.5}).status == "converged"
    assert other.positions()["turn"] == pytest.approx(0.5)


def test_long_motion_is_not_starved_by_a_stream_of_edits(system, client, name, standing):
    shared, done = client.create(name, standing, executor="local"), threading.Event()

    def edit():
        count = 0
        with connect(system.address) as other:
            mine = other.open(name)
            while not done.is_set():
                mine.add_link(f"marker{(count := count + 1)}")
        return count

    with ThreadPoolExecutor() as pool:
        edits = pool.submit(edit)
        try:
            assert shared.follow(links=sway(standing, "Body", 5000)).status == "converged"
        finally:
            done.set()
    assert len(shared.link_names()) == len(standing.link_names()) + edits.result()


@pytest.fixture
def endless(client, name):
    """A request for a motion that takes far longer than any test waits."""
    linkage = tower(100)
    client.create(name, linkage)
    drives = drives_from(linkage._read(), sway(linkage, "top", 5000, reach=500), None, None)
    request = pb.FollowRequest(
        header={"model": {"name": name}},
        drives=map(solving.drive_to_message, drives),
        options={"executor": pb.EXECUTOR_LOCAL},
    )
    return fragments.split(request)


@pytest.mark.parametrize("ending", ["cancel", "deadline"])
def test_ended_call_stops_the_solve_and_changes_nothing(system, client, name, endless, ending):
    with system.channel("solve") as channel:
        call = SolveServiceStub(channel).Follow(iter(endless), timeout=1.5)
        next(call)
        if ending == "cancel":
            call.cancel()
        with pytest.raises(grpc.RpcError):
            list(call)
    start, shared = time.monotonic(), client.open(name)
    assert shared.solve().status == "converged"  # It needs the model that the motion held.
    assert time.monotonic() - start < 3 and shared == tower(100)


def test_replica_with_a_full_queue_refuses_at_once(system, name, endless, shared_elsewhere):
    port = free_port()
    command = [sys.executable, "-m", "linkwright_services.solve", "--queue=1"]
    command += [f"--solve-address=127.0.0.1:{port}", f"--redis={system.redis_url()}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as replica:
        try:
            assert replica.stdout.readline().startswith(b"ready")
            with connect(system.address, elsewhere={"solve": f"127.0.0.1:{port}"}) as client:
                other = client.open(shared_elsewhere)
                with grpc.insecure_channel(f"127.0.0.1:{port}") as channel:
                    call = SolveServiceStub(channel).Follow(iter(endless))
                    next(call)
                    start = time.monotonic()
                    with pytest.raises(lw.ServiceError, match="queue of 1 is full"):
                        other.solve()
                    assert time.monotonic() - start < 1
                wait_until(lambda: solves(other), 5)
        finally:
            replica.terminate()
    assert replica.returncode == 0


@pytest.fixture
def shared_elsewhere(client, name, standing):
    client.create(f"other {name}", standing)
    return f"other {name}"


def solves(linkage):
    try:
        return linkage.solve().status == "converged"
    except lw.ServiceError:
        return False


def test_drive_that_does_not_fit_the_model_is_refused(system, name, shared):
    def drive(kind, element, element_name, ranks=(0,) * 6, width=6):
        return pb.Drive(
            goal={"kind": kind, "element": element, "name": element_name},
            sub_priorities=ranks,
            values={"shape": (1, width), "values": bytes(8 * width)},
        )

    with system.channel("solve") as channel:
        for drives, words in [
            ([], "needs links"),
            ([drive("target", "link", "Bdy")], "Did you mean 'Body'"),
            ([drive("target", "link", "world")], "cannot move"),
            ([drive("target", "joint", "HP1")], "cannot move"),
            ([drive("spring", "link", "Body")], "cannot be driven"),
            ([drive("target", "link", "Body")] * 2, "twice"),
            ([drive("target", "link", "Body", width=5)], "six values"),
            ([drive("lock", "joint", "HP1", ranks=(-1,) * 5 + (0,))], "not in the model"),
        ]:
            request = pb.FollowRequest(header={"model": {"name": name}}, drives=drives)
            with pytest.raises(grpc.RpcError, match=words):
                list(SolveServiceStub(channel).Follow(iter([request])))
    assert shared.revision == 1


def test_analysis_matches_the_library_and_is_cached_by_structure(system, name, shared, standing):
    for linkage in (shared, standing):
        linkage.add_link(name)  # No other test has this structure.
        linkage.set_link_target("Body", linkage.pose("Body"))

    def analysis():
        request = analyze_service_pb2.AnalyzeRequest(model={"name": name}, drawing="DRAWING_DOT")
        with system.channel("analyze") as channel:
            return fragments.first(
                analyze_service_pb2_grpc.AnalyzeServiceStub(channel).Analyze(request)
            )

    first = analysis()
    assert not first.cached and first.drawing == standing.drawing("dot")
    assert shared.analyze() == standing.analyze() and shared.freedom() == standing.freedom()
    shared.set_link_target("Body", lw.Pose((0.1, 0, 1)))
    moved = analysis()
    assert moved.cached and moved.structure_hash == first.structure_hash
    shared.unlock_link("Foot1")
    assert analysis().structure_hash != first.structure_hash
