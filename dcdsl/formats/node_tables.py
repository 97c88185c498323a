"""The tables that say something of nodes: amounts, terminals, groups, places, and PyPSA's."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import compress
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias, TypeVar

from dcdsl.errors import InputError
from dcdsl.formats.loading import load, read_table
from dcdsl.formats.storage import FilePath, name_of
from dcdsl.tables import limits
from dcdsl.tables.columns import Hints, Layout
from dcdsl.tables.grid import as_grids
from dcdsl.tables.header import NoTable
from dcdsl.tables.labels import Spellings, composed, look_alikes, note_look_alikes
from dcdsl.tables.notes import note
from dcdsl.tables.numbers import is_number, plain_value
from dcdsl.tables.table import Table, require_found

T = TypeVar("T")
Quantity: TypeAlias = Literal["charge", "weight", "node_cost", "price", "supply", "demand"]

_NO_PRICE = math.inf
"""What an empty cell stands for: the node must be served."""
_TOTALS = ("total", "grand total", "sum")
_ADD_IT = "Add a node that no edge touches with --isolated."
_POWER = re.compile(r"(?<![a-z])([kmg]?(?:wh?|va))(?![a-z])", re.I)
_ADD_THEM_UP = "Give each node one row, or have its rows added up with --sum"
_PYPSA_COMPONENTS = ("generators.csv", "storage_units.csv", "loads.csv")


class Group(NamedTuple):
    roots: list[Hashable]
    """One or none, as a list since None may be a label."""
    members: list[Hashable]
    at_least: float


def read_amounts(
    paths: FilePath | Sequence[FilePath],
    quantity: Quantity,
    hints: Hints,
    spellings: Spellings | None,
    *,
    is_all: bool,
) -> dict[Hashable, float]:
    """Read a number for each of some nodes. Charges may come as supply and demand.

    `is_all` says that no other table adds to these.
    """
    if quantity in ("supply", "demand"):
        sign = 1 if quantity == "supply" else -1
        parts, _ = _parts(paths, "charge", hints, spellings)
        sides = {node: [sign * p for p in each if sign * p > 0] for node, each in parts.items()}
        return {node: _exact_sum(side) for node, side in sides.items() if side}
    parts, last = _parts(paths, quantity, hints, spellings)
    amounts = {node: _exact_sum(each) for node, each in parts.items() if _NO_PRICE not in each}
    if quantity == "charge" and is_all:
        _note_one_sided(last, list(amounts.values()))
    return amounts


def read_charges(
    paths: Sequence[FilePath], hints: Hints, spellings: Spellings
) -> tuple[dict[Hashable, float], dict[Hashable, float]]:
    """Give the two arguments of `charge`. A node with a supply has its demand in the second."""
    parts, last = _parts(paths, "charge", hints, spellings)
    _note_one_sided(last, [part for each in parts.values() for part in each])
    both = {node: each for node, each in parts.items() if min(each) < 0 < max(each)}
    parts |= {node: [part for part in each if part > 0] for node, each in both.items()}
    demands = {
        node: -_exact_sum([part for part in each if part < 0]) for node, each in both.items()
    }
    return {node: _exact_sum(each) for node, each in parts.items()}, demands


def _parts(
    paths: FilePath | Sequence[FilePath], quantity: str, hints: Hints, spellings: Spellings | None
) -> tuple[dict[Hashable, list[float]], Table]:
    """List the numbers that add up to each node's amount. The last table comes with them."""
    paths = as_paths(paths)
    roles = (quantity, "supply", "demand") if quantity == "charge" else (quantity,)
    # One of several tables may lack a column that is named for another.
    lenient = ("node", *roles) if len(paths) > 1 else ("node",)
    layout = Layout(("node", quantity), instead=roles[1:], lenient=lenient)
    parts: dict[Hashable, list[float]] = {}
    tables = []
    for path in paths:
        table, *columns = _amounts(path, layout, hints)
        nodes, rows = _known_rows(table, "node", [*zip(*columns, strict=True)], hints, spellings)
        # With a network, such a row is an unknown node.
        is_total = spellings is None and len(nodes) > 1 and _is_total(str(nodes[-1]))
        above = (value for row in rows[:-1] for value in row if value != _NO_PRICE)
        if is_total and math.isclose(sum(rows[-1]), sum(above), abs_tol=1e-6):
            table.fail(len(nodes) - 1, "node", "this row adds up the others. Delete it")
        _collect(parts, table, "node", nodes, rows, quantity, hints)
        tables.append(table)
    require_found(roles, tables, hints, " or ".join(map(name_of, paths)))
    if spellings is None:
        note_look_alikes(list(parts), tables[-1].name)
    return parts, tables[-1]


