import socket
from contextlib import closing

import pytest

import linkwright as lw
from distributed.workers import Shards
from linkwright_services.solve.auto import Executors
from many_groups import differences, reference, transcript


@pytest.fixture
def dead_address():
    with socket.socket() as reserved:  # Bound, but it does not listen.
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


def test_a_cluster_that_is_down_is_named_and_auto_does_without(dead_address):
    with closing(Executors(dead_address)) as executors:
        with pytest.raises(lw.ServiceError, match=f"Ray cluster at {dead_address}.*refused"):
            transcript("fleet", [executors.choose("ray")])
        shards = Shards()
        told = transcript("fleet", [executors.choose("auto")])
    assert differences(told, reference("fleet")) == []
    assert shards.counts()["local"] >= len(told)
    assert shards.counts()["ray"] == 0


def test_with_no_address_ray_is_refused_with_the_way_out():
    with pytest.raises(lw.ServiceError, match="--ray-address"):
        Executors(None).choose("ray")


def test_an_unknown_executor_is_refused():
    with pytest.raises(lw.InputError, match="Did you mean 'local'"):
        Executors(None).choose("locale")
