"""Time a waypoint: linkwright beside its peers, and alone on the abstracted tower."""

from contextlib import ExitStack
from pathlib import Path

import scenes
from check import Judge
from ours import Following, Stepping
from peers.process import PEERS, PeerProcess, started
from timing import Pass, best_seconds


def against_peers(athlete: Path | None) -> dict[str, float | str]:
    """Return, for each scene and contestant, the ms a waypoint; and each peer's setting."""
    contests = {
        "athlete": scenes.athlete(athlete, scenes.circuit()),
        "lean": scenes.athlete(athlete, scenes.lean()),
        "tower15": scenes.tower(15),
        "tower50": scenes.tower(50),
    }
    with ExitStack() as stack:
        peers = {name: stack.enter_context(started(name)) for name in PEERS}
        return {
            f"{name}.{key}": value
            for name, scene in contests.items()
            for key, value in _contest(scene, peers).items()
        }


def abstracted_tower() -> dict[str, float]:
    scene = scenes.abstracted_tower(15)
    seconds = best_seconds({"follow": Following(scene)})["follow"]
    return {"waypoint_ms": 1e3 * seconds / len(scene.problem.targets)}


def _contest(scene: scenes.Scene, peers: dict[str, PeerProcess]) -> dict[str, float | str]:
    waypoints, judge = len(scene.problem.targets), Judge(scene.problem)
    following = Following(scene)
    figures: dict[str, float | str] = {"follow.iterations": following.iterations / waypoints}
    for name, peer in peers.items():
        entry = peer.enter(scene.problem)
        judge.require(entry.answers, name)
        figures[f"{name}.version"] = entry.version
        figures[f"{name}.setting"] = entry.setting
        figures[f"{name}.iterations"] = entry.iterations / waypoints
    contestants: dict[str, Pass] = {"follow": following, "solve": Stepping(scene), **peers}
    for name, seconds in best_seconds(contestants).items():
        figures[f"{name}.ms"] = 1e3 * seconds / waypoints
    return figures
