"""A sped-up campaign of 1,296 motions, through 20 faults and kills.

What the robot did is judged from its own record, not from the gateway's. Every fourth motion
goes out and comes back, so that after a crash the robot's pose does not always say how far it got.
A scripted operator then looks at the robot, and chooses.

A restart resets the gateway's memory, so those come in the first third, and memory is read over the
last half.
"""

import argparse
import os
import random
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import cycle, islice
from math import remainder
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import yaml

import linkwright as lw
import witness
from goals import Figures, Row
from linkwright.errors import ConflictError, MotionError, ServiceError
from linkwright_clients import Client, connect
from linkwright_clients.campaigns.campaign import Campaign, CampaignStatus
from linkwright_clients.local_system import LocalSystem

JOINTS = ("lower_drive", "upper_drive", "jaws")
ROUNDS, MOTIONS_A_ROUND = 27, 48
SPEEDUP = 50
GRID = 0.25  # Every stroke ends on a multiple of this, in radians.
RESTARTS = [*["kill gateway"] * 6, "end gateway"]
FAULTS = [*["kill redis"] * 3, *["stop", "take lease", "reported", "silent", "stuck"] * 2]
_CHOICES = ("went on", "repeat", "skip")
_LONGEST_STALL_SECONDS = 120

Mark = tuple[int, int]  # A joint, and where its stroke ends, in units of GRID.


def write_files(folder: Path, rounds: int) -> list[list[Mark]]:
    """Write the robot and the campaign. Return the strokes of each motion of a round."""
    robot, parent = lw.Linkage("climber"), "world"
    for joint in JOINTS:
        robot.add_link(f"after {joint}", virtual=False)
        robot.add_joint(joint, "revolute", parent, f"after {joint}", axis=(0, 1, 0), virtual=False)
        parent = f"after {joint}"
    robot.save(folder / "climber.json")
    entry = {"model": {"file": "climber.json"}, "driver": {"type": "witness", "record": "record"}}
    (folder / "robots.yaml").write_text(yaml.dump({"version": 1, "robots": {"climber": entry}}))

    choose, pose, steps, marks = random.Random(1).choice, [0, 0, 0], [], []
    for index in range(MOTIONS_A_ROUND):
        joint, start = index % 3, list(pose)
        goal = choose([k for k in range(-4, 5) if 2 <= abs(k - pose[joint]) <= 5 and abs(k) >= 2])
        if index % 4 == 0:
            far = [goal if j == joint else pose[j] for j in range(3)]
            rows = [[t, *GRID * np.array(row)] for t, row in enumerate((start, far, start))]
            header = ",".join(("time", *JOINTS))
            np.savetxt(folder / f"{index}.csv", rows, delimiter=",", header=header, comments="")
            steps.append({"trajectory": f"{index}.csv"})
            marks.append([(joint, goal), (joint, pose[joint])])
        else:
            pose[joint] = goal = 0 if index >= MOTIONS_A_ROUND - 3 else goal
            steps.append({"move": {JOINTS[joint]: GRID * goal}})
            marks.append([(joint, goal)])
    campaign = {"version": 1, "robot": "climber", "steps": [{"repeat": rounds, "steps": steps}]}
    (folder / "campaign.yaml").write_text(yaml.dump(campaign))
    return marks


def part(name: str) -> psutil.Process:
    """Find the gateway or Redis among the processes that this one started."""
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            is_redis = name == "redis" and process.name() == "redis-server"
            if is_redis or f"linkwright_services.{name}" in process.cmdline():
                return process
    raise ServiceError(f"{name} is not running")


class Operator:
    """Sets off faults, and brings the campaign back after each.

    Attributes:
        repeats: The length of the robot's record at each repeat that was asked for.
    """

    def __init__(self, client: Client, campaign: Campaign, record: Path, marks: list[list[Mark]]):
        self._client, self._campaign, self._record, self._marks = client, campaign, record, marks
        self._robot = client.robot("climber")
        self.choices: Counter[str] = Counter()
        self.repeats: list[int] = []

    def until(self, is_so: Callable[[CampaignStatus], bool]) -> CampaignStatus:
        deadline = time.monotonic() + _LONGEST_STALL_SECONDS
        while time.monotonic() < deadline:
            with suppress(ServiceError):
                if is_so(status := self._campaign.status()) or status.state == "completed":
                    return status
            time.sleep(0.02)
        raise MotionError(f"the campaign has stalled: {self._campaign.status()}")

    def disturb(self, fault: str) -> None:
        if fault.startswith("kill"):
            part(fault.split()[1]).kill()
        elif fault == "end gateway":
            part("gateway").terminate()
        elif fault == "stop":
            self._client.stop("a drill")
            self._client.release()
        elif fault == "take lease":
            self._robot.lease(force=True).close()
        else:
            target = {"reported": "a servo overheats", "stuck": "jaws"}.get(fault, "")
            self._robot.inject_fault(fault, target)
        self.until(lambda status: status.state == "paused")
        self.until(self._resumes)

    def _resumes(self, status: CampaignStatus) -> bool:
        self._robot.clear_faults()
        try:
            self._campaign.resume()
            self.choices["went on"] += 1
        except MotionError:
            return False  # The fault has not cleared yet.
        except ConflictError:
            if status.state != "paused":
                return True
            self._choose(status)
        return True

    def _choose(self, status: CampaignStatus) -> None:
        """Skip a motion that the robot was seen to take to its far end, and else repeat it."""
        rows = witness.read_record(self._record, len(JOINTS))
        done = islice(cycle(self._marks), status.motions_done + self.choices["skip"])
        wanted = sum(map(len, done))
        made = made_marks(rows, self.repeats)
        motion = self._marks[(status.motions_done + self.choices["skip"]) % MOTIONS_A_ROUND]
        if made[wanted : wanted + 1] == motion[:1]:
            self._campaign.resume("skip")
            self.choices["skip"] += 1
        else:
            self._campaign.resume("repeat")
            self.choices["repeat"] += 1
            self.repeats += [len(rows) - 1] if len(made) > wanted else []


