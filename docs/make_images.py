"""Make the pictures in docs/images, by running the tutorial's code and the scenes."""

import contextlib
import re
import runpy
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import linkwright as lw

DOCS = Path(__file__).resolve().parent
EXAMPLES = DOCS.parent / "examples"
SCENE_PLOTS = {
    "tower": ["tower"],
    "shady": ["shady_scan", "shady_route"],
    "steppy": ["steppy_probe_2"],
}


def tutorial_pictures() -> Iterator[tuple[str, dict[str, Any]]]:
    """Run the tutorial's blocks in order, and stop at each picture with the variables so far."""
    variables: dict[str, Any] = {}
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    for code, picture in re.findall(r"```python\n(.*?)```|\(images/(.*?)\)", text, re.DOTALL):
        exec(code, variables)
        if picture:
            yield picture, variables


def side_view(robot: lw.Linkage, scoop: lw.Pose | None) -> Figure:
    figure = Figure(figsize=(6.4, 2.6), layout="constrained")
    panel = figure.subplots()
    panel.axhline(0, color="tan")
    for leg in (1, 3, 4, 5, 6, 2):
        points = [robot.pose(f"{link}{leg}").xyz for link in ("Hip", "Thigh", "Knee", "Ankle")]
        _, y, z = np.transpose([*points, robot.pose(f"Foot{leg}").apply((0, 0, 1.086))])
        panel.plot(y, z, "o-", color="C1" if leg == 2 else "0.6", linewidth=3, markersize=5)
    _, y, z = np.transpose([robot.pose(f"Hip{leg}").xyz for leg in (2, 5)])
    panel.plot(y, z, color="0.25", linewidth=7)
    if scoop is not None:
        _, y, z = np.transpose([scoop.xyz, robot.pose("boom").xyz, robot.pose("stick").xyz])
        panel.plot(y, z, color="C0", linewidth=2, label="backhoe")
        panel.plot(scoop.xyz[1] + 1.1, -0.1, "rx", label="target")
        panel.legend(loc="center")
    panel.set(aspect="equal", xlim=(-3.2, 4.2), ylim=(-0.3, 2.5), xlabel="y (m)", ylabel="z (m)")
    return figure


def stroke(path: lw.Trajectory) -> Figure:
    figure = Figure(figsize=(6.4, 2.6), layout="constrained")
    panel = figure.subplots()
    for joint in ("HP2", "KP2", "AP2"):
        panel.plot(np.degrees(path.positions[:, path.joint_names.index(joint)]), label=joint)
    panel.set(xlabel="step", ylabel="degrees")
    panel.legend()
    return figure


def make_tutorial_images(folder: Path) -> None:
    for name, variables in tutorial_pictures():
        if name.endswith(".svg"):
            (folder / name).write_text(variables["robot"].drawing(), encoding="utf-8")
        elif "path" in variables:
            stroke(variables["path"]).savefig(folder / name)
        else:
            side_view(variables["robot"], variables.get("scoop")).savefig(folder / name)


def main() -> None:
    sys.path.append(str(EXAMPLES))
    images = DOCS / "images"
    images.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        make_tutorial_images(images)
        for scene, plots in SCENE_PLOTS.items():
            runpy.run_path(str(EXAMPLES / f"{scene}.py"), run_name="__main__")
            for plot in plots:
                Image.open(f"out/{plot}.png").save(images / f"{plot}.png")
    for file in images.glob("*.png"):  # A palette makes them a third of the size.
        Image.open(file).convert("RGB").quantize(64).save(file, optimize=True)


if __name__ == "__main__":
    main()
