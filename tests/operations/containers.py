"""Run docker-compose.yml with no Docker: each container as processes in namespaces of its own.

A container gets a network namespace with no route out, the names of its peers, and a read-only root
that holds this machine's programs, its own /tmp and its volumes. It runs the file's own command,
environment and health check, as its image's user. Restart policies are left to the test.

    with Deployment(tmp_path) as deployment:
        deployment.up()
        token = deployment.add_operator("pilot", "operator")
        with connect(deployment.address, token, ca=deployment.ca) as client:
            ...

The published ports are forwarded from a free block of this machine's loopback ports.
"""

import ctypes
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest
import yaml

import linkwright as lw
import linkwright_api
import linkwright_clients
import linkwright_services
from linkwright_api.addresses import DEFAULT_PORT, LISTENERS
from linkwright_clients.local_system import free_port
from services.running import wait_until

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "benchmarks"))
from namespaces import NoNamespacesError, isolated_hosts  # noqa: E402

_PACKAGES = (lw, linkwright_api, linkwright_clients, linkwright_services)
_SOURCES = [str(Path(package.__file__).parents[1]) for package in _PACKAGES]
_PROGRAMS = ["/usr", "/bin", "/sbin", "/lib", "/lib64", "/etc/ld.so.cache", "/etc/alternatives"]
_PROGRAMS += ["/etc/fonts"]  # Else fontconfig, which an image would not have, complains.
_CLONE_NEWNET = 0x40000000


class Image(NamedTuple):
    """What an image adds to a service. `owned` are the folders that belong to its user."""

    user: int
    folder: str
    owned: list[str]
    entrypoint: tuple[str, ...] = ()
    environment: dict[str, str] | None = None
    files: dict[str, Path] | None = None


def require(*programs):
    for program in programs:
        if shutil.which(program) is None:
            pytest.skip(f"{program} is not installed")


def compose_config(environment=None):
    """The file as docker-compose understands it, with its variables filled in."""
    require("docker-compose")
    variables = {"PATH": os.defpath + os.pathsep + os.environ["PATH"], **(environment or {})}
    command = ["docker-compose", "--file", ROOT / "docker-compose.yml", "config"]
    result = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return yaml.safe_load(result.stdout.replace("$$", "$"))


@cache
def image(name):
    if name.startswith("redis:"):
        return Image(999, "/data", ["/data"])
    if name.startswith("prom/prometheus:"):
        return Image(65534, "/prometheus", ["/prometheus"], ("prometheus",))
    last_stage = (ROOT / "deploy/Dockerfile").read_text().replace("\\\n", "").split("\nFROM ")[-1]

    def words(start):
        return re.search(f"{start} (.*)", last_stage)[1].split()

    return Image(
        int(words("\nUSER")[0].partition(":")[0]),
        words("\nWORKDIR")[0],
        [word for word in words("install -d") if word.startswith("/")],
        environment=dict(word.split("=") for word in words("\nENV")),
        files={to: ROOT / at for at, to in re.findall(r"\nCOPY (deploy/\S+) (\S+)", last_stage)},
    )


