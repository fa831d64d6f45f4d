"""The rule of each call, as the options beside it in its proto state."""

from functools import lru_cache
from typing import Any, NamedTuple

from google.protobuf import descriptor_pool

from linkwright_api.operators import ROLES
from linkwright_api.v1 import access_pb2

HEALTH_CHECK = "/grpc.health.v1.Health/Check"  # The one call that needs no token.


class Rule(NamedTuple):
    """See access.proto. With no `least_role`, nobody may make the call."""

    least_role: str | None = None
    is_urgent: bool = False
    is_endless: bool = False


# The protos of these are not ours to add options to.
_STANDARD_RULES = {
    "/grpc.health.v1.Health/List": Rule("viewer"),
    "/grpc.health.v1.Health/Watch": Rule("viewer", is_endless=True),
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo": Rule(
        "viewer", is_endless=True
    ),
}


@lru_cache(1024)
def rule_of(path: str) -> Rule:
    """Return the rule of a call, whose path is /PACKAGE.SERVICE/METHOD."""
    if path in _STANDARD_RULES:
        return _STANDARD_RULES[path]
    try:
        method = descriptor_pool.Default().FindMethodByName(path[1:].replace("/", "."))
    except KeyError:
        return Rule()
    options: Any = method.GetOptions().Extensions
    role = options[access_pb2.least_role]
    return Rule(
        ROLES[role - 1] if role else None, options[access_pb2.urgent], options[access_pb2.endless]
    )
