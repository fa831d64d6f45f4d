"""A wrong campaign is refused, with its place, before anything moves."""

import itertools
import random

import pytest

import linkwright as lw
from campaigns.rig import new_name, write, write_rows
from linkwright_api import fragments
from linkwright_api.v1.campaign_pb2 import CampaignPlan, CampaignStep
from linkwright_api.v1.campaign_service_pb2 import StartCampaignRequest
from linkwright_services.gateway.campaigns.program import Program
from solver.mechanisms import arm

HEAD = "version: 1\nsequences: {loop: [do: loop]}\nsteps:\n- move: {j0: 0.1}\n"
LOW = "{position: j0, below: 1}"


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("mvoe: {j0: 1}", "Did you mean 'move'"),
        ("{move: {j0: 1}, wait: 1}", "does one thing"),
        ("name: idle", "needs one of the keys"),
        ("move: {j7: 1}", "no joint of the robot named 'j7'"),
        ("move: {}", "names no joint"),
        ("move: {j0: 5 mm}", "cannot be in 'mm'"),
        ("move: {j0: .nan}", "finite"),
        ("move: {j0: 3.5}", "outside its limits"),
        ("{move: {j0: 1}, speed: 2}", "from 0.01 to 1"),
        ("{move: {j0: 1}, approach: true}", "no key of a 'move' step"),
        ("wait: -1", "a wait in seconds"),
        ("stiffness: {j0: 0}", "above zero"),
        ("confirm:", "text of 1 to"),
        ("task: absent.yaml", "no file 'absent.yaml'"),
        ("trajectory: away.csv", "does not start where the robot is.*approach: true"),
        ("{repeat: 2, steps: [trajectory: onward.csv]}", "does not start where the robot is"),
        (f"{{if: {LOW}, else: [move: {{j1: -4}}]}}", "outside its limits"),
        (f"{{if: {LOW}}}", "'then' or 'else'"),
        ("{if: __import__('os').abort(), then: []}", "a condition is a mapping"),
        ("{if: {position: j0}, then: []}", "'above' or 'below'"),
        ("{if: {position: j0, above: 2, below: 1}, then: []}", "use 'any'"),
        ("{if: {signal: tilt, above: 1}, then: []}", "no signal of the robot named 'tilt'"),
        ("{if: {effort: j0, minus: x, above: 1}, then: []}", "no earlier measurement 'x'"),
        (f"{{if: {'{not: ' * 8}{LOW}{'}' * 8}, then: []}}", "limit of 8"),
        ("{repeat: 1000001, steps: []}", "from 1 to 1,000,000"),
        ("{repeat: 1, steps: [" * 17 + "wait: 1" + "]}" * 17, "limit of 16"),
        ("do: lop", "Did you mean 'loop'"),
    ],
)
def test_a_wrong_step_is_refused_with_its_line(client, robot, tmp_path, step, words):
    write_rows(tmp_path / "away.csv", [(1, 1), (1, 2)])
    write_rows(tmp_path / "onward.csv", [(0.1, 0), (0.1, 1)])
    (file := tmp_path / "bad.yaml").write_text(f"{HEAD}- {step}\n")
    with pytest.raises(lw.LinkwrightError, match=rf"bad\.yaml:5: .*{words}"):
        client.start_campaign(file, robot.name)
    assert robot.positions() == {"j0": 0, "j1": 0}
    assert robot.name not in [status.robot for status in client.campaigns()]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version: 2\nphases: []", "format version 2"),
        ("version: 1\nsteps: []", "no steps"),
        (HEAD + "- do: loop", "a sequence does itself"),
        (
            "version: 1\nsteps: [do: s0]\nsequences:\n  s9: []\n"
            + "".join(f"  s{k}: [{f'do: s{k + 1}, ' * 10}]\n" for k in range(9)),
            "limit of 20,000 steps",
        ),
        (
            HEAD + f"- {{if: {LOW}, then: [{{measure: {{effort: j0}}, as: x}}]}}\n"
            "- {if: {effort: j0, minus: x, above: 1}, then: []}",
            "6: 'x' is not measured on every way",
        ),
        (
            HEAD + f"- {{if: {LOW}, then: [move: {{j1: 1}}]}}\n- trajectory: onward.csv",
            "6: the motion does not start where the robot is: joint 'j1' is at 1",
        ),
    ],
)
def test_a_wrong_file_is_refused(client, robot, tmp_path, text, words):
    write_rows(tmp_path / "onward.csv", [(0.1, 0), (0.1, 1)])
    (file := tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(lw.LinkwrightError, match=words):
        client.check_campaign(file, robot.name)


def test_a_task_that_would_drag_a_locked_link_between_its_rows_is_refused(client, tmp_path):
    (linkage := arm((1, 1, 1, 1))).set_positions({"j1": 1, "j2": 1, "j3": -1})
    linkage.save(tmp_path / "arm.json")
    robot = client.add_simulated_robot(new_name(), linkage)
    task = "version: 1\nrobot: {file: arm.json}\nedits: [lock_link: {link: tip}]\n"
    file = write(tmp_path, [{"task": "swing.yaml"}])
    (tmp_path / "swing.yaml").write_text(task + "motion: [{joints: {j0: 0.4}, steps: 40}]")
    assert client.check_campaign(file, robot.name).most_motions == 1
    (tmp_path / "swing.yaml").write_text(task + "motion: [{joints: {j0: 0.4}, steps: 1}]")
    with pytest.raises(lw.MotionError, match=r"between steps 0 and 1.*'tip'"):
        client.check_campaign(file, robot.name)


def test_too_many_possible_poses_are_refused(client, tmp_path):
    robot = client.add_simulated_robot(new_name(), arm([1] * 7))
    branch = {"if": {"position": "j0", "below": 1}}
    steps = [branch | {"then": [{"move": {f"j{k}": 0.01}}]} for k in range(7)]
    with pytest.raises(lw.InputError, match="more poses than the limit of 64"):
        client.check_campaign(write(tmp_path, steps), robot.name)


def test_a_dry_run_gives_the_longest_way_and_moves_nothing(client, robot, tmp_path):
    swing = [{"move": {"j0": 1}}, {"move": {"j0": 0}}]  # 1.5 s each.
    branch = {"if": {"position": "j0", "below": 1}, "then": [{"wait": 5}], "else": swing}
    steps = [{"repeat": 1000, "steps": [{"repeat": 1000, "steps": [branch]}]}]
    verdict = client.check_campaign(write(tmp_path, steps, robot=robot.name))
    assert (verdict.most_motions, verdict.most_seconds) == (2_000_000, 5_000_000)
    assert robot.positions()["j0"] == 0
    assert robot.name not in [status.robot for status in client.campaigns()]


def test_a_taken_name_a_held_robot_and_a_second_campaign_are_refused(client, robot, tmp_path):
    file = write(tmp_path, [{"confirm": "Ready?"}])
    with robot.lease(), pytest.raises(lw.ConflictError, match="'pilot' holds the lease"):
        client.start_campaign(file, robot.name)
    (first := client.start_campaign(file, robot.name)).pause()
    with pytest.raises(lw.ConflictError, match="which is paused"):
        client.start_campaign(file, robot.name)
    first.abort()
    with pytest.raises(lw.ConflictError, match="already"):
        client.start_campaign(file, robot.name, name=first.name)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"version": 2, "steps": [{"wait": 1}]}, "format version 2"),
        ({"steps": [{"name": "new"}]}, "does nothing that this gateway knows"),
        ({"steps": [{"motion": {"follow": 0}}]}, "has no path"),
        ({"steps": [{"wait": float("nan")}]}, "finite"),
        ({"steps": [{"branch": {"condition": {"all": {}}}}]}, "condition is empty"),
        ({"steps": [{"measure": {"name": "x"}}]}, "what is sensed"),
        ({"steps": [{"repeat": {"times": 0}}]}, "from 1 to"),
        ({"steps": [{"wait": 1}] * 20_001}, "limit of 20,000"),
    ],
)
def test_the_gateway_does_not_trust_its_client(client, robot, plan, words):
    request = StartCampaignRequest(name="raw", robot=robot.name, plan={"version": 1} | plan)
    service = client._endpoints.campaigns
    with pytest.raises(lw.InputError, match=words):
        service.call(service.stub.StartCampaign, fragments.split(request))


