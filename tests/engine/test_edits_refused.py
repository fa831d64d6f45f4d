"""An edit that breaks a precondition names its rule. Batches, undo and redo."""

import math

import pytest

import linkwright as lw
from linkages import SKEW, looped_arm


def nested_arm():
    """The arm with world -jp- p -jq- q -jr- r, where "outer" holds p and the driven "inner" q."""
    arm = looped_arm()
    for parent, link in (("world", "p"), ("p", "q"), ("q", "r")):
        arm.add_link(link, SKEW)
        arm.add_joint(f"j{link}", "revolute", parent, link)
    arm.encapsulate("outer", "p")
    arm.encapsulate("inner", "q", "driven")
    arm.encapsulate("side", "d", "driving")
    arm.add_link("s", sublinkage="outer")
    arm.add_joint("inward", "revolute", "r", "s")
    arm.add_joint("back", "revolute", "c", "a")
    arm.add_joint("twin", "revolute", "b", "c")
    arm.add_link("carried")
    arm.add_joint("carry", "fixed", "d", "carried")
    arm.couple("ja", {"jd": 1.0})
    return arm.copy()


BROKEN_RULES = [
    ("add_link", ("a",), "names are unique"),
    ("rename_link", ("a", "b"), "names are unique"),
    ("rename_link", ("world", "earth"), "every model has the link 'world'"),
    ("rename_joint", ("ja", "jb"), "names are unique"),
    ("add_joint", ("ja", "fixed", "a", "b"), "names are unique"),
    ("add_joint", ("j", "fixed", "a", "a"), "to itself"),
    ("add_joint", ("j", "fixed", "world", "q"), "crosses at most one boundary"),
    ("add_joint", ("j", "fixed", "d", "p"), "crosses at most one boundary"),
    ("make_tree", ("ja",), "only a closure"),
    ("make_tree", ("back",), "the tree has no cycle"),
    ("make_tree", ("inward",), "a driven sub-linkage has no incrossing tree joint"),
    ("make_closure", ("loop",), "only a tree joint"),
    ("set_parent", ("ja", "c"), "the tree has no cycle"),
    ("set_parent", ("jb", "b"), "to itself"),
    ("set_parent", ("jq", "world"), "crosses at most one boundary"),
    ("set_child", ("jc", "a"), "the tree has no cycle"),
    ("set_child", ("jr", "s"), "a driven sub-linkage has no incrossing tree joint"),
    ("remove_link", ("p",), "a ground link cannot be removed"),
    ("remove_link", ("world",), "every model has the link 'world'"),
    ("set_type", ("jd", "planar"), "only joints with one coordinate can be coupled"),
    ("set_limits", ("carry", (0, 1)), "is fixed"),
    ("invert", ("jp",), "a crossing tree joint cannot be inverted"),
    ("make_ground", ("p",), "is a ground already"),
    ("make_ground", ("carried",), "a crossing tree joint cannot be inverted"),
    ("reposition_link", ("q", SKEW), "a ground link cannot be repositioned"),
    ("split", ("a", "new", "jb"), "names are unique"),
    ("merge", ("loop",), "only a tree joint can be merged"),
    ("merge", ("jc",), "'twin' would join link 'b' to itself"),
    ("merge", ("jq",), "a ground link cannot be merged away"),
    ("encapsulate", ("new", "p"), "a ground link cannot be encapsulated"),
    ("encapsulate", ("new", "c"), "crosses at most one boundary"),
    ("encapsulate", ("new", "loose", "driven", ["jb"]), "a cut crosses the boundary"),
    ("encapsulate", ("inner", "loose"), "names are unique"),
    ("set_disposition", ("side", "driven"), "a driven sub-linkage has no incrossing tree joint"),
    ("set_link_pose", ("a", SKEW), "only a link that floats freely"),
    ("lock_link", ("world",), "in its own frame"),
    ("unlock_joint", ("ja",), "has no lock"),
    ("couple", ("ja", {"ja": 1}), "other joints"),
    ("uncouple", ("jd",), "has no coupling"),
    ("abstract", ("new", "a", "loose", lw.parts.piston()), "must hang from"),
    ("abstract", ("new", "a", "c", lw.parts.pinch()), "has a link named 'tip'"),
]
BAD_ARGUMENTS = [
    ("remove_joint", ("lop",), "Did you mean 'loop'"),
    ("dissolve", ("iner",), "Did you mean 'inner'"),
    ("add_joint", ("j", "revolve", "a", "b"), "Did you mean 'revolute'"),
    ("add_joint", ("j", "helical", "a", "b"), "needs 'pitch'"),
    ("add_link", ("",), "must be text of 1 to 1000 characters"),
    ("set_limits", ("ja", (1, -1)), "wrong order"),
    ("set_limits", ("jb", (0, 1, 2)), "pair for each of z, rz"),
    ("set_positions", ({"ja": 0.1, "jd": math.nan},), "joint 'jd' must be finite"),
    ("restructure", ("ja",), "give parent_offset, child_offset or both"),
    ("set_spring", ("ja", -1), "at least 0"),
    ("add_shape", ("a", "box", (1, 0, 1)), "must be above zero"),
    ("add_shape", ("a", "mesh", (1, 1, 1)), "no kind of shape 'mesh'"),
]


