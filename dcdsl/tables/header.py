"""Finding the table in a file: its separator or sheet, its header and its columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from itertools import dropwhile, islice
from typing import NamedTuple, NoReturn

from dcdsl.errors import InputError
from dcdsl.spec.values import shortened
from dcdsl.tables.columns import (
    ANSWER_COLUMNS,
    NUMBER_ROLES,
    Hints,
    Layout,
    missing_roles,
    named_columns,
)
from dcdsl.tables.grid import RECALCULATE, Grid, Row
from dcdsl.tables.notes import note
from dcdsl.tables.numbers import is_number

_SAMPLED_ROWS = 100
_WIDEST = 16_384
"""Excel's limit on columns. No header is sought to the right of it."""


class NoTable(InputError):
    """The file has no table with the columns that were asked for."""


class Extent(NamedTuple):
    """Where the data stands."""

    grid: Grid
    first_line: int
    columns: dict[str, int]
    header: list[str] | None
    width: int
    """A longer row may have a cell that was split in two."""
    required: tuple[str, ...]
    """The roles that every row fills."""

    def title(self, role: str) -> str:
        return " ".join(self.header[self.columns[role]].split())[:40] if self.header else ""

    def column(self, role: str) -> str:
        title = self.title(role)
        return f"column {self.columns[role] + 1}" + (f" ({title})" if title else "")

    def place(self, line: int, role: str) -> str:
        return f"{self.grid.place(line)}, {self.column(role)}"


def find_table(grids: list[Grid], layout: Layout, hints: Hints) -> Extent:
    samples = [_Sample(grid, layout, hints) for grid in grids if grid.separator != " "]
    if not any(any(sample.merit[:2]) for sample in samples):
        spaced = [_Sample(grid, layout, hints) for grid in grids if grid.separator == " "]
        samples += [sample for sample in spaced if any(sample.merit[:2]) or not samples]
    best = max(samples, key=lambda sample: sample.merit)
    if best.grid.separator is None:
        rivals = [s for s in samples if s.merit[0] == best.merit[0] and any(s.merit[:2])]
        if rivals[:1] == samples[:1] and rivals[0].is_an_answer:
            best = rivals[0]  # its further sheets only add it up
        elif len(rivals) > 1:
            names = " or ".join(sample.grid.name for sample in rivals)
            raise InputError(f"Several sheets could hold the table. Name one: {names}.")
    try:
        return best.extent()
    except NoTable as error:
        if not best.grid.doubts.uncalculated:
            raise
        raise NoTable(f"{error} Some formulas were never calculated. {RECALCULATE}") from None


