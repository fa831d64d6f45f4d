import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import linkwright as lw
from distributed.workers import Shards, follow_despite
from linkwright.solve.options import Cancel, Options
from linkwright.solve.parcels import Blueprint
from linkwright_services.solve.channel import Channel
from linkwright_services.solve.ray_pool import RayPool
from linkwright_services.solve.worker import MOST_SHARDS
from many_groups import SCENES, Run, differences, fleet_sway, reference, tower_sway, transcript
from services.running import alive, wait_until


@pytest.fixture
def sent(monkeypatch):
    """The blueprints that leave this process."""
    blueprints, send = [], Channel.send

    def spy(channel, message):
        blueprints.extend([message] if isinstance(message, Blueprint) else [])
        send(channel, message)

    monkeypatch.setattr(Channel, "send", spy)
    return blueprints


@pytest.mark.parametrize("scene", SCENES)
def test_ray_gives_the_bits_of_one_thread(cluster, scene):
    shards = Shards()
    assert differences(transcript(scene, [cluster.ray]), reference(scene)) == []
    assert shards.counts()["ray"] >= len(reference(scene))
    assert shards.counts()["local"] == 0


def test_a_round_takes_one_call_a_worker_and_workers_keep_their_shards(cluster, sent):
    run, shards = Run(*tower_sway(100, 100, 0.1)), Shards()
    run.follow(cluster.ray)
    assert shards.counts()["ray"] == len(sent) == 1 + 2 + 2
    run.follow(cluster.ray)
    assert shards.counts()["ray"] == 10
    assert len(sent) == 5


def test_a_shard_that_a_worker_has_dropped_is_sent_again(cluster, sent):
    scene = "one group"
    run = Run(*SCENES[scene][0]())
    told = [run.follow(cluster.ray)]
    other = Run(*SCENES[scene][0]())
    for _ in range(MOST_SHARDS):
        cluster.ray._rounds.clear()
        other.follow(cluster.ray)
    sent.clear()
    told.append(run.follow(cluster.ray))
    assert len(sent) == 1
    assert differences(told, reference(scene)[:2]) == []


def test_calls_run_side_by_side(cluster):
    with ThreadPoolExecutor(len(SCENES)) as callers:
        told = callers.map(lambda scene: transcript(scene, [cluster.ray]), SCENES)
    for scene, calls in zip(SCENES, told, strict=True):
        assert differences(calls, reference(scene)) == []


def test_a_long_call_lets_others_pass_and_once_cancelled_frees_the_workers(cluster):
    run, cancel = Run(*fleet_sway(24, 20_000, reach=3.0, turns=7001)), Cancel()  # Many minutes.
    before = run.model.values.copy()
    with ThreadPoolExecutor(1) as caller:
        call = caller.submit(run.follow, cluster.ray, cancel=cancel)
        try:
            wait_until(lambda: not cluster.is_idle())
            assert differences(transcript("fleet", [cluster.ray]), reference("fleet")) == []
            assert not cluster.is_idle()
        finally:
            cancel.set()
        with pytest.raises(lw.MotionError, match="cancelled"):
            call.result()
    wait_until(cluster.is_idle, 10)
    assert len(cluster.workers()) == 2
    np.testing.assert_array_equal(run.model.values[: len(before)], before)


def test_a_budget_of_time_reaches_the_workers(cluster):
    run = Run(*fleet_sway(24, 2000, reach=3.0, turns=701))
    assert run.follow(cluster.ray, options=Options(seconds=0.05))["statuses"][-1] == "timeout"


def test_auto_uses_ray_only_where_it_can_pay(cluster, monkeypatch):
    def is_on_ray(scene):
        shards = Shards()
        assert Run(*scene).follow(cluster.auto)["status"] == "converged"
        assert sum(shards.counts().values()) > 0
        return shards.counts()["ray"] > 0

    long_and_wide = fleet_sway(24, 1000)
    monkeypatch.setenv("LINKWRIGHT_THREADS", "1")
    assert is_on_ray(long_and_wide)
    assert not is_on_ray(fleet_sway(24, 3))
    assert not is_on_ray(tower_sway(150, 1000, 0.1, abstracted=False))
    monkeypatch.setenv("LINKWRIGHT_THREADS", "2")
    assert not is_on_ray(long_and_wide)


def test_auto_leaves_ray_once_it_has_proved_slow(cluster, monkeypatch):
    def slowly(*arguments):
        time.sleep(2)
        return run_now(*arguments)

    run_now = RayPool.run_now
    monkeypatch.setattr(RayPool, "run_now", slowly)
    monkeypatch.setenv("LINKWRIGHT_THREADS", "1")
    run, shards = Run(*fleet_sway(24, 500)), Shards()
    run.follow(cluster.auto)
    assert shards.counts()["local"] == 0
    run.follow(cluster.auto)
    assert shards.counts()["local"] == 1


@pytest.mark.parametrize("fault", ["kill", "suspend"])
def test_a_lost_worker_costs_only_time_and_is_replaced(cluster, fault):
    victim, shards = cluster.workers()[0], Shards()
    assert follow_despite(cluster.ray, getattr(victim, fault)) == []
    assert shards.counts()["local"] == 0
    wait_until(lambda: victim not in cluster.workers())
    cluster.wait_until_whole()


def test_the_motion_ends_here_when_no_worker_is_left(cluster):
    shards, workers = Shards(), cluster.workers()
    assert follow_despite(cluster.ray, lambda: [worker.kill() for worker in workers]) == []
    assert shards.counts()["local"] >= 1


def test_a_lost_link_costs_only_time_and_is_made_again(cluster):
    workers = cluster.workers()
    assert follow_despite(cluster.ray, cluster.relay().kill) == []
    wait_until(lambda: not alive(workers))
    cluster.wait_until_whole()


def test_the_death_of_the_whole_cluster_costs_only_time(cluster):
    """This comes last, because it ends the module's cluster."""
    processes = cluster.processes()
    assert follow_despite(cluster.ray, lambda: [process.kill() for process in processes]) == []
    assert differences(transcript("fleet", [cluster.auto]), reference("fleet")) == []
    wait_until(lambda: cluster.ready_workers() == 0)
    with pytest.raises(lw.ServiceError, match=r"the Ray cluster at 127\.0\.0\.1"):
        transcript("fleet", [cluster.ray])
