"""Networks from one or several lists of edges, with costs, confidences or neither."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from dcdsl.errors import InputError
from dcdsl.model.network import Network
from dcdsl.tables import limits
from dcdsl.tables.columns import IDENTIFIERS, Hints, Layout, is_usual_name, key_of
from dcdsl.tables.costs import CONFIDENCE_ADVICE, as_costs, note_cost_column
from dcdsl.tables.grid import Grid, lines_of
from dcdsl.tables.header import NoTable
from dcdsl.tables.labels import composed, look_alikes, two_nodes
from dcdsl.tables.networks import network_of, with_marked, with_nodes
from dcdsl.tables.notes import note
from dcdsl.tables.numbers import is_number, is_number_as_text
from dcdsl.tables.table import Table, require_found

_ENDS = ("from", "to")
_NETWORKX_LINE = re.compile(r"^(\S++ \S++) \{(?:'(?:weight|cost|length)':( [0-9.e+-]++))?\}$", re.M)
"""As `write_edgelist` gives an edge that has one number or none."""
_TABBED_LINK = re.compile(r"\S *+\t[^\t\n]*+\t[ \t]*+\S")
_ONE_WAY = ("direction", "directed", "directionality", "isdirected", "oneway", "reversecost")
_LENGTH_UNIT = re.compile(r"(?i)[\W_](k?m|mi|ft)\W*$")
_GIVE_A_COST = "If the table has no costs, give one for all its edges: --default-cost 1."


class Source(NamedTuple):
    content: str | list[Grid]
    name: str


class _Edges(NamedTuple):
    """What one file gives."""

    name: str
    tails: list[str]
    heads: list[str]
    costs: list[float] | None = None
    table: Table | None = None
    lone_nodes: Sequence[str] = ()


def parse_edges(sources: Sequence[Source], hints: Hints) -> Network[str]:
    """Join the files' edges, whose ids count on from one file to the next."""
    role = "confidence" if hints.confidence else "cost"
    if hints.confidence and "cost" in hints.columns:
        hints = replace(hints, columns={role: hints.columns["cost"], **hints.columns})
    # One of several files may lack a column that is named for another.
    lenient = (*_ENDS, role, "existing") if len(sources) > 1 else ()
    parts = [_edges(source, role, lenient, hints) for source in sources]
    tables = [part.table for part in parts if part.table is not None]
    names = " or ".join(part.name for part in parts)
    require_found((*_ENDS, role, "existing"), tables, hints, names)
    _require_one_unit([table for table in tables if role in table], role)
    tails = list(chain.from_iterable(part.tails for part in parts))
    heads = list(chain.from_iterable(part.heads for part in parts))
    limits.require_at_most(limits.MAX_EDGES, len(tails), "edges", parts[-1].name)
    network = network_of(tails, heads, _costs(parts, role, hints))
    if lone := [node for part in parts for node in part.lone_nodes]:
        network = with_nodes(network, dict.fromkeys([*network.nodes, *lone]), {})
    limits.require_at_most(limits.MAX_NODES, len(network.nodes), "nodes", parts[-1].name)
    if twins := look_alikes(network.nodes):
        note(f"{_first_place(twins[1], parts)}: {two_nodes(*twins)}")
    marks = (
        table.flags("existing") if table and "existing" in table else [False] * len(ends)
        for _, ends, _, _, table, _ in parts
    )
    return with_marked(network, list(chain.from_iterable(marks)))


def _require_one_unit(tables: Sequence[Table], role: str) -> None:
    units = {unit[1].lower(): t for t in tables if (unit := _LENGTH_UNIT.search(t.title(role)))}
    if len(units) > 1:
        columns = " and ".join(table.column(role) for table in units.values())
        raise InputError(f"{columns} are in different units. Convert one of them.")


def _edges(source: Source, role: str, lenient: tuple[str, ...], hints: Hints) -> _Edges:
    content, name = source
    if isinstance(content, str) and name.lower().endswith((".sif", ".sif.gz")):
        return _interactions(content, name)
    if isinstance(content, str) and " {" in content[:1000]:
        content = _NETWORKX_LINE.sub(r"\1\2", content)
    try:
        table = Table(content, name, Layout((*_ENDS, role), ("existing",), lenient=lenient), hints)
    except NoTable as refusal:
        layout = Layout(_ENDS, (role, "existing"), lenient=lenient, doubts_header=True)
        table = _table_of_ends(Source(content, name), layout, hints, refusal)
    if not table:
        raise InputError(f"{name}: the table has a header but no edges.")
    for title in (title for title in table.titles if key_of(title) in _ONE_WAY):
        note(
            f"{table.name}: {title!r} is not used. Every edge serves both directions, at one cost."
        )
    tails, heads = (composed(table.labels(end)) for end in _ENDS)
    return _Edges(name, tails, heads, _column(table, role, hints) if role in table else None, table)


