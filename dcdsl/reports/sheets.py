"""A plan as the sheets of a workbook."""

from __future__ import annotations

from typing import Any

from dcdsl.model.messages import printable
from dcdsl.reports.bill import figure, grids, remarks, service
from dcdsl.reports.layers import line_layer, site_columns, site_nodes, street_names
from dcdsl.reports.quantities import bill_of
from dcdsl.reports.summary import verdict
from dcdsl.reports.takeoff import Takeoff
from dcdsl.tables.labels import label_text
from dcdsl.tables.node_states import solution_rows

Rows = list[list[Any]]


def sheets_of(plan: Takeoff) -> dict[str, Rows]:
    """Each sheet opens with its header. The first is the one that is read back as an answer."""
    bill, nodes = bill_of(plan), site_nodes(plan)
    words = [service(bill), verdict(plan.solution), *remarks(bill)]
    summary: Rows = [["Summary"], [f"The cost is {figure(bill.cost)}."]]
    sheets = {"Lines": _lines(plan, bill.length_unit)}
    sheets["Summary"] = summary + [[printable(text)] for text in words if text]
    for grid in grids(bill):
        sheets[grid.title] = [list(map(printable, grid.header)), *map(list, grid.rows)]
    if nodes:
        columns = site_columns(plan, nodes)
        columns["served"] = ["yes" if is_served else "no" for is_served in columns["served"]]
        columns[_with_unit("from source", bill.length_unit)] = columns.pop("dist")
        sheets["Sites"] = _rows(columns)
    return sheets


def _lines(plan: Takeoff, unit: str) -> Rows:
    rows, flows = solution_rows(plan.solution), plan.flows
    for row, flow in zip(rows[1:], flows, strict=False):
        row[1:3] = label_text(flow.start), label_text(flow.end)
    columns: dict[str, list[Any]] = {}
    if plan.lengths is not None:
        streets = [
            name and printable(name) for name in street_names(plan, line_layer(plan)).values()
        ]
        columns = {"street": streets, "kind": plan.kinds, _with_unit("length", unit): plan.lengths}
    columns["flow"], columns["size"] = [flow.amount for flow in flows], plan.sizes
    columns[_with_unit("from source", unit)] = [flow.distance for flow in flows]
    for row, further in zip(rows, _rows(columns), strict=False):
        row += further
    return rows


def _rows(columns: dict[str, list[Any]]) -> Rows:
    filled = ([title, *cells] for title, cells in columns.items() if set(cells) - {None})
    return list(map(list, zip(*filled, strict=True)))


def _with_unit(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title
