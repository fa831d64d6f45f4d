"""The torques of a whole trajectory, against a Python loop over Pinocchio's `rnea`."""

import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from time import process_time

import numpy as np
import pinocchio as pin

import linkwright as lw
from goals import Row, number
from linkwright.dynamics import Dynamics
from timing import best_seconds

ROBOTS = Path(sysconfig.get_path("purelib"), "cmeel.prefix/share/example-robot-data/robots")
FILES = {
    "UR5": "ur_description/urdf/ur5_robot.urdf",
    "Talos": "talos_data/robots/talos_reduced.urdf",
}
STEPS = 2000


def _race(file: Path) -> dict[str, float]:
    dynamics, model = Dynamics(lw.load(file)), pin.buildModelFromUrdf(str(file))
    data, order = model.createData(), [dynamics.names.index(name) for name in model.names[1:]]
    states = np.random.default_rng(0).uniform(-1, 1, (3, STEPS, len(order)))
    rows, found = np.ascontiguousarray(states[:, :, order]), {}

    def ours() -> float:
        start = process_time()
        found["ours"] = dynamics.torques(*states)
        return process_time() - start

    def theirs() -> float:
        start = process_time()
        found["pinocchio"] = [pin.rnea(model, data, q, v, a) for q, v, a in zip(*rows, strict=True)]
        return process_time() - start

    seconds = best_seconds({"ours": ours, "pinocchio": theirs})
    np.testing.assert_allclose(found["ours"][:, order], found["pinocchio"], rtol=0, atol=1e-9)
    return seconds


def measure() -> dict[str, float]:
    return {
        f"{robot}.{who}.us": 1e6 * seconds / STEPS
        for robot, file in FILES.items()
        for who, seconds in _race(ROBOTS / file).items()
    }


def rows(figures: Mapping[str, float]) -> Iterator[Row]:
    for robot in FILES:
        ours, theirs = figures[f"{robot}.ours.us"], figures[f"{robot}.pinocchio.us"]
        detail = f"{number(ours)} µs a step, against {number(theirs)}"
        what = f"{robot}: torques of a trajectory, times faster than Pinocchio in a loop"
        yield Row(what, theirs / ours, "", 1, None, detail, more_is_better=True)


if __name__ == "__main__":
    for row in rows(measure()):
        print(f"{row.measure}: {number(row.value)} ({row.detail}) {row.verdict}")
