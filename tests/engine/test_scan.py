"""Scanning an uncertainty, on a piston that pushes a sprung block against a stop."""

import math

import numpy as np
import pytest

import linkwright as lw


def pusher():
    """The piston touches the block at 0.2, and the block meets its stop at 0.5."""
    rig = lw.Linkage()
    for link in ("piston", "block"):
        rig.add_link(link)
        rig.add_joint(link, "prismatic", "world", link)
    rig.add_joint("gap", "prismatic", "piston", "block", limits=(-0.2, None))
    rig.set_limits("block", (0, 0.3))
    rig.set_spring("block", 100.0, rest=-0.1)
    return rig


def test_a_scan_finds_each_phase_and_ends_where_the_linkage_breaks():
    scan = lw.scan(pusher(), "piston", (-1, 1), steps=3)
    assert [(event.name, event.change) for event in scan.events[:3]] == [
        ("gap", "reaches lower limit"),
        ("block", "leaves lower limit"),
        ("block", "reaches upper limit"),
    ]
    assert [event.value for event in scan.events] == pytest.approx([0.2, 0.2, 0.5, 0.5], abs=2e-5)
    assert scan.low is None and scan.high == scan.events[3] and scan.high.change == "breaks"
    assert scan.values[0] == -1 and (np.diff(scan.values) > 0).all()
    pushed = np.clip(scan.values - 0.2, 0, 0.3)
    np.testing.assert_allclose(scan.positions["block", "z"], pushed, atol=3e-6)


def test_a_named_joint_ends_the_scan_at_its_clearance():
    scan = lw.scan(pusher(), "piston", (0, 1), until=["block"], clearance={"block": 0.05})
    assert scan.high.value == pytest.approx(0.25, abs=3e-6)
    assert scan.high[1:] == ("block", "z", "leaves lower limit")


def test_a_scan_leaves_the_model_and_its_history_alone():
    rig = pusher()
    rig.add_link("spare")
    rig.undo()
    lw.scan(rig, "piston", (0, 1))
    assert rig == pusher()
    rig.redo()
    assert "spare" in rig.link_names()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"joint": "pistn"}, "Did you mean 'piston'"),
        ({"span": (0.5, 1)}, "span must hold the position"),
        ({"span": (0, math.nan)}, "must be finite"),
        ({"until": "block"}, "until must be a list"),
        ({"until": ["piston"]}, "has no limit"),
        ({"clearance": {"block": -1}}, "above zero"),
        ({"steps": 0}, "steps must be a whole number"),
        ({"precision": 0}, "precision must be at least"),
        ({"linkage": "model.json"}, "needs a linkage"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(lw.InputError, match=words):
        lw.scan(**{"linkage": pusher(), "joint": "piston", "span": (0, 1)} | arguments)


def test_a_scan_does_not_start_from_a_broken_linkage():
    rig = pusher()
    rig.set_positions({"piston": 0.9})
    with pytest.raises(lw.MotionError, match="cannot start"):
        lw.scan(rig, "piston", (0, 1))


@pytest.mark.parametrize("span", [(0, 1), (0, 0)])
def test_a_scan_plots_with_or_without_events(span, tmp_path):
    scan = lw.scan(pusher(), "piston", span)
    scan.plot(tmp_path / "scan.png", ["gap"])
    assert (tmp_path / "scan.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(lw.FileError, match="cannot write the plot"):
        scan.plot(tmp_path / "absent" / "scan.png")