def as_paths(paths: FilePath | Sequence[FilePath]) -> list[FilePath]:
    """Take one path or a list of them."""
    if not isinstance(paths, list | tuple):
        return [name_of(paths)]  # type: ignore[arg-type]
    names = list(map(name_of, paths))
    if not names:
        raise InputError("Give the path of a file, not an empty list.")
    if len(set(map(os.path.abspath, names))) < len(names):
        raise InputError(f"A file is given twice among {', '.join(names)}: give it once.")
    return list(names)


def read_quotas(path: FilePath, hints: Hints, spellings: Spellings) -> dict[Hashable, float]:
    table = read_table(path, Layout(("root", "quota")), hints)
    roots, rows = _known_rows(table, "root", [*zip(table.numbers("quota"))], hints, spellings)
    limits.require_at_most(limits.MAX_RULES, len(roots), "rules", str(path))
    parts: dict[Hashable, list[float]] = {}
    _collect(parts, table, "root", roots, rows, "quota", hints)
    return {root: _exact_sum(each) for root, each in parts.items()}


def read_terminals(
    paths: FilePath | Sequence[FilePath], hints: Hints, spellings: Spellings
) -> list[list[Hashable]]:
    """Read nodes to connect: all together, or those of each group, whichever table names them."""
    groups: dict[str, list[Hashable]] = {}
    for path in as_paths(paths):
        table = read_table(path, Layout(("node",), ("group",), unnamed=("group",)), hints)
        nodes = _nodes(table, "node", hints, spellings)
        for name, node in zip(_groups_to_join(table), nodes, strict=True):
            groups.setdefault(name, []).append(node)
        limits.require_at_most(limits.MAX_RULES, len(groups), "rules", str(path))
    if all(len(group) == 1 for group in groups.values()):
        note(
            f"{table.name}: no group has two nodes, so there is nothing to join. "
            "Each node takes a row, and a second column names its group."
        )
    return list(groups.values())


def read_nodes(path: FilePath, hints: Hints, spellings: Spellings) -> list[Hashable]:
    return _nodes(read_table(path, Layout(("node",)), hints), "node", hints, spellings)


def read_groups(path: FilePath, hints: Hints, spellings: Spellings) -> list[Group]:
    table = read_table(path, Layout(("node", "group"), ("root", "at_least")), hints)
    asked = dict.fromkeys(_group_names(table))
    roots = _nodes(table, "root", hints, spellings) if "root" in table else []
    members = _nodes(table, "node", hints, spellings)
    if len(roots) > len(members):
        roots = _nodes(table, "root", hints, spellings)
    names = composed(table.labels("group"))
    if lost := asked.keys() - names:
        listed = ", ".join(repr(name[:80]) for name in asked if name in lost)
        note(f"{table.name}: no node is left of these groups, so none is reached: {listed:.500}.")
    needs = table.numbers("at_least") if "at_least" in table else [1] * len(table)
    groups: dict[object, Group] = {}
    for row, (name, need) in enumerate(zip(names, needs, strict=True)):
        root = roots[row : row + 1]
        _, group, first_need = groups.setdefault((name, *root), Group(root, [], need))
        if need != first_need:
            table.fail(row, "at_least", f"group {name!r} asks for {first_need} further up")
        if need != int(need):
            table.fail(row, "at_least", f"{need} is not a whole number of nodes")
        group.append(members[row])
    limits.require_at_most(limits.MAX_RULES, len(groups), "rules", str(path))
    return list(groups.values())


def read_coordinates(
    path: FilePath, hints: Hints, spellings: Spellings
) -> tuple[dict[Hashable, tuple[float, float]], bool]:
    """Read the places of nodes, and whether they are said to be longitude and latitude."""
    table = read_table(path, Layout(("node", "x", "y")), hints)
    table.require_rows()
    texts = composed(table.labels("node"))
    _require_distinct(table, "node", texts, "has coordinates", "Give each node one row")
    places = zip(table.numbers("x", signed=True), table.numbers("y", signed=True), strict=True)
    points = dict(zip(texts, places, strict=True))
    known = [text in spellings for text in points]
    if not all(known):
        row = known.index(False)
        note(
            f"{table.place(row, 'node')}: {spellings.why_not(texts[row])} "
            f"The coordinates of such nodes ({known.count(False):,} in all) are not used."
        )
    placed = {spellings[text]: point for text, point in compress(points.items(), known)}
    return placed, table.title("y").lower().startswith("lat") or _is_in_degrees(Path(name_of(path)))


