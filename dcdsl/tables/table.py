"""The wanted columns of a table, with errors that name the file, line and column."""

from __future__ import annotations

import re
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import compress, dropwhile, islice
from operator import itemgetter
from typing import NoReturn

from dcdsl.errors import InputError
from dcdsl.tables import limits
from dcdsl.tables.columns import NUMBER_ROLES, Hints, Layout
from dcdsl.tables.grid import RECALCULATE, Grid, StoredOther, as_grids
from dcdsl.tables.header import Extent, find_table, is_data
from dcdsl.tables.labels import unguarded
from dcdsl.tables.notes import note
from dcdsl.tables.numbers import Mark, is_number, parse_column, yes_or_no

_NOTHING = re.compile(r"([$€£]?\s*[-\u2013\u2014]\s*[$€£]?)?")
"""Excel's accounting formats show 0 as a dash."""
_MAY_BE_BLANK = ("supply", "demand")


class Table:
    """Every row below the header that is not empty. Rows are numbered from 0."""

    def __init__(self, content: str | list[Grid], name: str, layout: Layout, hints: Hints) -> None:
        grids = as_grids(content, name)
        self._hints = hints.for_file(name)
        # A column that is named for this very file must be there.
        own = {role for role, _ in self._hints.columns.items() - hints.columns.items()}
        lenient = tuple(r for r in layout.lenient if r not in own or r in ("node", "x", "y"))
        self.extent = find_table(grids, layout._replace(lenient=lenient), self._hints)
        self.name, self.titles = self.extent.grid.name, self.extent.header or []
        self._lines = array("q")
        self._cells = self._read_columns()
        _settle_doubts(self.extent, self._lines, self._cells)

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, role: str) -> bool:
        return role in self._cells

    def place(self, row: int, role: str | None = None) -> str:
        line = self._lines[row]
        return self.extent.grid.place(line) if role is None else self.extent.place(line, role)

    def column(self, role: str) -> str:
        return f"{self.name}, {self.extent.column(role)}"

    def title(self, role: str) -> str:
        return self.extent.title(role)

    def is_as_named(self, role: str) -> bool:
        """Tell whether this column is the one that the user chose."""
        if role not in self:
            return False
        at, header = self.extent.columns[role], self.extent.header
        return self._hints.position(role) == at or self._hints.names(role, (header or {at: ""})[at])

    def has_gaps(self, role: str) -> bool:
        return any(map(_NOTHING.fullmatch, self._cells[role]))

    def other_columns(self) -> list[tuple[str, list[str]]]:
        """Give the title, or else the number, and the first cells of each column not in use."""
        extent = self.extent
        body = (cells for line, cells in extent.grid.rows() if line >= extent.first_line)
        rows = [cells[: len(extent.header or cells)] for cells in islice(body, 100)]
        return [
            (extent.header[at] if extent.header else str(at), [r[at] for r in rows if at < len(r)])
            for at in range(max(map(len, rows), default=0))
            if at not in extent.columns.values()
        ]

    def keep(self, is_kept: Sequence[bool]) -> None:
        """Forget the other rows."""
        self._lines = array("q", compress(self._lines, is_kept))
        self._cells = {role: list(compress(cells, is_kept)) for role, cells in self._cells.items()}

    def line(self, row: int) -> int:
        return self._lines[row]

    def require_rows(self) -> None:
        if not self:
            raise InputError(f"{self.name}: the table has a header but no rows.")

    def fail(self, row: int, role: str, cause: str) -> NoReturn:
        raise InputError(f"{self.place(row, role)}: {cause}.")

    def labels(self, role: str, *, may_be_empty: bool = False) -> list[str]:
        cells = self._cells[role] if may_be_empty else self._filled(role)
        if self.extent.grid.separator is None:
            return list(map(str, cells))
        return list(map(unguarded, cells)) if "\n'" in "\n" + "\n".join(cells) else cells

    def numbers(self, role: str, *, signed: bool = False, gap: float | None = None) -> list[float]:
        """Parse a column, in which `gap` stands for an empty cell or a dash."""
        cells = self._filled(role, "" if gap is None else "0")
        settle = partial(self._settle_mark, role)
        values = parse_column(
            cells, self._hints.decimal, settle, lambda row, cause: self.fail(row, role, cause)
        )
        if not signed and min(values, default=0) < 0:
            row = next(row for row, value in enumerate(values) if value < 0)
            advice = " If these are signed charges, say so: --column charge=NAME"
            cause = f"{cells[row]!r} is negative, which a {role.replace('_', ' ')} cannot be"
            self.fail(row, role, f"{cause}.{advice}" if role == "demand" else cause)
        if gap:
            given = zip(self._cells[role], values, strict=True)
            return [gap if _NOTHING.fullmatch(cell) else value for cell, value in given]
        return values

    def flags(self, role: str) -> list[bool]:
        meanings = {cell: yes_or_no(cell) for cell in set(self._cells[role])}
        if None in (answers := list(map(meanings.__getitem__, self._cells[role]))):
            row = answers.index(None)
            self.fail(row, role, f"{self._cells[role][row][:40]!r} is neither yes nor no")
        return list(map(bool, answers))

    def _read_columns(self) -> dict[str, list[str]]:
        grid, first_line, columns, _, width, _ = self.extent
        count, needed = len(columns), max(columns.values()) + 1
        first = next(iter(columns.values()))
        pick = itemgetter(*columns.values()) if count > 1 else itemgetter(slice(first, first + 1))
        flat: list[str] = []
        add_line, most = self._lines.append, limits.MAX_EDGES
        for line, cells in dropwhile(lambda row: row[0] < first_line, grid.rows()):
            if not needed <= len(cells) <= width or not cells[first].strip():
                if not any(map(str.strip, cells)):
                    continue
                self._require_unsplit(line, cells)
                cells += [""] * (needed - len(cells))
            flat += pick(cells)
            add_line(line)
            if line > most:
                limits.require_at_most(most, len(self._lines), "rows", grid.name)
        if grid.separator is None:
            flat = [cell.strip() if type(cell) is str else cell for cell in flat]
        else:
            flat = list(map(str.strip, flat))
        return {role: flat[at::count] for at, role in enumerate(columns)}

    def _require_unsplit(self, line: int, cells: list[str]) -> None:
        """Refuse a long row unless what is left over is plainly a remark."""
        grid, _, columns, header, width, _ = self.extent
        last_role, last = max(columns.items(), key=itemgetter(1))
        has_surplus = any(map(str.strip, cells[width:]))
        if len(cells) <= width or not (has_surplus or (header and grid.separator == ",")):
            return
        is_remark = not any(map(is_number, cells[last + 1 :]))
        if is_remark and (last_role in NUMBER_ROLES or not has_surplus):
            return
        place = f"{grid.place(line)}, column {width + 1}"
        quoting = f"If a cell holds a {grid.separator!r}, put it in quotation marks"
        if header:
            raise InputError(
                f"{place}: the row has {len(cells)} cells and the header {len(header)}. {quoting}."
            )
        may_be_header = line == self.extent.first_line and not any(map(is_number, cells))
        if may_be_header and last_role == "node":
            raise InputError(
                f"{grid.place(line)}: if this is a header, say which column names the nodes: "
                "--column node=NAME. For places, give --column x=NAME --column y=NAME. If it is "
                f"none, choose by number: --column node={last + 1}."
            )
        raise InputError(
            f"{place}: there is no header to say what this column is. Add one, or choose by "
            f"number: --column {last_role}={last + 1}." + (f" {quoting}." if grid.separator else "")
        )

    def _filled(self, role: str, blank: str = "") -> list[str]:
        cells, is_sheet = self._cells[role], self.extent.grid.separator is None
        if is_sheet and StoredOther in (kinds := list(map(type, cells))):
            row = kinds.index(StoredOther)
            self.fail(row, role, f"{cells[row]} is a date or an error value. Type it again as text")
        if blank:
            return [blank if _NOTHING.fullmatch(cell) else cell for cell in cells]
        if "" in cells:
            self.fail(cells.index(""), role, "the cell is empty. Fill it in, or delete the row")
        return cells

    def _settle_mark(self, role: str, row: int) -> Mark:
        """Decide on "1.234" or "1,234" where the rest of the column gives no clue."""
        separator, cells = self.extent.grid.separator, self._cells[role]
        with_comma = next((at for at, cell in enumerate(cells) if "," in cell), None)
        row = row if with_comma is None else with_comma
        mark, other = ("point", "comma") if with_comma is None else ("comma", "point")
        # Semicolons are the habit of the countries that group thousands with a point.
        if with_comma is not None or separator == ";":
            self.fail(
                row,
                role,
                f"{cells[row]!r} is ambiguous. Give --decimal {mark} if its {mark} is the decimal "
                f"mark, or --decimal {other} if it separates thousands",
            )
        if separator not in (",", " "):
            note(
                f"{self.place(row, role)}: the point in {cells[row]!r} was taken for a decimal "
                "point. If it separates thousands, give --decimal comma."
            )
        return "."


