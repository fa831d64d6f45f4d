import csv
from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import linkwright as lw
from robot_files import refusal, written

MOTION = lw.Trajectory(
    ["hip", "knee"],
    np.array([[0.5, 1e-5], [1 / 3, -2.0]]),
    np.array([[1, 2, 3, 0, 0, 0, 1], [1, 2, 3.5, 0, 0.6, 0, 0.8]]),
    np.array([0.0, 1.25]),
)
NAMES = st.text(
    st.characters(exclude_categories=["Cs"], exclude_characters="\0\r\ufffd"), min_size=1
) | (
    st.sampled_from(
        ["time", "Time", "1", "=1+1", "'a", " a", "a (deg)", "base.x", "a;b", "on", "\x85"]
    )
)


def assert_same(first, second):
    assert first.joint_names == second.joint_names
    for field in ("positions", "base", "times"):
        assert np.array_equal(getattr(first, field), getattr(second, field))


@pytest.mark.parametrize("suffix", [".csv", ".YAML"])
@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.lists(NAMES, max_size=4, unique=True), st.floats(-1e12, 1e12), st.booleans())
def test_any_names_and_numbers_read_back_exactly(tmp_path_factory, suffix, names, value, floats):
    path = tmp_path_factory.getbasetemp() / f"round{suffix}"
    positions = np.full((2, len(names)), value) / np.arange(1, len(names) + 1)
    motion = lw.Trajectory(names, positions, MOTION.base if floats else None, MOTION.times)
    lw.write_trajectory(motion, path)
    assert_same(lw.read_trajectory(path, names), motion)
    # Only the joints' names can tell these from a unit, or from a column of the base.
    if not any(name.endswith((")", "]")) or name.lower().startswith("base.") for name in names):
        assert_same(lw.read_trajectory(path), motion)


def test_a_name_that_looks_like_a_formula_stays_text(tmp_path):
    lw.write_trajectory(replace(MOTION, joint_names=["=1+1", "a,b"]), tmp_path / "a.csv")
    header = next(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert header[:4] == ["time", "'=1+1", "a,b", "base.x"]


def test_the_yaml_is_a_joint_trajectory_to_any_parser(tmp_path):
    lw.write_trajectory(replace(MOTION, base=None), tmp_path / "a.yaml")
    message = yaml.safe_load((tmp_path / "a.yaml").read_text())
    assert message["joint_names"] == ["hip", "knee"]
    assert [point["positions"] for point in message["points"]] == MOTION.positions.tolist()
    assert message["points"][1]["time_from_start"] == {"sec": 1, "nanosec": 250_000_000}


def test_what_ros_1_echoes_is_read(tmp_path):
    text = """header: {seq: 1, stamp: {secs: 0, nsecs: 0}, frame_id: ''}
joint_names: [on, 1]
points:
  - {positions: [1e-3, 2], velocities: [], effort: [], time_from_start: {secs: 1, nsecs: 500000000}}
---
"""
    wanted = lw.Trajectory(["on", "1"], np.array([[0.001, 2]]), None, np.array([1.5]))
    assert_same(lw.read_trajectory(written(tmp_path / "a.yml", text)), wanted)


def test_an_untimed_motion_needs_limits(tmp_path):
    assert "column_limits" in refusal(
        lw.write_trajectory, replace(MOTION, times=None), tmp_path / "a.csv"
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    [
        "time;hip;knee\n0;0,5;1\n1,25;0,25;-2\n",
        "sep=;\nRun 3, as planned;;\n;;\nKNEE;Time;Hip\n1;0;0,5\n;;\n-2;1,25;0,25\n\n",
        'time,hip,knee\n0,"0,5",1\n"1,25","0,25",\N{MINUS SIGN}2\n',
        "time\thip\tknee\t\n0\t0.5\t1\t\n1.25\t2.5E-1\t-2\t\n",
        "time;Remarks;hip;knee\nms;;rad;-\n0;start;0,5;1\n1250;;0,25;-2\n",
        ",time [ms], hip , knee\n,0, .5, +1\n,1250, 0.25, -2\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spreadsheets_csv_equals_a_clean_one(tmp_path, text, encoding):
    path = written(tmp_path / "a.CSV", text.replace("\n", "\r\n").encode(encoding))
    wanted = lw.Trajectory(["hip", "knee"], np.array([[0.5, 1], [0.25, -2]]), None, MOTION.times)
    assert_same(lw.read_trajectory(path, ["hip", "knee"]), wanted)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,hip\n0,0,5\n", ":2: cell 3, '5', has no heading"),
        ("time,hip\n0,1\n1\n", ":3: the value of 'hip' is missing"),
        ("time,hip\n0.5,nan\n", ":2: the value of 'hip' must be finite"),
        ("time,hip\n0.5,1\n1,#REF!\n", ":3: the value of 'hip' must be a number"),
        ("time;hip\n0,5;1.234\n", ":2: the file has both"),
        ('time,hip\n0,"1,234"\n', "decimals or thousands"),
        ("time,hip\n1,0\n0,0\n", ":3: the time goes backwards"),
        ("time,hip,hip\n0,0,0\n", "twice"),
        ("time,base.qw\n0,1\n", "'base.x' is missing"),
        ("hip\n0\n", "needs the column 'time'"),
        ("0,1\n1,2\n", "no header"),
        ("time,hip\n", "no rows"),
    ],
)
def test_a_doubtful_csv_is_refused_with_its_cause(tmp_path, text, words):
    assert words in refusal(lw.read_trajectory, written(tmp_path / "a.csv", text))