class Container:
    """`host` is its network namespace, as benchmarks/namespaces.py gives it."""

    def __init__(self, name, service, host, folder):
        self.name, self.service, self.host = name, service, host
        self.image, self.process = image(service["image"]), None
        self.user = int(str(service.get("user", self.image.user)).partition(":")[0])
        self._folder, self._root = folder, folder / "containers" / name / "root"
        self.log = self._root.with_name("log")
        self._mounts = []

    def create(self, peers):
        """Make its root, and any of its volumes that are new."""
        etc = self._root / "etc"
        etc.mkdir(parents=True)
        names = {"localhost": "127.0.0.1", socket.gethostname(): self.host.address, **peers}
        (etc / "hosts").write_text("".join(f"{ip} {name}\n" for name, ip in names.items()))
        (etc / "nsswitch.conf").write_text("hosts: files\n")
        (etc / "passwd").write_text(f"user:x:{self.user}:{self.user}::/tmp:/bin/sh\n")
        for path in [*_PROGRAMS, sys.base_prefix, sys.prefix, *_SOURCES]:
            if Path(path).exists():
                self._mount(path, path, "ro")
        for inside, source in (self.image.files or {}).items():
            self._mount(source, inside, "ro")
        for volume in self.service.get("volumes", []):
            source, inside, mode = volume.split(":")
            if not source.startswith("/"):
                source = self._folder / "volumes" / source
                source.mkdir(parents=True, exist_ok=True)
                if inside in self.image.owned and not any(source.iterdir()):
                    os.chown(source, self.image.user, self.image.user)
            self._mount(source, inside, mode)
        for name in ("dev", "proc", "sys", "tmp"):
            (self._root / name).mkdir(exist_ok=True)

    def start(self):
        """Run its command, with an empty /tmp."""
        for scratch in (self._root.with_name("tmp"), self._root.with_name("shm")):
            shutil.rmtree(scratch, ignore_errors=True)
        with self.log.open("ab") as log:
            command = self.command([*self.image.entrypoint, *self.service["command"]])
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
            )

    def stop(self):
        """As `docker stop`. Give the exit status."""
        self.process.terminate()
        status = self.process.wait(60)
        self.host.kill()
        return status

    def kill(self):
        self.host.kill()
        self.process.wait()

    def run(self, *words):
        """As `docker exec`, or as `docker-compose run` if it is not running."""
        return subprocess.run(self.command(words), capture_output=True, text=True, timeout=200)

    def is_healthy(self):
        if self.name.startswith("ray-") and "timed out during startup" in self._last_words():
            self.kill()  # Ray's own deadline is short for a busy machine. Docker would try again.
            self.start()
        assert self.process.poll() is None, f"{self.name} ended:\n{self._last_words()}"
        test = self.service["healthcheck"]["test"]
        return (
            self.run(*(["sh", "-c", test] if isinstance(test, str) else test[1:])).returncode == 0
        )

    def command(self, words):
        """A command of this machine that runs `words` inside."""
        root = str(self._root)
        steps = [["mount", "--bind", "-o", "ro", root, root]]
        steps += [["mount", "--rbind", f"/{n}", f"{root}/{n}"] for n in ("dev", "proc", "sys")]
        for name, inside in (("tmp", "/tmp"), ("shm", "/dev/shm")):
            (scratch := self._root.with_name(name)).mkdir(exist_ok=True)
            scratch.chmod(0o1777)
            steps.append(["mount", "--bind", str(scratch), root + inside])
        for source, inside, mode in self._mounts:
            if inside.startswith("/tmp/"):
                steps.append(["mkdir", "-p", root + inside])
            steps.append(["mount", "--bind", "-o", mode, source, root + inside])
        variables = {
            "PATH": f"{Path(sys.executable).parent}:/usr/local/bin:/usr/bin:/bin",
            "HOME": "/tmp",
            **{k: v for k, v in os.environ.items() if k.startswith(("OPENBLAS_", "OMP_"))},
            **(self.image.environment or {}),
            **self.service.get("environment", {}),
        }
        variables["PYTHONPATH"] = ":".join(filter(None, [*_SOURCES, variables.get("PYTHONPATH")]))
        last = ["exec", "chroot", f"--userspec={self.user}:{self.user}", root, "/usr/bin/env", "-i"]
        last += [f"--chdir={self.image.folder}", *(f"{k}={v}" for k, v in variables.items())]
        script = " && ".join(map(shlex.join, [*steps, [*last, *map(str, words)]]))
        return self.host.command(
            ["unshare", "--mount", "--propagation=private", "sh", "-c", script]
        )

    def _last_words(self):
        return "" if self.process.poll() is None else self.log.read_text()[-3000:]

    def _mount(self, source, inside, mode):
        point = self._root / str(inside).lstrip("/")
        point.parent.mkdir(parents=True, exist_ok=True)
        point.mkdir(exist_ok=True) if Path(source).is_dir() else point.touch()
        self._mounts.append((str(source), str(inside), mode))


