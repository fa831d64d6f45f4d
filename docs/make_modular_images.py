"""Make the pictures of the guides to modular robots, and the measurements that one of them uses."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import linkwright as lw
from linkwright.calibration import calibrate, read_measurements
from linkwright.dynamics import Dynamics
from linkwright.modular import design, load_design_task
from linkwright.modular.pictures import draw_solids

IMAGES = Path(__file__).resolve().parent / "images"
FILES = IMAGES.parents[1] / "examples/modular"


def assemblies(path: Path) -> None:
    figure = Figure(figsize=(10, 3.6))
    figure.subplots_adjust(0, 0, 1, 1, 0, 0)
    postures = {"arm": {}, "tree": {"joint2": 0.0, "joint3": 0.8}, "parallelogram": {"drive": 0.3}}
    for number, (name, posture) in enumerate(postures.items(), 1):
        robot, axes = (
            lw.load(FILES / f"{name}.yaml"),
            figure.add_subplot(1, 3, number, projection="3d"),
        )
        for joint, position in posture.items():
            robot.set_joint_target(joint, position)
        robot.solve()
        draw_solids(axes, robot)
        axes.set_axis_off()
    figure.savefig(path)


def lift(path: Path) -> None:
    dynamics = Dynamics(lw.load(FILES / "lift.yaml"))
    run = dynamics.simulate(1.5, torques=[500, -0.5, 0.5, 0.05, 0.05], step=0.05)
    figure = Figure(figsize=(7.5, 2.6), layout="constrained")
    panels = {"m": ("lift", "left_reach"), "rad": ("left_turn", "right_turn")}
    for axes, (unit, joints) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for joint in joints:
            axes.plot(run.times, run.positions[:, dynamics.names.index(joint)], label=joint)
        axes.set(xlabel="seconds", ylabel=unit)
        axes.legend(frameon=False)
    figure.savefig(path)


def calibration(path: Path) -> None:
    nominal, random = lw.load(FILES / "arm.yaml"), np.random.default_rng(0)
    built, names = nominal.copy(), list(nominal.positions())
    for name in names:
        error = lw.Pose(random.normal(0, 0.001, 3), random.normal(0, 0.003, 3))
        built.restructure(name, parent_offset=built.joint(name).parent_offset @ error)
    lines = [",".join([*names, "x [mm],y [mm],z [mm],qx,qy,qz,qw"])]
    for sample, readings in enumerate(random.uniform(-2.5, 2.5, (50, 6)).round(5).tolist()):
        built.set_positions(dict(zip(names, readings, strict=True)))
        noise = lw.Pose(random.normal(0, 1e-4, 3), random.normal(0, np.radians(0.02), 3))
        pose = built.pose("hand") @ noise @ lw.Pose((0.004 * (sample == 31), 0, 0))
        cells = [*readings, *np.round(np.multiply(pose.xyz, 1000), 3), *np.round(pose.quat, 6)]
        lines.append(",".join(map(str, cells)))
    (file := FILES / "arm-measured.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    found = calibrate(nominal, read_measurements(file, nominal))
    print(found.report())
    found.plot(path)


def best_design(path: Path) -> None:
    design(load_design_task(FILES / "points.yaml")).plot(path)


PICTURES = {
    "calibration-arm.png": calibration,
    "dynamics-lift.png": lift,
    "modular-assemblies.png": assemblies,
    "modular-design.png": best_design,
}

if __name__ == "__main__":
    for name, make in PICTURES.items():
        make(IMAGES / name)
        Image.open(IMAGES / name).convert("RGB").quantize(128).save(IMAGES / name, optimize=True)
