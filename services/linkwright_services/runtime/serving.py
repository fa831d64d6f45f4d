"""Run one service: gRPC with health checks and reflection, and /metrics."""

import gc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from threading import Event

import grpc
import redis
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import disable_created_metrics, start_http_server

from linkwright.errors import InputError
from linkwright_api.addresses import METRICS_OFFSET, join_address
from linkwright_services.runtime.calls import CallInterceptor
from linkwright_services.runtime.database import Database, open_database
from linkwright_services.runtime.process import announce_ready, run_main, stop_requests
from linkwright_services.runtime.settings import Settings, read_settings

MOST_CALLS = 512  # At once, streams included. More are refused.
_DRAIN_SECONDS = 1.0
_HEALTH_SECONDS = 1.0
_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # At Python's 700, loading a large model takes twice as long.
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # Else a second service would silently share the port.
    # Clients ping to notice a frozen service, and the service pings to notice a lost client.
    ("grpc.http2.min_ping_interval_without_data_ms", 500),
    ("grpc.http2.max_ping_strikes", 0),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.keepalive_time_ms", 5_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
)

# Adds a servicer to the server for the length of a block.
Installer = Callable[[grpc.Server, Database, Settings], AbstractContextManager[None]]


def serve(service: str, install: Installer) -> None:
    """Be the process of one of `SERVICES`, until asked to stop."""
    run_main(lambda: _serve(read_settings(service), install))


def _serve(settings: Settings, install: Installer) -> None:
    stop = stop_requests()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    database = open_database(settings.redis)
    server = grpc.server(
        ThreadPoolExecutor(MOST_CALLS),
        interceptors=[CallInterceptor()],
        options=_OPTIONS,
        maximum_concurrent_rpcs=MOST_CALLS,
    )
    full_name = f"linkwright_api.v1.{settings.service.capitalize()}Service"
    checks = health.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    reflection.enable_server_reflection(
        [full_name, health.SERVICE_NAME, reflection.SERVICE_NAME], server
    )

    def set_health(is_well: bool) -> None:
        states = health_pb2.HealthCheckResponse
        for name in ("", full_name):
            checks.set(name, states.SERVING if is_well else states.NOT_SERVING)

    with install(server, database, settings):
        address = _listen(server, settings)
        set_health(True)
        server.start()
        announce_ready(address)
        _watch_redis(database, stop, set_health)
        checks.enter_graceful_shutdown()
    server.stop(_DRAIN_SECONDS).wait()


def _listen(server: grpc.Server, settings: Settings) -> str:
    address = join_address(settings.host, settings.port)
    metrics_port = settings.port + METRICS_OFFSET
    try:
        server.add_insecure_port(address)
        disable_created_metrics()  # type: ignore[no-untyped-call]
        start_http_server(metrics_port, settings.host)
    except (OSError, RuntimeError):
        raise InputError(
            f"cannot listen on {address} and its metrics port {metrics_port}: one is taken"
        ) from None
    return address


def _watch_redis(database: Database, stop: Event, set_health: Callable[[bool], None]) -> None:
    while not stop.wait(_HEALTH_SECONDS):
        try:
            set_health(database.ping())
        except redis.RedisError:
            set_health(False)
