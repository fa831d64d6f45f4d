"""The Python client of the services, and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from linkwright_api.robots import RobotState, StopReason
    from linkwright_clients.client import Client, connect
    from linkwright_clients.shared_linkage import SharedLinkage

__all__ = ["Client", "RobotState", "SharedLinkage", "StopReason", "connect"]

_MODULES = dict.fromkeys(__all__, f"{__name__}.client")
_MODULES |= dict.fromkeys(("RobotState", "StopReason"), "linkwright_api.robots")


def __getattr__(name: str) -> object:
    # Imported on first use, so that the commands that need no gRPC start without it.
    if name in __all__:
        return getattr(import_module(_MODULES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
