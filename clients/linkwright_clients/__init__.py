"""The Python client of the services, and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from linkwright_clients.client import Client, connect
    from linkwright_clients.shared_linkage import SharedLinkage

__all__ = ["Client", "SharedLinkage", "connect"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that the commands that need no gRPC start without it.
    if name in __all__:
        return getattr(import_module(f"{__name__}.client"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
