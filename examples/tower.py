"""Drag the top of a tower through two layers of abstraction, and time four ways to solve it."""

import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import linkwright as lw

HEIGHTS = (1, 3, 5, 10, 15)
VARIANTS = {
    "hierarchy, parallel": {"hierarchy": True, "parallel": True},
    "hierarchy": {"hierarchy": True, "parallel": False},
    "one round, parallel": {"hierarchy": False, "parallel": True},
    "one round": {"hierarchy": False, "parallel": False},
}


def sway(blocks: int, steps: int = 100) -> np.ndarray:
    """Return poses of the top, shape (steps, 4, 4), as an evenly bent tower leans to both sides."""
    poses = []
    for side in np.sin(np.linspace(0, 2 * np.pi, steps + 1)[1:]):
        tilt, height = 0.25 * side / blocks, 0.95 - 0.05 * side**2
        X_below_above = lw.Pose(rpy=(0, tilt, 0)) @ lw.Pose((0, 0, height))
        poses.append(np.linalg.matrix_power(X_below_above.matrix, blocks))
    return np.array(poses)


def milliseconds_a_step(blocks: int, variant: dict[str, bool]) -> float:
    """Time the sway in processor time, at the best of ten runs."""
    tower = lw.examples.tower(blocks, abstracted=True, **variant)
    poses = sway(blocks)
    seconds = []
    for _ in range(10):
        start = time.process_time()
        tower.follow(links={"top": poses}).require_converged()
        seconds.append(time.process_time() - start)
        tower.undo()
    return 1000 * min(seconds) / len(poses)


def draw(tower: lw.Linkage, panel) -> None:
    """Draw each real link as a line along the long edge of its box."""
    for link in map(tower.link, tower.link_names()):
        for box in link.shapes:
            half = np.where(np.array(box.size) == max(box.size), box.size, 0) / 2
            x, _, z = np.transpose(
                [(tower.pose(link.name) @ box.pose).apply(h) for h in (half, -half)]
            )
            panel.plot(x, z, color="C0" if "/" in link.name else "C1")
    panel.set(aspect="equal", xlabel="x (m)", ylabel="z (m)")


def main() -> None:
    tower = lw.examples.tower(15, abstracted=True)
    tower.set_link_target("top", tower.pose("top"))
    for number, groups in enumerate(tower.analyze().rounds):
        print(f"round {number}: {len(groups)} x {groups[0].unknowns} unknowns")
    tower.follow(links={"top": sway(15)[:25]}).require_converged()

    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    shape, timing = figure.subplots(1, 2, width_ratios=(1, 3))
    draw(tower, shape)
    print(f"{'ms a step, for blocks':22}", *(f"{blocks:6}" for blocks in HEIGHTS))
    for name, variant in VARIANTS.items():
        times = [milliseconds_a_step(blocks, variant) for blocks in HEIGHTS]
        print(f"{name:22}", *(f"{each:6.3f}" for each in times))
        timing.plot(HEIGHTS, times, marker="o", label=name)
    timing.set(xlabel="blocks", ylabel="ms a step", ylim=(0, None))
    timing.legend()
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/tower.png")
    Path("out/tower.svg").write_text(tower.drawing(), encoding="utf-8")
    print("Wrote out/tower.png, and the graph to out/tower.svg.")


if __name__ == "__main__":
    main()