def require_found(roles: Iterable[str], tables: Sequence[Table], hints: Hints, name: str) -> None:
    """Refuse the name of a column that none of the tables has."""
    for role in roles:
        if role in hints.columns and not any(table.is_as_named(role) for table in tables):
            raise InputError(f"There is no column {hints.columns[role]!r} in {name}.")


def _settle_doubts(extent: Extent, lines: Sequence[int], cells: Mapping[str, list[str]]) -> None:
    """Refuse, note or fill in the cells in use. The grid must have been read to its end."""
    for line, row in extent.grid.doubts.spanning.items():
        if line >= extent.first_line - 1 and _note_swallowed_rows(extent, line, row):
            break
    for role, column in cells.items():
        _check_formulas(extent, role, lines)
        _fill_merged(extent, role, lines, column)


def _check_formulas(extent: Extent, role: str, lines: Sequence[int]) -> None:
    doubts, at = extent.grid.doubts, extent.columns[role]

    def first_in_use(found: Sequence[int]) -> int | None:
        # A number in a row that holds nothing else is a total.
        used = set(lines) if found and role in NUMBER_ROLES else range(extent.first_line, 2**31)
        return next((line for line in found if line in used), None)

    if (line := first_in_use(doubts.uncalculated.get(at, ()))) is not None:
        raise InputError(
            f"{extent.place(line, role)}: this formula was never calculated. {RECALCULATE}"
        )
    if doubts.zeros_are_placeholders and (line := first_in_use(doubts.zeros.get(at, ()))):
        note(
            f"{extent.place(line, role)}: this formula was saved with the value 0, which programs "
            f"write when they do not calculate. If it should not be 0: {RECALCULATE.lower()}"
        )


