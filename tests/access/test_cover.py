"""What a claim covers and what an undo allows, checked against the solver with no services."""

import random

import pytest

import linkwright as lw
from linkwright.examples import hexapod
from linkwright.formats import native
from linkwright.linkage.edit import apply_edits
from linkwright.linkage.rules import check_model
from linkwright.local import from_model
from linkwright_api import models
from linkwright_api.v1.model_pb2 import ModelUpdate
from linkwright_api.v1.team_service_pb2 import Claim
from linkwright_services.model.reversal import InTheWayError, difference, reversal
from linkwright_services.runtime.claims import Cover
from linkwright_services.runtime.touches import touches

LEG = ["HY1", "HP1", "KP1", "KR1", "AP1", "AR1"]


def edit(method, /, **arguments):
    return lw.Edit(method, arguments)


def is_refused(robot, claim, *edits):
    """Judge the copilot's edits as a commit does, and leave them applied."""
    model = robot._read()
    before, change = Cover(model, [claim]), apply_edits(model, edits)
    try:
        for cover in (before, Cover(model, [claim])):
            cover.check("copilot", touches(change, model))
    except lw.ConflictError as refusal:
        assert "'pilot' has claimed" in str(refusal)
        return True
    return False


def held(*links):
    robot = hexapod()
    for link in links:
        robot.lock_link(link)
    return robot


@pytest.mark.parametrize(
    ("one", "refused"),
    [
        (edit("set_joint_target", joint="HP1", position=0.1), True),
        (edit("set_positions", positions={"KP1": 1.0}), True),
        (edit("set_limits", joint="KP1", limits=(-2, 2)), True),
        (edit("rename_joint", joint="KP1", name="knee"), True),
        (edit("unlock_link", link="Foot1"), True),
        (edit("add_joint", name="j", type="fixed", parent="Shin1", child="Shin2"), True),
        (edit("couple", joint="HP2", leaders={"HP1": 1.0}), True),
        (edit("set_link_pose", link="Body", pose=lw.Pose((0, 0, 2))), True),
        (edit("unlock_link", link="Body"), True),
        (edit("set_gravity", gravity=(0, 0, -9.8)), True),
        (edit("set_joint_target", joint="HP2", position=0.1), False),
        (edit("set_link_target", link="Foot2", pose=lw.Pose((0, 3, 0))), False),
        (edit("attach", part=lw.parts.pan_tilt(), prefix="head", parent="Body"), False),
        (edit("attach", part=lw.parts.pan_tilt(), prefix="head", parent="Foot1"), True),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_claim_on_a_planted_leg(one, refused):
    assert is_refused(held("Body", "Foot1"), Claim(holder="pilot", joints=LEG), one) == refused


def test_claim_on_a_mechanism_covers_the_interface_that_drives_it():
    robot = held("Body")
    robot.add_link("handle", at=robot.pose("Foot1"))
    robot.add_link("grip", at=robot.pose("Foot1"))
    robot.add_joint("mount", "fixed", "world", "handle")
    robot.add_joint("lift", "prismatic", "handle", "grip")
    robot.encapsulate("interface", "handle", "driving")
    robot.add_joint("tie", "fixed", "grip", "Foot1")
    target = edit("set_joint_target", joint="lift", position=0.1)
    assert is_refused(robot, Claim(holder="pilot", joints=["KP1"]), target)


def random_edit(rng, robot):
    joint, other = rng.sample(robot.joint_names(), 2)
    link, second = rng.sample(robot.link_names()[1:], 2)
    moved = lw.Pose([rng.uniform(-0.05, 0.05) for _ in range(3)]) @ robot.pose(link)
    name = f"new {rng.random()}"
    return rng.choice(
        [
            edit("set_link_target", link=link, pose=moved),
            edit("set_link_pose", link="Body", pose=lw.Pose((0.02, 0, 0)) @ robot.pose("Body")),
            edit("set_joint_target", joint=joint, position=rng.uniform(-0.3, 0.3)),
            edit("set_positions", positions={joint: rng.uniform(-0.3, 0.3)}),
            edit("lock_joint", joint=joint),
            edit("lock_link", link=link),
            edit("unlock_link", link=rng.choice(["Body", link])),
            edit("couple", joint=joint, leaders={other: 1.0}),
            edit("add_link", name=name, at=moved),
            edit("add_joint", name=name, type="spherical", parent=link, child=second),
            edit("rename_link", link=link, name=name),
            edit("remove_joint", joint=joint),
        ]
    )


@pytest.mark.parametrize("seed", range(6))
def test_nothing_that_a_claim_allows_moves_its_joints(seed):
    rng, claim, allowed = random.Random(seed), Claim(holder="pilot", joints=["HP1", "KP1"]), 0
    robot = held(*[["Body"], ["Body", "Foot1"], ["Foot1"]][seed % 3])
    start = robot.positions()
    for _ in range(40):
        trial = robot.copy()
        try:
            if is_refused(trial, claim, random_edit(rng, trial)):
                continue
        except lw.InputError:
            continue
        robot, allowed = trial, allowed + 1
        robot.solve(iterations=5)
        assert all(robot.positions()[joint] == start[joint] for joint in claim.joints)
    assert allowed > 2


@pytest.mark.parametrize("seed", range(6))
def test_undo_under_later_work_is_as_if_the_step_had_never_been(seed):
    rng, model, undone = random.Random(seed), held("Body")._read(), 0
    for _ in range(25):
        start, without = model.copy(), model.copy()
        try:
            mine = apply_edits(model, [random_edit(rng, from_model(model))])
            theirs = apply_edits(model, [random_edit(rng, from_model(model))])
            back = reversal(model, [mine], "undo")
        except (lw.InputError, InTheWayError):
            continue
        later = ModelUpdate(change=models.change_to_message(theirs, model))
        model.apply(back)
        check_model(model)
        without.apply(models.change_from_update(later, without))
        assert native.are_equal(model, without)
        undone += 1

        without.apply(difference(without, start, "restore"))
        assert native.are_equal(without, start)
    assert undone > 5