def _amounts(
    path: FilePath, layout: Layout, hints: Hints
) -> tuple[Table, *tuple[list[float], ...]]:
    """Give a table with its column of amounts, or with its supplies and negated demands."""
    quantity = layout.required[-1]
    try:
        table = read_table(path, layout, hints)
    except NoTable:
        if quantity == "charge" and Path(name_of(path)).name in _PYPSA_COMPONENTS:
            with suppress(NoTable):
                return _pypsa_charges(Path(name_of(path)), hints)
        raise
    if quantity == "price":
        for row, cell in enumerate(table.labels("price", may_be_empty=True)):
            if cell and not any(map(str.isalnum, cell)):
                table.fail(row, "price", f"write 0 for {cell!r}, or nothing if it must be served")
        return table, table.numbers("price", gap=_NO_PRICE)
    if quantity in table:
        return table, table.numbers(quantity, signed=quantity == "charge")
    if "supply" in table and "demand" in table:
        _require_one_unit(table)
        supplies, demands = table.numbers("supply", gap=0), table.numbers("demand", gap=0)
        return table, supplies, [-demand for demand in demands]
    if "supply" in table:
        return table, table.numbers("supply", signed=True, gap=0)
    return table, [-demand for demand in table.numbers("demand", gap=0)]


def _collect(
    parts: dict[Hashable, list[float]],
    table: Table,
    role: str,
    nodes: list[Hashable],
    rows: Sequence[Sequence[float]],
    quantity: str,
    hints: Hints,
) -> None:
    """Add a table's rows to those of the tables before it."""
    has_value = f"has a {quantity.replace('_', ' ')}"
    if not hints.add_up:
        _require_distinct(table, role, nodes, has_value, _ADD_THEM_UP)
    for row, (node, values) in enumerate(zip(nodes, rows, strict=True)):
        if node in parts and not hints.add_up:
            table.fail(row, role, f"node {node!r} {has_value} in another table. {_ADD_THEM_UP}")
        parts.setdefault(node, []).extend(values)


def _groups_to_join(table: Table) -> list[str]:
    if "group" not in table:
        return [""] * len(table)
    names = _group_names(table)
    if table.title("group") or table.is_as_named("group") or not all(map(is_number, names)):
        return names
    if all(map(str.isdecimal, names)):
        note(f"{table.column('group')} was taken for the groups, each to be joined by itself.")
        return names
    note(f"{table.column('group')} holds amounts, so it was not taken for the groups.")
    return [""] * len(table)


def _group_names(table: Table) -> list[str]:
    names = composed(table.labels("group"))
    if twins := look_alikes(list(dict.fromkeys(names))):
        note(
            f"{table.place(names.index(twins[1]), 'group')}: {twins[1][:80]!r} and "
            f"{twins[0][:80]!r} are two groups. If they are meant as one, spell them alike."
        )
    return names


def _require_one_unit(table: Table) -> None:
    titles = table.title("supply"), table.title("demand")
    supplied, demanded = (_POWER.search(title) for title in titles)
    if supplied and demanded and supplied[1].lower() != demanded[1].lower():
        raise InputError(
            f"{table.name}: the columns {titles[0]!r} and {titles[1]!r} are in different units. "
            "Convert one of them."
        )


def _note_one_sided(table: Table, charges: list[float]) -> None:
    """Such charges are met by no edge at all, or by none whatever, and were hardly meant so."""
    if min(charges) < 0 < max(charges):
        return
    lacking = "demand" if min(charges) >= 0 else "supply"
    advice = f"If another column holds it, give --column {lacking}=NAME"
    if "charge" in table:
        advice = "A supply is a positive charge, and a demand a negative one"
    note(f"{table.name}: no node has a {lacking}. {advice}.")


def _nodes(table: Table, role: str, hints: Hints, spellings: Spellings | None) -> list[Hashable]:
    return _known_rows(table, role, [0] * len(table), hints, spellings)[0]


