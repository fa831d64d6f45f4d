"""Telling a user which extra a format needs."""

from importlib.util import find_spec

from linkwright.errors import InputError


def require_extra(extra: str, module: str, job: str) -> None:
    """Refuse a job whose package is not installed."""
    if find_spec(module) is None:
        raise InputError(
            f"{job} needs the package {module}. "
            f'In a clone of linkwright, run: pip install ".[{extra}]"'
        )