def _fill_merged(extent: Extent, role: str, lines: Sequence[int], cells: list[str]) -> None:
    """A word holds for all the rows that it spans. A number may as well be their total."""
    at, is_noted = extent.columns[role], False
    for area in extent.grid.doubts.merged:
        if not area.left <= at <= area.right:
            continue
        top, end = bisect_left(lines, area.top), bisect_right(lines, area.bottom)
        has_value = top < end and at == area.left and lines[top] == area.top
        if not (covered := range(top + has_value, end)):
            continue
        place = f"{extent.place(lines[covered[0]], role)}: the cells {area.name} are merged"
        if role in NUMBER_ROLES and role not in _MAY_BE_BLANK and not cells[covered[0]]:
            raise InputError(f"{place}, so this one is empty. Give each row its own number.")
        is_filled = has_value and role not in NUMBER_ROLES
        if is_filled:
            cells[top:end] = [cells[top]] * (end - top)
        if not is_noted:
            meaning = "holds for each of their rows" if is_filled else "counts in the first alone"
            note(f"{place}. Their value {meaning}.")
            is_noted = True


def _note_swallowed_rows(extent: Extent, line: int, cells: list[str]) -> bool:
    """Two stray quotation marks, such as ditto marks, make one cell of all that lies between."""
    separator = extent.grid.separator or ","
    as_typed = separator.join(f'"{cell}"' if "\n" in cell else cell for cell in cells)
    rows = [[c.strip() for c in text.split(separator)] for text in as_typed.split("\n")]
    needed = {role: extent.columns[role] for role in extent.required}
    least = 1 if NUMBER_ROLES.intersection(needed) else len(cells)
    if not any(len(row) >= least and is_data(row, needed) for row in rows[1:]):
        return False
    cause = (
        f"{extent.grid.place(line)}: a quotation mark opens a cell that ends on line "
        f"{line + len(rows) - 1}, and what it holds looks like rows"
    )
    if any('"' in row for row in rows):
        raise InputError(f"{cause}. If it is a ditto mark, write out what it stands for.")
    note(f"{cause}. They were not read as rows; to have them read, remove the marks.")
    return True
