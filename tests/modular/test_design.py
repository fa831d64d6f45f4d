"""The design search, with the thesis's cases A9 and A10."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import linkwright as lw
from linkwright.modular import DesignTask, design, load_design_task
from linkwright.modular.catalogs import as_catalog
from linkwright.modular.evolution import _INPUTS, _OUTPUTS, Evolution
from linkwright.modular.ports import as_port
from linkwright.modular.reaching import assembly_of, miss_of
from linkwright.modular.vetting import vet
from linkwright.solve.options import Cancel
from modular.thesis import POSE, PTS, assembly, robot
from robot_files import refusal, written

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
POINTS, CATALOG = load_design_task(EXAMPLES / "modular/points.yaml"), as_catalog(None)
POSES = [
    ("0.433 0.866 -0.25 0.75 -0.5 -0.433 -0.5 0 -0.866", (-478.11, -128.11, -256.22), (150, -150)),
    ("0.5 0.707 -0.5 0.5 -0.707 -0.5 -0.707 0 -0.707", (-597.49, -102.52, -144.98), (135, -135)),
    (
        "0.268 0.5 -0.824 0.155 -0.866 -0.475 -0.951 0 -0.309",
        (-751.57, -29.76, 133.68),
        (120, -108),
    ),
    ("0 0 -1 0 -1 0 -1 0 0", (-700, 350, 350), (90, -90)),
]


def chain_of(text):
    """Write one of the thesis's robots as a genome, with an empty slot, and decode that."""
    given, types = assembly(text), ["r1", "p1", "c1"]
    ports = [as_port(each.port, "") for each in given.connections]
    outputs = [as_port(each.parent_port, "") for each in given.connections]
    genes = [
        [types.index(kind), _INPUTS.index(port), _OUTPUTS.index(output)]
        for kind, port, output in zip(
            given.modules.values(), [_INPUTS[0], *ports], [*outputs, _OUTPUTS[0]], strict=True
        )
    ]
    return Evolution(POINTS)._decoded([genes[0], [3, 5, 1], *genes[1:]])


def test_a9_the_thesis_design_reaches_the_points():
    angles = [(-146.67, -69.87), (-45, 45), (-15, 15), (0, 0)]
    for (first, third), target in zip(np.radians(angles), POINTS.targets, strict=True):
        assert_allclose(robot(PTS, [first, 0, third, 0]).pose("m4").xyz, target, atol=1e-4)
    assert miss_of(chain_of(PTS), CATALOG, POINTS) is None
    assert Evolution(POINTS).cost(chain_of(PTS)) == 2.75


def test_a9_one_joint_misses_by_a_millimetre_or_two():
    circle = chain_of("r1; 0 (z,x)(-x,z) c1; 1 (z,x)(-z,x) c1; 2 (z,y)(-x,y) c1")
    assert miss_of(circle, CATALOG, POINTS)
    x, y, _ = np.transpose(POINTS.targets)
    a, b, c = np.linalg.lstsq(np.column_stack([2 * x, 2 * y, np.ones(4)]), x**2 + y**2)[0]
    assert 1e-3 < np.abs(np.hypot(x - a, y - b) - np.sqrt(c + a**2 + b**2)).max() < 2e-3


def test_a10_the_thesis_design_reaches_the_poses():
    targets = []
    for entries, position, angles in POSES:
        rotation = np.array(entries.split(), dtype=float).reshape(3, 3)
        found = robot(POSE, np.radians(angles)).pose("m4").matrix
        assert_allclose(found[:3, 3] * 1000, position, atol=0.5, rtol=0)
        assert_allclose(found[:3, :3], rotation, atol=1e-3, rtol=0)
        targets.append(
            lw.Pose(np.divide(position, 1000), quat=Rotation.from_matrix(rotation).as_quat())
        )
    task = DesignTask(targets, tolerance=5e-4)
    assert miss_of(chain_of(POSE), CATALOG, task) is None and miss_of(chain_of(PTS), CATALOG, task)
    assert Evolution(task).cost(chain_of(POSE)) == 2.75
    assert (
        design(replace(task, generations=100, restarts=2, seed=1, checks=False)).best.cost == 2.75
    )


