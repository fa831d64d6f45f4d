"""Who is signed in. A browser keeps a random name for its session, and never the token."""

import logging
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from linkwright.errors import AccessError
from linkwright_api.operators import token_hash
from linkwright_services.runtime.access import Operators

MOST_SESSIONS = 32  # Of one operator. One more ends the one that was used longest ago.
IDLE_SECONDS = 12 * 3600.0  # An open tab keeps its session in use.

_log = logging.getLogger(__name__)


class Visitor(NamedTuple):
    """An operator at a browser. `token` is None in a system that has no operators file."""

    name: str
    role: str
    token: str | None

    def __repr__(self) -> str:
        return f"<{self.role} {self.name!r}>"


@dataclass
class _Session:
    visitor: Visitor
    used_at: float


class Sessions:
    """They are kept in memory, and checked against the operators file at every use."""

    def __init__(self, operators: Operators, clock: Callable[[], float] = time.monotonic) -> None:
        self._operators, self._clock = operators, clock
        self._sessions: dict[str, _Session] = {}  # By the hash of their names.

    def begin(self, token: str) -> str:
        """Check a token, and return the name of its new session."""
        visitor, name = self._identify(token), secrets.token_urlsafe(32)
        own = [key for key, each in self._sessions.items() if each.visitor.name == visitor.name]
        if len(own) >= MOST_SESSIONS:
            del self._sessions[min(own, key=lambda key: self._sessions[key].used_at)]
        self._sessions[token_hash(name)] = _Session(visitor, self._clock())
        _log.info("%r signed in", visitor.name)
        return name

    def visitor(self, name: str) -> Visitor:
        """Return whose session it is.

        Raises:
            AccessError: There is no such session, or its token was revoked.
        """
        if not self._operators.are_required:
            return self._identify(None)
        session, now = self._sessions.get(token_hash(name)), self._clock()
        try:
            if session is None or now - session.used_at > IDLE_SECONDS:
                raise AccessError("you are not signed in")
            session.used_at = now
            return self._identify(session.visitor.token)
        except AccessError:
            self.end(name)
            raise

    def end(self, name: str) -> None:
        """Forget a session, if there is one."""
        self._sessions.pop(token_hash(name), None)

    def _identify(self, token: str | None) -> Visitor:
        # As for a stop, which needs a session: a damaged file must not take the button away.
        caller = self._operators.identify(token, is_urgent=True)
        return Visitor(caller.name, caller.role, token if self._operators.are_required else None)
