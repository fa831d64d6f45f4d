import uuid

import pytest

from linkwright.examples import hexapod
from linkwright_clients import connect
from services.running import shared_system


@pytest.fixture
def system():
    return shared_system(ray=True)


@pytest.fixture
def client(system):
    with connect(system.address) as client:
        yield client


@pytest.fixture
def name():
    return uuid.uuid4().hex


@pytest.fixture
def standing():
    """The hexapod with its six feet planted."""
    robot = hexapod()
    for leg in range(1, 7):
        robot.lock_link(f"Foot{leg}")
    return robot


@pytest.fixture
def shared(client, name, standing):
    return client.create(name, standing)
