"""Tell whose a token is, from the operators file as it is at this moment."""

import logging
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from linkwright.errors import AccessError, FileError, InputError
from linkwright_api.operators import LOCAL, marker_of, read_operators, token_hash
from linkwright_services.runtime.audit import SYSTEM, audit
from linkwright_services.runtime.caller import Caller

ANYONE = Caller(LOCAL, "admin")  # The caller while there is no operators file.

_log = logging.getLogger(__name__)


class SignInError(AccessError):
    """The token is missing or not valid."""


class _Reading(NamedTuple):
    """`callers` is None for a system that is open, and else the last that the file held."""

    stamp: object
    callers: dict[str, Caller] | None
    problem: str = ""


class Operators:
    """The operators file. Once there has been one, nothing opens the system again.

    Args:
        path: Where the file is, or will be.
        is_audited: Whether to put the changes that are noticed in the audit log.

    Raises:
        InputError: The file is damaged, or has vanished.
    """

    def __init__(self, path: Path, *, is_audited: bool = False) -> None:
        self._path, self._is_audited = path, False
        self._lock = threading.Lock()
        self._reading = _Reading(stamp="never read", callers=None)
        if problem := self._current().problem:
            raise InputError(problem)
        self._is_audited = is_audited

    @property
    def are_required(self) -> bool:
        """Whether calls need tokens."""
        return self._current().callers is not None

    def refresh(self) -> None:
        """Read the file if it has changed. Every other method does so too."""
        self._current()

    def identify(self, token: str | None, *, is_urgent: bool = False) -> Caller:
        """Return a token's operator. An urgent call goes by the last file that could be read."""
        _, callers, problem = self._current()
        if callers is None:
            return ANYONE
        if problem and not is_urgent:
            raise SignInError(
                "nobody can sign in: the operators file is damaged or gone. See the service's log."
            )
        if not token:
            raise SignInError(
                "this system needs a token. Get one with `linkwright operators add`, and put it in "
                "LINKWRIGHT_TOKEN or pass it to `connect`."
            )
        if (found := callers.get(token_hash(token))) is None:
            raise SignInError("the token is not valid, or was revoked")
        return found

    def _current(self) -> _Reading:
        if self._reading.stamp != _stamp(self._path):
            with self._lock:
                if self._reading.stamp != (stamp := _stamp(self._path)):
                    self._reading = self._read(self._path, stamp)
        return self._reading

    def _read(self, path: Path, stamp: object) -> _Reading:
        known, marker = self._reading.callers, marker_of(path)
        try:
            if stamp is not None:
                callers = {o.token_sha256: Caller(o.name, o.role) for o in read_operators(path)}
                with suppress(OSError):  # The folder may be read-only.
                    marker.touch(exist_ok=False)
                if self._is_audited:
                    _audit_changes(known or {}, callers)
                return _Reading(stamp, callers)
            if known is None and _stamp(marker) is None:
                return _Reading(stamp, None)
            problem = (
                f"the operators file {path} is gone. Put it back, or make a new one with "
                f"`linkwright operators add`. To do without, delete {marker} and restart."
            )
        except FileError as error:
            problem = f"the operators file cannot be used: {error}"
        _log.error("%s", problem)
        return _Reading(stamp, known or {}, problem)


def bearer_token(authorization: object) -> str | None:
    """Return the token in the value of an authorization header, if it has one."""
    scheme, _, token = str(authorization).strip().partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def _audit_changes(old: dict[str, Caller], new: dict[str, Caller]) -> None:
    for action, these, others in (("revoke operator", old, new), ("add operator", new, old)):
        for _, operator in sorted(these.items() - others.items()):
            audit(action, operator.name, operator.role, operator=SYSTEM)


def _stamp(path: Path) -> object:
    """Return what changes with a file, or None if there is surely no such file."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return "a broken link" if os.path.lexists(path) else None
    except OSError as error:
        return error.errno
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
