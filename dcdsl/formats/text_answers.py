"""Answers as text: a table with a row for each edge, PACE's .sol, and the .stplog of DIMACS."""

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
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.tables.columns import Hints, Layout
from dcdsl.tables.grid import Grid
from dcdsl.tables.labels import guarded, label_text, unguarded
from dcdsl.tables.notes import note
from dcdsl.tables.numbers import plain_value
from dcdsl.tables.table import Table
from dcdsl.tables.text import lines_of

_ROLES = ("from", "to", "cost", "edge_id", "chosen")
_LAYOUT = Layout(_ROLES[:2], (*_ROLES[2:], "unserved"), unnamed=("cost",), lenient=_ROLES[:-1])
_IDS_ALONE = Layout(("edge_id",), ("chosen",))
_NETWORKX_ATTRIBUTES = re.compile(r"^([^\s,;]++ [^\s,;]++) \{(?:'.*)?\}$", re.M)
"""What `write_edgelist` puts after the ends."""
_PACE_OPENING = re.compile(r"\s*value[ \t]+\S+[ \t]*(\n|\Z)", re.I)
_VALUE = re.compile(r"[0-9]{1,200}(\.[0-9]*)?(e[+-]?[0-9]{1,3})?", re.I)
_SECTION = re.compile(r"^[ \t]*+section[ \t]++finalsolution[ \t]*+$", re.I | re.M)
_PRIMAL = re.compile(r"^primal[ \t]++([0-9]{1,200}(?:\.[0-9]*+)?)[ \t]*+$", re.I | re.M)


def table_bytes(rows: list[list[Any]], separator: str) -> bytes:
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows(
        [guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    text = file.getvalue()
    # Excel takes UTF-8 for a local code page unless a mark opens the file.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def require_one_word_labels(network: Network[Any]) -> None:
    for label in network.nodes:
        if len(label_text(label).split()) != 1:
            raise InputError(
                f"A PACE solution cannot hold the label {label!r}, which is not one word. "
                "Write a .csv or .json file."
            )


def pace_bytes(solution: Solution[Any]) -> bytes:
    require_one_word_labels(solution.network)
    edges = (f"{guarded(label_text(u))} {guarded(label_text(v))}\n" for u, v, _ in solution.edges)
    return f"VALUE {solution.cost}\n{''.join(edges)}".encode("utf-8", "backslashreplace")


def answer_from_text(
    content: str | list[Grid], name: str, finder: EdgeFinder, hints: Hints
) -> Answer:
    if isinstance(content, str) and _PACE_OPENING.match(content):
        return _from_pace(content, name, finder)
    if isinstance(content, str) and _SECTION.search(content):
        return _from_dimacs(content, name, finder)
    return _from_table(content, name, finder, hints)


def _from_table(content: str | list[Grid], name: str, finder: EdgeFinder, hints: Hints) -> Answer:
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


def _from_pace(text: str, name: str, finder: EdgeFinder) -> Answer:
    """PACE 2018 has "VALUE cost", then the ends of one edge to a line."""
    lines = (line for line in enumerate(map(str.split, lines_of(text, name)), 1) if line[1])
    number, words = next(lines)
    if len(words) != 2 or not _VALUE.fullmatch(value := words[1]):
        raise InputError(f"{name}, line {number}: expected VALUE and a number from 0 up.")
    ids = []
    for number, words in lines:
        try:
            if len(words) != 2:
                raise Unmatched(f"expected the two ends of an edge, not {' '.join(words)[:60]!r}.")
            ids.append(finder.take(None, unguarded(words[0]), unguarded(words[1])))
        except Unmatched as error:
            raise InputError(f"{name}, line {number}: {error}") from None
    return Answer(tuple(sorted(ids)), plain_value(value))


def _from_dimacs(text: str, name: str, finder: EdgeFinder) -> Answer:
    """The solution format of the 11th DIMACS challenge, which SCIP-Jack writes."""
    lines = enumerate(lines_of(text, name), 1)
    number = next(number for number, line in lines if _SECTION.match(line))
    counted, ids = "0", []
    try:
        for number, line in lines:  # noqa: B007
            keyword, *words = line.split() or ["v"]
            match keyword.lower(), words:
                case "e", [u, v]:
                    ids.append(finder.take(None, u, v))
                case "edges", [count]:
                    counted = count
                case ("v", [] | [_]) | ("vertices", [_]):
                    pass
                case "end", []:
                    break
                case _:
                    raise Unmatched(f"expected E and two nodes, not {line.strip()[:60]!r}.")
        else:
            raise Unmatched("section Finalsolution has no End. The file may be cut off.")
        if counted != str(len(ids)):
            raise Unmatched(f"the section counts {counted:.20} edges but lists {len(ids):,}.")
    except Unmatched as error:
        raise InputError(f"{name}, line {number}: {error}") from None
    primal = _PRIMAL.search(text)
    return Answer(tuple(sorted(ids)), plain_value(primal[1]) if primal else None)
