"""The rows of a sheet, from the XML that stores them to the text that their owner sees.

The XML is read in blocks, and runs of plain markup take a short cut past the parser.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import cache, partial
from typing import IO, NamedTuple, NoReturn, TypeAlias
from xml.parsers import expat

from dcdsl.tables import limits
from dcdsl.tables.grid import Doubts, Merged, Row, StoredNumber, StoredOther

_BLOCK = 1 << 17
_LONGEST_TAG = 1 << 22
"""The parser scans an unfinished tag again with each block."""
Reader: TypeAlias = Callable[[str], str]

_DATE_IDS = (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))
_BUILT_IN_FORMATS = dict.fromkeys(map(str, _DATE_IDS), "d")
"""Those that matter here: dates and times, with the East Asian ones."""
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?!h+\]|m+\]|s+\])[^\]]*\]', re.I)
_DATE_LETTER = re.compile("[dmyhs]", re.I)
_LONGEST_FORMAT = 255
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_PLAIN_STRING = re.compile(r'<si><t(?: xml:space="preserve")?>([^<]*+)</t></si>')
_EXACT_DIGITS = 15
_Cell: TypeAlias = tuple[str | None, int, Reader, str | None, str | None]
"""The row's number if the cell opens one, its column from 0, reader, formula mark and value."""

_COLUMNS = 16_384
_PLAIN_CELL = re.compile(
    r'(?:<row r="([0-9]++)"[^<>]*+(?<!/)>)?+'
    r'<c r="([A-Z]++)[0-9]++"((?: s="[0-9]++")?+(?: t="[a-zA-Z]++")?+)'
    r"(?:>(?:<v>|<is><t>|<is><t xml:space=\"preserve\">|<(f)[^<>]*+>(?:[^<]*+</f>)?+<v>)"
    r"([^<]*+)(?:</v>|</t></is>)</c>| ?/>)(?:</row>)?+"
)
"""A cell as spreadsheets write it, with the tags of its row where it is the first or last."""
_AREA = re.compile(r"\$?([A-Z]+)\$?([0-9]+):\$?([A-Z]+)\$?([0-9]+)", re.I)


class Element(NamedTuple):
    parent: str
    name: str
    attributes: dict[str, str]


class Scanner:
    """Parses one part of a workbook. Subclasses collect what they need in `open` and `close`."""

    def __init__(self) -> None:
        self.path = [""]
        """The open elements, without their namespaces."""
        self._text: dict[str, list[str]] = {"t": [], "v": []}
        self._last_closed = ""
        self._is_plain = True
        self._bytes_fed = 0
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.XmlDeclHandler = self._declared

    def open(self, name: str, attributes: dict[str, str]) -> None:
        """Meet an element, which is not yet on the path."""

    def close(self, name: str) -> None:
        """Leave an element, which is no longer on the path."""

    def take_text(self) -> str:
        """Return the string that was met since the last call, or failing that the value."""
        strings, values = self._text.values()
        text = "".join(strings or values)
        strings.clear()
        values.clear()
        return text

    def scan(self, file: IO[bytes], item: str, plain: re.Pattern[str]) -> Iterator[list[list[str]]]:
        """Read blocks that end with an `item`, and yield once for each.

        A block that is nothing but matches of `plain` gives a list for each group of the pattern.
        Any other goes through the parser, and gives no lists.
        """
        closer, rest, is_between_items = f"</{item}>".encode(), b"", False
        while block := file.read(_BLOCK):
            start, found, end = (rest + block).rpartition(closer)
            block, rest = (start + found, end) if found else (end, b"")
            groups = _groups(block, plain) if found and is_between_items else []
            if not groups:
                self.feed(block)
                is_between_items = self._is_plain and bool(found) and self._last_closed == item
            yield groups
        self.feed(rest, is_last=True)
        yield []

    def feed(self, block: bytes, *, is_last: bool = False) -> None:
        self._is_plain &= b"<!" not in block  # a comment may hold what looks like items
        self._last_closed = ""
        self._parser.Parse(block, is_last)
        self._bytes_fed += len(block)
        if not is_last and self._bytes_fed - self._parser.CurrentByteIndex > _LONGEST_TAG:
            raise ValueError("a tag has no end")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.open(name := tag.rpartition(":")[2], attributes)
        self.path.append(name)

    def _end(self, _: str) -> None:
        self._last_closed = self.path.pop()
        self.close(self._last_closed)

    def _characters(self, text: str) -> None:
        # rPh holds a guide to pronunciation, which is no part of the string.
        if self.path[-1] in self._text and "rPh" not in self.path[-3:]:
            self._text[self.path[-1]].append(text)

    def _declared(self, _: str, encoding: str | None, __: int) -> None:
        self._is_plain &= (encoding or "utf-8").lower() == "utf-8"


