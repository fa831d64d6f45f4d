import uuid
from contextlib import ExitStack
from importlib import import_module
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from access.secured import CREW, secured_system
from linkwright.examples import hexapod
from linkwright_clients.cli.app import app


@pytest.fixture
def system():
    return secured_system()


@pytest.fixture
def name():
    return uuid.uuid4().hex


@pytest.fixture
def clients(system):
    """A client for each of the crew, by name."""
    with ExitStack() as stack:
        yield SimpleNamespace(**{who: stack.enter_context(system.client(who)) for who in CREW})


@pytest.fixture
def crew(clients, name):
    """Each of the crew's handle of one new hexapod, whose body is locked."""
    robot = hexapod()
    robot.lock_link("Body")
    clients.pilot.create(name, robot)
    return SimpleNamespace(**{who: client.open(name) for who, client in vars(clients).items()})


@pytest.fixture
def linkwright():
    """Run the command line in this process."""
    for module in ("access", "team"):
        import_module(f"linkwright_clients.cli.{module}")
    return lambda *words, **variables: CliRunner().invoke(app, list(map(str, words)), env=variables)
