"""The compose file's system, with replicas and a Sentinel, and the means to harm it."""

import copy
import json
import os
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import redis

import linkwright as lw
from faults.history import Tick
from linkwright_clients import connect
from linkwright_services.runtime.database import client_of
from operations.containers import Deployment
from services.running import wait_until

PILOTS = ("far", "near")  # The far one reaches the gateway over a link of its own.
REDISES = ("redis", "redis-b")
PATIENCE_SECONDS = 180
_DISKS = {"data": 512, "redis": 512, "redis-b": 512}  # In MiB.
# A short log, so that it is compacted all the time.
_WITH_SHORT_LOG = """
import runpy, sys
from linkwright_services.runtime import model_store
model_store.SNAPSHOT_EVERY, model_store.KEPT_REVISIONS = 50, 60
runpy.run_module(sys.argv.pop(), run_name="__main__", alter_sys=True)
"""
_ROBOTS = """
version: 1
robots:
  arm: {model: {file: arm.json}, driver: witness, tolerances: {feedback_age: 5}}
  twin: {model: {file: arm.json}, driver: simulator}
"""


class Rig(Deployment):
    """Sentinel fails over only when it is told to, so that every other fault may lose nothing."""

    def __init__(self, folder, *, with_ray):
        without = ["console", "prometheus", *([] if with_ray else ["ray-head", "ray-worker"])]
        self.with_ray, self.primary, self.replica = with_ray, *REDISES
        self._witness = Path(folder, "witness")
        self._witness.mkdir()
        super().__init__(folder, without, self._change, disks=_DISKS)

    def _change(self, services):
        services["model"]["deploy"] = {"replicas": 2}
        services["model"]["command"][1:2] = ["-c", _WITH_SHORT_LOG]
        services["ray-worker"]["deploy"] = {"replicas": 1}
        if not self.with_ray:
            del services["solve"]["environment"]["LINKWRIGHT_RAY_ADDRESS"]
        services["gateway"]["volumes"].append(f"{self._witness}:/witness:rw")
        services["gateway"]["environment"] |= {"PYTHONPATH": "/witness"}
        services["redis"]["command"] += ["--repl-diskless-sync-delay", "0"]
        for name in ("redis-b", "sentinel", "far-link"):
            services[name] = copy.deepcopy(services["redis"])
            services[name]["volumes"] = [f"{name}:/data:rw", "redis-secrets:/secrets/redis:ro"]
        services["sentinel"]["command"] = ["redis-server", "/data/sentinel.conf", "--sentinel"]
        services["sentinel"]["healthcheck"] = {"test": "redis-cli -p 26379 ping | grep -q PONG"}

    def start(self):
        self.up("setup")
        self._add_robots()
        self._add_sentinel()
        self.tokens = {name: self.add_operator(name, "admin") for name in (*PILOTS, "team")}
        self._ports = {
            "model-2": self.forward("model-2", 7400),
            "far": self.forward("gateway", 7403, through=self["far-link"].host),
        }
        self.running = [
            name for name in self.containers if name not in ("passwords", "setup", "far-link")
        ]
        self.up(*self.running)
        self.wait_for_replica()

    def connect(self, operator):
        places = {"model": [self.address, f"127.0.0.1:{self._ports['model-2']}"]}
        if operator == "far":
            places["gateway"] = f"127.0.0.1:{self._ports['far']}"
        return connect(self.address, self.tokens[operator], ca=self.ca, elsewhere=places)

    def revive(self):
        """Do as a restart policy does."""
        for name in self.running:
            if self[name].process.poll() is not None:
                self[name].kill()
                self[name].start()

    def kill(self, *names):
        for name in names:
            self._signal(name, signal.SIGKILL)
        for name in names:
            self[name].kill()

    @contextmanager
    def frozen(self, name):
        self._signal(name, signal.SIGSTOP)
        try:
            yield
        finally:
            self._signal(name, signal.SIGCONT)

    @contextmanager
    def cut_off(self, name):
        """Drop all its packets, with no word to either end."""
        port = f"port{self[name].host.namespace.rpartition('-')[2]}"
        link = ["ip", "-n", self.hub.namespace, "link", "set", port]
        subprocess.run([*link, "nomaster"], check=True)
        try:
            yield
        finally:
            subprocess.run([*link, "master", "lan"], check=True)
            for host in (self.hub, *(container.host for container in self.containers.values())):
                subprocess.run(["ip", "-n", host.namespace, "neigh", "flush", "nud", "failed"])

    @contextmanager
    def full_disks(self):
        fillers = [self.volume(name) / "filler" for name in ("data", self.primary)]
        try:
            for filler in fillers:
                with filler.open("wb", buffering=0) as file, suppress(OSError):
                    room = shutil.disk_usage(filler.parent).free
                    os.posix_fallocate(file.fileno(), 0, max(room - (4 << 20), 1))
                    file.seek(0, os.SEEK_END)
                    while file.write(bytes(4096)):
                        pass
            yield
        finally:
            for filler in fillers:
                filler.unlink(missing_ok=True)

    def wait_for_replica(self):
        """Return once the replica has all that was written before the call, on its disk too.

        After a full sync, Redis has only its old data on disk until it has rewritten its file.
        """

        def has_all():
            with suppress(redis.RedisError):
                writing = self._redis[self.primary].pipeline(transaction=False)
                if writing.incr("marker").wait(1, 500).execute()[1] == 1:
                    disk = self._redis[self.replica].info("persistence")
                    return not (disk["aof_rewrite_in_progress"] or disk["aof_rewrite_scheduled"])
            return False

        wait_until(has_all, PATIENCE_SECONDS)

    def break_replication(self):
        self._redis[self.replica].config_set("masterauth", "wrong")
        self._redis[self.replica].client_kill_filter(_type="master")

    def promote_replica(self):
        """Have Sentinel replace the dead primary, which will come back as the replica."""
        self._redis[self.replica].config_set("masterauth", self._password)

        def is_promoted():
            with suppress(redis.RedisError):
                if self._sentinel.sentinel_master("main")["ip"] == self[self.replica].host.address:
                    return True
                self._sentinel.sentinel_failover("main")
            return False

        wait_until(is_promoted, PATIENCE_SECONDS, pause=0.2)
        self.primary, self.replica = self.replica, self.primary
        self._give_roles()

    def ticks(self):
        """What the robot `arm` has obeyed."""
        lines = (self._witness / "diary").read_text().rpartition("\n")[0].splitlines()
        rows = [list(map(float, line.split())) for line in lines]
        ticks = [
            Tick(row[0], tuple(p for k, p in enumerate(PILOTS, 1) if abs(row[k] - last[k]) > 1e-12))
            for last, row in pairwise(rows)
        ]
        return [tick for tick in ticks if tick.moved]

    def logged_faults(self):
        """The tracebacks that the services have logged."""
        for name in ("model", "model-2", "analyze", "solve", "gateway"):
            for line in self[name].log.read_text().splitlines():
                if line.startswith("{") and '"exception"' in line:
                    with suppress(ValueError):
                        yield f"{name} logged a traceback: {json.loads(line)['exception'][-1500:]}"

    def _signal(self, name, number):
        listing = ["ip", "netns", "pids", self[name].host.namespace]
        for pid in subprocess.check_output(listing, text=True).split():
            with suppress(ProcessLookupError):
                os.kill(int(pid), number)

    def _add_robots(self):
        arm = lw.Linkage()
        for pilot in PILOTS:
            arm.add_link(f"{pilot} link")
            arm.add_joint(pilot, "revolute", parent="world", child=f"{pilot} link", virtual=False)
        arm.save(self.volume("data") / "arm.json")
        (self.volume("data") / "robots.yaml").write_text(_ROBOTS)
        shutil.copy(Path(__file__).with_name("witness.py"), self._witness)
        (package := self._witness / "witness-1.dist-info").mkdir()
        (package / "METADATA").write_text("Metadata-Version: 2.1\nName: witness\nVersion: 1\n")
        (package / "entry_points.txt").write_text(
            "[linkwright.drivers]\nwitness = witness:configure\n"
        )
        (self._witness / "diary").write_text("0 0 0\n")
        (self._witness / "diary").chmod(0o666)

    def _add_sentinel(self):
        password = self._password = (self.volume("redis-secrets") / "password").read_text()
        lines = [
            f"monitor main {self[self.primary].host.address} 6379 1",
            f"auth-pass main {password}",
        ]
        lines += ["down-after-milliseconds main 3600000", "failover-timeout main 10000"]
        lines += [f"known-replica main {self[self.replica].host.address} 6379"]
        conf = self.volume("sentinel") / "sentinel.conf"
        conf.write_text("protected-mode no\n" + "".join(f"sentinel {line}\n" for line in lines))
        os.chown(conf, self["sentinel"].user, -1)
        url = f"redis+sentinel://:{password}@sentinel:26379/main"
        for container in self.containers.values():
            if "LINKWRIGHT_HOST" in container.service.get("environment", {}):
                container.service["environment"]["LINKWRIGHT_REDIS"] = url
        self._sentinel = client_of(f"redis://127.0.0.1:{self.forward('sentinel', 26379)}")
        self._redis = {
            name: client_of(f"redis://:{password}@127.0.0.1:{self.forward(name, 6379)}")
            for name in REDISES
        }
        self._command = [*self["redis"].service["command"], "--masterauth", password]
        self._give_roles()

    def _give_roles(self):
        following = ["--replicaof", self[self.primary].host.address, "6379"]
        self[self.primary].service["command"] = self._command
        self[self.replica].service["command"] = [*self._command, *following]
