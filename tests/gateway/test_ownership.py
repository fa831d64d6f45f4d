"""Several gateways on one real Redis."""

from contextlib import closing

import numpy as np
import pytest
import redis

import linkwright as lw
from gateway.rigs import arm, as_real, line, no_redis, spec
from linkwright_api import motions
from linkwright_api.models import model_of, model_to_json
from linkwright_api.robots import StopReason
from linkwright_api.v1.gateway_service_pb2 import AddSimulatedRobotRequest
from linkwright_services.gateway import registry
from linkwright_services.gateway.home import Home

REAL = as_real(spec("arm", arm()))


@pytest.fixture
def database(system):
    """A database of the shared Redis that its services do not use."""
    with redis.Redis.from_url(system.redis_url(), protocol=2, db=5) as database:
        database.flushdb()
        yield database


def test_second_gateway_never_opens_a_robot_that_the_first_owns(start_rig, database, tmp_path):
    first = start_rig(REAL, at="first", database=database)
    second = start_rig(REAL, at="second", database=database)
    assert first.fleet.get("arm") and not second.fleet.robots
    with pytest.raises(lw.ConflictError, match="gateway at first owns it"):
        second.fleet.get("arm")
    with pytest.raises(lw.ConflictError, match="End it first"):
        second.fleet.adopt("arm")

    database.flushdb()  # As a failover to a replica that had not caught up.
    second.fleet.reconcile()
    first.fleet.reconcile()
    assert first.fleet.robots and not second.fleet.robots

    down = no_redis(tmp_path)
    assert start_rig(REAL, at="first", database=down).fleet.get("arm")
    with pytest.raises(lw.ServiceError, match="waits for Redis"):
        start_rig(REAL, at="second", database=down).fleet.get("arm")


def test_adopted_robot_is_stopped_and_dropped_by_a_gateway_that_comes_back(start_rig, database):
    first = start_rig(REAL, at="first", database=database)
    second = start_rig(REAL, at="second", database=database)
    motion = first.start(line((0, 5)))
    database.delete(f"linkwright:gateway-alive:{first.home.id}")
    second.fleet.adopt("arm")
    first.fleet.reconcile()
    assert motion.stopped.reason is StopReason.LEASE_TAKEN and motion.wait(0)
    assert not first.fleet.robots and not first.home.owned and second.fleet.get("arm")


def test_robot_that_leaves_the_robots_file_is_free_for_another_gateway(start_rig, database):
    start_rig(REAL, at="first", database=database)
    start_rig(spec("other", arm()), at="first", database=database)
    assert start_rig(REAL, at="second", database=database).fleet.get("arm")


def test_added_robot_has_one_name_in_all_gateways_and_comes_back_where_it_was(start_rig, database):
    request = AddSimulatedRobotRequest(name="added", model_json=model_to_json(model_of(arm())))
    first = start_rig(at="first", database=database)
    first.fleet.add_simulated(request)
    second = start_rig(at="second", database=database)
    with pytest.raises(lw.ConflictError, match="already"):
        second.fleet.add_simulated(request)
    first.finish(first.start(line((0.1, 0.2))))
    first.fleet.save_poses()
    again = start_rig(at="first", database=database)
    assert again.fleet.get("added").setpoint.tolist() == [0.1, 0.2] and not second.fleet.robots


def test_two_gateways_cannot_share_a_folder(tmp_path):
    with closing(Home(tmp_path)), pytest.raises(lw.InputError, match="another gateway"):
        Home(tmp_path)


def test_recording_in_redis_is_capped_and_keeps_its_end(database, monkeypatch):
    monkeypatch.setattr(registry, "MOST_RECORDED_BYTES", 2000)
    recorder = registry.Recorder(database, "arm")
    for count in range(50):
        recorder.store(motions.trajectory_to_message(lw.Trajectory(["a"], np.full((50, 1), count))))
    recorder.flush()
    kept = list(registry.Registry(database, "", "").recording("arm"))
    assert [motions.trajectory_from_message(m).positions[0, 0] for m in kept] == [46, 47, 48, 49]
