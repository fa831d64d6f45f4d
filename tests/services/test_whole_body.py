"""Balance and clearance on a shared model: the same bits on every executor, and on to a robot."""

import numpy as np
import pytest

import linkwright as lw
from wholebody_robots import counterweight, place, walker


def guard(robot):
    robot.add_obstacle("rock", "box", (0.5, 0.5, 1.0), lw.Pose((3.3, 1.9, 0.5)))
    robot.keep_balance(1.3)
    robot.keep_clearance(0.05)
    robot.set_aim("Body", direction=(0, 0, 1), sub_priority=1)


def story(robot):
    """Ride the margins by each way of moving, and return all that was said."""
    guard(robot)
    home = place(robot, "tip")
    path = robot.follow(links={"tip": np.linspace(home, np.add(home, (2.0, 1.2, 0.3)), 12)})
    plan = robot.reach(links={"tip": np.add(home, (0, 0, 0.5))})
    robot.limit_rates(0.05, speed=1.0, acceleration=2.0)
    robot.set_link_target("tip", home)
    results = [robot.solve() for _ in range(3)]
    robot.undo()
    assert path.status == "stalled" and plan.status == "reached"
    return (
        path.positions.tolist(),
        path.unmet,
        plan.path.positions.tolist(),
        results,
        robot.analyze(),
    )


@pytest.mark.parametrize("executor", ["local", "ray"])
def test_a_shared_model_moves_as_a_local_one(system, client, name, executor):
    def ray_shards():
        return system.metric("solve", "linkwright_solve_shards_total", executor="ray")

    local, shards = walker(), ray_shards()
    shared = client.create(name, local, executor=executor)
    assert story(shared) == story(local)
    assert (ray_shards() > shards) == (executor == "ray")
    other = client.open(name)
    assert other == local and other.stance().margin == local.stance().margin


def test_a_certificate_comes_over_the_wire_and_the_model_stays(client, name):
    robot = counterweight()
    robot.set_positions({"hand": 2.0})
    robot.lock_joint("hand")
    shared = client.create(name, robot)
    plan = shared.reach()
    assert (plan.status, plan.conflict) == ("infeasible", robot.reach().conflict)
    assert shared == robot
