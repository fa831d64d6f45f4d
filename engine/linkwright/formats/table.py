"""A table of numbers, from a CSV file as programs and spreadsheets save it."""

import csv
import io
import re
from array import array
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from linkwright.checks import LARGEST_NUMBER, Floats, shown
from linkwright.errors import FileError, InputError, unknown_name
from linkwright.formats.quantities import UNITS, Dimension, parse_number, scale_of
from linkwright.formats.text import Notices, blamed_on, checked_name, read_text

MOST_ROWS = 10_000_000
MOST_TITLE_ROWS = 100

_DELIMITERS = ";\t,|"  # A tie goes to the first, so that a lone column may have decimal commas.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_UNIT_IN_HEADING = re.compile(r"(.*\S)\s*[(\[]\s*([^()\[\]]{1,10}?)\s*[)\]]", re.DOTALL)
_STARTS_AS_NUMBER = re.compile(r"['\N{MINUS SIGN}+-]*([.,]?\d|nan$|inf$|#)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([,.])\d{3}")


class Table(NamedTuple):
    """Named columns of finite numbers, in SI units and radians."""

    names: list[str]  # A name may come twice.
    values: Floats  # Shape (rows, columns).
    header_line: int
    lines: list[int]  # That of each row.


def header_line(names: list[str]) -> str:
    """Write headings so that a spreadsheet takes none for a formula, and each reads back whole."""
    cells = []
    for name in names:
        is_guarded = _FORMULA.match(name) or name != name.strip() or name.startswith("'")
        cell = f"'{name}" if is_guarded else name
        needs_quotes = re.search(rf'[{_DELIMITERS}"\r\n]', cell)
        cells.append('"' + cell.replace('"', '""') + '"' if needs_quotes else cell)
    return ",".join(cells) + "\n"


def read_table(
    path: Path, known: Mapping[str, Dimension], notices: Notices, *, allow_others: bool = False
) -> Table:
    """Read the rows under the header, which is the row that has the most `known` names.

    Args:
        path: The file.
        known: What each expected column measures. Its heading may be in any case, and may end in
            a unit in brackets.
        notices: Takes what there is to say.
        allow_others: Whether there may be columns beyond those.
    """
    text = read_text(path, notices)
    if text.count("\n") > MOST_ROWS + MOST_TITLE_ROWS:
        raise FileError(f"the file has more than the limit of {MOST_ROWS:,} rows", path)
    headings = _Headings(known)
    delimiter, first_line = _find_header(text, path, headings)
    rows = (row for row in _rows(text, path, delimiter) if row[0] >= first_line)
    _, header = next(rows)
    first_rows = list(islice(rows, MOST_TITLE_ROWS))
    titles = _with_units(header, first_rows)
    remarks = _remarks(titles, [row for _, row in first_rows], headings, notices)
    used = [index for index, cell in enumerate(titles) if cell.strip() and index not in remarks]
    if not used:
        raise FileError("no column holds numbers", path, first_line)
    with blamed_on(path, first_line):
        columns = headings.columns([titles[index] for index in used], allow_others, notices)
    cells = _Cells(path, delimiter, columns)
    numbers, lines = array("d"), []
    for line, row in chain(first_rows, rows):
        if row == header and any(map(_is_word, row)):
            continue  # Pasted pieces and printed pages repeat the header.
        if len(row) != len(used) or used[-1] >= len(row):
            row = _in_columns(row, used, remarks, path, line)
        numbers.extend(cells.read(row, line))
        lines.append(line)
    if not lines:
        raise FileError("there are no rows under the header", path, first_line)
    cells.refuse_doubt()
    values = np.array(numbers).reshape(len(lines), len(columns))
    return Table([column.name for column in columns], values, first_line, lines)


class _Column(NamedTuple):
    name: str
    dimension: Dimension
    scale: float


class _Headings:
    def __init__(self, known: Mapping[str, Dimension]) -> None:
        self._known = known
        self._by_folded_case: dict[str, list[str]] = {}
        for name in known:
            self._by_folded_case.setdefault(name.casefold(), []).append(name)

    def split(self, cell: str) -> tuple[str, list[str], str | None]:
        """Return a heading's name, the known names that it may mean, and its unit."""
        name, unit = cell[1:] if cell.startswith("'") else cell.strip(), None
        is_known = name.casefold() in self._by_folded_case
        match = None if is_known or len(name) > 2000 else _UNIT_IN_HEADING.fullmatch(name)
        if match and match[2].lower() in UNITS:
            name, unit = match[1], match[2]
        meant = [name] if name in self._known else self._by_folded_case.get(name.casefold(), [])
        return name, meant, unit

    def columns(self, cells: list[str], allow_others: bool, notices: Notices) -> list[_Column]:
        headings = [self.split(cell) for cell in cells]
        exact, columns = {name for name, _, _ in headings}, []
        for name, meant, unit in headings:
            checked_name(name, "a heading")
            if name not in meant and (allow_others or len(meant) > 1):
                meant = [other for other in meant if other not in exact]
            if len(meant) > 1:
                raise InputError(f"the column {name!r} may mean {meant[0]!r} or {meant[1]!r}")
            if not meant and not allow_others:
                raise unknown_name("column", name, self._known)
            if not meant and unit is not None:
                notices.collect("the brackets after these names are read as units", name)
            name = meant[0] if meant else name
            dimension = self._known.get(name, "length or angle")
            scale = 1.0 if unit is None else scale_of(unit, f"the column {name!r}", dimension)
            columns.append(_Column(name, dimension, scale))
        notices.flush()
        return columns


