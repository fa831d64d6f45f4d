import pytest

from campaigns.rig import campaign_system, new_name, write
from linkwright_clients import connect
from solver.mechanisms import arm


@pytest.fixture
def system():
    return campaign_system()


@pytest.fixture
def client(system):
    with connect(system.address, name="pilot") as client:
        yield client


@pytest.fixture
def robot(client):
    """A new arm, with the joints j0 and j1 at zero and within ±3 rad."""
    return client.add_simulated_robot(new_name(), arm(limits=(-3, 3)))


@pytest.fixture
def start(client, robot, tmp_path):
    def start(steps, speedup=100, **keys):
        return client.start_campaign(write(tmp_path, steps, **keys), robot.name, speedup=speedup)

    return start
