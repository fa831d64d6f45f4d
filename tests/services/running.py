"""One running system for all the tests of services and clients, and ways to disturb it."""

import os
import signal
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import grpc
import psutil
import redis
from grpc_health.v1 import health_pb2, health_pb2_grpc
from prometheus_client.parser import text_string_to_metric_families

from linkwright_api.addresses import METRICS_OFFSET, SERVICES, service_port
from linkwright_clients.local_system import free_port

LINKWRIGHT = str(Path(sys.executable).with_name("linkwright"))
AT_THE_END = ExitStack()  # Of the whole run of tests.


def wait_until(condition, seconds=30, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(pause)
    return result


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


class System:
    """`linkwright up`, as a user runs it. It ends with a `with` block, or at `stop`.

    `flags` are more flags of `up`. Only the `services` named are started, and Ray only if `ray`.
    """

    def __init__(self, folder, *flags, ray=False, services=SERVICES, port=None, environment=None):
        self.folder, self.port, self.services = Path(folder), port or free_port(), services
        self.address = f"127.0.0.1:{self.port}"
        command = [LINKWRIGHT, "up", "--dir", str(folder), "--port", str(self.port)]
        command += [f"--services={','.join(services)}", *([] if ray else ["--no-ray"])]
        self.process = subprocess.Popen(
            [*command, *map(str, flags)],
            stdout=subprocess.PIPE,
            text=True,
            # Tests freeze parts, and most want to thaw the same process.
            env={**os.environ, "LINKWRIGHT_FROZEN_SECONDS": "600", **(environment or {})},
        )
        with self.process.stdout as output:
            self.announcement = output.readline()
        assert self.announcement.startswith("ready"), f"up ended with {self.process.wait()}"

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(90)

    def processes(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def part(self, name):
        """The process of a service, or of "redis"."""
        for process in alive(self.processes()):
            with suppress(psutil.NoSuchProcess):
                is_redis = name == "redis" and process.name() == "redis-server"
                if is_redis or f"linkwright_services.{name}" in process.cmdline():
                    return process
        raise AssertionError(f"{name} is not running")

    def redis_url(self):
        return self.part(self.services[0]).environ()["LINKWRIGHT_REDIS"]

    def redis(self):
        return redis.Redis.from_url(self.redis_url(), protocol=2)

    def channel(self, service):
        address = f"127.0.0.1:{service_port(self.port, service)}"
        options = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
        return grpc.insecure_channel(address, options)

    def is_serving(self, service):
        with self.channel(service) as channel, suppress(grpc.RpcError):
            check = health_pb2_grpc.HealthStub(channel).Check
            status = check(health_pb2.HealthCheckRequest(), timeout=2).status
            return status == health_pb2.HealthCheckResponse.SERVING
        return False

    def metric(self, service, name, **labels):
        url = f"http://127.0.0.1:{service_port(self.port, service) + METRICS_OFFSET}/metrics"
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
            families = list(text_string_to_metric_families(page.read().decode()))
        samples = [sample for family in families for sample in family.samples]
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    def kill(self, *names):
        processes = [self.part(name) for name in names]
        for process in processes:
            process.kill()
        wait_until(lambda: not alive(processes))

    def wait_until_well(self):
        def is_well():
            with suppress(redis.RedisError), self.redis() as database:
                return database.ping()

        services = [service for service in self.services if service in SERVICES]
        wait_until(lambda: all(map(self.is_serving, services)) and is_well(), 60)

    @contextmanager
    def frozen(self, *names):
        processes = [self.part(name) for name in names]
        for process in processes:
            process.suspend()
        try:
            yield
        finally:
            for process in processes:
                process.resume()
            self.wait_until_well()


@cache
def shared_system(*, ray=False):
    folder = tempfile.TemporaryDirectory()
    # Far too long a path for a unix socket.
    system = System(Path(folder.name) / ("a folder with a long name " * 5).strip(), ray=ray)
    AT_THE_END.callback(lambda: (system.stop(), folder.cleanup()))
    return system
