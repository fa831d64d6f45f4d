"""Who made the call that this thread is serving."""

from contextvars import ContextVar
from typing import NamedTuple

from linkwright.errors import AccessError
from linkwright_api.operators import ROLES


class Caller(NamedTuple):
    """An operator. `role` is "viewer", "operator" or "admin"."""

    name: str
    role: str

    def has_role(self, least: str) -> bool:
        """Tell whether the caller's role is `least` or a higher one."""
        return ROLES.index(self.role) >= ROLES.index(least)

    def require(self, least: str, action: str) -> None:
        """Raise unless the role is `least` or higher. `action` reads like "release a stop"."""
        if not self.has_role(least):
            raise AccessError(
                f"{self.name!r} has the role {self.role}, and it takes the role {least} to {action}"
            )


CALLER: ContextVar[Caller | None] = ContextVar("caller", default=None)
REQUEST_ID: ContextVar[str] = ContextVar("request_id", default="")


def caller() -> Caller:
    """Return the operator of the present call. A thread that a servicer starts has none."""
    if (found := CALLER.get()) is None:
        raise AccessError("this work belongs to no operator's call")
    return found
