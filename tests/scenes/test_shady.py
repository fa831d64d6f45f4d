"""Shady's tolerance of a bar's height, against its closed form, and its grip planner."""

import json
from itertools import pairwise
from math import cos, dist, radians, sin, sqrt
from pathlib import Path

import numpy as np
import pytest
import shady
import shady_planner

SPAN = 0.4037


def bar_height(deflection):
    return SPAN / sqrt(2) * (np.cos(deflection) - np.sin(deflection) - 1)


def test_gravity_preloads_the_lower_spring_by_one_degree():
    robot = shady.build()
    torque = 3.5 * 9.81 * SPAN / 2 * cos(radians(45))
    assert robot.positions()["lower_spring"] == pytest.approx(torque / 281, abs=2e-6)
    assert torque / 281 == pytest.approx(radians(1), rel=0.002)
    reach = SPAN * sin(radians(45))
    assert robot.pose("Gripper").xyz == pytest.approx((reach, 0, reach), abs=1e-6)


def test_the_scan_follows_the_closed_form_until_a_spring_runs_out():
    robot = shady.build()
    preload, before = robot.positions()["lower_spring"], robot.copy()
    scan = shady.tolerated(robot)
    assert robot == before
    deflections = scan.positions["lower_spring", "rz"] - preload
    np.testing.assert_allclose(scan.values, bar_height(deflections), atol=2e-6, rtol=0)
    assert (scan.high.name, scan.low.name) == ("upper_spring", "lower_spring")
    assert scan.high.value == pytest.approx(bar_height(radians(-3)), abs=1e-5)
    assert scan.low.value == pytest.approx(bar_height(radians(3) - preload), abs=1e-5)


def test_without_the_preload_a_lower_bar_is_tolerated():
    assert shady.tolerated(shady.build(gravity=False)).low.value == pytest.approx(
        -0.01533, abs=5e-5
    )


def test_the_program_ends_with_the_two_limits(run_example):
    limits = json.loads(run_example("shady.py")[-1])
    assert limits == pytest.approx({"bar_high_mm": 14.55, "bar_low_mm": -10.14}, abs=0.05)
    assert {path.name for path in Path("out").iterdir()} == {"shady_route.png", "shady_scan.png"}


@pytest.mark.parametrize("wanted", [(3.3, 6.6), (4.0, 0.0), (0.1, 0.5), (2.5, 7.5)])
def test_a_route_keeps_to_the_bars_in_steps_of_one_span(wanted):
    route = shady_planner.plan((0.0, 0.3), wanted)
    assert route.grips[0] == (0.0, 0.3)
    for x, y in route.grips:
        off_bar, off_junction = sorted((abs(x - round(x)), abs(y - round(y))))
        assert off_bar == 0 and off_junction >= 0.10 and 0 <= x <= 4 and 0 <= y <= 8
    for first, second in pairwise(route.grips):
        assert abs(dist(first, second) - SPAN) <= 0.01
    to_bar = min(abs(metres - round(metres)) for metres in wanted)
    assert dist(route.grips[-1], wanted) <= max(to_bar, 0.10) + 0.02
    assert dist(route.shade, wanted) == pytest.approx(abs(dist(route.grips[-1], wanted) - SPAN / 2))


def test_a_route_along_one_bar_takes_the_fewest_steps():
    assert len(shady_planner.plan((0.0, 0.3), (0.0, 0.3 + 2 * SPAN)).grips) == 3
