"""YAML as a tree whose nodes know their lines.

A scalar stays text until its reader says what it expects. So `on` and `1` can be names, and `1e-3`
and `30 deg` numbers, which YAML's own guesses would each get wrong.
"""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from linkwright.checks import as_count, shown
from linkwright.errors import FileError, InputError, unknown_name
from linkwright.formats.quantities import Dimension, parse_number
from linkwright.formats.text import MEGABYTE, Notices, as_path, blamed_on, checked_name, read_text

LARGEST_YAML = 64 * MEGABYTE
DEEPEST_YAML = 64
MOST_VALUES = 10_000_000
MOST_REPEATED = 1_000_000  # Values that aliases stand for.

_TOO_DEEP = f"values are nested deeper than the limit of {DEEPEST_YAML}"
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "map", "seq")}


@dataclass(slots=True)
class Node:
    """A scalar, a list or a mapping. Each method's `what` names the value in its errors."""

    value: "str | list[Node] | dict[str, Node]"
    path: Path
    line: int
    is_null: bool = False
    key_line: int | None = None  # Where its key stands, in a mapping.

    def error(self, problem: object) -> FileError:
        """Build an error that points here."""
        return FileError(str(problem), self.path, self.line)

    def blamed(self) -> AbstractContextManager[None]:
        """Point the errors of a block at this node, or at its key."""
        return blamed_on(self.path, self.key_line or self.line)

    def mapping(
        self, what: str, keys: Collection[str] | None = None, required: Collection[str] = ()
    ) -> dict[str, "Node"]:
        """Return a mapping, with no keys beyond `keys`. Nothing at all is an empty one."""
        entries = {} if self.is_null else self.value
        if not isinstance(entries, dict):
            raise self._mismatch(what, "a mapping")
        for key, node in entries.items():
            if keys is not None and key not in keys:
                problem = unknown_name(f"key of {what} named", key, keys)
                raise FileError(str(problem), self.path, node.key_line)
        for key in required:
            if key not in entries:
                raise self.error(f"{what} needs the key {key!r}")
        return entries

    def items(self, what: str) -> list["Node"]:
        """Return a list. Nothing at all is an empty one."""
        items = [] if self.is_null else self.value
        if not isinstance(items, list):
            raise self._mismatch(what, "a list")
        return items

    def text(self, what: str) -> str:
        """Return a scalar as it was typed."""
        if not isinstance(self.value, str):
            raise self._mismatch(what, "text")
        return self.value

    def name(self, what: str) -> str:
        """Return a scalar that is not empty, as it was typed."""
        with self.blamed():
            return checked_name(self.text(what), what)

    def file(self, what: str) -> Path:
        """Return a path, which is relative to this file and may have Windows' separators."""
        with self.blamed():
            return self.path.parent / as_path(self.name(what).replace("\\", "/"), what)

    def number(self, what: str, dimension: Dimension = "plain number") -> float:
        """Return a finite number, in SI units."""
        if not isinstance(self.value, str):
            raise self._mismatch(what, "a number")
        try:
            return parse_number(self.value, what, dimension)
        except InputError as error:
            raise self.error(error) from None

    def count(self, what: str, least: int, most: int) -> int:
        """Return a whole number in a range."""
        number = self.number(what)
        with self.blamed():
            whole = int(number) if number.is_integer() else number
            return as_count(whole, what, least=least, most=most)

    def flag(self, what: str) -> bool:
        """Return true or false, which may be spelt yes and no, or on and off."""
        if not isinstance(self.value, str) or self.value.lower() not in _FLAGS:
            raise self._mismatch(what, "true or false")
        return _FLAGS[self.value.lower()]

    def require_version(self, version: int) -> None:
        """Refuse a file whose format version, which this node gives, is another."""
        if self.number("version") != version:
            raise self.error(
                f"the file is of format version {self.value}, "
                f"and this release reads version {version}"
            )

    def _mismatch(self, what: str, expected: str) -> FileError:
        found = {list: "a list", dict: "a mapping"}.get(type(self.value)) or shown(self.value)
        return self.error(f"{what} must be {expected}, not {found}")