class _Listing(Scanner):
    def __init__(self, names: tuple[str, ...]) -> None:
        super().__init__()
        self._names = names
        self.elements: list[Element] = []

    def open(self, name: str, attributes: dict[str, str]) -> None:
        if name in self._names:
            local = {key.rpartition(":")[2]: value for key, value in attributes.items()}
            self.elements.append(Element(self.path[-1], name, local))


def elements_of(file: IO[bytes], *names: str) -> list[Element]:
    """List the elements with these names. Namespaces are left out."""
    listing = _Listing(names)
    while block := file.read(_BLOCK):
        listing.feed(block)
    listing.feed(b"", is_last=True)
    return listing.elements


def _groups(block: bytes, plain: re.Pattern[str]) -> list[list[str]]:
    if b"\r" in block or (b"&" in block and block.count(b"&") != block.count(b"&amp;")):
        return []
    pieces, stride = plain.split(block.decode().replace("&amp;", "&")), plain.groups + 1
    return [] if any(pieces[::stride]) else [pieces[at::stride] for at in range(1, stride)]


def _refuse_doctype(*_: object) -> NoReturn:
    raise ValueError("it declares XML entities, which can blow a small file up")


class Values(NamedTuple):
    """What the sheets of a workbook share."""

    strings: Sequence[str]
    formats: Sequence[str]
    """The number format of each style."""
    day_zero: datetime
    wants_recalculation: bool
    """The program that wrote the workbook does not vouch for the values of its formulas."""

    def reader(self, kind: str, style: str) -> Reader:
        """Return what reads the cells that have this type and style."""
        if kind == "s":
            return self._shared_string
        if kind == "b":
            return lambda stored: "TRUE" if int(stored) else "FALSE"
        if kind in ("d", "e"):
            return StoredOther
        if kind != "n":
            return unescaped
        shown_as = self.formats[int(style)] if 0 <= int(style) < len(self.formats) else ""
        if _DATE_LETTER.search(_LITERALS.sub("", shown_as).partition(";")[0]):
            return self._date
        # The format "000" shows 7 as 007, and that is the label which its owner sees.
        return partial(_padded, len(shown_as)) if set(shown_as) == {"0"} else _number

    def _shared_string(self, stored: str) -> str:
        if (position := int(stored)) < 0:
            raise ValueError(f"there is no string {position}")
        return self.strings[position]

    def _date(self, stored: str) -> str:
        try:
            moment = self.day_zero + timedelta(seconds=round(float(stored) * 86_400))
        except OverflowError:
            return StoredOther(stored)
        return StoredOther(str(moment).removesuffix(" 00:00:00"))


class _Strings(Scanner):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[str] = []

    def close(self, name: str) -> None:
        if name == "si":
            self.found.append(self.take_text())


def shared_strings(file: IO[bytes]) -> list[str]:
    strings = _Strings()
    for groups in strings.scan(file, "si", _PLAIN_STRING):
        strings.found += groups[0] if groups else ()
    return list(map(unescaped, strings.found))


def number_formats(file: IO[bytes]) -> list[str]:
    elements = elements_of(file, "numFmt", "xf")
    codes = _BUILT_IN_FORMATS | {
        attributes["numFmtId"]: attributes.get("formatCode", "")[:_LONGEST_FORMAT]
        for parent, _, attributes in elements
        if parent == "numFmts"
    }
    styles = (attributes for parent, _, attributes in elements if parent == "cellXfs")
    return [codes.get(style.get("numFmtId", "0"), "") for style in styles]


def escaped(text: str) -> str:
    """Protect text that looks like the format's own escape, _x000D_."""
    return re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text)


def unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # joins the pairs


def _number(stored: str) -> str:
    """Give the shortest spelling: 1.1 for 1.1000000000000001, and 7 for 7.0."""
    if stored.isdecimal():
        return StoredNumber(stored.lstrip("0") or "0")
    if (number := float(stored)).is_integer():
        if abs(number) < 2**53:
            return StoredNumber(int(number))
        return StoredNumber(stored if stored[1:].isdecimal() else number)
    if not math.isfinite(number):
        return StoredOther(stored)
    is_shortest = len(stored) <= _EXACT_DIGITS and stored[-1] != "0" and number >= 1
    return StoredNumber(stored if is_shortest and "E" not in stored.upper() else number)


def _padded(digits: int, stored: str) -> str:
    text = _number(stored)
    return StoredNumber(text.zfill(digits)) if text.lstrip("-").isdecimal() else text


