"""What can hide behind the cells of a table: formulas, merged cells and stray quotation marks."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence

from dcdsl.errors import InputError
from dcdsl.tables.columns import NUMBER_ROLES
from dcdsl.tables.grid import RECALCULATE
from dcdsl.tables.header import Plan, is_data
from dcdsl.tables.text import note

_MAY_BE_BLANK = ("supply", "demand")


def settle_doubts(plan: Plan, lines: Sequence[int], cells: Mapping[str, list[str]]) -> None:
    """Refuse, note or fill in the cells in use. The grid must have been read to its end."""
    for line, row in plan.grid.doubts.spanning.items():
        if line >= plan.first_line - 1 and _note_swallowed_rows(plan, line, row):
            break
    for role, column in cells.items():
        _check_formulas(plan, role, lines)
        _fill_merged(plan, role, lines, column)


def _check_formulas(plan: Plan, role: str, lines: Sequence[int]) -> None:
    doubts, at = plan.grid.doubts, plan.columns[role]

    def first_in_use(found: Sequence[int]) -> int | None:
        # A number in a row that holds nothing else is a total.
        used = set(lines) if found and role in NUMBER_ROLES else range(plan.first_line, 2**31)
        return next((line for line in found if line in used), None)

    if (line := first_in_use(doubts.uncalculated.get(at, ()))) is not None:
        raise InputError(
            f"{plan.place(line, role)}: this formula was never calculated. {RECALCULATE}"
        )
    if doubts.zeros_are_placeholders and (line := first_in_use(doubts.zeros.get(at, ()))):
        note(
            f"{plan.place(line, role)}: this formula was saved with the value 0, which programs "
            f"write when they do not calculate. If it should not be 0: {RECALCULATE.lower()}"
        )


def _fill_merged(plan: Plan, role: str, lines: Sequence[int], cells: list[str]) -> None:
    """A word holds for all the rows that it spans. A number may as well be their total."""
    at, is_noted = plan.columns[role], False
    for area in plan.grid.doubts.merged:
        if not area.left <= at <= area.right:
            continue
        top, end = bisect_left(lines, area.top), bisect_right(lines, area.bottom)
        has_value = top < end and at == area.left and lines[top] == area.top
        if not (covered := range(top + has_value, end)):
            continue
        place = f"{plan.place(lines[covered[0]], role)}: the cells {area.name} are merged"
        if role in NUMBER_ROLES and role not in _MAY_BE_BLANK and not cells[covered[0]]:
            raise InputError(f"{place}, so this one is empty. Give each row its own number.")
        is_filled = has_value and role not in NUMBER_ROLES
        if is_filled:
            cells[top:end] = [cells[top]] * (end - top)
        if not is_noted:
            meaning = "holds for each of their rows" if is_filled else "counts in the first alone"
            note(f"{place}. Their value {meaning}.")
            is_noted = True


def _note_swallowed_rows(plan: Plan, line: int, cells: list[str]) -> bool:
    """Two stray quotation marks, such as ditto marks, make one cell of all that lies between."""
    separator = plan.grid.separator or ","
    as_typed = separator.join(f'"{cell}"' if "\n" in cell else cell for cell in cells)
    rows = [[c.strip() for c in text.split(separator)] for text in as_typed.split("\n")]
    needed = {role: plan.columns[role] for role in plan.required}
    least = 1 if NUMBER_ROLES.intersection(needed) else len(cells)
    if not any(len(row) >= least and is_data(row, needed) for row in rows[1:]):
        return False
    cause = (
        f"{plan.grid.place(line)}: a quotation mark opens a cell that ends on line "
        f"{line + len(rows) - 1}, and what it holds looks like rows"
    )
    if any('"' in row for row in rows):
        raise InputError(f"{cause}. If it is a ditto mark, write out what it stands for.")
    note(f"{cause}. They were not read as rows; to have them read, remove the marks.")
    return True
