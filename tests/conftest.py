import pytest

from services.running import AT_THE_END


@pytest.fixture(scope="session", autouse=True)
def _end_the_shared_systems():
    """`atexit` is too late: xdist kills a worker that takes long to exit."""
    with AT_THE_END:
        yield