def sheet_rows(file: IO[bytes], values: Values, name: str, doubts: Doubts) -> Iterator[Row]:
    """Give the rows, without the empty cells at their ends."""
    line, cell_count = 0, 0
    row: list[str] = []
    sheet, has_results = _Sheet(values), False
    doubts.uncalculated, doubts.zeros, doubts.merged = {}, {}, sheet.merged
    for cells in sheet.cells(file):
        for opened, column, read, formula, stored in cells:
            if opened:
                if row:
                    cell_count += len(row)
                    yield line, row
                line, row = int(opened), []
                if not 0 < line <= limits.MAX_SHEET_ROWS or cell_count > limits.MAX_SHEET_CELLS:
                    limits.require_at_most(limits.MAX_SHEET_ROWS, line, "rows", name)
                    limits.require_at_most(limits.MAX_SHEET_CELLS, cell_count, "cells", name)
                    raise ValueError(f"there is no row {line}")
            if formula:
                if stored in ("0", "0.0"):
                    doubts.zeros.setdefault(column, []).append(line)
                elif stored or (stored is not None and read is unescaped):  # "" is a result too
                    has_results = True
                else:
                    doubts.uncalculated.setdefault(column, []).append(line)
            if not stored:
                continue
            if column == len(row):
                row.append(read(stored))
                continue
            row += [""] * (column + 1 - len(row))
            if row[column]:
                raise ValueError(f"row {line} has a cell twice")
            row[column] = read(stored)
    doubts.zeros_are_placeholders = values.wants_recalculation or not has_results
    if row:
        yield line, row


class _Sheet(Scanner):
    def __init__(self, values: Values) -> None:
        super().__init__()
        self._reader: Callable[[str, str], Reader] = cache(values.reader)
        self._column_of = cache(_column_of)
        self._parsed: list[_Cell] = []
        self._line, self._column = 0, -1
        self._read: Reader = str
        self._formula: str | None = None
        self._has_value = False
        self.merged: list[Merged] = []

    def cells(self, file: IO[bytes]) -> Iterator[Iterator[_Cell]]:
        for groups in self.scan(file, "row", _PLAIN_CELL):
            if not groups:
                parsed, self._parsed = self._parsed, []
                yield iter(parsed)
                continue
            opened, letters, attributes, formulas, stored = groups
            self._line = int(next(filter(None, reversed(opened)), self._line))
            columns = {text: _column_of(text) for text in set(letters)}
            readers = {text: self._reader_of(text) for text in set(attributes)}
            yield zip(
                opened,
                map(columns.__getitem__, letters),
                map(readers.__getitem__, attributes),
                formulas,
                stored,
                strict=True,
            )

    def open(self, name: str, attributes: dict[str, str]) -> None:
        """A row or a cell that does not give its place follows the one before."""
        if name == "c" and self.path[-1] == "row":
            letters = attributes.get("r", "").rstrip("$0123456789")
            self._column = self._column_of(letters) if letters else self._column + 1
            if self._column >= _COLUMNS:
                raise ValueError(f"row {self._line} has more than {_COLUMNS:,} columns")
            self._read = self._reader(attributes.get("t", "n"), attributes.get("s") or "0")
            self._formula, self._has_value = None, False
            self.take_text()
        elif self.path[-1] == "c":
            self._formula = name if name == "f" else self._formula
            self._has_value |= name in ("v", "is")
        elif name == "mergeCell" and (area := _AREA.fullmatch(attributes.get("ref", ""))):
            left, right = map(self._column_of, area.group(1, 3))
            self.merged.append(Merged(area[0], int(area[2]), int(area[4]), left, right))
        elif name == "row" and self.path[-1] == "sheetData":
            self._line, self._column = int(float(attributes.get("r", self._line + 1))), -1
            self._parsed.append((str(self._line), 0, str, None, None))

    def close(self, name: str) -> None:
        if name == "c" and self.path[-1] == "row":
            stored = self.take_text() if self._has_value else None
            self._parsed.append((None, self._column, self._read, self._formula, stored))

    def _reader_of(self, attributes: str) -> Reader:
        given = dict(re.findall(r'(.)="(\w+)"', attributes))
        return self._reader(given.get("t", "n"), given.get("s", "0"))


def _column_of(letters: str) -> int:
    number = 0
    for letter in letters.lstrip("$").upper()[:4]:
        number = 26 * number + ord(letter) - ord("A") + 1
    if not (letters.lstrip("$").isalpha() and 0 < number <= _COLUMNS):
        raise ValueError(f"there is no column {letters[:10]}")
    return number - 1
