"""Campaigns: long sequences of motions that run in the gateway, and outlive their client."""

from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from linkwright_services.runtime.database import Database
from linkwright_services.runtime.settings import Settings


@contextmanager
def serve_campaigns(
    server: grpc.Server, fleet: object, database: Database, settings: Settings
) -> Iterator[None]:
    """Serve campaigns and record every robot for a block, which must end before the fleet does."""
    yield
