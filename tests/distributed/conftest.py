import pytest

from distributed.workers import Cluster


@pytest.fixture(scope="module")
def running():
    cluster = Cluster()
    yield cluster
    cluster.stop()


@pytest.fixture
def cluster(running):
    running.wait_until_whole()
    return running
