import uuid

import pytest

from console.pages import Page, shared_console
from linkwright.examples import hexapod


def standing():
    robot = hexapod()
    for leg in range(1, 7):
        robot.lock_link(f"Foot{leg}")
    return robot


@pytest.fixture
def console():
    return shared_console()


@pytest.fixture
def client(console):
    with console.client() as client:
        yield client


@pytest.fixture
def name():
    return f"stand {uuid.uuid4().hex[:6]}"


@pytest.fixture
def shared(client, name):
    return client.create(name, standing())


@pytest.fixture
def robot(client, shared, name):
    """It is removed, as any later page of a hexapod would show it."""
    yield client.add_simulated_robot(name, shared)
    client.stop()
    client.release()
    client.remove_robot(name)


@pytest.fixture
def visit(console, name):
    """Opens the test's model as an operator."""
    pages = []

    def visit(operator="pilot"):
        pages.append(Page(console, operator, name))
        return pages[-1]

    yield visit
    for page in pages:
        page.close()
