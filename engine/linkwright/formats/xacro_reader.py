"""Expanding xacro, with no ROS installed.

The expansion runs in a process of its own. The xacro package keeps global state, has to be patched
to find packages, and runs whatever its macros ask for, for however long.
"""

import json
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from linkwright.checks import as_name, shown
from linkwright.errors import FileError, InputError
from linkwright.formats.extras import require_extra
from linkwright.formats.text import Notices
from linkwright.formats.xml_tree import Element, parse_xml

LONGEST_EXPANSION = 30.0  # In seconds.


def expanded(path: Path, arguments: Mapping[Any, Any], notices: Notices) -> Element:
    """Return the root element of the document that a xacro file generates."""
    require_extra("xacro", "xacro", "reading xacro")
    mappings = {as_name(key, "a xacro argument"): _spelt(key, v) for key, v in arguments.items()}
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", "linkwright.formats.xacro_worker"],
            input=json.dumps({"path": str(path), "arguments": mappings}).encode(),
            capture_output=True,
            timeout=LONGEST_EXPANSION,
            check=False,
        )
    except subprocess.TimeoutExpired:
        problem = f"the macros take longer than the limit of {LONGEST_EXPANSION:g} s to expand"
        raise FileError(problem, path) from None
    said = done.stderr.decode(errors="replace").strip().splitlines()
    if done.returncode != 0:
        raise FileError(f"xacro failed: {said[-1] if said else 'it ran out of memory'}", path)
    answer = json.loads(done.stdout)
    if "problem" in answer:
        raise FileError(answer["problem"], answer["path"], answer["line"])
    for notice in answer["notices"]:
        notices.say(notice)
    for line in said:
        notices.collect("xacro says", line)
    return parse_xml(answer["text"], path, has_lines=False)


def _spelt(key: str, value: Any) -> str:
    if not isinstance(value, str | int | float | Path):
        raise InputError(f"the xacro argument {key!r} must be text or a number, not {shown(value)}")
    return str(value).lower() if isinstance(value, bool) else str(value)
