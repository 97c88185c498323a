"""A solution and its bill for a terminal, a notebook, the page and a workbook."""

from __future__ import annotations

import math
from collections.abc import Callable
from html import escape
from typing import Any

from dcdsl.model.budget_solution import BudgetSolution
from dcdsl.model.messages import counted, printable
from dcdsl.model.solution import Solution
from dcdsl.reports.bill import (
    Grid,
    Quantities,
    bill_of,
    figure,
    grids,
    price_of_sizes,
    quantities,
    remarks,
    service,
)
from dcdsl.reports.layers import line_layer, site_columns, site_nodes, street_names
from dcdsl.reports.takeoff import Takeoff, prices_paid
from dcdsl.tables.columns import ANSWER_COLUMNS
from dcdsl.tables.labels import label_text

_MOST_LINES = 12
_MOST_ROWS = 20
_STYLE = (
    "<style>.dcdsl caption{text-align:left;font-weight:bold;caption-side:top}"
    ".dcdsl th,.dcdsl td{text-align:right}.dcdsl tr>:first-child{text-align:left}</style>"
)
Rows = list[list[Any]]


def summary_text(solution: Solution[Any], bill: Quantities[Any], *, lists_edges: bool) -> str:
    """Give a dozen lines at most. A map's edges have no names that are worth listing."""
    lines = str(solution).split("\n") if lists_edges else [_headline(bill), verdict(solution)]
    if len(lines) > _MOST_LINES - 2:
        lines[_MOST_LINES - 3 :] = [f"  ...{len(lines) - _MOST_LINES + 3} more"]
    lines += filter(None, [printable(service(bill))])
    tables = {grid.title: grid for grid in grids(bill)}
    costs, parts = tables.get("Costs"), tables.get("Parts")
    if bill.by_size:
        lines.append(printable(_sizes(bill)))
    adds_news = costs and len(costs.rows) > 1 and (bill.node_cost or not lists_edges)
    if costs and adds_news and len(lines) + len(costs.rows) < _MOST_LINES:
        lines += costs.lines()
    if parts and (room := _MOST_LINES - len(lines) - 1) >= min(2, len(parts.rows)):
        shown = parts.rows if len(parts.rows) <= room else parts.rows[: room - 1]
        lines += parts._replace(rows=shown).lines()
        if rest := len(parts.rows) - len(shown):
            lines.append(f"  ...{rest:,} more, which --json and a workbook list")
    return "\n".join(lines)


def summary_html(solution: Solution[Any]) -> str:
    """What a notebook shows for a solution."""
    body = bill_html(solution, bill := quantities(solution), _MOST_ROWS)
    return f'<div class="dcdsl">{_STYLE}<p><b>{_headline(bill)}</b></p>{body}</div>'


def bill_html(solution: Solution[Any], bill: Quantities[Any], most_rows: int) -> str:
    def paragraph(text: str) -> str:
        return f"<p>{escape(printable(text))}</p>" if text else ""

    def table(grid: Grid) -> str:
        rest = len(grid.rows) - most_rows
        more = f"The workbook lists {rest:,} more." if rest > 0 else ""
        return grid._replace(rows=grid.rows[:most_rows]).html() + paragraph(more)

    opening = map(paragraph, (service(bill), verdict(solution)))
    return "".join([*opening, *map(table, grids(bill)), *map(paragraph, remarks(bill))])


def _headline(bill: Quantities[Any]) -> str:
    edges = counted(sum(total.edges for total in bill.by_kind), "edge")
    return f"Cost {figure(bill.cost)}: {edges} in {counted(len(bill.parts), 'part')}"


def _sizes(bill: Quantities[Any]) -> str:
    sizes, unit = bill.by_size, bill.length_unit
    totals = (f"{t.name} ({figure(t.length, unit) or counted(t.edges, 'edge')})" for t in sizes)
    return f"Sized after choosing the plan: {', '.join(totals)}.{price_of_sizes(bill)}"


def verdict(solution: Solution[Any]) -> str:
    """Say what is proved. A bound speaks of the candidate lines, and of no others."""
    gap = f"gap {gap_text(solution.gap)}"
    if isinstance(solution, BudgetSolution):
        budget = figure(solution.budget)
        rivals = f"no plan on the candidate lines reaches more within the budget of {budget}."
        if solution.optimal:
            return f"Proved the most: {rivals}"
        return f"Upper bound {outwards(solution.weight_bound, math.ceil)} ({gap}): {rivals}"
    rivals = "no plan on the candidate lines costs less."
    if solution.optimal:
        return f"Proved optimal: {rivals}"
    return f"Lower bound {outwards(solution.lower_bound, math.floor)} ({gap}): {rivals}"


def gap_text(gap: float) -> str:
    return f"{gap:.2%}" if gap >= 1e-4 else "below 0.01%"


def outwards(bound: float, rounded: Callable[[float], int]) -> str:
    """A bound that was rounded the other way would claim more than is proved."""
    if isinstance(bound, int) or not 0 < bound < 1e18:
        return figure(bound)
    scale = 10 ** max(0, 3 - math.floor(math.log10(bound)))
    return figure(rounded(bound * scale) / scale)


def solution_rows(solution: Solution[Any]) -> list[list[Any]]:
    rows: list[list[Any]] = [
        [edge_id, label_text(u), label_text(v), cost]
        for edge_id, (u, v, cost) in zip(solution.edge_ids, solution.edges, strict=True)
    ]
    header = list(ANSWER_COLUMNS)
    if existing := set(solution.network.existing_ids):
        header.append("existing")
        rows = [[*row, "yes" if row[0] in existing else "no"] for row in rows]
    if solution.unserved:  # a row for each, so that the column of costs adds up to the whole
        rows = [[*row, ""] for row in rows]
        gap = [""] * (len(header) - 4)
        header.append("unserved")
        paid = prices_paid(solution).items()
        rows += [["", "", "", price, *gap, label_text(node)] for node, price in paid]
    return [header, *rows]


def sheets_of(plan: Takeoff) -> dict[str, Rows]:
    """Each sheet opens with its header. The first is the one that is read back as an answer."""
    bill, nodes = bill_of(plan), site_nodes(plan)
    words = [service(bill), verdict(plan.solution), *remarks(bill)]
    summary: Rows = [["Summary"], [f"The cost is {figure(bill.cost)}."]]
    sheets = {"Lines": _sheet_of_lines(plan, bill.length_unit)}
    sheets["Summary"] = summary + [[printable(text)] for text in words if text]
    for grid in grids(bill):
        sheets[grid.title] = [list(map(printable, grid.header)), *map(list, grid.rows)]
    if nodes:
        columns = site_columns(plan, nodes)
        columns["served"] = ["yes" if is_served else "no" for is_served in columns["served"]]
        columns[_with_unit("from source", bill.length_unit)] = columns.pop("dist")
        sheets["Sites"] = _rows(columns)
    return sheets


def _sheet_of_lines(plan: Takeoff, unit: str) -> Rows:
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
