"""A map as a job, a plan on a robot, and a plan in the console."""

import os
import subprocess
import uuid
from dataclasses import replace

import numpy as np
import pytest

import linkwright as lw
from console.pages import Page, Scene, shared_console
from contact.scenes import chain, chain_points, frame, frame_map
from linkwright.contact import ContactMap, build_map
from linkwright_clients import connect
from services.running import LINKWRIGHT, shared_system, wait_until

STATES = [["foot", "hand", *more] for more in ([], ["knee"], ["hip"], ["knee", "hip"])]


def linkwright(*words, token=""):
    environment = os.environ | ({"LINKWRIGHT_TOKEN": token} if token else {})
    return subprocess.run([LINKWRIGHT, *words], capture_output=True, text=True, env=environment)


def test_a_map_that_is_cancelled_and_resumed_on_ray_is_the_one_built_here():
    task, system = replace(chain(), states=STATES, samples=24), shared_system(ray=True)
    with connect(system.address) as client:
        for _ in range(5):  # On a busy machine, so short a job may end before it is cancelled.
            job = client.start_job("contact_map", task.to_data(), executor="ray")
            next(status for status in job.watch() if status.progress)
            if (halted := job.cancel()).state == "cancelled":
                break
        assert halted.state == "cancelled"
        job.resume()
        shares = []
        chart = ContactMap.from_data(job.result(progress=lambda share, _: shares.append(share)))
        assert job.status().pieces > halted.pieces > 0
        assert 0 < halted.progress < shares[-1] == 1
        assert chart.edges() == build_map(task).edges()
        with pytest.raises(lw.InputError, match="20,000"):
            client.start_job("contact_map", task.to_data() | {"samples": 10**6})


def test_the_gateway_runs_a_plan_unless_a_motor_has_weakened(tmp_path):
    plan = build_map(replace(chain(), states=STATES[:1], samples=9)).plan(
        *chain().poses.values(), limits=100
    )
    plan.save(file := tmp_path / "plan.json")
    address, name = shared_system(ray=True).address, uuid.uuid4().hex
    run = ["run", file, "--server", address, "--speedup", "100", "--out", tmp_path / "done.csv"]
    assert (done := linkwright(*run)).returncode == 0, done.stderr
    reported = chain_points(lw.read_trajectory(tmp_path / "done.csv"))
    planned = plan.places[..., [0, 2]]
    assert reported[[0, -1]] == pytest.approx(planned[[0, -1]], abs=1e-4)
    assert abs(reported[::50, None] - planned).max(axis=(2, 3)).min(axis=1).max() < 0.005
    assert reported[..., 1].min() > -0.001

    (weak := plan.pose(0)).set_motor_limits("elbow", effort=5)
    with connect(address) as client:
        robot = client.add_simulated_robot(name, weak)
        refused = linkwright(*run, "--robot", name)
        assert refused.returncode == 1
        assert "and its limit is" in refused.stderr
        assert not any(robot.positions().values())
        client.remove_robot(name)


def test_the_console_plays_a_plan_with_its_events_and_runs_it(tmp_path):
    console, name = shared_console(), uuid.uuid4().hex
    (plan := frame_map().plan(frame(), frame(1.75))).save(file := tmp_path / "plan.json")
    view = ["view", file, "--name", name, "--server", console.system.address]
    assert (shared := linkwright(*view, token=console.tokens["pilot"])).returncode == 0, shared
    page = Page(console, "pilot", name)
    scene, (lift, slide) = Scene(page), plan.events
    page.use("Motion")
    page.use("Add a simulated robot")
    page.use("Open its contact plan")
    page.shows(f"step 0 of {len(plan) - 1}. A hinge B")
    page.use(f"{slide.row}: B slides, to step {slide.last}")
    page.shows(f"step {slide.row} of {len(plan) - 1}. A B slides")
    page.shows(f"{lift.row}: hinge breaks contact")
    page.use("Play")
    page.shows(f"step {len(plan) - 1} of")

    def has_a_force_at(place):
        lines = scene.nodes["/survey"]
        return (
            lines["visible"]
            and abs(lines["points"].reshape(-1, 3) - place).max(axis=1).min() < 1e-3
        )

    wait_until(lambda: has_a_force_at((1.75, 0, 0)))
    page.use("Take the lease")
    page.use("Speed", 100)
    page.use("Run")
    page.shows("The motion is complete")
    page.close()
    with console.client() as client:
        assert client.robot(name).positions()["hinge"] == pytest.approx(2 * np.arccos(0.875))
        client.remove_robot(name)
        client.delete(name)