def _table_of_ends(source: Source, layout: Layout, hints: Hints, refusal: NoTable) -> Table:
    """Read a table as one without costs, unless it may hold some that were not understood."""
    table = None
    with suppress(InputError):
        table = Table(*source, layout, hints)
    if table is None or layout.optional[0] in table or table.extent.grid.doubts.uncalculated:
        raise refusal from None
    if hints.default_cost is not None:
        return table
    others = {key_of(title): cells for title, cells in table.other_columns()}
    if any(is_usual_name(title, "confidence") for title in others) and not hints.confidence:
        raise InputError(f"{refusal} {CONFIDENCE_ADVICE}") from None
    unexplained = (c for key, cells in others.items() if key not in IDENTIFIERS for c in cells)
    if any(map(is_number_as_text, unexplained)) or _is_about_nodes(table):
        raise InputError(f"{refusal} {_GIVE_A_COST}") from None
    return table


def _is_about_nodes(table: Table) -> bool:
    """Tell "plant,9" from an edge."""
    if table.title("from"):
        return False
    tails, heads = (table.labels(end, may_be_empty=True)[:100] for end in _ENDS)
    if len(heads[0]) > 1 and is_usual_name(heads[0]) and heads[0] not in tails:
        return True
    return all(map(is_number, heads[1:] or heads)) and not any(map(is_number, tails))


def _interactions(text: str, name: str) -> _Edges:
    """Read Cytoscape's SIF: a node, a kind of link, and any number of nodes that it links to."""
    separator = "\t" if _TABBED_LINK.search(text) else None
    tails: list[str] = []
    heads: list[str] = []
    lone = []
    for number, line in enumerate(lines_of(text, name), 1):
        cells = [cell.strip() for cell in line.rstrip().split(separator)]
        if len(cells) == 1 and cells[0]:
            lone.append(cells[0])
        elif any(cells):
            if not cells[0] or len(cells) == 2:
                raise InputError(
                    f"{name}, line {number}: expected a node, a kind of link and further nodes, "
                    f"as in 'A pp B', not {line.strip()[:60]!r}."
                )
            heads += filter(None, cells[2:])
            tails += [cells[0]] * (len(heads) - len(tails))
            limits.require_at_most(limits.MAX_EDGES, len(heads), "edges", name)
    if not heads:
        raise InputError(f"{name}: there is no edge, as in 'A pp B'.")
    if spaced := next((node for node in lone if len(node.split()) > 2), None):
        note(f"{name} has tabs between its cells, so the line {spaced[:60]!r} is a single node.")
    return _Edges(name, composed(tails), composed(heads), lone_nodes=composed(lone))


def _column(table: Table, role: str, hints: Hints) -> list[float]:
    if hints.confidence:
        scores = table.numbers(role)
        if not table.is_as_named(role) and key_of(table.title(role)) != role:
            note(f"{table.column(role)} was taken for the confidence.")
        return as_costs(
            scores, hints.confidence, table.column(role), lambda r: table.place(r, role)
        )
    costs = table.numbers(role, gap=hints.default_cost)
    if not table.is_as_named(role):
        note_cost_column(table.column(role), table.title(role), costs)
    return costs


def _costs(parts: Sequence[_Edges], role: str, hints: Hints) -> list[float]:
    bare, default = [part for part in parts if part.costs is None], hints.default_cost
    if hints.confidence and len(bare) == len(parts):
        raise InputError(f"--confidence needs a column of them, and {bare[0].name} has none.")
    if default is None and bare:
        if len(bare) < len(parts):
            raise InputError(
                f"{bare[0].name} gives no costs, and another file does. Say what each of its "
                "edges costs, as with --default-cost 0."
            )
        for part in bare:
            note(f"{part.name} gives no costs, so each edge costs 1.{_about_first_row(part)}")
        default = 1
    elif default is not None and not any(
        part.table is None or role not in part.table or part.table.has_gaps(role) for part in parts
    ):
        note("--default-cost has no effect, since every edge has a cost of its own.")
    return list(chain.from_iterable(p.costs or [default or 0] * len(p.tails) for p in parts))


def _about_first_row(part: _Edges) -> str:
    """With no column of numbers, nothing tells an unusual header from an edge."""
    first = part.tails[0], part.heads[0]
    if part.table is None or part.table.title("from"):
        return ""
    if any(end in part.tails[1:] or end in part.heads[1:] for end in first):
        return ""
    return (
        f" {first[0][:40]!r} - {first[1][:40]!r} was taken for an edge. If it is the header, "
        "give --column from=NAME --column to=NAME."
    )


def _first_place(node: str, parts: Sequence[_Edges]) -> str:
    for name, tails, heads, _, table, _ in parts:
        for row, ends in enumerate(zip(tails, heads, strict=True)):
            if node in ends:
                return table.place(row, _ENDS[ends.index(node)]) if table else name
    return parts[-1].name