def _known_rows(
    table: Table, role: str, values: list[T], hints: Hints, spellings: Spellings | None
) -> tuple[list[Hashable], list[T]]:
    """Give the node and value of each row. Rows that are skipped leave the table."""
    table.require_rows()
    texts = composed(table.labels(role))
    if spellings is None:
        return list(texts), values
    is_known = [text in spellings for text in texts]
    if not all(is_known):
        row = is_known.index(False)
        advice = spellings.advice or _ADD_IT
        if _is_total(texts[row]):
            advice = "If this row adds up the others, delete it."
        elif row == 0 and not table.title(role):
            advice += f" If it is a heading, give --column {role}=NAME."
        elif spellings.advice and not any(is_known):
            advice += " If this table has places, give --column x=NAME --column y=NAME."
        place = table.column(role) if hints.skip_unknown else table.place(row, role)
        texts = spellings.known(texts, place, advice, skip_unknown=hints.skip_unknown)
        table.keep(is_known)
        values = list(compress(values, is_known))
    return [spellings[text] for text in texts], values


def _require_distinct(
    table: Table, role: str, nodes: Sequence[Hashable], has_value: str, advice: str
) -> None:
    first_rows: dict[Hashable, int] = {}
    for row, node in enumerate(nodes):
        if (first := first_rows.setdefault(node, row)) != row:
            cause = f"node {node!r} {has_value} already, on line {table.line(first)}"
            table.fail(row, role, f"{cause}. {advice}")


def _is_total(label: str) -> bool:
    return label.casefold().rstrip(":") in _TOTALS


def _exact_sum(values: list[float]) -> float:
    """Add the decimals as they were written: 0.3 less 0.1 is 0.2."""
    if len(values) == 1:
        return values[0]
    exact = sum(value if isinstance(value, int) else Fraction(str(value)) for value in values)
    return exact.numerator if exact.denominator == 1 else float(exact)


def _pypsa_charges(path: Path, hints: Hints) -> tuple[Table, list[float]]:
    """Give the rows of one of `_PYPSA_COMPONENTS`, each with its capacity or its negated load."""
    if path.name != "loads.csv":
        named = replace(hints, columns={"node": "bus", "supply": "p_nom"})
        table = read_table(path, Layout(("node", "supply"), lenient=()), named)
        note(f"{table.column('supply')} was taken for the supply.")
        return table, table.numbers("supply", gap=0)
    series = path.with_name("loads-p_set.csv")
    named = replace(hints, columns={"node": "bus", "group": "name", "demand": "p_set"})
    if not series.exists():
        table = read_table(path, Layout(("node", "demand"), lenient=()), named)
        note(f"{table.column('demand')} was taken for the demand.")
        return table, [-load for load in table.numbers("demand", signed=True, gap=0)]
    table = read_table(path, Layout(("node", "group"), ("demand",), lenient=("demand",)), named)
    fixed = table.numbers("demand", signed=True, gap=0) if "demand" in table else [0] * len(table)
    peaks = _peaks(series, hints)
    note(f"{table.name}: each load was taken at its own peak in {series.name}.")
    names = table.labels("group")
    return table, [-peaks.get(name, load) for name, load in zip(names, fixed, strict=True)]


def _is_in_degrees(path: Path) -> bool:
    """Tell whether these are the buses of a network that states EPSG:4326 as its system."""
    with suppress(InputError):
        if path.name == "buses.csv":
            layout, hints = Layout(("x",), lenient=()), Hints({"x": "srid"})
            return read_table(path.with_name("network.csv"), layout, hints).labels("x") == ["4326"]
    return False


def _peaks(path: Path, hints: Hints) -> dict[str, float]:
    """Read a time series, which has a row for each snapshot and a column for each load."""
    text, name = load(path, hints.encoding), name_of(path)
    grids = as_grids(text, name) if isinstance(text, str) else []
    rows = (row for grid in grids if grid.separator == "," for row in grid.rows() if row[1])
    _, header = next(rows, (0, []))
    peaks: list[float] = []
    for line, cells in rows:
        try:
            loads = [plain_value(cell or "0") for cell in cells[1:]]
        except ValueError:
            loads = []
        if len(loads) != len(header) - 1 or not all(abs(load) < 1e290 for load in loads):
            raise InputError(
                f"{name}, line {line}: expected a snapshot and a number for each load."
            )
        peaks = list(map(max, peaks or loads, loads))
    if not peaks:
        raise InputError(f"{name}: expected a header of loads, and a row for each snapshot.")
    return dict(zip(header[1:], peaks, strict=True))
