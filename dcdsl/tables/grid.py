"""From bytes to text, lines and rows of cells, before anything is known of their meaning."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import NamedTuple, TypeAlias

from dcdsl.errors import InputError
from dcdsl.tables import limits
from dcdsl.tables.notes import note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_ENCODING = re.compile(rb"<\?xml[^>]{0,100}encoding=.([-\w]{1,30})")
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]")
_NAME_THE_ENCODING = "Save it as UTF-8, or name its encoding with --encoding."
_CHUNK = 1 << 18
Row: TypeAlias = tuple[int, list[str]]
"""The line on which a row starts, and its cells."""

_SEPARATORS = "\t;,| "
"""A comma may be part of a number and a space part of a label, so they come late."""
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\n\w])"?[,;\t]* *\n', re.I)
_MARKDOWN = re.compile(r"(?m)^(```\w* *|\|( *:?-{3,}:? *\|)+ *)$")
"""A fence, or the rule under a header, of a table that was pasted from a chat or a wiki."""

RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it."


def decoded(data: bytes, name: str, encoding: str | None = None) -> str:
    """Decode, and end every line in "\\n". `encoding` is for what is not plainly Unicode."""
    if declared := _XML_ENCODING.match(data):
        encoding = encoding or declared[1].decode()
    try:
        "a".encode(encoding or "ascii")
    except (LookupError, TypeError, ValueError):
        raise InputError(f"There is no encoding {encoding!r}. Try utf-8 or cp1252.") from None
    codec = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if codec is None and b"\0" in data:
        codec = _unmarked_utf16(data) or encoding or "latin-1"
    try:
        text = data.decode(codec) if codec else _utf8_or_code_page(data, name, encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        tried = codec or encoding or "UTF-8 or Windows-1252"
        raise InputError(
            f"{name}, line {line}: this is not {tried} text. {_NAME_THE_ENCODING}"
        ) from None
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file, since it holds zero bytes.")
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    if "\r" in text:
        # Python's csv module on Windows doubles the "\r", unless it is told not to.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def lines_of(text: str, name: str) -> Iterator[str]:
    """Give the lines with their ends, without holding all of them at once."""
    return chain.from_iterable(map(io.StringIO, _chunks(text, name)))


def _chunks(text: str, name: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        last_line = text.rfind("\n", 0, end - 1) + 1
        if end - last_line > limits.MAX_LINE_LENGTH:
            line = text.count("\n", 0, last_line) + 1
            place = f"{name}, line {line}"
            limits.require_at_most(limits.MAX_LINE_LENGTH, end - last_line, "characters", place)
        yield text[start:end]
        start = end


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits, separators and line ends leave a zero in every other byte."""
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) <= max(4 * min(even, odd), len(data[:2000]) // 10):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _utf8_or_code_page(data: bytes, name: str, encoding: str | None) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        start = error.start
    if encoding:
        return data.decode(encoding)
    line = data.count(b"\n", 0, start) + 1
    if _UTF8_LETTER.search(data):
        # One label would be read as two.
        raise InputError(
            f"{name}, line {line}: this is not UTF-8, though other parts of the file seem to be. "
            + _NAME_THE_ENCODING
        )
    text = data.decode("cp1252")
    sample = text[max(start - 12, text.rfind("\n", 0, start) + 1) : start + 12].splitlines()[0]
    note(
        f"{name} is not UTF-8, so it was read as Windows-1252. If {sample!r} on line {line} "
        "looks wrong, name the encoding with --encoding."
    )
    return text


class Merged(NamedTuple):
    """Cells that a sheet shows as one. Rows count from 1 and columns from 0."""

    name: str
    top: int
    bottom: int
    left: int
    right: int


@dataclass
class Doubts:
    """What the cells of a grid do not show. It fills up as the rows are read."""

    uncalculated: dict[int, list[int]] = field(default_factory=dict)
    """By column, the rows of formulas that have no value."""
    zeros: dict[int, list[int]] = field(default_factory=dict)
    """Likewise for formulas whose saved value is 0."""
    zeros_are_placeholders: bool = False
    merged: list[Merged] = field(default_factory=list)
    spanning: dict[int, list[str]] = field(default_factory=dict)
    """The rows of a text that take several lines, by their first."""


@dataclass(frozen=True)
class Grid:
    """One way to read a file: a sheet of a workbook, a map's layer, or text with one separator."""

    name: str
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    is_layer: bool = False
    """Its rows are features, numbered from 0."""
    doubts: Doubts = field(default_factory=Doubts)

    def place(self, line: int) -> str:
        if self.is_layer:
            return f"{self.name}, features[{line}]" if line >= 0 else self.name
        return f"{self.name}, {'line' if self.separator else 'row'} {line}"


class StoredNumber(str):
    """The text of a cell that a workbook holds as a number, so that its point is a decimal one."""

    __slots__ = ()


class StoredOther(str):
    """The text of a workbook's date or error value, which is neither a label nor a number."""

    __slots__ = ()


def as_grids(text: str | list[Grid], name: str) -> list[Grid]:
    """Give a grid for each separator that a text may have. Sheets and layers are grids already."""
    if not isinstance(text, str):
        return text
    text = text.replace("\ufeff", "").replace("\u200b", "")
    if "```" in text or "---" in text:
        text = _MARKDOWN.sub("", text)
    if text.lstrip()[:1] == "<" and "<graphml" in text[:2000]:
        raise InputError(f"{name}: this is GraphML, which gives a whole network and not a table.")
    separators = _SEPARATORS
    if declared := _DECLARED_SEPARATOR.match(text):
        separators, text = declared[1], text[declared.end() - 1 :]
    return [
        Grid(name, partial(_rows, text, name, mark, doubts), mark, doubts=doubts)
        for mark, doubts in ((mark, Doubts()) for mark in separators)
    ]


def _rows(text: str, name: str, separator: str, doubts: Doubts) -> Iterator[Row]:
    reader = csv.reader(lines_of(text, name), delimiter=separator, skipinitialspace=True)
    line, quotes_checked = 1, False
    try:
        if separator != " " and '"' not in text:  # each line is one row
            yield from enumerate(reader, 1)
        for cells in reader:
            last_line = reader.line_num
            if last_line > line and not quotes_checked:
                _require_closed_quotes(text, name, separator)
                quotes_checked = True
            if last_line > line:
                doubts.spanning[line] = cells
            if separator != " " or cells[:1] != ["#"]:
                yield line, cells
            line = last_line + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {reader.line_num}: a cell is longer than {csv.field_size_limit():,} "
            "characters. Is a quotation mark left open, here or further up?"
        ) from None


def _require_closed_quotes(text: str, name: str, separator: str) -> None:
    """A cell may span lines, but one stray quotation mark must not swallow the rows below it."""
    padded_quote = f'" +(?=[{re.escape(separator)}\\n]|$)'
    lines = lines_of(re.sub(padded_quote, '"', text), name)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for _ in reader:
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {line}: a quotation mark opens a cell and none closes it."
        ) from None
