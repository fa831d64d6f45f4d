"""A user's first program: build a tower, move its top, and solve. `fresh_process` runs it.

It takes the blocks and the move along x in metres. It prints the joints' positions and the most
memory that it held until the solve ended, as JSON.
"""

import json
import sys
from pathlib import Path

import linkwright as lw


def peak_resident_bytes() -> int:
    """Ask Linux for it. `getrusage` would count the memory of the parent process too."""
    lines = Path("/proc/self/status").read_text(encoding="utf-8").splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM:"))


def main(blocks: int, move: float) -> None:
    robot = lw.examples.tower(blocks)
    robot.set_link_target("top", lw.Pose((move, 0.0, 0.0)) @ robot.pose("top"))
    robot.solve()
    json.dump({"peak_bytes": peak_resident_bytes(), "positions": robot.positions()}, sys.stdout)


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]))
