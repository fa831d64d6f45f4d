import os
import subprocess

import pytest

from services.running import LINKWRIGHT


@pytest.fixture(autouse=True)
def no_settings_of_the_user(monkeypatch):
    for name in [name for name in os.environ if name.startswith("LINKWRIGHT_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def linkwright():
    """Run a command to its end."""

    def run(*words, **variables):
        command, environment = [LINKWRIGHT, *map(str, words)], {**os.environ, **variables}
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)

    return run
