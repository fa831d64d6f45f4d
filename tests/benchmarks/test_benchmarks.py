"""The benchmark's scenes can be solved, and its check tells right from wrong. Nothing is timed."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest

import linkwright as lw
import report
import run
import scenes
from check import Judge
from goals import Row
from ours import Following, Stepping, present_answer
from peers.stepper import fastest
from problem import TOLERANCE, Answer, Problem, WrongAnswerError, require_repeated

SMALL_SCENES = {
    "tower": lambda: scenes.tower(5),  # More joints than one of the judge's pieces holds.
    "abstracted": lambda: scenes.abstracted_tower(5),
    "hexapod": lambda: scenes.athlete(None, scenes.circuit()),
    "hexapod's lean": lambda: scenes.athlete(None, scenes.lean()),
    "nine legs": lambda: scenes.walker(9, scenes.circuit()),
}


def solved(name: str) -> tuple[Problem, Answer]:
    """Return a scene's problem with its first waypoint alone, and a right answer."""
    build, problem = SMALL_SCENES[name]()
    robot = build()
    robot.set_link_target(problem.driven, lw.Pose.from_matrix(problem.targets[0]))
    robot.solve(tolerance=1e-9)
    problem = replace(problem, targets=problem.targets[:1])
    answer = present_answer(robot, problem)
    Judge(problem).require([answer], "linkwright")
    return problem, answer


@pytest.mark.parametrize("contestant", [Following, Stepping])
@pytest.mark.parametrize("name", SMALL_SCENES)
def test_pinocchio_accepts_our_answers_and_a_timed_pass_repeats_them(name, contestant):
    contestant(SMALL_SCENES[name]())()


@pytest.mark.skipif(not run.ATHLETE.exists(), reason="ATHLETE's file is not part of the project")
@pytest.mark.parametrize("path", [scenes.circuit, scenes.lean])
def test_athlete_reaches_every_pose(path):
    Following(scenes.athlete(run.ATHLETE, path()))


def test_the_paths_have_their_stated_sizes():
    poses = [lw.Pose.from_matrix(pose) for pose in scenes.circuit()]
    assert len(poses) == 200
    assert np.ptp([pose.xyz for pose in poses], axis=0) == pytest.approx([0.3] * 3)
    assert np.ptp([pose.rpy for pose in poses], axis=0) == pytest.approx([0.16] * 3)
    assert poses[-1].matrix == pytest.approx(np.eye(4))
    sides = scenes.sway(15)[:, 0, 3]
    assert (len(sides), sides.min(), sides.max()) == pytest.approx((100, -1.5, 1.5))


@pytest.mark.parametrize("fault", [10 * TOLERANCE, np.nan])
@pytest.mark.parametrize("name", ["tower", "abstracted", "hexapod"])
def test_the_check_catches_a_fault_in_any_one_joint(name, fault):
    problem, answer = solved(name)
    judge = Judge(problem)
    for nudge in np.eye(len(problem.joints), dtype=bool):
        wrong = answer._replace(positions=answer.positions + np.where(nudge, fault, 0))
        with pytest.raises(WrongAnswerError, match="at waypoint 0"):
            judge.require([wrong], "a solver")


@pytest.mark.parametrize("name", ["tower", "hexapod"])
def test_the_check_catches_a_missed_target(name):
    problem, answer = solved(name)
    for offset in (lw.Pose((2 * TOLERANCE, 0, 0)), lw.Pose(rpy=(0, 2 * TOLERANCE, 0))):
        judge = Judge(replace(problem, targets=problem.targets @ offset.matrix))
        assert judge.error(0, answer) == pytest.approx(2 * TOLERANCE, rel=0.01)


def test_the_check_catches_a_joint_past_its_limit():
    problem, answer = solved("hexapod")
    answer.positions[0] += 2 * np.pi  # Every link stays where it was.
    assert Judge(problem).error(0, answer) > 1


def test_the_check_catches_missing_answers_and_a_pass_that_differs():
    problem, answer = solved("tower")
    with pytest.raises(WrongAnswerError, match="answers 0 of"):
        Judge(problem).require([], "a solver")
    with pytest.raises(WrongAnswerError, match="differs"):
        require_repeated([answer], [answer._replace(positions=answer.positions + 1e-12)])


@pytest.mark.parametrize("peer", ["mink", "pink"])
@pytest.mark.parametrize("name", ["tower", "hexapod"])
def test_a_peer_has_a_setting_that_meets_the_tolerance(name, peer, monkeypatch):
    module = import_module(f"peers.with_{peer}")
    problem = SMALL_SCENES[name]().problem
    problem = replace(problem, targets=problem.targets[:5])
    few = module.settings(problem)[::4]
    monkeypatch.setattr(module, "settings", lambda _: few)
    _, rehearsal = fastest(problem, module)
    Judge(problem).require(rehearsal.answers, peer)
    rehearsal.replay()


def test_a_verdict_knows_which_way_is_better():
    speeds = [Row("", value, "x", 10, 30, "", more_is_better=True) for value in (9, 10, 30)]
    times = [Row("", value, " ms", 250, 20, "") for value in (251, 250, 20)]
    for rows in (speeds, times):
        assert [row.verdict for row in rows] == ["MISSED", "met", "aim met"]


def test_new_figures_replace_the_old_and_nothing_else(tmp_path):
    page = tmp_path / "page.md"
    begin, end = "<!-- ray: begin -->", "<!-- ray: end -->"
    other = "<!-- solver: begin -->\nkept\n<!-- solver: end -->"
    page.write_text(f"{other}\n{begin}\nold\n{end}\nafter\n")
    report.write_between_markers(page, "ray", "new")
    assert page.read_text() == f"{other}\n{begin}\n\nnew\n\n{end}\nafter\n"
