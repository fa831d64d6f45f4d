import pytest

from faults.soak import soak

FAULTS = ["kill model", "freeze redis", "cut pilot", "failover lagging", "fill disks", "kill all"]


@pytest.mark.timeout(900)
def test_nothing_is_lost_or_doubled_and_a_robot_that_is_cut_off_stops(tmp_path):
    problems, counts = soak(tmp_path, [FAULTS], seed=1, with_ray=False)
    assert problems == []
    assert counts["faults"] == len(FAULTS)
    for proof in ("batches lost in failovers", "reloads", "moving robots cut off"):
        assert counts[proof] > 0
