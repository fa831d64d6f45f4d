"""A real Ray of two workers, the executors that use it, and ways to see and disturb both."""

import time
from contextlib import suppress
from functools import cache

import psutil
from prometheus_client import REGISTRY

from linkwright.solve.executor import InProcess
from linkwright_services.runtime.ray_cluster import Head
from linkwright_services.solve.auto import Executors
from many_groups import Run, differences, fleet_sway
from services.running import alive, wait_until


class Cluster:
    def __init__(self):
        self.head = Head(2)
        self.executors = Executors(self.head.wait_until_ready())
        self.ray, self.auto = self.executors.choose("ray"), self.executors.choose("auto")

    def stop(self):
        self.executors.close()
        self.head.stop()

    def processes(self):
        head = psutil.Process(self.head.pid)
        return [head, *head.children(recursive=True)]

    def relay(self):
        children = alive(psutil.Process().children())
        return next(c for c in children if "linkwright_services.solve.relay" in c.cmdline())

    def workers(self):
        found = []
        for process in alive(self.processes()):
            with suppress(psutil.NoSuchProcess):
                if "".join(process.cmdline()).startswith("ray::Worker"):
                    found.append(process)
        return found

    def wait_until_whole(self):
        wait_until(lambda: self.ready_workers() == len(self.workers()) == 2, 120)

    def ready_workers(self):
        return self.ray._link.workers

    def is_idle(self):
        workers = self.workers()
        before = sum(worker.cpu_times().user for worker in workers)
        time.sleep(0.3)
        return sum(worker.cpu_times().user for worker in workers) - before < 0.025


class Shards:
    """Counts the shards that were solved since it was made."""

    def __init__(self):
        self._before = self._totals()

    def counts(self):
        return {name: total - self._before[name] for name, total in self._totals().items()}

    def _totals(self):
        name = "linkwright_solve_shards_total"
        return {e: REGISTRY.get_sample_value(name, {"executor": e}) for e in ("ray", "local")}


@cache
def _long_motion():
    scene = fleet_sway(24, 1500, reach=0.3, turns=240)
    return scene, Run(*scene).follow(InProcess())


def follow_despite(executor, fault):
    """Call `fault` once the workers have done part of a long motion. Return what went wrong."""
    (scene, expected), faults = _long_motion(), [fault]

    def strike(done, total):
        if faults and 0 < done < total:
            faults.pop()()

    told = Run(*scene).follow(executor, progress=strike)
    assert not faults
    return differences([told], [expected])