def made_marks(rows: np.ndarray, repeats: list[int]) -> list[Mark | None]:
    """Return where each stroke ended, but for the false start and return of an asked repeat."""
    made = witness.strokes(rows)
    for row in repeats:
        cut = max(k for k, stroke in enumerate(made) if stroke.first_row < row)
        del made[cut : cut + 2]
    return [
        (stroke.joint, round(stroke.end / GRID))
        if abs(remainder(stroke.end, GRID)) < witness.RESOLUTION
        else None
        for stroke in made
    ]


def measure(rounds: int = ROUNDS, share: int = 1) -> dict[str, float]:
    """Run the campaign, with one in every `share` of the faults."""
    total, chance = rounds * MOTIONS_A_ROUND, random.Random(2)
    restarts, faults = RESTARTS[::share], chance.sample(FAULTS, len(FAULTS))[::share]
    plan = [
        *zip(np.linspace(3, total / 3, len(restarts)), restarts, strict=True),
        *zip(np.linspace(total * 0.4, total * 0.9, len(faults)), faults, strict=True),
    ]
    memory: list[tuple[int, float]] = []

    def passes(count: float) -> Callable[[CampaignStatus], bool]:
        def is_so(status: CampaignStatus) -> bool:
            if status.state == "paused":
                raise MotionError(f"the campaign paused by itself: {status.reason}")
            if status.motions_done >= max([total / 2, *(done + 8 for done, _ in memory[-1:])]):
                memory.append((status.motions_done, part("gateway").memory_info().rss / 2**20))
            return status.motions_done >= count

        return is_so

    with tempfile.TemporaryDirectory() as name:
        marks = write_files(folder := Path(name), rounds)
        with mock.patch.dict(os.environ, witness.install(folder / "site")):
            system = LocalSystem(folder, with_ray=False, flags=["--services=gateway"])
        with system, connect(system.wait_until_ready()) as client:
            began = time.monotonic()
            campaign = client.start_campaign(folder / "campaign.yaml", speedup=SPEEDUP)
            operator = Operator(client, campaign, folder / "record", marks)
            for count, fault in plan:
                operator.until(passes(count))
                time.sleep(chance.uniform(0, 0.05))
                operator.disturb(fault)
            status = operator.until(passes(total + 1))
            seconds = time.monotonic() - began
        made = made_marks(witness.read_record(folder / "record", len(JOINTS)), operator.repeats)
    lost, doubled = witness.lost_and_doubled(made, [m for motion in marks for m in motion] * rounds)
    return {
        "motions": status.motions_done + operator.choices["skip"],
        "faults": len(plan),
        "pauses": status.pauses,
        "lost": lost,
        "doubled": doubled,
        **{choice.replace(" ", "_"): operator.choices[choice] for choice in _CHOICES},
        "first_mib": memory[0][1],
        "last_mib": memory[-1][1],
        "memory_motions": memory[-1][0] - memory[0][0],
        "motion_seconds": status.most_seconds,
        "seconds": seconds,
    }


def rows(figures: Figures) -> Iterator[Row]:
    f = {key: round(value) for key, value in figures.items()}
    title = f"A campaign of {f['motions']:,} motions through {f['faults']} faults and kills"
    resumes = (
        f"{f['went_on']} resumes went on by themselves; the operator chose {f['repeat']} repeats "
        f"and {f['skip']} skips"
    )
    pace = f"{f['motion_seconds']:,} s of motion in {f['seconds']} s"
    yield Row(f"{title}: strokes lost", f["lost"], "", 0, None, pace)
    yield Row(f"{title}: strokes doubled", f["doubled"], "", 0, None, resumes)
    first, last = figures["first_mib"], figures["last_mib"]
    growth = f"Growth of the gateway's memory over its last {f['memory_motions']:,} motions"
    yield Row(growth, last - first, " MiB", 5, None, f"{first:.1f} to {last:.1f} MiB resident")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="of 48 motions each")
    parser.add_argument("--share", type=int, default=1, help="set off one fault in so many")
    for row in rows(measure(**vars(parser.parse_args()))):
        print(f"{row.measure}: {row.value:.3g}{row.unit}, {row.verdict} ({row.detail})")


if __name__ == "__main__":
    main()