def test_the_flattened_program_goes_the_way_of_its_tree():
    chance, numbers = random.Random(0), itertools.count()

    def tree(depth):
        steps = []
        for _ in range(chance.randrange(4) if depth else 0):
            step = CampaignStep(name=str(next(numbers)), wait=1)
            if (kind := chance.randrange(3)) == 1:
                step.branch.CopyFrom(step.Branch(then=tree(depth - 1), otherwise=tree(depth - 1)))
            elif kind == 2:
                step.repeat.CopyFrom(step.Repeat(times=chance.randint(1, 3), steps=tree(depth - 1)))
            steps.append(step)
        return steps

    def by_recursion(steps):
        for step in steps:
            if step.HasField("branch"):
                yield from by_recursion(step.branch.then if odd(step) else step.branch.otherwise)
            elif step.HasField("repeat"):
                yield from list(by_recursion(step.repeat.steps)) * step.repeat.times
            else:
                yield step.name

    def odd(step):
        return int(step.name) % 2

    for _ in range(100):
        plan = CampaignPlan(version=1, steps=[*tree(4), CampaignStep(name="last", wait=1)])
        program, rounds, index, done = Program(plan), [], 0, []
        while (index := program.arrive(index, rounds)) < len(program.instructions):
            kind, step, target = program.instructions[index]
            jumps = kind == "branch" and not odd(step)
            if kind == "round" and (jumps := (count := rounds.pop()) < step.repeat.times):
                rounds.append(count + 1)
            done += [step.name] * (kind == "wait")
            index = target if jumps else index + 1
        assert (done, rounds) == (list(by_recursion(plan.steps)), [])
