"""`linkwright check-robots`."""

import json
import subprocess
import sys
from pathlib import Path

from linkwright.errors import InputError, ServiceError
from linkwright_clients.terminal import counted, printable

# The gateway's own reader gives the verdict, and a client imports no service.
_CHECKER = (sys.executable, "-P", "-m", "linkwright_services.gateway.drivers")


def check_robots(file: Path) -> None:
    """Print a line for each robot, or raise what is wrong with the file."""
    checker = subprocess.run([*_CHECKER, file], stdout=subprocess.PIPE, check=False)
    if checker.returncode:
        raise ServiceError(f"the check of {file} crashed, with status {checker.returncode}")
    verdict = json.loads(checker.stdout.splitlines()[-1])
    if "error" in verdict:
        raise InputError(verdict["error"])
    for name, joints, driver, is_simulated in verdict["robots"]:
        kind = "simulated" if is_simulated else "hardware"
        print(printable(f"{name}: {counted(joints, 'joint')}, driver {driver}, {kind}"))
    print(printable(f"{file} is valid: {counted(len(verdict['robots']), 'robot')}"))