def read_yaml(path: Path, notices: Notices) -> Node:
    """Read a file that holds one document."""
    text = read_text(path, notices, LARGEST_YAML)
    if len(text) > MOST_VALUES and text.count(",") + text.count("\n") > MOST_VALUES:
        raise FileError(f"the file has more than the limit of {MOST_VALUES:,} values", path)
    events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    composer = _Composer(path, events)
    try:
        starts = (event for event in events if isinstance(event, yaml.NodeEvent))
        documents = [composer.node(event, 1) for event in starts]
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, path) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise FileError(f"this is not valid YAML: {str(error).splitlines()[0]}", path) from None
    documents = [document for document in documents if not document.is_null]
    if not documents:
        raise FileError("the file is empty", path)
    if len(documents) > 1:
        raise documents[1].error("a second YAML document starts here, and a file holds only one")
    return documents[0]


def quoted_list(key: str, items: list[Any]) -> str:
    """Write a line with a list of names, quoted so that no parser takes one for a number."""
    style: dict[str, Any] = {"default_style": '"', "default_flow_style": True, "width": 2**30}
    return f"{key}: {yaml.safe_dump(items, allow_unicode=True, **style)}"


def _syntax_error(error: yaml.MarkedYAMLError, text: str, path: Path) -> FileError:
    line = error.problem_mark.line if error.problem_mark else 0
    if "nesting depth" in str(error.problem):  # The parser's own limit, which it meets first.
        return FileError(_TOO_DEEP, path, line + 1)
    problem = f"this is not valid YAML: {error.problem}"
    if error.context_mark and error.context_mark.line != line:
        problem += f", {error.context} that starts on line {error.context_mark.line + 1}"
    nearby = "".join(text.split("\n", line + 1)[max(line - 1, 0) : line + 1])
    if "\t" in nearby:
        problem += ". Indent with spaces, not tabs"
    if "\N{NO-BREAK SPACE}" in nearby:
        problem += ". Replace the no-break space here, or in the line above, with a plain one"
    return FileError(problem, path, line + 1)


class _Composer:
    """Builds nodes from the parser's events, and counts what aliases would expand to."""

    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self._path, self._events = path, events
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # With its size and its height.
        self._written = self._repeated = self._deepest = 0

    def node(self, event: Any, depth: int) -> Node:
        node = Node("", self._path, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            return self._repeat(str(event.anchor), node, depth)
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            raise node.error(f"the YAML tag {shown(event.tag)} is not read")
        size_before, deepest_before = self._written + self._repeated, self._deepest
        self._written, self._deepest = self._written + 1, 0
        self._reach(node, depth)
        if isinstance(event, yaml.ScalarEvent):
            node.value = event.value
            node.is_null = not event.style and event.value in _NULLS
        elif isinstance(event, yaml.SequenceStartEvent):
            node.value = list(self._children(depth))
        else:
            node.value = self._entries(depth)
        if event.anchor is not None:
            size = self._written + self._repeated - size_before
            self._anchors[event.anchor] = (node, size, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _repeat(self, anchor: str, node: Node, depth: int) -> Node:
        if anchor not in self._anchors:
            raise node.error(f"the alias *{anchor} has no complete anchor before it")
        original, size, height = self._anchors[anchor]
        self._repeated += size
        if self._repeated > MOST_REPEATED:
            raise node.error(f"aliases repeat more than the limit of {MOST_REPEATED:,} values")
        self._reach(node, depth + height)
        node.value, node.is_null = original.value, original.is_null
        return node

    def _reach(self, node: Node, depth: int) -> None:
        if depth > DEEPEST_YAML:
            raise node.error(_TOO_DEEP)
        self._deepest = max(self._deepest, depth)

    def _children(self, depth: int) -> Iterator[Node]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield self.node(event, depth + 1)

    def _entries(self, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        inherited: dict[str, Node] = {}
        children = self._children(depth)
        for key in children:
            name, node = key.name("a key"), next(children)
            node.key_line = key.line
            if name == "<<":
                for source in node.value if isinstance(node.value, list) else [node]:
                    inherited = source.mapping("what << merges") | inherited
            elif name in entries:
                first = entries[name].key_line
                raise key.error(f"the key {name!r} is given twice, here and on line {first}")
            else:
                entries[name] = node
        return inherited | entries
