"""XML as a tree whose elements know their lines. Entities are refused, so nothing blows up."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from linkwright.checks import shown
from linkwright.errors import FileError, InputError
from linkwright.formats.quantities import parse_number
from linkwright.formats.text import Notices, checked_name, read_text
from linkwright.linkage.model import MOST_RECORDS

DEEPEST_XML = 500
MOST_TAGS = 10_000_000

_DECLARATION = re.compile(r"<\?xml\s[^>]{0,200}\?>")
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ESCAPES = {ord(mark): f"&#{ord(mark)};" for mark in '&<>"\t\n\r'}
_DEEPEST_INDENT = 20


class Element:
    """An XML element. A prefix such as `xacro:` is part of its tag, declared or not."""

    __slots__ = ("attributes", "children", "line", "path", "tag", "text")

    def __init__(
        self,
        tag: str,
        attributes: dict[str, str],
        path: Path | None = None,
        line: int | None = None,
    ) -> None:
        self.tag, self.attributes, self.path, self.line = tag, attributes, path, line
        self.children: list[Element] = []
        self.text = ""

    def error(self, problem: object) -> FileError:
        """Build an error that points here."""
        return FileError(str(problem), self.path, self.line)

    def all(self, tag: str) -> list["Element"]:
        """List the children that have a tag."""
        return [child for child in self.children if child.tag == tag]

    def find(self, tag: str) -> "Element | None":
        """Return the first child that has a tag."""
        for child in self.children:
            if child.tag == tag:
                return child
        return None

    def child(self, tag: str) -> "Element":
        """Return a child that must be there."""
        if (found := self.find(tag)) is None:
            raise self.error(f"{self} needs a <{tag}>")
        return found

    def walk(self) -> Iterator["Element"]:
        """Yield this element and all below it, in the order of the file."""
        pending = [self]
        while pending:
            yield (element := pending.pop())
            pending.extend(reversed(element.children))

    def name(self, attribute: str | None = "name") -> str:
        """Return the name in an attribute that must be there, or for None in the text."""
        try:
            return checked_name(self._raw(attribute), self._what(attribute))
        except InputError as error:
            raise self.error(getattr(error, "problem", error)) from None

    def numbers(
        self, attribute: str | None, count: int | None, default: tuple[float, ...] | None = None
    ) -> tuple[float, ...]:
        """Return the finite numbers in an attribute, or for None in the text."""
        text = self.text if attribute is None else self.attributes.get(attribute, "")
        words = text.split()
        if not words and default is not None:
            return default
        what = self._what(attribute)
        if not words or (count is not None and len(words) != count):
            amount = "a number" if count in (1, None) else f"{count} numbers"
            raise self.error(f"{what} must be {amount}, not {shown(self._raw(attribute))}")
        try:
            return tuple([parse_number(word, what) for word in words])
        except InputError as error:
            raise self.error(error) from None

    def number(self, attribute: str | None, default: float | None = None) -> float:
        """Return the one finite number in an attribute, or for None in the text."""
        return self.numbers(attribute, 1, None if default is None else (default,))[0]

    def add(self, tag: str, **attributes: Any) -> "Element":
        """Append a child to be written. Numbers get full precision, and None is left out."""
        spelt = {key: _spelt(value) for key, value in attributes.items() if value is not None}
        self.children.append(child := Element(tag, spelt))
        return child

    def __str__(self) -> str:
        name = self.attributes.get("name")
        return f"<{self.tag}>" if not name else f"{self.tag} {shown(name)}"

    def _raw(self, attribute: str | None) -> str:
        if attribute is None:
            return self.text.strip()
        if attribute not in self.attributes:
            raise self.error(f"{self} needs the attribute {attribute!r}")
        return self.attributes[attribute]

    def _what(self, attribute: str | None) -> str:
        return f"<{self.tag}>" if attribute is None else f"{attribute} of <{self.tag}>"


def read_xml(path: Path, notices: Notices) -> Element:
    """Read a file, and return its root element."""
    return parse_xml(read_text(path, notices), path)


def without_declaration(text: str) -> str:
    """Blank the XML declaration, which decoding made moot, and which often stands too late."""
    match = _DECLARATION.search(text, 0, 100_000)
    if match is None:
        return text
    return text[: match.start()] + "\n" * match[0].count("\n") + text[match.end() :]


def parse_xml(text: str, path: Path, *, has_lines: bool = True) -> Element:
    """Parse decoded text. Generated text has no lines that are worth naming."""
    for tag, kind, most in (
        ("<joint", "joints", MOST_RECORDS),
        ("<link", "links", MOST_RECORDS),
        ("<", "tags", MOST_TAGS),
    ):
        if len(text) > most and text.count(tag) > most:
            raise FileError(f"the file has more than the limit of {most:,} {kind}", path)
    parser = expat.ParserCreate()
    stack = [Element("", {})]
    texts: list[list[str]] = [[]]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, path, parser.CurrentLineNumber if has_lines else None)
        if len(stack) > DEEPEST_XML:
            raise element.error(f"elements are nested deeper than the limit of {DEEPEST_XML}")
        stack[-1].children.append(element)
        stack.append(element)
        texts.append([])

    def end(_: str) -> None:
        stack.pop().text = "".join(texts.pop()).strip()

    def refuse(name: str, *_: object) -> None:
        problem = f"XML entities and defaults are not read, and the DOCTYPE has {shown(name)}"
        raise FileError(f"{problem}. Write the value out", path, parser.CurrentLineNumber)

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: texts[-1].append(piece)
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    try:
        parser.Parse(without_declaration(text), True)
    except expat.ExpatError as error:
        inside = f", inside {stack[-1]} of line {stack[-1].line}" if stack[-1].line else ""
        problem = f"this is not valid XML: {expat.ErrorString(error.code)}{inside}"
        raise FileError(problem, path, error.lineno if has_lines else None) from None
    return stack[0].children[0]


def xml_lines(root: Element) -> Iterator[tuple[str, Element]]:
    """Yield each line of a tree's text, with its element. Only attributes carry data."""
    pending = [(root, 0, False)]
    while pending:
        element, depth, is_done = pending.pop()
        indent = "  " * min(depth, _DEEPEST_INDENT)
        if is_done:
            yield f"{indent}</{element.tag}>\n", element
            continue
        pairs = "".join(f' {k}="{v.translate(_ESCAPES)}"' for k, v in element.attributes.items())
        if _FORBIDDEN.search(pairs):
            raise InputError(f"XML cannot hold the control character in {element}")
        yield f"{indent}<{element.tag}{pairs}{'' if element.children else '/'}>\n", element
        if element.children:
            pending.append((element, depth, True))
            pending.extend((child, depth + 1, False) for child in reversed(element.children))


def xml_document(root: Element) -> list[str]:
    """Return the pieces of a file."""
    return ['<?xml version="1.0" encoding="utf-8"?>\n', *(line for line, _ in xml_lines(root))]


def _spelt(value: Any) -> str:
    if isinstance(value, str):
        return value
    numbers = value if isinstance(value, Iterable) else [value]
    return " ".join(repr(float(number) + 0.0).removesuffix(".0") for number in numbers)