class _Sample:
    """The first rows of a grid, and how well they fit a layout."""

    def __init__(self, grid: Grid, layout: Layout, hints: Hints) -> None:
        self.grid, self._layout, self._hints = grid, layout, hints
        self._rows: list[Row] = []
        self._error: InputError | None = None
        try:
            filled = (row for row in grid.rows() if any(map(str.strip, row[1])))
            for line, cells in islice(filled, _SAMPLED_ROWS):
                self._rows.append((line, [cell.strip() for cell in cells[:_WIDEST]]))
        except InputError as error:
            self._error = error
        headers = (at for at, (_, cells) in enumerate(self._rows) if self._is_header(cells))
        self._header_at = next(headers, None)
        if layout.doubts_header and self._header_at is not None and self._recurs(self._header_at):
            self._header_at = None
        self._unnamed = self._unnamed_columns()
        widths = sorted(len(cells) for _, cells in self._rows) or [0]
        if self._header_at is None:
            fitting = sum(is_data(cells, self._unnamed) for _, cells in self._rows)
            self.merit = False, fitting, widths[len(widths) // 2]
        else:
            self.merit = True, 0, len(self._rows[self._header_at][1])

    @property
    def is_an_answer(self) -> bool:
        return self._rows[0][1][:4] == list(ANSWER_COLUMNS)

    def extent(self) -> Extent:
        if self._error is not None:
            raise self._error
        if not self._rows:
            raise InputError(f"{self.grid.name}: the table is empty.")
        return self._without_header() if self._header_at is None else self._under(self._header_at)

    def _is_header(self, cells: list[str]) -> bool:
        found = named_columns(cells, self._layout, self._hints)
        if missing_roles(found, self._layout):
            return False
        if any(self._hints.position(role) is None for role in found):
            return True
        # Columns that are given by number fit any row, so a header is one with no number in them.
        numbers = [cells[columns[0]] for role, columns in found.items() if role in NUMBER_ROLES]
        return cells is self._rows[0][1] and bool(numbers) and not any(map(is_number, numbers))

    def _recurs(self, at: int) -> bool:
        """Tell whether the ends in this row, or in a full row above it, are nodes further on."""
        header = self._rows[at][1]
        found = named_columns(header, self._layout, self._hints)
        ends = [found[role][0] for role in self._layout.required]
        rows = [cells for _, cells in self._rows if len(cells) == len(header)]
        distinct = set(map(tuple, rows))  # joined files repeat their header
        labels = Counter(cells[end] for cells in distinct for end in ends if cells[end])
        return any(labels[row[end]] > 1 for row in rows[: rows.index(header) + 1] for end in ends)

    def _under(self, header_at: int) -> Extent:
        line, header = self._rows[header_at]
        found = named_columns(header, self._layout, self._hints)
        roles = (*self._layout.optional, *self._layout.instead)
        for role in (role for role in roles if role not in self._layout.lenient):
            if role in self._hints.columns and role not in found:
                self._refuse_header(line, header, [role])
        for role, rivals in found.items():
            if len(rivals) > 1:
                names = shortened(
                    rivals, len(rivals), lambda at: f"{at + 1} ({header[at]!r})", " and "
                )
                self._fail(
                    line,
                    f"columns {names} could each be the {role!r} column. "
                    f"Choose one, by name or number: --column {role}={rivals[0] + 1}",
                )
        columns = self._distinct({role: rivals[0] for role, rivals in found.items()})
        needed = {r: at for r, at in columns.items() if r not in self._layout.optional}
        for above, cells in self._rows[:header_at]:
            if is_data(cells, needed):
                if NUMBER_ROLES.intersection(needed):
                    self._fail(
                        above,
                        f"this looks like data, but the header comes later, at {line}. "
                        "Move it below the header, or delete it",
                    )
                self._note_title(above, cells)
        if all(self._hints.position(role) is not None for role in columns):
            self._note_title(line, header)
        for role in (r for r in columns if r in ("node", "x", "y") and r in self._hints.columns):
            title = header[columns[role]]
            if self._hints.position(role) is None and not self._hints.names(role, title):
                note(
                    f"{self.grid.name} has no column {self._hints.columns[role]!r}, "
                    f"so {title[:40]!r} was taken for {'the nodes' if role == 'node' else role}."
                )
        return self._extent(line + 1, columns, header, self._width(header_at))

    def _extent(
        self, line: int, columns: dict[str, int], top: list[str] | None, width: int
    ) -> Extent:
        required = tuple(role for role in self._layout.required if role in columns)
        return Extent(self.grid, line, columns, top, width, required)

    def _width(self, header_at: int) -> int:
        """Allow for a separator that ends every row but the header."""
        if self.grid.separator is None:
            return _WIDEST
        width = len(self._rows[header_at][1])
        body = [cells for _, cells in self._rows[header_at + 1 :]]
        if any(any(cells[width:]) for cells in body):
            return width
        return max(width, min(map(len, body), default=0))

    def _unnamed_columns(self) -> dict[str, int]:
        starts = (next((at for at, c in enumerate(cells) if c), 0) for _, cells in self._rows)
        start, positions = min(starts, default=0), {}
        for place, role in enumerate(self._layout.required, start):
            given = self._hints.position(role)
            positions[role] = place if given is None else given
        return positions

    def _without_header(self) -> Extent:
        rows, columns = self._rows, dict(self._unnamed)
        if len(columns) > 1:
            rows = list(dropwhile(lambda row: sum(map(bool, row[1])) == 1, rows)) or rows
        line, first = rows[0]
        first_data = next((at for at, row in enumerate(rows) if is_data(row[1], columns)), None)
        named = (columns.keys() & self._hints.columns).difference(self._layout.lenient)
        wants_header = any(self._hints.position(role) is None for role in named)
        if wants_header or self._is_half_a_header(rows) or first_data != 0:
            self._refuse_start(rows[: first_data or 10], wants_header)
        for title in self._rows[: len(self._rows) - len(rows)]:
            self._note_title(*title)
        for role in (*self._layout.optional, *self._layout.instead):
            following = max(columns.values()) + 1
            if (given := self._hints.position(role)) is not None:
                columns[role] = given
            elif role in self._hints.columns and role not in self._layout.lenient:
                self._refuse_header(line, first, [role])
            elif role in self._layout.unnamed and any(first[following : following + 1]):
                columns[role] = following
        if any(role in columns for role in self._layout.instead):
            del columns[self._layout.required[-1]]
        is_chosen = any(self._hints.position(role) is not None for role in columns)
        width = max(len(first) if is_chosen else 0, max(columns.values()) + 1)
        return self._extent(line, self._distinct(columns), None, width)

    def _is_half_a_header(self, rows: list[Row]) -> bool:
        """Tell the header "from,to,2024" from an edge between nodes that are called u and v."""
        first = rows[0][1]
        found = named_columns(first, self._layout, Hints())
        labels = [role for role in self._layout.required if role not in NUMBER_ROLES]
        if not all(role in found for role in labels) or len(rows) == 1:
            return False
        names = {first[found[role][0]] for role in labels}
        return all(names.isdisjoint(cells) for _, cells in rows[1:])

    def _refuse_start(self, rows: list[Row], wants_header: bool) -> NoReturn:
        """Blame the row that comes nearest to a header, or else the first."""
        if self._is_matrix():
            self._fail(
                self._rows[0][0],
                "this is a matrix. Give a row for each edge, with the columns from, to and cost",
            )
        findings = [named_columns(cells, self._layout, self._hints) for _, cells in rows]
        nearest = max(range(len(rows)), key=lambda at: len(findings[at]))
        line, cells = rows[nearest]
        missing = missing_roles(findings[nearest], self._layout)
        if missing and (findings[nearest] or wants_header):
            self._refuse_header(line, cells, missing)
        faults = [
            (role, at) for role, at in self._unnamed.items() if not is_data(cells, {role: at})
        ]
        role, at = faults[0] if faults else next(iter(self._unnamed.items()))
        fault = f"{cells[at][:40]!r} is not a number" if any(cells[at : at + 1]) else "it is empty"
        raise NoTable(
            f"{self.grid.place(line)}, column {at + 1}: expected the {role!r} value, but {fault}. "
            f"If {_listed(cells)} is a header, say which column is which: "
            f"{_flags(self._layout.required)}."
        )

    def _is_matrix(self) -> bool:
        (_, top), *below = self._rows
        return len(top) > 2 and top[1:4] == [cells[0] for _, cells in below[:3]]

    def _refuse_header(self, line: int, cells: list[str], roles: list[str]) -> NoReturn:
        rivals = self._layout.instead if self._layout.required[-1] in roles else ()
        if named := [role for role in (*roles, *rivals) if role in self._hints.columns]:
            name = self._hints.columns[named[0]]
            self._fail(line, f"there is no column {name!r} among {_listed(cells)}")
        self._fail(
            line,
            f"there is no {' or '.join(map(repr, roles))} column among {_listed(cells)}. "
            f"Say which it is: {_flags(tuple(roles))}",
        )

    def _distinct(self, columns: dict[str, int]) -> dict[str, int]:
        roles: dict[int, str] = {}
        for role, at in columns.items():
            if roles.setdefault(at, role) != role:
                raise InputError(
                    f"{self.grid.name}, column {at + 1}: it cannot be both {roles[at]!r} and "
                    f"{role!r}. Say which column is which: {_flags(tuple(columns))}."
                )
        return columns

    def _note_title(self, line: int, cells: list[str]) -> None:
        note(f"{self.grid.place(line)}: {_listed(cells)} was taken for a heading, not for data.")

    def _fail(self, line: int, cause: str) -> NoReturn:
        raise NoTable(f"{self.grid.place(line)}: {cause}.")


def is_data(cells: list[str], columns: Mapping[str, int]) -> bool:
    return all(
        at < len(cells) and (is_number(cells[at]) if role in NUMBER_ROLES else bool(cells[at]))
        for role, at in columns.items()
    )


def _listed(cells: list[str]) -> str:
    filled = [cell[:40] for cell in cells if cell]
    return ", ".join(map(repr, filled[:20])) + (", ..." if len(filled) > 20 else "")


def _flags(roles: tuple[str, ...]) -> str:
    return " ".join(f"--column {role}=NAME" for role in roles)
