import pickle
import threading

import numpy as np
import pytest

import linkwright as lw
from linkwright.solve.executor import InProcess
from linkwright.solve.options import Cancel, Options
from linkwright.solve.parcels import Parcel, answer
from linkwright.solve.shards import run_rounds, span, split
from many_groups import SCENES, Run, differences, fleet_sway, reference, tower_sway, transcript


class Sharded:
    """Splits every run, however short."""

    def __init__(self, count):
        self.count = count

    def run(self, program, motion, cancel, progress):
        self.program, self.motion = program, motion
        return run_rounds(split(program, self.count), self.run_shard, 3, motion, cancel, progress)

    def run_shard(self, shard, motion, cancel, progress):
        return shard.program.run(motion, cancel, progress)


class Posted(Sharded):
    """Puts each shard and its reply through pickle."""

    def run_shard(self, shard, motion, cancel, progress):
        parcel = Parcel(shard)
        blueprint, request = pickle.loads(pickle.dumps((parcel.blueprint, parcel.request(motion))))
        reply = answer(blueprint.build(), request, cancel, progress)
        return parcel.merge(motion, pickle.loads(pickle.dumps(reply)))


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize(
    "executors",
    [[InProcess(3)], [Sharded(1000)], [Posted(3)], [InProcess(1), Posted(7), Sharded(2)]],
    ids=["threads", "a shard a group", "parcels", "in turns"],
)
def test_shards_give_the_bits_of_one_thread(scene, executors, monkeypatch):
    monkeypatch.setattr("linkwright.solve.executor._WORTH_THREADS", 0.0)
    assert differences(transcript(scene, executors), reference(scene)) == []


def compiled(robot, links):
    executor = Sharded(1)
    Run(robot, links).follow(executor)
    return executor.program, executor.motion


@pytest.mark.parametrize("count", [1, 2, 5, 24, 100])
def test_every_group_is_in_one_shard_and_costs_are_even(count):
    program, _ = compiled(*fleet_sway(24, 2))
    groups = []
    for shards in split(program, count):
        groups += [shard.first + k for shard in shards for k in range(len(shard.program.groups))]
        costs = [shard.program.cost for shard in shards]
        assert len(costs) <= count
        assert max(costs) <= sum(costs) / count + program.costs.max()
    assert groups == list(range(len(program.groups)))


def test_a_round_cannot_be_quicker_than_its_costliest_group():
    program, _ = compiled(*tower_sway(40, 2, 0.0))
    assert span(program, 1) == pytest.approx(program.cost)
    assert span(program, 10**6) == pytest.approx(program.cost - program.spare_cost)


def test_only_what_a_shard_reads_travels_to_it():
    program, motion = compiled(*tower_sway(40, 2, 0.0))
    requests = [Parcel(shard).request(motion) for (shard,) in split(program, 1)]
    # The target's pose, then the backbone's two joints a block, then each piston's stroke.
    assert [request.motion.table.shape[1] for request in requests] == [6, 2 * 40, 2 * 40]


def test_threads_are_used_only_for_enough_independent_work():
    threads = InProcess(2)
    assert len(threads.shards(*compiled(*fleet_sway(24, 200)))[0]) > 1
    assert not threads.shards(*compiled(*fleet_sway(2, 2)))
    assert not threads.shards(*compiled(*tower_sway(50, 500, 0.1, abstracted=False)))
    assert not InProcess(1).shards(*compiled(*fleet_sway(24, 200)))


def test_progress_rises_to_the_number_of_steps():
    reports = []
    Run(*tower_sway(40, 60, 0.1)).follow(Sharded(4), progress=lambda *r: reports.append(r))
    assert reports == sorted(reports)
    assert reports[len(reports) // 2][0] > 0 and reports[-1] == (60, 60)


def test_no_time_gives_a_timeout():
    told = Run(*fleet_sway(24, 10)).follow(Posted(4), options=Options(seconds=0.0))
    assert set(told["statuses"]) == {"timeout"}


@pytest.mark.parametrize("fault", [lw.MotionError, KeyboardInterrupt])
def test_an_ended_run_leaves_the_model_as_it_was_and_no_thread(fault):
    run, cancel = Run(*tower_sway(40, 60, 0.1)), Cancel()
    before = run.model.values.copy()

    def end(done, total):
        if done and fault is KeyboardInterrupt:
            raise fault
        if done:
            cancel.set()

    with pytest.raises(fault):
        run.follow(Sharded(4), cancel=cancel, progress=end)
    np.testing.assert_array_equal(run.model.values[: len(before)], before)
    assert not [t for t in threading.enumerate() if t.name.startswith("linkwright-solve")]
    assert differences([run.follow(Sharded(4))], reference("tower of three rounds")[:1]) == []
