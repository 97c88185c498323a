"""Rows of cells, before anything is known of their meaning."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeAlias

from dcdsl.errors import InputError
from dcdsl.tables.text import lines_of

Row: TypeAlias = tuple[int, list[str]]
"""The line on which a row starts, and its cells."""

_SEPARATORS = "\t;,| "
"""A comma may be part of a number and a space part of a label, so they come late."""
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\n\w])"?[,;\t]* *\n', re.I)
_MARKDOWN = re.compile(r"(?m)^(```\w* *|\|( *:?-{3,}:? *\|)+ *)$")
"""A fence, or the rule under a header, of a table that was pasted from a chat or a wiki."""

RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it."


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
