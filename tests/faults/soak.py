"""Harm a working system, again and again, and check what its clients and its robot saw.

    PYTHONPATH=tests python -m faults.soak --faults 200

It needs root, for the namespaces. The seed fixes the faults and their order, but not their timing.
"""

import argparse
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pytest

from faults.history import GRACE_SECONDS, LEASE_SECONDS, Span, violations
from faults.rig import PILOTS, Rig
from faults.workloads import EDITORS, Workloads

PARTS = ("model", "analyze", "solve", "gateway", "redis", "ray-worker")
FAULTS = [f"{harm} {part}" for harm in ("kill", "freeze", "cut") for part in PARTS]
FAULTS += ["kill all", "cut pilot", "failover clean", "failover lagging", "fill disks"]
_LENGTHS = (0.5, 0.5, 1, 1, 2, 6)  # Seconds. The last outlasts the timeouts of clients and Redis.
_LONG_CUT = LEASE_SECONDS + GRACE_SECONDS + 1.5


def inflict(fault, rig, work, chance):
    harm, target = fault.split()
    part = {"model": chance.choice(["model", "model-2"]), "redis": rig.primary}.get(target, target)
    seconds, pause = chance.choice(_LENGTHS), chance.uniform(0, 0.3)
    if target == "ray-worker":
        work.wait_for("ray")
    time.sleep(pause)
    if fault in ("cut pilot", "cut gateway"):
        work.far_has_priority.set()
        work.wait_for("far under way")
        with rig.cut_off("far-link" if target == "pilot" else "gateway"):
            start = time.monotonic()
            time.sleep(_LONG_CUT)
            cut_off = PILOTS if target == "gateway" else ["far"]
            work.history.cuts += [(pilot, Span(start, time.monotonic())) for pilot in cut_off]
        work.far_has_priority.clear()
    elif harm == "kill":
        rig.kill(*(rig.running if target == "all" else [part]))
    elif harm == "failover":
        start = time.monotonic()
        rig.wait_for_replica()
        if target == "lagging":
            rig.break_replication()
            work.wait_for(*EDITORS)
        rig.kill(rig.primary)
        work.history.lags.append(Span(start, time.monotonic()))
        rig.promote_replica()
    elif harm == "fill":
        with rig.full_disks():
            for _ in range(5):
                time.sleep(max(seconds, 2) / 5)
                rig.revive()
    else:
        with {"freeze": rig.frozen, "cut": rig.cut_off}[harm](part):
            time.sleep(seconds)
    work.wait_for(*EDITORS, "auto", "pilots", "campaign")


def soak(folder, rounds, seed, *, with_ray=True):
    """Inflict each round's faults. Return the violations, and counts of the work done."""
    chance, counts, kept, grants = random.Random(seed), Counter(), {}, []
    with Rig(folder, with_ray=with_ray) as rig:
        rig.start()
        for number, faults in enumerate(rounds):
            began = time.monotonic()
            work = Workloads(rig, f"round {number}", f"{seed} {number}")
            work.wait_for(*EDITORS, "auto", "pilots", "campaign")
            for fault in faults:
                start = time.monotonic()
                inflict(fault, rig, work, chance)
                counts["faults"] += 1
                print(
                    f"{counts['faults']:4} {fault:18} {time.monotonic() - start:5.1f} s", flush=True
                )
                if work.history.surprises:
                    break
            if with_ray and faults is rounds[-1]:
                work.wait_for("ray")
            history = work.finish()
            history.ticks = [tick for tick in rig.ticks() if tick.time > began]
            grants = history.grants = grants + history.grants
            counts += _tally(history, work)
            if problems := [*violations(history), *rig.logged_faults()]:
                return problems, counts
            kept[work.name] = history.links
        with rig.connect("team") as client:
            changed = [name for name in kept if client.open(name).link_names()[1:] != kept[name]]
    return [f"lost edit: later faults changed the model of {name}" for name in changed], counts


def _tally(history, work):
    acknowledged = {batch.name for batch in history.batches if batch.is_acknowledged}
    sightings = [seen for each in history.sightings.values() for seen in each]
    moving = [
        cut
        for pilot, cut in history.cuts
        if any(pilot in tick.moved and cut.start < tick.time < cut.end for tick in history.ticks)
    ]
    return Counter(
        {
            "batches acknowledged": len(acknowledged),
            "batches lost in failovers": len(acknowledged - set(history.stored())),
            "revisions watched": len(sightings),
            "reloads": sum(seen.batch is None for seen in sightings),
            "motions solved": work.done["auto"],
            "motions solved on Ray": work.done["ray"],
            "motions of pilots": len(history.commands),
            "motions of the campaign": work.done["campaign"],
            "moving robots cut off": len(moving),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=FAULTS, default=FAULTS, metavar="FAULT")
    parser.add_argument("--no-ray", action="store_true", help="leave out Ray, and its faults")
    flags = parser.parse_args()
    chance = random.Random(flags.seed)
    kinds = [fault for fault in flags.only if not (flags.no_ray and "ray" in fault)]
    rounds = [
        chance.sample(kinds, min(len(kinds), flags.faults - done))
        for done in range(0, flags.faults, len(kinds))
    ]
    folder = Path(tempfile.mkdtemp(prefix="linkwright-soak-"))
    print(f"The logs are in {folder}/containers, and stay there if the soak fails.")
    try:
        problems, counts = soak(folder, rounds, flags.seed, with_ray=not flags.no_ray)
    except pytest.skip.Exception as reason:
        problems, counts = [f"the soak cannot run here: {reason}"], {}
    for what, number in counts.items():
        print(f"{number:8,} {what}")
    if problems:
        sys.exit("\n".join(["FAILED", *problems[:20]]))
    shutil.rmtree(folder)
    print("passed")


if __name__ == "__main__":
    main()
