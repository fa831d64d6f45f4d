"""A design job in a running system, through Ray and through faults."""

import subprocess
from contextlib import suppress

import psutil

import linkwright as lw
from linkwright.modular import DesignResult, DesignTask, design
from linkwright_clients import connect
from services.running import LINKWRIGHT, alive, shared_system, wait_until

# Many small pieces: 40 restarts of a search whose few designs are soon remembered.
TASK = DesignTask([(0, 0, 0.7)], modules=["p1", "c1"], slots=2, restarts=40, checks=False)


def kill_a_worker(system):
    for process in alive(system.processes()):
        with suppress(psutil.NoSuchProcess):
            if "".join(process.cmdline()).startswith("ray::Worker"):
                return process.kill()
    raise AssertionError("there is no worker")


def test_a_design_survives_a_dead_worker_and_a_dead_service_with_the_same_result(tmp_path):
    system = shared_system(ray=True)
    with connect(system.address) as client:
        job = client.start_job("design", TASK.to_data(), executor="ray", label="lift")
        wait_until(lambda: job.status().pieces, 120, pause=0.01)
        kill_a_worker(system)
        wait_until(lambda: job.status().pieces > 10, 120, pause=0.01)
        assert system.metric("solve", "linkwright_job_pieces_total", executor="ray")
        system.kill("solve")
        system.wait_until_well()
        assert DesignResult.from_data(job.result()) == (expected := design(TASK))
        done_again = system.metric("solve", "linkwright_job_pieces_total")
        assert done_again <= job.status().pieces - 10

    def run(*words):
        command = [LINKWRIGHT, *words, "--server", system.address]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    assert job.id in run("jobs", "list")
    report = run("design", "--job", job.id, "--out", tmp_path / "best.yaml")
    assert "costs 1.75" in report
    others = report.partition("other designs that reach the targets:\n")[2].splitlines()
    assert len(set(others)) == len(others) > 1
    assert lw.load(tmp_path / "best.yaml") == expected.best.assembly.linkage()
