"""The rows of one sheet."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import IO, TypeAlias

from dcdsl.formats.xlsx.markup import Scanner
from dcdsl.formats.xlsx.values import Reader, Values, unescaped
from dcdsl.tables import limits
from dcdsl.tables.grid import Doubts, Merged, Row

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
