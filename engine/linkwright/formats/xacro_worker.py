"""The process that expands one xacro file: a JSON request in, a JSON answer out."""

import json
import logging
import os
import re
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any
from xml.dom import minidom

import xacro
from xacro import substitution_args

from linkwright.errors import FileError, InputError, unknown_name
from linkwright.formats.resources import Resources
from linkwright.formats.text import MEGABYTE, Notices, read_text
from linkwright.formats.xml_tree import parse_xml, without_declaration

MOST_MEMORY = 1024 * MEGABYTE  # Beyond what the process has when it starts.

_USE_OF_ARGUMENT = re.compile(r"""\barg(?:\s+|\s*\(\s*['"])([\w./-]+)""")


class _Expansion:
    """Stands in for xacro's own ways to open a file and to find a package."""

    def __init__(self, path: Path) -> None:
        self.notices = Notices()
        self.argument_names: set[str] = set()
        self._resources = Resources(path)

    def parse(self, _: None, filename: str) -> minidom.Document:
        path = Path(filename)
        if (address := re.search(r"(package|model|file)://.*", filename)) is not None:
            places = self._resources.places(address[0])
            xacro.filestack[-1] = str(path := next((p for p in places if p.is_file()), places[0]))
        if not path.exists():
            xacro.filestack.pop()  # As xacro does, so that an optional include may be missing.
            raise xacro.XacroException(f"there is no file {path}", exc=FileNotFoundError())
        text = read_text(path, self.notices)
        root = parse_xml(text, path)  # For its limits, and for errors with lines.
        self.argument_names.update(e.name() for e in root.walk() if e.tag == "xacro:arg")
        self.argument_names.update(_USE_OF_ARGUMENT.findall(text))
        return minidom.parseString(without_declaration(text))

    def find(self, package: str) -> str:
        folders = self._resources.package_folders(package)
        if not folders[0].is_dir():
            raise InputError(
                f"the package {package!r} is not found. Add its folder to ROS_PACKAGE_PATH. "
                f"The places tried: {', '.join(map(str, folders))}"
            )
        return str(folders[0])


def _answer(path: Path, arguments: dict[str, str]) -> dict[str, Any]:
    expansion = _Expansion(path)
    xacro.parse, substitution_args._eval_find = expansion.parse, expansion.find
    try:
        text = xacro.process_file(str(path.absolute()), mappings=dict(arguments)).toxml()
        for name in arguments.keys() - expansion.argument_names:
            raise unknown_name("xacro argument", name, sorted(expansion.argument_names))
    except FileError as error:
        return {"problem": error.problem, "path": str(error.path), "line": error.line}
    except Exception as error:  # An expression in the file may raise anything.
        where = xacro.filestack[-1] if xacro.filestack else path
        return {"problem": f"xacro: {_cause(error)}", "path": str(where), "line": None}
    return {"text": text, "notices": expansion.notices.said}


def _cause(error: Exception) -> str:
    causes = (error, getattr(error, "exc", None))
    if any(isinstance(cause, RecursionError) for cause in causes):
        return "macros or includes call each other without end"
    if any(isinstance(cause, MemoryError) for cause in causes):
        return f"the macros need more than the limit of {MOST_MEMORY // MEGABYTE} MB"
    return " ".join(str(error).split())[:2000]


def _limit_memory() -> None:
    with suppress(ImportError, OSError, ValueError):  # Only Linux has all of this.
        import resource

        pages = int(Path("/proc/self/statm").read_text().split()[0])
        most = pages * os.sysconf("SC_PAGE_SIZE") + MOST_MEMORY
        resource.setrlimit(resource.RLIMIT_AS, (most, most))


if __name__ == "__main__":
    logging.disable()  # The notices go back in the answer.
    _limit_memory()
    request = json.load(sys.stdin)
    with redirect_stdout(sys.stderr):
        answer = _answer(Path(request["path"]), request["arguments"])
    json.dump(answer, sys.stdout)
