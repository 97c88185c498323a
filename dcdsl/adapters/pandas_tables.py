"""pandas tables with a row for each edge."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from dcdsl.errors import InputError
from dcdsl.model.inputs.edges import checked_cost
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.spec.values import Number, plain_number
from dcdsl.tables.columns import end_names, spelled_as
from dcdsl.tables.costs import COST_NAMES, cost_key, note_guessed_cost, note_unused_existing
from dcdsl.tables.labels import note_look_alikes
from dcdsl.tables.networks import with_marked
from dcdsl.tables.node_states import checked_solution
from dcdsl.tables.notes import listed, note, optional_module
from dcdsl.tables.values import is_number_as_text, is_yes, number_in


def from_pandas(
    table: Any,
    *,
    source: Hashable | None = None,
    target: Hashable | None = None,
    cost: Hashable | None = None,
    existing: Hashable | None = None,
    nodes: Iterable[Any] = (),
    node_costs: Mapping[Any, Number] | None = None,
) -> Network[Any]:
    """Build a network from a DataFrame. An edge's id is its row's position, whatever the index.

    Parameters
    ----------
    source, target
        The columns, or levels of the index, with an edge's ends. By default from and to, source
        and target, u and v, from_bus and to_bus, bus0 and bus1 and the like, in any letter case.
    cost
        The column of costs. By default whichever one of cost, weight and length there is.
        In a table with no numbers beside the ends, each edge costs 1.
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
    usual = end_names(names) or (None, None)
    ends = [usual[0] if source is None else source, usual[1] if target is None else target]
    if None in ends:
        raise InputError(
            f"Cannot tell which columns hold the ends of the edges, among {listed(names)}. "
            "Name them with source= and target=."
        )
    others = [name for name in table.columns if name not in (*ends, existing)]
    given = _guessed_costs(table, names, others) if cost is None else _column(table, cost, names)
    costs = list(map(number_in, given))
    if existing is None and (key := spelled_as("existing", others)) is not None:
        note_unused_existing(key, _column(table, key, names))
    marks = [] if existing is None else _column(table, existing, names)
    built = [is_yes(mark, f"Row {row!r}") for row, mark in zip(table.index, marks, strict=False)]
    if built:
        costs = [0 if is_built else price for price, is_built in zip(costs, built, strict=True)]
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


def to_pandas(solution: Solution[Any]) -> Any:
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


def _guessed_costs(table: Any, names: list[Hashable], others: list[Hashable]) -> list[Any]:
    def has_numbers(name: Hashable) -> bool:
        values = table[name].head(100).to_numpy(object).ravel().tolist()
        is_mark = str(name).lower() in ("id", "edge_id", "name", "existing")
        return not is_mark and any(
            is_number_as_text(v) or (type(v) is not bool and plain_number(v) is not None)
            for v in values
        )

    numeric = list(filter(has_numbers, others))
    if not numeric and not any(spelled_as(usual, names) for usual in COST_NAMES):
        note("The table gives no costs, so each edge costs 1.")
        return [1] * len(table)
    costs = _column(table, key := cost_key(names, "column"), names)
    numbers = (plain_number(number_in(cost)) for cost in costs)
    rivals = [name for name in numeric if name != key]
    note_guessed_cost(key, [number for number in numbers if number is not None], rivals)
    return costs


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
