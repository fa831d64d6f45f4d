"""From a recording to a robot that moves, and that stops."""

import subprocess
import threading

import numpy as np
import pytest

import linkwright as lw
from console.pages import Scene
from console.test_editing import add_pan_tilt, position_is
from services.running import LINKWRIGHT, wait_until


def record_a_pan(page, shared, degrees):
    add_pan_tilt(page)
    page.use("Motion")
    page.use("● Record")
    page.shows("recording", "bar")
    page.use("Inspect")
    page.use("head/pan", degrees)
    page.use("Motion")
    page.use("Finish")
    page.shows("The ghost is at step")
    position_is(shared, "head/pan", degrees)


def is_at_model(robot, shared, within=1e-4):
    wanted = shared.positions()
    return max(abs(at - wanted[joint]) for joint, at in robot.positions().items()) < within


def test_a_recording_is_a_ghost_a_task_file_and_a_motion_of_the_robot(
    console, shared, robot, visit, tmp_path
):
    page = visit()
    scene = Scene(page)
    start = scene.under("/body", "batched_positions")
    record_a_pan(page, shared, 4)

    def is_apart(root):
        return np.abs(scene.under(root, "batched_positions") - start).max() > 1e-3

    wait_until(lambda: "/ghost/0" in scene.nodes and is_apart("/ghost") and not is_apart("/body"))
    page.use("Step", 0)
    wait_until(lambda: not is_apart("/ghost"))
    page.use("Check")
    page.shows("passes every check")
    assert not page.control("Run")
    page.use("Take the lease")
    page.shows("lease: pilot", "bar")
    page.use("Run")
    page.shows("The motion is complete")
    assert is_at_model(robot, shared)
    wait_until(lambda: is_apart("/body"))
    page.use("Run")
    page.lacks("The motion is complete")

    page.use("Save as a task file")
    task, out = tmp_path / "task.yaml", tmp_path / "out.csv"
    task.write_text(page.until(lambda: page.downloads)[0]["text"])
    server = ["--server", console.system.address, "--speedup", "100"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LINKWRIGHT_TOKEN", console.tokens["pilot"])
        subprocess.run([LINKWRIGHT, "run", task, "--out", out, *server], check=True)
    ran = lw.read_trajectory(out)
    assert dict(zip(ran.joint_names, ran.positions[-1], strict=True)) == pytest.approx(
        robot.positions(), abs=1e-6
    )


def test_a_viewer_stops_a_moving_robot_and_only_an_operator_releases_it(shared, robot, visit):
    pilot, observer = visit("pilot"), visit("observer")
    record_a_pan(pilot, shared, 10)
    pilot.use("Speed", 1)
    pilot.use("Take the lease")
    pilot.use("Run")
    observer.shows("moving", "bar")

    assert observer.stop().status == 200

    assert robot.status().state == "stopped"
    pilot.shows("emergency stop by 'observer'", "alarms")
    observer.shows("emergency stop", "alarms")
    assert not observer.control("Release", "alarms")
    pilot.use("Release", region="alarms")
    observer.lacks("emergency stop", "alarms")
    pilot.use("Bring the model to the robot")
    wait_until(lambda: is_at_model(robot, shared))


def test_the_robot_follows_while_the_dead_man_is_held_and_a_closed_tab_lets_go(
    shared, robot, visit
):
    page, has_let_go = visit(), threading.Event()
    add_pan_tilt(page)
    page.use("Motion")
    page.use("Take the lease")
    page.use("Follow the model")
    page.use("Inspect")
    page.shows("space bar")
    page.use("head/pan", 2)
    position_is(shared, "head/pan", 2)
    assert not is_at_model(robot, shared)

    def hold():
        while not has_let_go.wait(0.05):
            page.send(do="dead_man", value=True)

    holder = threading.Thread(target=hold)
    holder.start()
    try:
        wait_until(lambda: is_at_model(robot, shared))
    finally:
        has_let_go.set()
        holder.join()
    wait_until(lambda: robot.status().state == "paused")
    page.close()
    wait_until(lambda: (robot.status().state, robot.status().holder) == ("idle", None))


def test_stop_and_sign_in_work_with_redis_and_the_other_services_frozen(
    console, shared, robot, visit
):
    page = visit()
    add_pan_tilt(page)
    with console.system.frozen("redis", "model", "analyze", "solve"):
        page.use("head/pan", 5, holding=True)  # It waits for the solve service.
        cookie = console.sign_in("observer")
        assert console.get("/stop", Cookie=cookie, X_Linkwright="1").status == 200
        assert page.stop().status == 200
        page.shows("emergency stop by", "alarms")
        page.shows("No connection to the model", "alarms")
    shared.add_link("afterwards")
    page.shows("afterwards", "tree")
    page.lacks("No connection", "alarms")


def test_a_campaign_shows_its_progress_and_its_question(
    client, shared, robot, name, visit, tmp_path
):
    steps = "[{move: {AR1: 0.01}}, {confirm: 'Is <b>it</b> clear?'}, {move: {AR1: 0}}]"
    (tmp_path / "campaign.yaml").write_text(f"version: 1\nsteps: {steps}\n")
    campaign = client.start_campaign(tmp_path / "campaign.yaml", robot=name, name=name, speedup=10)
    page = visit()
    page.shows(f"{name}: confirming, motion 1 of 2", "bar")
    page.use("Motion")
    page.shows("Is <b>it</b> clear?", "panel")
    page.use("Confirm")
    wait_until(lambda: campaign.status().state == "completed")
