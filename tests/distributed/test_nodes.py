from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


def test_a_node_killed_in_a_motion_through_the_services_changes_no_bit(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    from cluster_nodes import measure
    from namespaces import NoNamespacesError

    try:
        # It raises unless a node was killed, Ray solved every shard, and each result is the same.
        figures = measure({"fleet": (60, 2000)})
    except NoNamespacesError as error:
        pytest.skip(str(error))
    assert figures["fleet.groups"] == 60
    assert figures["fleet.trajectory_mib"] > 4  # gRPC's largest message.
