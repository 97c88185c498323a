"""Checking (u, v, cost) rows and turning them into numbered columns."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import Costs, Ids, Sums
from dcdsl.spec.values import Exact, in_stable_order, plain_label, plain_number

_LARGEST_COST = 1e300


class EdgeColumns(NamedTuple):
    """Nodes are numbered by first appearance, so that renaming them changes no answer."""

    labels: list[Any]
    tail: Ids
    head: Ids
    costs: Costs
    given_costs: tuple[Exact, ...]


def edge_columns(edges: Any, ids: Sequence[int] | None = None) -> EdgeColumns:
    """Read the rows. Errors name an edge by its place in `ids`, or else by its position."""
    rows = _rows(edges)
    cells = list(chain.from_iterable(rows))
    given = cells[2::3]
    del cells[2::3]

    def name(position: int) -> str:
        u, v, _ = map(plain_label, rows[position])
        return f"Edge {position if ids is None else ids[position]} ({u!r}, {v!r})"

    try:
        labels, ends = _numbered(cells)
    except TypeError:
        position = next(slot for slot, cell in enumerate(cells) if not _is_hashable(cell)) // 2
        raise InputError(
            f"{name(position)} has an end that is not hashable. Use a string, number or tuple."
        ) from None
    costs = _plain_costs(given)
    if costs is None:
        given = [
            found if _is_cost(found := plain_number(cost)) else checked_cost(cost, name(position))
            for position, cost in enumerate(given)
        ]
        costs = np.array(given, dtype=np.float64)
    return EdgeColumns(labels, ends[::2], ends[1::2], costs + 0.0, tuple(given))  # -0.0 becomes 0


def checked_cost(cost: Any, owner: str) -> Exact:
    """Return the cost as a Python number, or raise an error that names its owner."""
    found = plain_number(cost)
    if found is not None and _is_cost(found):
        return found
    if isinstance(cost, float) and cost == float("inf"):
        advice = "Leave out what cannot be built."
    elif found is None:
        advice = "A cost must be a finite number" + (
            "; convert text with float()." if isinstance(cost, str) else "."
        )
    else:
        advice = "Costs cannot be negative; use 0 for free." if found < 0 else "Use a larger unit."
    raise InputError(f"{owner} has cost {plain_label(cost)!r:.80}. {advice}")


def _is_cost(number: Exact | None) -> bool:
    return number is not None and 0 <= number < _LARGEST_COST


def _is_hashable(value: object) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


def _rows(edges: Any) -> list[Any]:
    if hasattr(edges, "is_directed"):
        raise InputError(
            "The graph is directed, and dcdsl designs undirected networks. "
            "If directions do not matter, convert graph.to_undirected() with from_networkx."
            if edges.is_directed()
            else "Convert a networkx graph with dcdsl.from_networkx(graph)."
        )
    if isinstance(edges, str | bytes | Mapping) or not isinstance(edges, Iterable):
        raise InputError(f"Edges are rows of (u, v, cost), not a {type(edges).__name__}.")
    rows = edges if type(edges) is list else in_stable_order(edges)
    if set(map(type, rows)) <= {tuple, list} and set(map(len, rows)) <= {3}:
        return rows
    checked = []
    for position, row in enumerate(rows):
        is_row = isinstance(row, Iterable) and not isinstance(row, str | bytes | set | frozenset)
        if not is_row or len(cells := tuple(row)) != 3:
            raise InputError(f"Edge {position} is {row!r:.80}. Write each edge as (u, v, cost).")
        checked.append(cells)
    return checked


def _as_int64(values: list[Any]) -> Sums | None:
    try:
        return np.frombuffer(struct.pack(f"{len(values)}q", *values), np.int64)
    except struct.error:
        return None


def _plain_costs(given: list[Any]) -> Costs | None:
    """Convert the costs in bulk if all are valid Python ints and floats."""
    kinds = set(map(type, given))
    if not kinds <= {int, float}:
        return None
    whole = _as_int64(given) if kinds == {int} else None
    try:
        costs = np.array(given if whole is None else whole, dtype=np.float64)
    except OverflowError:
        return None
    return costs if ((costs >= 0) & (costs < _LARGEST_COST)).all() else None


def _numbered(ends: list[Any]) -> tuple[list[Any], Ids]:
    whole = _as_int64(ends) if set(map(type, ends)) == {int} else None
    if whole is not None and whole.min() >= 0 and whole.max() < 4 * len(whole):
        slots = np.arange(len(whole), dtype=np.int32)
        table = np.full(whole.max() + 1, len(whole), np.int32)
        np.minimum.at(table, whole, slots)
        labels = whole[table.take(whole) == slots]
        table[labels] = slots[: len(labels)]
        return labels.tolist(), table.take(whole)
    index = {label: node for node, label in enumerate(dict.fromkeys(ends))}
    numbers = np.fromiter(map(index.__getitem__, ends), np.int32, len(ends))
    return list(map(plain_label, index)), numbers
