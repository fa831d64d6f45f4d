"""The health of what a service depends on, for `linkwright status` and as metrics."""

import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import grpc
import redis
from prometheus_client import REGISTRY
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from linkwright_api.v1 import status_service_pb2_grpc
from linkwright_api.v1.status_service_pb2 import ListPartsRequest, ListPartsResponse, PartHealth
from linkwright_services.runtime.database import Database, unreachable
from linkwright_services.runtime.probe import page_answers
from linkwright_services.runtime.settings import Settings

SERVICE_NAME = "linkwright_api.v1.StatusService"
LOW_DISK_BYTES = 1 << 30
_FULL_DISK_BYTES = 16 << 20
_DAY_SECONDS = 86_400
_RENEWAL_DAYS = 30

_OFF, _OK = PartHealth.STATE_OFF, PartHealth.STATE_OK
_WARNING, _DOWN = PartHealth.STATE_WARNING, PartHealth.STATE_DOWN


def add_vitals(server: grpc.Server, database: Database, settings: Settings) -> None:
    """Serve `SERVICE_NAME`, and add the metrics of Redis, the disk and the certificate."""
    vitals = Vitals(database, settings)
    status_service_pb2_grpc.add_StatusServiceServicer_to_server(vitals, server)
    REGISTRY.register(vitals)


class Vitals(status_service_pb2_grpc.StatusServiceServicer, Collector):
    """Looks only when it is asked."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings
        # That of the certificate that is being served, whatever becomes of its file.
        self._expiry = settings.tls_certificate and _expiry_of(settings.tls_certificate)

    def ListParts(
        self, request: ListPartsRequest, context: grpc.ServicerContext
    ) -> ListPartsResponse:
        parts = [self._redis(), self._disk(), self._certificate()]
        if self._settings.service == "solve":
            parts.append(self._ray())
        if self._settings.service == "analyze":  # It has the least to do.
            parts.append(self._console())
        return ListPartsResponse(parts=[part for part in parts if part])

    def describe(self) -> list[GaugeMetricFamily]:
        """Keep the registry from collecting at start-up, when Redis may be frozen."""
        return []

    def collect(self) -> Iterator[GaugeMetricFamily]:
        is_up = self._redis().state != _DOWN
        yield GaugeMetricFamily("linkwright_redis_up", "1 if Redis answers and can write.", is_up)
        if (free := self._free_bytes()) is not None:
            yield GaugeMetricFamily("linkwright_disk_free_bytes", "Room in the data folder.", free)
        if self._expiry:
            name = "linkwright_certificate_expiry_timestamp_seconds"
            yield GaugeMetricFamily(name, "When the service's certificate expires.", self._expiry)

    def _redis(self) -> PartHealth:
        try:
            self._database.ping()
            facts = self._database.info()
        except redis.exceptions.NoPermissionError:
            return _part("redis", _OK, "it answers")
        except redis.RedisError as error:
            advice = (
                "`up` restarts its own Redis: see logs/redis.log, and check the disk. For an "
                "outside one, check it and the setting `redis`. Robots can still be stopped."
            )
            return _part("redis", _DOWN, str(unreachable(error)), advice)
        used, most = facts.get("used_memory", 0), facts.get("maxmemory", 0)
        if facts.get("role") == "slave":
            return _part("redis", _DOWN, "it is a replica", "Name the primary, or its Sentinels.")
        if facts.get("aof_last_write_status") == "err":
            return _part("redis", _DOWN, "it cannot write to its disk", "Make room on its disk.")
        if not facts.get("aof_enabled"):
            advice = "Set `appendonly yes` and `appendfsync always` in its configuration."
            return _part("redis", _WARNING, "a crash would lose edits", advice)
        if most and facts.get("maxmemory_policy") != "noeviction":
            advice = "Set `maxmemory-policy noeviction` in its configuration."
            return _part("redis", _WARNING, "it may drop models when it is full", advice)
        if most and used > 0.9 * most:
            advice = "Delete models that are not needed, or raise its `maxmemory`."
            return _part("redis", _WARNING, f"it holds {_size(used)} of {_size(most)}", advice)
        return _part("redis", _OK, f"version {facts.get('redis_version')}, holding {_size(used)}")

    def _free_bytes(self) -> int | None:
        with suppress(OSError):  # A service that runs by itself may need no folder.
            return shutil.disk_usage(self._settings.folder).free
        return None

    def _disk(self) -> PartHealth | None:
        if (free := self._free_bytes()) is None:
            return None
        if free >= LOW_DISK_BYTES:
            return _part("disk", _OK, f"{_size(free)} free")
        advice = (
            f"Make room on the disk of {self._settings.folder}: move recordings away, or lower "
            "the setting `recordings-megabytes`."
        )
        state = _DOWN if free < _FULL_DISK_BYTES else _WARNING
        return _part("disk", state, f"only {_size(free)} free", advice)

    def _certificate(self) -> PartHealth | None:
        if not self._expiry:
            return None
        days = (self._expiry - time.time()) / _DAY_SECONDS
        detail = f"it expires in {days:.0f} days"
        if days > _RENEWAL_DAYS:
            return _part("certificate", _OK, detail)
        advice = "Renew it with `linkwright certificates`, and restart the services."
        return _part("certificate", _WARNING, detail, advice)

    def _ray(self) -> PartHealth:
        if not self._settings.ray_address:
            return _part("ray", _OFF, "the solve service has no cluster")
        metric = "linkwright_solve_ray_workers"
        families = REGISTRY.restricted_registry([metric]).collect()
        if workers := sum(sample.value for family in families for sample in family.samples):
            return _part("ray", _OK, f"workers ready: {workers:.0f}")
        advice = (
            "Workers take some seconds to start. If this lasts, the solve service's log says why. "
            "The executors auto and local still work."
        )
        return _part("ray", _WARNING, f"no worker is ready at {self._settings.ray_address}", advice)

    def _console(self) -> PartHealth:
        settings = self._settings
        if "console" not in settings.services and not settings.console_address:
            return _part("console", _OFF, "it is not among the setting `services`")
        address = settings.address_of("console")
        if page_answers(address, has_tls=bool(settings.tls_certificate)):
            return _part("console", _OK, f"at {address}")
        advice = "See its log. The command line and the client work without it."
        return _part("console", _DOWN, f"nothing answers at {address}", advice)


def _part(
    name: str, state: "PartHealth.State.ValueType", detail: str, advice: str = ""
) -> PartHealth:
    return PartHealth(name=name, state=state, detail=detail, advice=advice)


def _size(count: float) -> str:
    return f"{count / 2**30:,.1f} GiB" if count >= 2**30 else f"{count / 2**20:,.0f} MiB"


def _expiry_of(certificate: Path) -> float | None:
    from cryptography import x509

    with suppress(OSError, ValueError):  # Listening with it fails, and says why.
        first = x509.load_pem_x509_certificate(certificate.read_bytes())
        return first.not_valid_after_utc.timestamp()
    return None
