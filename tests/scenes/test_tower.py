"""The tower: its counts, its rounds and its motion."""

from math import dist, radians
from pathlib import Path

import numpy as np
import pytest
from tower import VARIANTS, sway

import linkwright as lw


def test_fifteen_blocks_have_271_joints_in_three_rounds():
    tower = lw.examples.tower(15, abstracted=True)
    tower.set_link_target("top", tower.pose("top"))
    joints, closures = tower.joint_names(), tower.closure_names()
    # The target acts on the top's root joint, which is one more closure.
    assert (len(joints) + 1, len(joints) - len(closures), len(closures) + 1) == (271, 180, 91)
    assert sum(not tower.joint(name).virtual for name in joints) == 120
    rounds = [[group.unknowns for group in groups] for groups in tower.analyze().rounds]
    assert rounds == [[30], [2] * 30, [3] * 30]


def assert_legs_reach_their_decks(tower, blocks, abstracted):
    """Walk up each leg by its hinge angles alone, and arrive at the corner of the next deck."""
    start, positions = lw.examples.tower(blocks, abstracted), tower.positions()
    lengths = (0.4037, 0.4, 0.4037) if abstracted else (0.4, 0.4, 0.4)
    decks = ["world", *(f"deck{block}" for block in range(1, blocks)), "top"]
    for block in range(1, blocks + 1):
        for side, x in (("left", -0.3), ("right", 0.3)):
            leg, below = f"{side}{block}", tower.pose(decks[block - 1])
            point = np.array(below.apply((x, 0, 0)))
            turn = below.rpy[1] + positions.get(f"{leg}/pivot", 0.0)
            for number, link in enumerate(("lower", "middle", "upper")):
                turn += positions[f"{leg}/hinge{number + 1}"]
                pitch = start.pose(f"{leg}/{link}").rpy[1] + turn
                point += lengths[number] * np.array([np.sin(pitch), 0, np.cos(pitch)])
            assert dist(point, tower.pose(decks[block]).apply((x, 0, 0))) < 3e-6


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_every_variant_follows_the_top(variant):
    tower = lw.examples.tower(15, abstracted=True, **variant)
    poses = sway(15)
    path = tower.follow(links={"top": poses[:25]})
    assert path.status == "converged"
    assert len(tower.analyze().rounds) == (2 if variant["hierarchy"] else 1)
    np.testing.assert_allclose(tower.pose("top").matrix, poses[24], atol=1.5e-6, rtol=0)
    assert_legs_reach_their_decks(tower, 15, abstracted=True)
    for block in range(1, 16):
        assert abs(tower.positions()[f"tilt{block}"]) <= radians(15)
        assert 0.80 - 0.95 <= tower.positions()[f"height{block}"] <= 1.05 - 0.95
        if variant["parallel"]:
            bar, piston = (tower.pose(f"left{block}/{k}").rpy[1] for k in ("middle", "cylinder"))
            assert bar == pytest.approx(piston, abs=1e-6)
    assert tower.follow(links={"top": poses[25:]}).status == "converged"


def test_the_legs_follow_the_backbone_to_every_corner_of_its_limits():
    tower, lengths = lw.examples.tower(1, abstracted=True), []
    for height, tilt in ((-0.15, 15), (-0.15, -15), (0.10, -15), (0.10, 15)):
        step = tower.follow(joints={"height1": [height], "tilt1": [radians(tilt)]})
        assert step.status == "converged"
        lengths.append(0.95 + tower.positions()["left1/stroke"])
    assert (min(lengths), max(lengths)) == pytest.approx((0.722, 1.128), abs=5e-4)


def test_a_top_out_of_reach_stalls_at_full_height_and_breaks_nothing():
    tower = lw.examples.tower(15, abstracted=True)
    tower.set_link_target("top", lw.Pose((0, 0, 30)))
    assert tower.solve().status == "stalled"
    assert tower.pose("top").xyz == pytest.approx((0, 0, 15 * 1.05), abs=1e-6)
    assert_legs_reach_their_decks(tower, 15, abstracted=True)


@pytest.mark.parametrize("blocks", [1, 15, 50])
def test_the_flat_tower_sways_by_a_tenth_of_its_height(blocks):
    tower = lw.examples.tower(blocks)
    assert (len(tower.joint_names()), len(tower.closure_names())) == (8 * blocks, blocks)
    sides = 0.1 * blocks * np.sin(np.linspace(0, 1.5 * np.pi, 76))
    path = tower.follow(links={"top": [lw.Pose((x, 0, blocks)) for x in sides]})
    assert path.status == "converged"
    assert tower.pose("top").xyz == pytest.approx((-0.1 * blocks, 0, blocks), abs=1e-6)
    assert_legs_reach_their_decks(tower, blocks, abstracted=False)


def test_the_program_prints_the_rounds_and_plots(run_example):
    assert run_example("tower.py")[1] == "round 1: 30 x 2 unknowns"
    assert Path("out/tower.png").stat().st_size > 0
