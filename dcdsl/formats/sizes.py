"""The table of the sizes that lines are made in."""

from __future__ import annotations

import math

from dcdsl.formats.loading import read_table
from dcdsl.reports.takeoff import Size, checked_sizes
from dcdsl.tables.columns import Hints, Layout
from dcdsl.tables.notes import located

_LAYOUT = Layout(("size", "capacity"), ("unit_cost",), unnamed=("unit_cost",))


def read_sizes(path: str, hints: Hints) -> list[Size]:
    table = read_table(path, _LAYOUT, hints)
    has_costs = "unit_cost" in table
    costs = table.numbers("unit_cost", gap=math.inf) if has_costs else [math.inf] * len(table)
    rows = zip(table.labels("size"), table.numbers("capacity"), costs, strict=True)
    with located(table.name):
        return checked_sizes(row[: 2 + math.isfinite(row[2])] for row in rows)