@pytest.mark.parametrize("seed", range(4))
def test_an_arm_is_judged_by_the_starts_that_reach_though_others_stall(seed):
    text = "r1; 0 (z,x)(-x,z) r1; 1 (z,y)(-x,-y) p1; 2 (z,x)(y,x) r1; 3 (z,x)(-x,y) c1"
    angles = np.random.default_rng(seed).uniform(-3, 3, 3)
    target = robot(text, [*angles[:2], 0.1, angles[2]]).pose("m4")
    task = DesignTask([target], checks=False)
    verdict = vet(chain_of(text), CATALOG, task, Cancel())
    assert verdict.fault is None
    built = assembly_of(verdict.chain, None).linkage()
    built.set_positions(dict(zip(built.positions(), verdict.positions[0], strict=True)))
    assert_allclose(built.pose("module4").matrix, target.matrix, atol=1e-4)


def test_two_joints_on_one_axis_are_singular():
    twice = chain_of("r1; 0 (z,x)(-z,x) r1; 1 (z,x)(-z,x) c1")
    assert miss_of(twice, CATALOG, DesignTask([(0, 0, 0.7)])) == (1, pytest.approx(0, abs=1e-9))


def test_checks_find_collisions_and_torques_and_smaller_modules_keep_the_kinematics():
    def verdict(text, task, **changes):
        return vet(chain_of(text), CATALOG, replace(task, **changes), Cancel())

    # Its elbow's corner meets its base's, which the thesis does not check.
    assert "module0 and module3" in verdict(PTS, POINTS, downsize=False).fault
    small = verdict(PTS, POINTS)
    assert small.fault is None and [part.type for part in small.chain] == [
        "r2",
        "c2",
        "r2",
        "c2",
        "c2",
    ]
    linkage = assembly_of(small.chain, None).linkage()
    for row, target in zip(small.positions.tolist(), POINTS.targets, strict=True):
        linkage.set_positions(dict(zip(linkage.positions(), row, strict=True)))
        assert_allclose(linkage.pose("module4").xyz, target, atol=1e-4)

    crane = "r1; 0 (z,x)(-x,z) r1; 1 (z,x)(-x,z) c1; 2 (z,x)(-z,x) c1"
    level = DesignTask([robot(crane, [turn, 1.0, 0]).pose("m3") for turn in (0.0, 2.6)])
    assert [part.type for part in verdict(crane, level, payload=20).chain] == [
        "r1",
        "r1",
        "c2",
        "c2",
    ]
    assert "rated for 137" in verdict(crane, level, payload=100).fault
    post = {"kind": "sphere", "size": [0.03], "at": robot(crane, [1.3, 1.0, 0]).pose("m3")}
    fault = verdict(crane, level, obstacles=[post], downsize=False).fault
    assert fault.startswith("on the way to target 2") and "obstacle1" in fault


def test_a_task_that_nothing_reaches_says_so_with_the_nearest_miss():
    task = DesignTask(
        [(0, 0, 0.4), (0, 0, 1.0)], modules=["r1", "p1"], slots=2, generations=5, restarts=1
    )
    with pytest.raises(lw.MotionError, match=r"The nearest, p1 > .*misses target \d by 225 mm"):
        design(task)


def test_a_bad_task_names_its_line(tmp_path):
    for text, words in [
        ("targets:\n- [0, 0, 1]\n- [0, 0]\n", "t.yaml:4: a target must have 3 numbers"),
        ("targets: []\n", "1 to 200 targets"),
        ("targets: [[0, 0, 1]]\nmodules: [r1, c9]\n", "t.yaml:3: there is no type of module 'c9'"),
        ("targets: [[0, 0, 1]]\nobstacles: [{kind: box, size: [1]}]\n", "t.yaml:3:"),
        ("targets: [[0, 0, 1]]\npopulation: 200\ngenerations: 9999\n", "may try 2,000,000"),
        ("targets: [[0, 0, 1]]\nsed: 1\n", "Did you mean 'seed'?"),
    ]:
        assert words in refusal(
            load_design_task, written(tmp_path / "t.yaml", f"version: 1\n{text}")
        )


def test_the_example_prints_the_reference_figures(tmp_path):
    run = subprocess.run(
        [sys.executable, EXAMPLES / "modular.py"], cwd=tmp_path, capture_output=True
    )
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout.splitlines()[-1]) == {
        "fk_tip_mm": pytest.approx([-149.226, 115.235, 1164.927], abs=0.005),
        "ik_max_joint_error_rad": pytest.approx(0, abs=1e-6),
        "tree_tip_mm": pytest.approx([358.471, 472.380, 880.546], abs=0.005),
        "tau1_gravity_n": pytest.approx(494.424, abs=1e-3),
        "tau1_mass_kg": pytest.approx(50.4, abs=1e-6),
        "sim_q4_rad": pytest.approx(-0.7134, abs=1e-4),
        "calibration_rms_mm": pytest.approx(0, abs=1e-3),
        "design_objective": pytest.approx(2.75, abs=1e-9),
    }