class Deployment(ExitStack):
    """The containers of docker-compose.yml, by name. Replicas are NAME, NAME-2 and so on.

    Args:
        without: Services to leave out, beside Grafana.
        change: Is given the file's services, to alter or add to.
        disks: Volumes that are to be small file systems of their own, with their sizes in MiB.
    """

    def __init__(self, folder, without=(), change=None, disks=None):
        super().__init__()
        require("unshare", "chroot", "redis-cli")
        self.folder, self.containers = Path(folder), {}
        services = compose_config()["services"]
        self._disks = disks or {}
        if change:
            change(services)
        self._services = {
            name if number == 1 else f"{name}-{number}": service
            for name, service in services.items()
            if name not in ("grafana", *without)
            for number in range(1, service.get("deploy", {}).get("replicas", 1) + 1)
        }
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.ca = self.volume("data") / "tls/ca.pem"

    def __enter__(self):
        with ExitStack() as stack:
            disks = stack.enter_context(ExitStack())
            stack.callback(self._reap)
            try:
                self.hub, *hosts = stack.enter_context(isolated_hosts(len(self._services) + 1))
            except NoNamespacesError as error:
                pytest.skip(str(error))
            for name, size in self._disks.items():
                (volume := self.volume(name)).mkdir(parents=True)
                mount = ["mount", "-t", "tmpfs", "-o", f"size={size}m,mode=755", "tmpfs", volume]
                subprocess.run(mount, check=True)
                disks.callback(subprocess.run, ["umount", "--lazy", volume])
            for (name, service), host in zip(self._services.items(), hosts, strict=True):
                self.containers[name] = Container(name, service, host, self.folder)
            for container in self.containers.values():
                container.create(self._peers_of(container))
            for offset, name in enumerate(LISTENERS):
                if name in self.containers:
                    self.forward(name, DEFAULT_PORT + offset, self.port + offset)
            self._bake_kernel()
            self.push(stack.pop_all())
        return self

    def __getitem__(self, name):
        return self.containers[name]

    def volume(self, name):
        return self.folder / "volumes" / name

    def up(self, *names):
        """As `docker-compose up -d`, for all or for some. Wait until they are healthy."""
        chosen = [self[name] for name in names or self.containers]
        for container in chosen:
            self._start(container)
        for container in chosen:
            if "healthcheck" in container.service:
                wait_until(container.is_healthy, 240, pause=1)
            else:
                assert container.process.wait(120) == 0, container.log.read_text()

    def add_operator(self, name, role):
        result = self["setup"].run("linkwright", "operators", "add", name, "--role", role)
        assert result.returncode == 0, result.stderr
        return result.stdout.split()[-1]

    def forward(self, name, port, own_port=0, *, through=None):
        """Make a container's port reachable on this machine's loopback, and give that port.

        The traffic comes from the hub, or `through` another host. Through its own, by loopback.
        """
        listener = self.enter_context(socket.create_server(("127.0.0.1", own_port)))
        self.callback(listener.shutdown, socket.SHUT_RDWR)
        host, source = self[name].host, through or self.hub
        place = ("127.0.0.1" if source == host else host.address, port)
        threading.Thread(target=_accept, args=(listener, source, place), daemon=True).start()
        return listener.getsockname()[1]

    def _start(self, container):
        if container.process is None:
            for name, need in container.service.get("depends_on", {}).items():
                assert need == {"condition": "service_completed_successfully"}
                self.up(name)
        if container.process is None or (
            "healthcheck" in container.service and container.process.poll() is not None
        ):
            container.start()

    def _peers_of(self, container):
        own = set(container.service.get("networks", ()))
        others = self.containers.values()
        return {c.name: c.host.address for c in others if own & set(c.service.get("networks", ()))}

    def _bake_kernel(self):
        """Stand in for the Dockerfile's step that compiles the solver, with the tests' own copy."""
        from numba.core.caching import UserProvidedCacheLocator

        from linkwright.solve.kernel import entry

        if self.volume("kernel").exists():
            entry.kernel()
            subfolder = UserProvidedCacheLocator.get_suitable_cache_subpath(entry.__file__)
            (baked := self.volume("kernel") / subfolder).mkdir(exist_ok=True)
            for file in Path(entry.__file__).parent.glob("__pycache__/*.nb?"):
                shutil.copy(file, baked)
            owner = self.volume("kernel").stat().st_uid
            for path in (baked, *baked.iterdir()):
                os.chown(path, owner, owner)

    def _reap(self):
        for container in self.containers.values():
            if container.process:
                container.process.wait(30)


def socket_on(host):
    """A new socket in a host's network namespace. Only a passing thread enters it."""

    def make():
        with Path("/run/netns", host.namespace).open() as namespace:
            if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), _CLONE_NEWNET):
                raise OSError(ctypes.get_errno(), "cannot enter the namespace")
        return socket.socket()

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(make).result()


def _accept(listener, source, place):
    with suppress(OSError):
        while True:
            near = listener.accept()[0]
            threading.Thread(target=_join, args=(near, source, place), daemon=True).start()


def _join(near, source, place):
    with suppress(OSError), near, socket_on(source) as far:
        far.connect(place)
        back = threading.Thread(target=_pump, args=(far, near), daemon=True)
        back.start()
        _pump(near, far)
        back.join()


def _pump(source, sink):
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(1 << 16):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)
