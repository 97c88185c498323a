"""pandas tables with a row for each edge."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, NoReturn

from dcdsl.errors import InputError
from dcdsl.model.inputs import checked_cost
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.spec.values import Column, Number
from dcdsl.tables.columns import Hints, columns_for, end_names, spelled_as
from dcdsl.tables.costs import columns_with, guessed_cost, note_unused_existing, plainest_costs
from dcdsl.tables.labels import note_look_alikes
from dcdsl.tables.networks import checked_solution, with_marked
from dcdsl.tables.notes import in_python, listed, note, optional_module
from dcdsl.tables.numbers import is_plain_number, is_yes, may_be_number, number_in, numbers_in

if TYPE_CHECKING:
    import pandas


def from_pandas(
    table: pandas.DataFrame,
    *,
    source: Hashable | None = None,
    target: Hashable | None = None,
    cost: Hashable | None = None,
    existing: Hashable | None = None,
    nodes: Iterable[Any] = (),
    node_costs: Mapping[Any, Number] | Column | None = None,
) -> Network[Any]:
    """Build a network from a DataFrame. An edge's id is its row's position, whatever the index.

    Parameters
    ----------
    source, target
        The columns, or levels of the index, with an edge's ends. By default they are found as
        `read_network` finds them: from and to, source and target, bus0 and bus1 and the like.
    cost
        The column of costs, or one number for every edge. By default whichever one of cost,
        weight and length there is, or else distance, price or the like. In a table with no
        further numbers, each edge costs 1. A number that names a further column means that column.
    existing
        A column that is true for edges that are built already. Their cost may be empty.
    nodes, node_costs
        As in `Network.from_edges`. A Series will do for either.

    Examples
    --------
    >>> import pandas as pd
    >>> from_pandas(pd.DataFrame({"from": ["a"], "to": ["b"], "km": [3]}), cost="km").edges
    (('a', 'b', 3),)
    """
    if not isinstance(table, optional_module("pandas", "pandas").DataFrame):
        raise InputError(f"from_pandas takes a DataFrame, not a {type(table).__name__}.")
    names = [*table.columns, *(name for name in table.index.names if name is not None)]
    ends = _ends(names, source, target)
    cost = _guess(table, names, [*ends, existing]) if cost is None else cost
    if existing is None and (key := spelled_as("existing", table.columns)) is not None:
        note_unused_existing({key: _column(table, key, names)})
    marks = [] if existing is None else _column(table, existing, names)
    built = [is_yes(mark, f"Row {row!r}") for row, mark in zip(table.index, marks, strict=False)]
    if cost is None or (is_plain_number(cost) and (cost not in names or cost in ends)):
        given = [1 if cost is None else cost] * len(table)
    else:
        given = _column(table, cost, names)
    costs = _costs([0 if free else c for c, free in zip_longest(given, built)], table.index)
    tails, heads = (_column(table, end, names) for end in ends)
    for end, labels in zip(ends, (tails, heads), strict=True):
        if None in labels:
            row = table.index.tolist()[labels.index(None)]
            raise InputError(f"Row {row!r} has no {end!r}. Fill it in, or drop the row.")
    rows = list(zip(tails, heads, costs, strict=True))
    try:
        network = Network.from_edges(rows, nodes=nodes, node_costs=node_costs)
    except InputError:
        for row, (u, v, price) in zip(table.index, rows, strict=True):
            checked_cost(price, f"Row {row!r} ({u!r}, {v!r})")
        raise
    note_look_alikes(network.nodes, "The table")
    return with_marked(replace(network, origin=table.copy()), built)


def to_pandas(solution: Solution[Any]) -> pandas.DataFrame:
    """Return the chosen edges as a DataFrame. Needs the extra `dcdsl[pandas]`.

    After `from_pandas` these are the table's own rows, with their index and every column.
    Otherwise the columns are source, target and cost, and the index is the edge id.

    Examples
    --------
    >>> from dcdsl import connect, solve
    >>> to_pandas(solve(Network.from_edges([("a", "b", 3)]), connect(["a", "b"]))).values.tolist()
    [['a', 'b', 3]]
    """
    pd, origin = optional_module("pandas", "pandas"), checked_solution(solution).network.origin
    if isinstance(origin, pd.DataFrame):
        return origin.iloc[list(solution.edge_ids)].copy()
    index = pd.Index(solution.edge_ids, dtype="int64", name="edge_id")
    return pd.DataFrame(list(solution.edges), index, ["source", "target", "cost"])


def _ends(names: list[Hashable], source: Hashable, target: Hashable) -> list[Hashable]:
    usual = (0, 1) if names in ([0, 1], [0, 1, 2]) else end_names(names) or (None, None)
    ends = [usual[0] if source is None else source, usual[1] if target is None else target]
    for at, role in enumerate(("from", "to")):
        found = [name for name in columns_for(role, names, Hints()) if name not in ends]
        if ends[at] is None and len(found) == 1:
            ends[at] = found[0]
    if None in ends:
        raise InputError(
            f"Cannot tell which columns hold the ends of the edges, among {listed(names)}. "
            "Name them with source= and target=."
        )
    return ends


def _guess(table: Any, names: list[Hashable], taken: list[Hashable]) -> Hashable | None:
    if names == [0, 1, 2] and 2 not in taken:
        return 2
    sample = table.head(100).items()
    others = {name: column.tolist() for name, column in sample if name not in taken}
    numeric, plainest = columns_with(others, may_be_number), plainest_costs(names)
    if not (numeric or plainest):
        note("The table gives no costs, so each edge costs 1.")
        return None
    with in_python(cost="cost="):
        whole = {name: _column(table, name, names) for name in plainest}
        return guessed_cost(others | whole, "column", numeric)


def _costs(given: list[Any], index: Any) -> list[Any]:
    def fail(at: int, cause: str) -> NoReturn:
        raise InputError(f"Row {index.tolist()[at]!r}: {cause}.")

    if str not in map(type, costs := list(map(number_in, given))):
        return costs
    return numbers_in(given, None, fail, "Convert the column with pandas.to_numeric")


def _column(table: Any, name: Hashable, names: list[Hashable]) -> list[Any]:
    """List a column's values, with None for every kind of gap."""
    if name not in names:
        raise InputError(f"The table has no column {name!r}. It has {listed(names)}.")
    column = table[name] if name in table.columns else table.index.get_level_values(name)
    if column.ndim > 1:
        raise InputError(f"The table has several columns called {name!r}. Keep one.")
    values: list[Any] = column.tolist()
    if column.hasnans:
        return [None if gap else value for value, gap in zip(values, column.isna(), strict=True)]
    return values
