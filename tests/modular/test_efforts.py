"""The check of efforts that the gateway makes before a motion."""

import numpy as np
import pytest

import linkwright as lw
from linkwright.dynamics.efforts import EffortCheck
from linkwright.motion.timing import TimedPath


def pendulum(effort, joint="revolute"):
    """2 kg at 0.5 m, which takes 9.81 N m to hold level and 0.5 N m more for each rad/s²."""
    linkage = lw.Linkage()
    linkage.add_link("arm", virtual=False)
    axis = (0, 1, 0) if joint == "revolute" else None
    linkage.add_joint("hinge", joint, "world", "arm", axis=axis, virtual=False)
    linkage.set_mass("arm", 2.0, (0.5, 0, 0))
    linkage.set_motor_limits("hinge", effort=effort, acceleration=4.0)
    return linkage


def check(linkage, solved_in=None):
    names = list(linkage.column_limits())
    rows = np.outer([0, -0.2], [name in ("hinge", "hinge.ry") for name in names])
    path = TimedPath(lw.Trajectory(names, rows), linkage.column_limits())
    return EffortCheck(linkage._read()).check(names, path, solved_in and solved_in._read())


@pytest.mark.parametrize("joint", ["revolute", "spherical"])
def test_a_lift_is_refused_just_past_the_closed_form(joint):
    assert check(pendulum(11.82, joint)) is None
    with pytest.raises(lw.MotionError, match=r"'hinge.*would need 11.81 N m.*is 11.7. Lower"):
        check(pendulum(11.7, joint))
    with pytest.raises(lw.MotionError, match=r"weight alone takes 9.81"):
        check(pendulum(9.0, joint))


def test_the_motions_model_can_add_a_payload_but_not_lift_a_limit():
    robot, loaded, hollow = pendulum(12.0), pendulum(12.0), pendulum(100.0)
    loaded.add_link("crate", lw.Pose((0.5, 0, 0)))
    loaded.add_joint("grip", "fixed", "arm", "crate")
    loaded.set_mass("crate", 1.0)
    hollow.set_mass("arm", 0.1)
    for own, given in ((robot, loaded), (robot, pendulum(11.0)), (pendulum(11.0), hollow)):
        with pytest.raises(lw.MotionError, match="limit of effort"):
            check(own, given)


def test_a_robot_whose_efforts_are_unknown_passes_with_a_note():
    floating, looped, weightless = pendulum(1.0), pendulum(1.0), pendulum(1.0)
    floating.add_link("body", virtual=False)
    floating.set_parent("hinge", "body")
    looped.add_joint("prop", "spherical", "world", "arm")
    weightless.set_mass("arm", 0.0)
    assert "floats" in check(floating)
    assert "closed loop" in check(looped)
    assert "no masses" in check(weightless)
    assert check(pendulum(None)) is None
