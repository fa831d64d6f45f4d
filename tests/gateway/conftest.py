import uuid

import pytest

from gateway.rigs import rigs
from linkwright_clients import connect
from linkwright_services.gateway import fleet
from services.running import shared_system


@pytest.fixture
def start_rig(tmp_path, monkeypatch):
    monkeypatch.setattr(fleet, "LONGEST_SYNC_SECONDS", 60)  # The machine may be busy.
    with rigs(tmp_path) as start:
        yield start


@pytest.fixture
def rig(start_rig):
    return start_rig()


@pytest.fixture
def system():
    return shared_system()


@pytest.fixture
def client(system):
    with connect(system.address) as client:
        yield client


@pytest.fixture
def name():
    return uuid.uuid4().hex