@pytest.mark.parametrize(
    ("edit", "arguments", "words", "error"),
    [(*case, lw.RuleError) for case in BROKEN_RULES]
    + [(*case, lw.InputError) for case in BAD_ARGUMENTS],
)
def test_a_refused_edit_says_why_and_changes_nothing(edit, arguments, words, error):
    arm = nested_arm()
    with pytest.raises(error, match=f"^{edit}: .*{words}"):
        getattr(arm, edit)(*arguments)
    assert arm == nested_arm()
    with pytest.raises(lw.RuleError, match="nothing to undo"):
        arm.undo()


def test_encapsulate_builds_from_the_top_down():
    arm = looped_arm()
    arm.encapsulate("inner", "c")
    with pytest.raises(lw.RuleError, match="Build from the top down"):
        arm.encapsulate("outer", "a")


def test_a_batch_is_one_step_and_queries_see_it_grow():
    arm = looped_arm()
    with arm.batch():
        arm.add_link("tool", SKEW)
        arm.add_joint("mount", "fixed", "c", "tool")
        assert arm.link("tool").joint == "mount"
    whole = arm.copy()
    arm.undo()
    assert arm == looped_arm()
    arm.redo()
    assert arm == whole != looped_arm()


def test_a_batch_that_fails_applies_nothing():
    arm = looped_arm()
    with pytest.raises(lw.UnknownNameError), arm.batch():
        arm.remove_link("b")
        arm.lock_link("b")
    with pytest.raises(lw.UnknownNameError, match="Did you mean 'link'"):
        arm.apply([lw.Edit("merge", {"joint": "jb"}), lw.Edit("lock_link", {"lnk": "a"})])
    with pytest.raises(lw.RuleError, match="a batch holds edits only"), arm.batch():
        arm.remove_link("b")
        arm.undo()
    assert arm == looped_arm()


def test_an_inner_batch_can_fail_alone():
    arm = looped_arm()
    with arm.batch():
        arm.add_link("kept")
        with pytest.raises(lw.RuleError), arm.batch():
            arm.add_link("lost")
            arm.add_link("kept")
    assert arm.link_names() == [*looped_arm().link_names(), "kept"]


def test_a_new_edit_ends_redo_but_a_refused_one_does_not():
    arm = looped_arm()
    arm.remove_link("b")
    arm.undo()
    with pytest.raises(lw.RuleError):
        arm.add_link("a")
    arm.redo()
    arm.undo()
    arm.add_link("new")
    with pytest.raises(lw.RuleError, match="nothing to redo"):
        arm.redo()
