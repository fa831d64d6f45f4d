"""Clients that keep working through faults, and write down what they are told."""

import random
import threading
import time
import traceback
from collections import Counter
from contextlib import closing, suppress
from itertools import count

import numpy as np

import linkwright as lw
from faults.history import LEASE_SECONDS, LINKS_IN_A_BATCH, Batch, Command, Grant, History, Sighting
from faults.rig import PATIENCE_SECONDS, PILOTS
from linkwright.examples import hexapod
from services.running import wait_until

EDITORS = ("editor-a", "editor-b", "editor-c")
WATCHERS = ("quick watcher", "slow watcher", "absent watcher")
_ABSENCE = 130  # Revisions. More than the rig's log keeps.
_CAMPAIGN = """
version: 1
robot: twin
steps:
  - repeat: 1000000
    steps: [{move: {far: 0.2}}, {move: {far: 0}}]
"""


class Workloads:
    """One round of work, on a model of its own.

    Attributes:
        done: How often each client has succeeded.
        far_has_priority: While it is set, the far pilot neither stops nor is pushed aside.
    """

    def __init__(self, rig, name, seed):
        self.history, self.done, self.name = History(), Counter(), name
        self.far_has_priority = threading.Event()
        self._rig, self._seed = rig, seed
        self._ending, self._last_revision = threading.Event(), None
        with rig.connect("team") as client:
            client.create(name, lw.Linkage())
            for executor in (executors := ["auto", "ray"] if rig.with_ray else ["auto"]):
                client.create(f"{name} {executor}", _standing())
            if not client.campaigns():
                (file := rig.folder / "campaign.yaml").write_text(_CAMPAIGN)
                client.start_campaign(file, name="to and fro", speedup=2)
        work = dict.fromkeys(EDITORS, self._edit) | dict.fromkeys(executors, self._solve)
        work |= dict.fromkeys(PILOTS, self._fly) | {"campaign": self._mind_campaign}
        self._workers = [self._start(who, job) for who, job in work.items()]
        self._watchers = [self._start(who, self._watch) for who in WATCHERS]

    def wait_for(self, *names):
        """Return once each of these clients has succeeded again. Meanwhile, restart what ends."""
        before = self.done.copy()

        def idle():
            self._rig.revive()
            return [name for name in names if self.done[name] <= before[name]]

        # On a very busy machine, a node of Ray may need several tries to start in its own time.
        patience = PATIENCE_SECONDS * (4 if "ray" in names else 1)
        with suppress(AssertionError):
            wait_until(lambda: not idle() or self.history.surprises, patience)
        if stuck := idle():
            self.history.surprises.append(f"no progress: {stuck}")

    def finish(self):
        """Let every call end and the watchers catch up, and return the history."""
        self._ending.set()
        self._join(self._workers)
        with self._rig.connect("team") as client:
            shared = self._patiently(lambda: client.open(self.name))
            self.history.links, self.history.revision = shared.link_names()[1:], shared.revision
        self._last_revision = self.history.revision
        self._join(self._watchers)
        return self.history

    def _join(self, threads):
        for thread in threads:
            thread.join(PATIENCE_SECONDS)
            if thread.is_alive():
                self.history.surprises.append(f"no progress: {thread.name} never ended")

    def _start(self, who, job):
        def run():
            try:
                with self._rig.connect(who if who in PILOTS else "team") as client:
                    job(client, who, random.Random(f"{self._seed} {who}"))
            except Exception:
                self.history.surprises.append(f"{who} failed: {traceback.format_exc()}")

        (thread := threading.Thread(target=run, name=who, daemon=True)).start()
        return thread

    def _patiently(self, call):
        """Repeat a call that is safe to repeat, until the services answer it."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                return call()
            except lw.ServiceError as error:
                if "failed inside" in str(error) or time.monotonic() > deadline:
                    raise
                time.sleep(0.1)

    def _edit(self, client, who, chance):
        shared = self._patiently(lambda: client.open(self.name))
        for number in count():
            if self._ending.wait(chance.uniform(0, 0.2)):
                return
            name, is_wrong = f"{who}-{number}", chance.random() < 0.1
            edits = [lw.Edit("add_link", {"name": f"{name}/{k}"}) for k in range(LINKS_IN_A_BATCH)]
            edits += [lw.Edit("lock_link", {"link": "absent"})] * is_wrong
            sent, is_acknowledged = time.monotonic(), True
            try:
                self._patiently(lambda e=edits, n=name: shared.apply(e, request_id=n))
            except lw.UnknownNameError:
                assert is_wrong
                is_acknowledged = False
            assert is_acknowledged != is_wrong
            self.history.batches.append(Batch(name, sent, time.monotonic(), is_acknowledged))
            self.done[who] += 1

    def _watch(self, client, who, chance):
        shared = self._patiently(lambda: client.open(self.name))
        sightings = self.history.sightings[who] = []

        def watch_a_while():
            after = sightings[-1].revision if sightings else 1
            with closing(shared.watch(after=after, seconds=2)) as updates:
                for update in updates:
                    batch = None if update.label == "reload" else update.request_id
                    sightings.append(Sighting(update.revision, batch, len(shared.link_names()) - 1))
                    self.done[who] += 1
                    if who == "slow watcher":
                        self._ending.wait(chance.uniform(0, 0.2))

        while True:
            last, edits = self._last_revision, len(self.history.batches)
            self._patiently(watch_a_while)
            if last and sightings and sightings[-1].revision >= last:
                return
            while who == "absent watcher" and len(self.history.batches) < edits + 2 * _ABSENCE:
                if self._ending.wait(0.1):
                    break

    def _solve(self, client, executor, chance):
        name = f"{self.name} {executor}"
        shared = self._patiently(lambda: client.open(name, executor=executor))
        home = _standing().pose("Body")
        while not self._ending.wait(0.3):
            poses = [lw.Pose((chance.uniform(-0.02, 0.02), 0, 0)) @ home for _ in range(40)]
            with suppress(lw.ServiceError):
                path = shared.follow(links={"Body": poses})
                path.require_converged()
                assert np.allclose(path.base[-1][:3], poses[-1].xyz, atol=1e-5)
                assert sum(map(len, shared.analyze().rounds)) == 1
                self.done[executor] += 1

    def _fly(self, client, pilot, chance):
        robot = self._patiently(lambda: client.robot("arm"))
        while not self._ending.wait(chance.uniform(0, 0.4)):
            is_far_first, asked = self.far_has_priority.is_set(), time.monotonic()
            force = pilot == "far" if is_far_first else chance.random() < 0.3
            refusals = (lw.ServiceError, lw.ConflictError, lw.MotionError)
            with suppress(*refusals), robot.lease(force=force, seconds=LEASE_SECONDS) as lease:
                self.history.grants.append(Grant(pilot, lease.fence, asked, time.monotonic()))
                for _ in range(2):  # The second is often under a lease that has been lost.
                    with suppress(*refusals):
                        self._move(robot, pilot, lease, chance.uniform(0.2, 1))

    def _move(self, robot, pilot, lease, seconds):
        # The checker tells the pilots apart by their joints. So a motion starts just where the
        # robot rests, or the gateway's move to its start would shift the other pilot's joint.
        while (now := robot.status()).fence == lease.fence and now.state in ("moving", "braking"):
            time.sleep(0.02)
        here = robot.model().positions()
        there = here | {pilot: -2.0 if here[pilot] > 0 else 2.0}
        rows = np.array([list(here.values()), list(there.values())])
        sent = time.monotonic()
        motion = robot.start(lw.Trajectory(list(here), rows), speed=0.1)
        self.history.commands.append(Command(lease.fence, sent))
        self.done["pilots"] += 1
        while not (motion.has_ended or self._ending.wait(0.05)):
            goes_on = pilot == "far" and self.far_has_priority.is_set()
            self.done["far under way"] += goes_on and motion.progress > 0
            if time.monotonic() > sent + seconds and not goes_on:
                break
        motion.stop()
        motion.wait()

    def _mind_campaign(self, client, who, chance):
        """Resume it after each pause, as an operator would."""
        campaign, most = self._patiently(lambda: client.campaign("to and fro")), None
        while not self._ending.wait(0.2):
            status = self._patiently(campaign.status)
            assert status.state in ("running", "paused"), status
            self.done[who] += most is not None and status.motions_done > most
            most = status.motions_done
            if status.state == "paused":
                with suppress(lw.ServiceError, lw.ConflictError, lw.MotionError):
                    try:
                        campaign.resume()
                    except lw.ConflictError:
                        campaign.resume("repeat")


def _standing():
    robot = hexapod()
    for leg in range(1, 7):
        robot.lock_link(f"Foot{leg}")
    return robot
