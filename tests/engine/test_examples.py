"""The example robots, and drawings of them."""

import math
from xml.etree import ElementTree

import pytest

import linkwright as lw


@pytest.mark.parametrize("legs", [3, 6, 600])
def test_a_hexapod_of_any_size_stands_on_the_ground_and_can_lean(legs):
    robot = lw.examples.hexapod(legs, thigh=0.7, foot=0.5)
    assert len(robot.column_limits()) == 6 * legs
    for leg in range(1, legs + 1):
        assert robot.pose(f"Foot{leg}").apply((0, 0, 0.5))[2] == pytest.approx(0, abs=1e-12)
        robot.lock_link(f"Foot{leg}")
    path = robot.follow(links={"Body": [lw.Pose((0.1, 0, -0.1)) @ robot.pose("Body")]})
    assert path.status == "converged" and path.base[0, 0] == pytest.approx(0.1, abs=1e-6)


@pytest.mark.parametrize("name", lw.examples.EXAMPLES)
def test_every_real_link_has_a_shape_and_a_mass(name):
    robot = lw.examples.EXAMPLES[name]()
    for link in map(robot.link, robot.link_names()[1:]):
        assert not link.virtual and link.shapes and link.inertial.mass > 0
    with pytest.raises(lw.RuleError, match="nothing to undo"):
        robot.undo()


@pytest.mark.parametrize(
    ("build", "arguments", "words"),
    [
        (lw.examples.hexapod, {"legs": 2}, "legs must be a whole number from 3 to 20,000"),
        (lw.examples.hexapod, {"thigh": 0}, "thigh must be from 0.001"),
        (lw.examples.hexapod, {"radius": math.nan}, "radius must be finite"),
        (lw.examples.tower, {"blocks": 10**6}, "blocks must be a whole number from 1 to 20,000"),
        (lw.examples.tower, {"abstracted": "yes"}, "true or false"),
        (lw.examples.tower, {"hierarchy": False}, "abstracted=True"),
        (lw.parts.pinch, {"gap": -1}, "gap must be above zero"),
    ],
)
def test_bad_arguments_are_named(build, arguments, words):
    with pytest.raises(lw.InputError, match=words):
        build(**arguments)


def test_a_drawing_shows_each_link_joint_goal_and_sublinkage():
    tower = lw.examples.tower(2, abstracted=True)
    tower.set_link_target("top", (0, 0, 2))
    svg, dot = ElementTree.fromstring(tower.drawing()), tower.drawing("dot")
    texts = {"".join(text.itertext()) for text in svg.findall("{*}text")}
    assert {*tower.joint_names(), "deck1", "top target", "driven: left1/leg"} <= texts
    looks = [path.get("class").split()[0] for path in svg.findall("{*}path")]
    assert (looks.count("tree"), looks.count("closure")) == (24, 12)
    assert (dot.count(" -> "), dot.count("dashed"), dot.count("subgraph")) == (36, 12, 8)
    assert dot.count("{") == dot.count("}")


def test_names_stay_text_in_a_drawing():
    linkage = lw.Linkage("</title>")
    for name in ('<a href="x">&\\', "\x01", "long " * 100):
        linkage.add_link(name)
    texts = set(ElementTree.fromstring(linkage.drawing()).itertext())
    assert {"</title>", '<a href="x">&\\', "\ufffd", "long " * 100} <= texts
    assert r'label="<a href=\"x\">&amp;\\"' in linkage.drawing("dot")
    with pytest.raises(lw.InputError, match="no drawing format 'pdf'"):
        linkage.drawing("pdf")


def test_a_tall_tower_is_drawn_no_wider_than_a_short_one():
    short, tall = (ElementTree.fromstring(lw.examples.tower(n).drawing()) for n in (3, 500))
    assert tall.get("width") == short.get("width")
