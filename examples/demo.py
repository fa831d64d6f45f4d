"""A hexapod digs a trench, through every service and Ray. Leaves a CSV and a plot in out/."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import linkwright as lw
from linkwright.examples import hexapod

TASK = Path(__file__).with_name("hexapod-trench.yaml")
OUT = Path("out")
DIGGING_LEG = 2
LEGS = range(1, 7)


def read_columns(path: Path) -> dict[str, np.ndarray]:
    with path.open(newline="") as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, np.array(rows, dtype=float).T, strict=True))


def foot_paths(columns: dict[str, np.ndarray]) -> np.ndarray:
    """Replay the recording. Return each foot's tip in the world, shape (rows, legs, 3)."""
    robot = hexapod()
    joints = list(robot.positions())
    feet = [f"Foot{leg}" for leg in LEGS]
    # Where each wheel touches the ground at first, in its foot's frame.
    tips = [X_WF.inverse().apply((*X_WF.xyz[:2], 0.0)) for X_WF in map(robot.pose, feet)]
    paths = []
    for row in range(len(columns["time"])):
        base = [columns[f"base.{part}"][row] for part in ("x", "y", "z", "qx", "qy", "qz", "qw")]
        robot.set_link_pose("Body", lw.Pose(base[:3], quat=base[3:]))
        robot.set_positions({joint: columns[joint][row] for joint in joints})
        paths.append([robot.pose(foot).apply(tip) for foot, tip in zip(feet, tips, strict=True)])
    return np.array(paths)


def plot(columns: dict[str, np.ndarray], path: Path) -> float:
    """Draw the motion, and return the largest slip of a planted foot in metres."""
    times, feet = columns["time"], foot_paths(columns)
    planted = np.delete(feet, DIGGING_LEG - 1, axis=1)
    slip = np.linalg.norm(planted - planted[0], axis=2).max(axis=1)

    figure = Figure(figsize=(13, 4), layout="constrained")
    figure.suptitle("Three virtual joints drive 36 real ones: what the simulated robot reported")
    side, joints, stance = figure.subplots(1, 3)
    _, outward, up = (feet[:, DIGGING_LEG - 1] - feet[0, DIGGING_LEG - 1]).T
    side.plot(outward, up)
    side.axhline(0, color="gray", linestyle=":", label="ground")
    side.set(title="The digging foot, from the side", xlabel="outward (m)", ylabel="up (m)")
    side.set_aspect("equal", adjustable="datalim")
    side.legend()
    for name, values in columns.items():
        if name[-1].isdigit():
            digs = name.endswith(str(DIGGING_LEG))
            style = {"label": name, "zorder": 3} if digs else {"color": "lightgray"}
            joints.plot(times, values - values[0], **style)
    joints.set(title="Joints (other legs in gray)", xlabel="time (s)", ylabel="change (rad)")
    joints.margins(y=0.25)
    joints.legend(ncols=3, fontsize="small", loc="lower center")
    stance.plot(times, 1e6 * slip)
    stance.set(title="Largest slip of the five planted feet", xlabel="time (s)", ylabel="µm")
    figure.savefig(path, dpi=110)
    return float(slip.max())


def main() -> None:
    OUT.mkdir(exist_ok=True)
    recording, picture = OUT / "hexapod-trench.csv", OUT / "hexapod-trench.png"
    command = [sys.executable, "-m", "linkwright_clients", "run", str(TASK)]
    command += ["--executor", "ray", "--speedup", "5", "--out", str(recording)]
    if status := subprocess.call(command):
        sys.exit(status)
    slip = plot(read_columns(recording), picture)
    print(f"wrote {picture}; the planted feet slipped at most {1000 * slip:.3f} mm")


if __name__ == "__main__":
    main()
