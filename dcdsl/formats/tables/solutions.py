"""Solutions as tables, with a row for each edge."""

from __future__ import annotations

import csv
import io
import re
import warnings
from contextlib import suppress
from itertools import compress
from typing import Any

from dcdsl.errors import InputError
from dcdsl.formats.answers import Answer, EdgeFinder, Unmatched
from dcdsl.model.solution import Solution
from dcdsl.tables.columns import Hints, Layout
from dcdsl.tables.grid import Grid
from dcdsl.tables.labels import guarded, label_text
from dcdsl.tables.node_states import NodeStates
from dcdsl.tables.notes import note
from dcdsl.tables.table import Table

_ROLES = ("from", "to", "cost", "edge_id", "chosen")
_LAYOUT = Layout(_ROLES[:2], (*_ROLES[2:], "unserved"), unnamed=("cost",), lenient=_ROLES[:-1])
_IDS_ALONE = Layout(("edge_id",), ("chosen",))
_NETWORKX_ATTRIBUTES = re.compile(r"^([^\s,;]++ [^\s,;]++) \{(?:'.*)?\}$", re.M)
"""What `write_edgelist` puts after the ends."""


def solution_rows(solution: Solution[Any]) -> list[list[Any]]:
    rows: list[list[Any]] = [
        [edge_id, label_text(u), label_text(v), cost]
        for edge_id, (u, v, cost) in zip(solution.edge_ids, solution.edges, strict=True)
    ]
    header = ["edge_id", "from", "to", "cost"]
    if existing := set(solution.network.existing_ids):
        header.append("existing")
        rows = [[*row, "yes" if row[0] in existing else "no"] for row in rows]
    if solution.unserved:  # a row for each, so that the column of costs adds up to the whole
        rows = [[*row, ""] for row in rows]
        gap = [""] * (len(header) - 4)
        header.append("unserved")
        paid = NodeStates(solution).paid.items()
        rows += [["", "", "", price, *gap, label_text(node)] for node, price in paid]
    return [header, *rows]


def table_bytes(rows: list[list[Any]], separator: str) -> bytes:
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows(
        [guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    text = file.getvalue()
    # Excel takes UTF-8 for a local code page unless a mark opens the file.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def answer_from_table(
    content: str | list[Grid], name: str, finder: EdgeFinder, hints: Hints
) -> Answer:
    table = _table(content, name, hints)
    if "edge_id" in table and "unserved" in table:
        table.keep([not node for node in table.labels("unserved", may_be_empty=True)])
    unknown: list[Any] = [None] * len(table)
    has_ids, ends = "edge_id" in table, [role for role in ("from", "to") if role in table]
    titles = tuple(map(table.title, ends))
    if not has_ids and all(titles) and all(map(finder.has_node, titles)):
        note(f"{name}: {titles} was taken for the header. If it is an edge, add a header above it.")
    ids: list[Any] = table.numbers("edge_id") if has_ids else unknown
    tails, heads = [table.labels(role, may_be_empty=has_ids) for role in ends] or [unknown] * 2
    costs = table.numbers("cost") if "cost" in table and not has_ids else unknown
    is_chosen = table.flags("chosen") if "chosen" in table else [True] * len(table)
    taken: list[int] = []
    for row in compress(range(len(table)), is_chosen):
        try:
            taken.append(finder.take(ids[row], tails[row], heads[row], costs[row]))
        except Unmatched as error:
            raise InputError(f"{table.place(row)}: {error}") from None
    return Answer(tuple(sorted(taken)))


def _table(content: str | list[Grid], name: str, hints: Hints) -> Table:
    if isinstance(content, str):
        content = _NETWORKX_ATTRIBUTES.sub(r"\1", content)
    try:
        return Table(content, name, _LAYOUT, hints)
    except InputError:
        # Ids alone need their header, since bare numbers may as well be nodes.
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            if (table := Table(content, name, _IDS_ALONE, hints)).title("edge_id"):
                return table
        raise