class _Cells:
    """Reads numbers, and watches that the whole file has one decimal mark."""

    def __init__(self, path: Path, delimiter: str, columns: list[_Column]) -> None:
        self._path, self._delimiter, self._columns = path, delimiter, columns
        self._marks: dict[str, tuple[int, str]] = {}  # The first cell that has each.
        self._is_sure = False  # Some cell has a mark that cannot separate thousands.

    def read(self, row: list[str], line: int) -> list[float]:
        if self._is_sure and "." in self._marks:
            try:
                numbers = [float(c) * k.scale for c, k in zip(row, self._columns, strict=True)]
                if sum(map(abs, numbers)) <= LARGEST_NUMBER:
                    return numbers
            except ValueError:
                pass  # The slow way reads more, and words the error.
        with blamed_on(self._path, line):
            return [
                self._number(c.strip(), k, line) for c, k in zip(row, self._columns, strict=True)
            ]

    def refuse_doubt(self) -> None:
        """Refuse a file in which each comma might separate thousands, as its delimiter hints."""
        if "," in self._marks and not self._is_sure and self._delimiter == ",":
            line, cell = self._marks[","]
            problem = f"the comma in {cell!r} may mark decimals or thousands. Use a decimal point"
            raise FileError(problem, self._path, line)

    def _number(self, cell: str, column: _Column, line: int) -> float:
        what = f"the value of {column.name!r}"
        if not cell:
            raise InputError(f"{what} is missing")
        for mark in ",.":
            if mark in cell:
                self._marks.setdefault(mark, (line, cell))
                self._is_sure = self._is_sure or not _THOUSANDS.fullmatch(cell)
        plain = cell.removeprefix("'").replace(",", ".")
        has_unit = plain[-1:].isalpha() or plain.endswith("°")
        number = parse_number(plain if plain.count(".") < 2 else cell, what, column.dimension)
        if len(self._marks) > 1:
            (_, comma), (_, point) = self._marks[","], self._marks["."]
            raise InputError(
                f"the file has both {comma!r} and {point!r}. Use one decimal mark, "
                "and none for thousands"
            )
        return number if has_unit else number * column.scale


def _rows(text: str, path: Path, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that is not empty, with its line."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cell.strip() for cell in row):
                yield reader.line_num, row
    except csv.Error as error:
        raise FileError(f"this is not valid CSV: {error}", path, reader.line_num) from None


def _is_word(cell: str) -> bool:
    return not re.fullmatch(r"[-+\d.,;eE\s]*", cell)


def _with_units(header: list[str], rows: list[tuple[int, list[str]]]) -> list[str]:
    """Move a row of units under the header, if there is one, into the headings."""
    units = [cell.strip(" ()[]-") for cell in rows[0][1]] if rows else []
    if not rows or any(unit and unit.lower() not in UNITS for unit in units):
        return header
    del rows[0]
    units += [""] * len(header)
    return [f"{cell} [{unit}]" if unit else cell for cell, unit in zip(header, units, strict=False)]


def _remarks(
    titles: list[str], rows: list[list[str]], headings: _Headings, notices: Notices
) -> set[int]:
    """Find the unknown columns that hold no numbers. One with numbers may be a misspelt joint."""
    found = set()
    for index, title in enumerate(titles):
        cells = (row[index].strip().lower() for row in rows if index < len(row))
        is_unknown = title.strip() and not headings.split(title)[1]
        if rows and is_unknown and not any(map(_STARTS_AS_NUMBER.match, cells)):
            notices.collect("these columns hold no numbers, and are not read", title)
            found.add(index)
    return found


def _find_header(text: str, path: Path, headings: _Headings) -> tuple[str, int]:
    start = "\n".join(text.split("\n", 10 * MOST_TITLE_ROWS)[: 10 * MOST_TITLE_ROWS])
    best, found = (-1, -1), None
    for delimiter in [mark for mark in _DELIMITERS if mark == ";" or mark in start]:
        try:
            for line, row in islice(_rows(start, path, delimiter), MOST_TITLE_ROWS):
                names = {cell for cell in row if cell.strip()}
                words = sum(map(_is_word, names))
                score = (sum(bool(headings.split(cell)[1]) for cell in names), words)
                if score > best:
                    best, found = score, (delimiter, line)
                elif score == (0, 0) and best[0] and len(names) > 1:
                    break  # The numbers have begun.
        except FileError:
            continue  # With the wrong delimiter, a wide row is one huge cell.
    if found is None or best == (0, 0):
        raise FileError("there is no header that names the columns", path)
    return found


def _in_columns(
    row: list[str], used: list[int], remarks: set[int], path: Path, line: int
) -> list[str]:
    """Return the cells that have headings, and refuse a value that has none."""
    wanted = remarks.union(used)
    for index, cell in enumerate(row):
        if cell.strip() and index not in wanted:
            problem = f"cell {index + 1}, {shown(cell)}, has no heading"
            raise FileError(f"{problem}. Decimal commas need semicolons between cells", path, line)
    return [row[index] if index < len(row) else "" for index in used]
