"""Long, seeded runs of every edit keep the model's rules, and can be undone, saved and replayed."""

import inspect
import json
import os
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pytest

import linkwright as lw
from linkwright.formats import native
from linkwright.linkage import rules
from linkwright.linkage.edit import EDITS, apply_edits
from linkwright.linkage.model import Model
from random_edits import NONSENSE, RandomEdits

SEEDS = range(int(os.environ.get("LINKWRIGHT_TEST_SEEDS", "6")))
STEPS = 600
# Every other edit keeps all poses, positions and gaps.
MAY_MOVE = {"make_tree", "restructure", "set_limits", "set_link_pose", "set_positions", "set_type"}
MAY_MOVE.add("detach_module")  # It mends a loop that comes to hold a branch, as make_tree does.


def through_json(data):
    return json.loads(json.dumps(data, allow_nan=False))


def poses(linkage):
    """Relative to the link "world", so that a new ground changes none of them."""
    X_OW = linkage.pose("world").inverse()
    return {name: (X_OW @ linkage.pose(name)).matrix for name in linkage.link_names()}


def assert_shared_keys_agree(before, after, skip=None):
    for name in before.keys() & after.keys() - {skip}:
        assert np.abs(np.subtract(before[name], after[name])).max() < 1e-8, name


def assert_nothing_jumped(before, after, edit):
    reframed = edit.arguments["link"] if edit.name == "reposition_link" else None
    if reframed != "world":
        assert_shared_keys_agree(poses(before), poses(after), skip=reframed)
    whole = [joint for joint in before.joint_names() if max(before.gap(joint)) < 1e-9]
    for joint in set(whole) & set(after.joint_names()):
        assert max(after.gap(joint)) < 1e-8, joint
    positions = {joint: at for joint, at in before.positions().items() if joint in whole}
    assert_shared_keys_agree(positions, after.positions())


def makes_a_whole_joint_a_tree_joint(before, edit):
    if edit.name != "make_tree":
        return False
    joint = before.joint(edit.arguments["joint"])
    return max(before.gap(joint.name)) < 1e-9 and np.isinf([joint.lower, joint.upper]).all()


def assert_sound(linkage):
    model = linkage._read()
    rules.check_model(model)
    fresh = linkage.copy()
    for name in linkage.link_names():
        assert linkage.pose(name) == fresh.pose(name), f"the remembered pose of {name} is stale"
    assert model.roots == {link.name for link in model.links.values() if link.joint is None}


def assert_survives_saving(linkage):
    model = linkage._read()
    assert native.are_equal(
        native.model_from_data(through_json(native.model_to_data(model))), model
    )


def assert_can_be_described(linkage):
    grouped = [j for groups in linkage.analyze().rounds for group in groups for j in group.joints]
    assert len(grouped) == len(set(grouped))
    boxes = ElementTree.fromstring(linkage.drawing()).findall("{*}rect[@class]")
    assert len({(box.get("x"), box.get("y")) for box in boxes}) == len(linkage.link_names())
    for name in linkage.sublinkage_names():
        assert_survives_saving(linkage.extract(name))


def run(seed):
    """Check one run, and count what it got to do."""
    linkage, served, mirror = lw.Linkage(), Model(), Model()
    source, history, done = RandomEdits(linkage, seed), [linkage.copy()], Counter()
    for step in range(STEPS):
        edit, before = source.next(), history[-1]
        try:
            getattr(linkage, edit.name)(**edit.arguments)
        except lw.LinkwrightError:
            assert linkage == before, edit
            assert_sound(linkage)
            continue
        try:
            assert_sound(linkage)
            if edit.name not in MAY_MOVE or makes_a_whole_joint_a_tree_joint(before, edit):
                assert_nothing_jumped(before, linkage, edit)
            # The way of a shared model: the edit travels as data, and so does its change.
            change = apply_edits(served, [lw.Edit(*through_json(edit.plain()))])
            logged = through_json(native.change_to_data(change, served))
            mirror.apply(native.change_from_data(logged, mirror))
            assert native.are_equal(mirror, linkage._read())
            if step % 25 == 0:
                assert_survives_saving(linkage)
                assert_can_be_described(linkage)
        except Exception as error:
            error.add_note(f"at step {step}: {edit}")
            raise
        if not change.is_empty:
            history.append(linkage.copy())
        done.update({edit.name, *(linkage.joint(name).type for name in linkage.joint_names())})
        done["nested"] += any(linkage.sublinkage(s).parent for s in linkage.sublinkage_names())

    for earlier in reversed(history[:-1]):
        linkage.undo()
        assert linkage == earlier
    for later in history[1:]:
        linkage.redo()
        assert linkage == later
    assert_sound(linkage)
    return linkage, done


@pytest.fixture(scope="module")
def runs():
    return {}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_run_keeps_every_invariant(seed, runs, tmp_path):
    linkage, runs[seed] = run(seed)
    linkage.save(tmp_path / "model.json")
    assert lw.load(tmp_path / "model.json") == linkage


def test_the_runs_reach_every_edit_every_joint_type_and_nesting(runs):
    done = sum((runs.get(seed) or run(seed)[1] for seed in SEEDS), Counter())
    assert {*EDITS, *lw.JOINT_TYPES, "nested"} - done.keys() == set()


def is_accepted(linkage, name, arguments):
    try:
        getattr(linkage, name)(**arguments)
    except lw.LinkwrightError:
        return False
    return True


@pytest.mark.parametrize("name", EDITS)
def test_nonsense_in_any_argument_is_refused_whole_or_makes_a_sound_model(name):
    start = lw.examples.tower(1, abstracted=True)
    start.attach(lw.parts.pinch(), "pinch")
    start.set_joint_target("tilt1", 0.1)
    start.set_link_target("top", (0, 0, 1))
    start.lock_link("spine1")
    start.set_spring("height1", 10.0)
    start.set_aim("top", (1, 0, 0))
    start.set_mass("top", 1.0)
    start.add_shape("top", "sphere", [0.1], collision=True)
    if "module" in name:
        start.attach_module("first", "r1")
        start.attach_module("second", "c1", "first", "+z+x", "-x+y")
    source = RandomEdits(start, seed=0)
    candidates = (source.arguments(name) for _ in range(2000))
    valid = next(each for each in candidates if is_accepted(start.copy(), name, each))
    for parameter in list(inspect.signature(EDITS[name]).parameters)[1:]:
        for nonsense in NONSENSE:
            linkage = start.copy()
            if is_accepted(linkage, name, valid | {parameter: nonsense}):
                assert_survives_saving(linkage)
            else:
                assert linkage == start, (parameter, nonsense)
