"""Run one service: gRPC with health checks and reflection, and /metrics."""

import gc
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager

import grpc
import redis
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from linkwright.errors import InputError
from linkwright_api.addresses import join_address
from linkwright_services.runtime import vitals
from linkwright_services.runtime.access import Operators
from linkwright_services.runtime.audit import writing_audit_log
from linkwright_services.runtime.database import Database, open_database
from linkwright_services.runtime.gate import MOST_CALLS, Gate
from linkwright_services.runtime.listening import grpc_credentials, serve_metrics
from linkwright_services.runtime.process import announce_ready, run_main, stop_requests
from linkwright_services.runtime.settings import Settings, read_settings

DRAIN_SECONDS = 5.0
_HEALTH_SECONDS = 1.0
_SWEEP_SECONDS = 0.1
_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # At Python's 700, loading a large model takes twice as long.
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # Else a second service would silently share the port.
    # In a flood gRPC would turn away calls that the gate has not yet seen, stops among them.
    ("grpc.server.max_pending_requests", 100_000),
    ("grpc.server.max_pending_requests_hard_limit", 100_000),
    ("grpc.max_concurrent_streams", 2 * MOST_CALLS),  # Of one connection.
    # Clients ping to notice a frozen service, and the service pings to notice a lost client.
    ("grpc.http2.min_ping_interval_without_data_ms", 500),
    ("grpc.http2.max_ping_strikes", 0),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.keepalive_time_ms", 5_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
)

# Adds servicers to the server for the length of a block, which ends after the last call has. It
# may yield a function, which is the first thing to be called when the service is asked to stop.
Installer = Callable[
    [grpc.Server, Database, Settings], AbstractContextManager[Callable[[], object] | None]
]


def serve(
    service: str, install: Installer, *, also: Sequence[str] = (), needs_redis: bool = True
) -> None:
    """Be the process of one of `SERVICES`, until asked to stop.

    Args:
        service: Its name.
        install: See `Installer`.
        also: Other services of the protos that `install` adds, such as "CampaignService".
        needs_redis: If not, it starts and counts as healthy while Redis is down.
    """
    names = [f"linkwright_api.v1.{name}" for name in (f"{service.capitalize()}Service", *also)]
    run_main(lambda: _serve(read_settings(service), install, names, needs_redis))


def _serve(settings: Settings, install: Installer, names: list[str], needs_redis: bool) -> None:
    stop = stop_requests()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    operators = Operators(settings.operators, is_audited=settings.service == "model")
    database = open_database(settings.redis, lazy=not needs_redis)
    gate = Gate(operators)
    server = grpc.server(ThreadPoolExecutor(MOST_CALLS), interceptors=[gate], options=_OPTIONS)
    vitals.add_vitals(server, database, settings)
    checks = health.HealthServicer(experimental_non_blocking=False)
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    reflection.enable_server_reflection(
        [*names, vitals.SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME], server
    )

    def set_health(is_well: bool) -> None:
        states = health_pb2.HealthCheckResponse
        for name in ("", *names):
            checks.set(name, states.SERVING if is_well else states.NOT_SERVING)

    with writing_audit_log(database), install(server, database, settings) as halt:
        address = _listen(server, settings)
        serve_metrics(settings, operators)
        set_health(not needs_redis or _answers(database))
        server.start()
        if needs_redis:
            watch = (database, stop, set_health)
            threading.Thread(target=_watch_redis, args=watch, daemon=True).start()
        announce_ready(address)
        while not stop.wait(_SWEEP_SECONDS):
            gate.sweep()
        if halt:
            halt()
        checks.enter_graceful_shutdown()
        stopped = server.stop(DRAIN_SECONDS)
        gate.drain()
        while not stopped.wait(_SWEEP_SECONDS / 10):
            gate.sweep()


def _listen(server: grpc.Server, settings: Settings) -> str:
    address = join_address(settings.host, settings.port)
    try:
        if credentials := grpc_credentials(settings):
            server.add_secure_port(address, credentials)
        else:
            server.add_insecure_port(address)
    except RuntimeError:
        raise InputError(
            f"cannot listen on {address}: the port is taken, or the host is not this machine"
        ) from None
    return address


def _watch_redis(
    database: Database, stop: threading.Event, set_health: Callable[[bool], None]
) -> None:
    while not stop.wait(_HEALTH_SECONDS):
        set_health(_answers(database))


def _answers(database: Database) -> bool:
    try:
        return bool(database.ping())
    except redis.RedisError:
        return False
