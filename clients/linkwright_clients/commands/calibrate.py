"""`linkwright calibrate`."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from linkwright import calibration
from linkwright.errors import FileError
from linkwright.formats.figures import FIGURE_SUFFIXES
from linkwright.local import Linkage
from linkwright.spatial.pose import pose_to_data
from linkwright_clients.commands.files import check_writable
from linkwright_clients.terminal import printable, say


class Outputs(NamedTuple):
    """Where the results go."""

    model: Path
    plot: Path
    as_json: bool

    @staticmethod
    def checked(robot: Path, out: Path | None, plot: Path | None, as_json: bool) -> "Outputs":
        """Fill in the defaults, and refuse what could not be written."""
        out = out or Path(f"{robot.stem}-calibrated.json")
        check_writable(out, [".json", ".urdf", ".xml", ".mjcf"])
        check_writable(plot := plot or out.with_suffix(".png"), FIGURE_SUFFIXES)
        if out.resolve() == robot.resolve():
            raise FileError("--out would replace the robot's own file", out)
        return Outputs(out, plot, as_json)


def calibrate(
    robot: Linkage, file: Path, outputs: Outputs, tip: str | None, held_out: float, seed: int
) -> None:
    """Calibrate, write the model and the plot, and print the report."""
    measurements = calibration.read_measurements(file, robot, tip=tip)
    found = calibration.calibrate(robot, measurements, held_out=held_out, seed=seed)
    found.robot.save(outputs.model)
    found.plot(outputs.plot)
    print(json.dumps(_facts(found), indent=2) if outputs.as_json else printable(found.report()))
    say(f"wrote {outputs.model} and {outputs.plot}")


def _facts(found: calibration.Calibration) -> dict[str, Any]:
    lines, misfits = found.lines or [], ("before", "after", "held_out_before", "held_out_after")
    return {
        **{name: (misfit := getattr(found, name)) and misfit._asdict() for name in misfits},
        **{name: getattr(found, name) for name in ("rank", "full_rank", "unidentified", "unmoved")},
        "outlier_lines": [lines[sample] for sample in found.outliers],
        "held_out_lines": [lines[sample] for sample in found.held_out],
        "corrections": {joint: pose_to_data(pose) for joint, pose in found.corrections.items()},
        "tools": {link: pose_to_data(pose) for link, pose in found.tools.items()},
        "mount": pose_to_data(found.mount),
    }
