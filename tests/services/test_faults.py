import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice

import numpy as np
import pytest

import linkwright as lw
from linkwright_api.addresses import SERVICES
from linkwright_clients import connect, transport
from linkwright_clients.local_system import free_port

PROMPT_SECONDS = 10


def slow_motion(linkage):
    names = list(linkage.column_limits())
    start = np.array([linkage.positions()[name] for name in names])
    return lw.Trajectory(names, np.array([start, start + 0.05] * 100))


def failure_of(call):
    start = time.monotonic()
    with pytest.raises(lw.ServiceError) as failure:
        call()
    assert time.monotonic() - start < PROMPT_SECONDS
    return str(failure.value)


def test_killing_every_service_and_redis_loses_nothing(system, client, name, shared, standing):
    shared.add_link("a")
    before = shared.copy()
    shared.set_link_target("Body", lw.Pose((0.1, 0, 0)) @ standing.pose("Body"))
    shared.solve()
    shared.apply([lw.Edit("add_link", {"name": "b"})], request_id="once")
    after = shared.copy()
    robot = client.add_simulated_robot(name, standing)
    path = slow_motion(standing)
    reported = robot.start(path, speedup=1e4).wait()

    system.kill(*SERVICES, "redis")
    system.wait_until_well()

    shared.apply([lw.Edit("add_link", {"name": "b"})], request_id="once")
    assert client.open(name) == after
    assert list(robot.positions().values()) == path.positions[-1].tolist()
    assert np.array_equal(robot.recording().positions, reported.positions)
    for _ in range(3):
        shared.undo()
    assert shared == before and shared.solve().status == "converged"


def test_edits_and_a_watch_ride_out_a_killed_model_service(
    system, client, name, shared, monkeypatch
):
    # This is about each edit landing once, however slowly a busy machine restarts a process.
    monkeypatch.setattr(transport, "RETRY_SECONDS", 30)
    watcher = client.open(name)
    updates = watcher.watch()
    with ThreadPoolExecutor() as pool:
        seen = pool.submit(lambda: [update.revision for update in islice(updates, 60)])
        for count in range(60):
            if count == 20:
                killing = pool.submit(system.kill, "model")
            shared.add_link(f"marker{count}")
        killing.result()
        assert seen.result(30) == list(range(2, 62))
    assert watcher == shared
    system.wait_until_well()


def test_frozen_services_give_errors_even_in_the_middle_of_a_stream(
    system, client, name, shared, standing
):
    updates, stream = client.open(name).watch(), shared.stream_targets()
    shared.add_link("a")
    next(updates)
    stream.send()
    motion = client.add_simulated_robot(name, standing).start(slow_motion(standing))
    with ExitStack() as stack, ThreadPoolExecutor(8) as pool:
        fresh = stack.enter_context(connect(system.address))
        stack.enter_context(system.frozen(*SERVICES))
        calls = [shared.positions, updates.__next__, stream.send, shared.analyze, motion.wait]
        messages = list(pool.map(failure_of, [*calls, fresh.model_names]))
    services = ["model", "model", "solve", "analyze", "gateway", "model"]
    for message, service in zip(messages, services, strict=True):
        assert f"the {service} service at 127.0.0.1:" in message


def test_frozen_redis_gives_an_error_and_a_robot_can_still_be_stopped(
    system, client, name, shared, standing
):
    robot = client.add_simulated_robot(name, standing)
    motion = robot.start(slow_motion(standing))
    with system.frozen("redis"):
        motion.stop()
        time.sleep(0.3)
        held = robot.positions()
        assert "Redis" in failure_of(lambda: shared.add_link("a"))
        assert robot.positions() == held
    with pytest.raises(lw.MotionError, match="stopped"):
        motion.wait()
    assert shared.revision == 1


def test_services_that_are_down_give_an_error_that_names_the_address():
    address = f"127.0.0.1:{free_port()}"
    with connect(address) as client:
        assert f"{address} is down" in failure_of(client.model_names)
