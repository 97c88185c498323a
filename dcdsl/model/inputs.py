"""Checking the edges, nodes and costs that users hand in, and numbering them."""

from __future__ import annotations

import struct
from array import array
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import Costs, Ids, Sums
from dcdsl.model.messages import missing_node
from dcdsl.spec.values import Exact, in_stable_order, plain_label, plain_number

_LARGEST_COST = 1e300
_MOST_NODES = 2**28
"""A higher number is more likely an id of some other kind, and would exhaust the memory."""


class EdgeColumns(NamedTuple):
    """The nodes of rows are numbered by first appearance, so that renaming changes no answer."""

    labels: Sequence[Any]
    tail: Ids
    head: Ids
    costs: Costs
    given_costs: Sequence[Exact]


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


def array_columns(ends: Any, costs: Any, node_count: Any) -> EdgeColumns:
    """Read arrays of numbers. Python looks at single edges only to name a fault."""
    try:
        ends, costs = np.asarray(ends), np.asarray(costs)
    except ValueError as error:
        raise InputError(f"ends and costs must be arrays: {error}") from None
    ends = ends.reshape(0, 2) if ends.shape == (0,) else ends
    if ends.ndim != 2 or ends.shape[1] != 2 or costs.shape != ends.shape[:1]:
        shapes = f"not {ends.shape} and {costs.shape}"
        raise InputError(f"ends must have the shape (m, 2) and costs (m,), {shapes}.")
    kind = ends.dtype.kind
    if kind not in "iu" and not (kind == "f" and (np.floor(ends) == ends).all()):
        raise InputError("ends must hold whole numbers. For other labels, use Network.from_edges.")
    is_count = isinstance(node_count, int | np.integer) and 0 <= node_count <= _MOST_NODES
    if node_count is not None and not is_count:
        raise InputError(f"node_count must be a whole number from 0 to 2**28, not {node_count!r}.")
    limit = _MOST_NODES if node_count is None else int(node_count)
    lowest, highest = (ends.min(), ends.max()) if ends.size else (0, -1)
    if lowest < 0 or highest >= limit:
        row = int(((ends < 0) | (ends >= limit)).any(axis=1).argmax())
        raise InputError(f"Edge {row} is {ends[row].tolist()}. Nodes go from 0 to {limit - 1:,}.")
    labels = range(int(highest) + 1 if node_count is None else limit)
    is_numeric = costs.dtype.kind in "iuf"
    floats = np.add(costs, 0.0, dtype=np.float64) if is_numeric else np.array([np.nan])  # no -0.0
    if floats.min(initial=0) >= 0 and floats.max(initial=0) < _LARGEST_COST:
        if costs.dtype == np.float32:  # widening alone would turn 0.1 into 0.10000000149
            scale = 10 ** (6 - np.floor(np.log10(floats.clip(1e-16, 1e6))))
            short = np.round(floats * scale) / scale
            floats = np.where(short.astype(np.float32) == costs, short, floats)
        # Unlike a tuple, this makes only those Python numbers that are asked for.
        native = costs.astype(costs.dtype.char) if costs.dtype.kind in "iu" else floats
        given: Sequence[Any] = array(native.dtype.char, native.tobytes())
    else:
        given = tuple(checked_cost(cost, f"Edge {row}") for row, cost in enumerate(costs.tolist()))
        floats = np.array(given, np.float64)
    return EdgeColumns(labels, ends[:, 0], ends[:, 1], floats, given)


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


def with_further_nodes(labels: Sequence[Any], nodes: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
        raise InputError(f"nodes takes a collection of labels. For one, write [{nodes!r}].")
    further = list(map(plain_label, in_stable_order(nodes)))
    try:
        return tuple(dict.fromkeys([*labels, *further]) if further else labels)
    except TypeError as error:
        raise InputError(f"A label in nodes is not hashable: {error}.") from None


def node_numbers(index: Mapping[Any, int], nodes: Iterable[Any], role: str) -> list[int]:
    if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
        raise InputError(f"{role} takes a collection of nodes. For one, write [{nodes!r}].")
    given = list(in_stable_order(nodes))
    try:
        return [index[label] for label in given]
    except KeyError as error:
        culprit = missing_node(plain_label(error.args[0]), tuple(index), map(plain_label, given))
        raise InputError(f"{role} names {culprit}") from None
    except TypeError as error:
        raise InputError(f"A label in {role} is not hashable: {error}.") from None


def priced_nodes(labels: tuple[Any, ...], costs: Any) -> tuple[tuple[int, Exact], ...]:
    if costs is None:
        return ()
    if isinstance(costs, np.ndarray) and costs.ndim == 1:
        costs = dict(enumerate(costs))
    if not hasattr(costs, "items"):
        raise InputError(f"node_costs takes a mapping from node to cost, not {costs!r:.80}.")
    if not (given := list(costs.items())):
        return ()
    index = {label: node for node, label in enumerate(labels)}
    priced: dict[int, Exact] = {}
    for label, cost in given:
        if label not in index:
            raise InputError(f"node_costs names {missing_node(label, labels, dict(given))}")
        if index[label] in priced:
            raise InputError(f"node_costs names node {label!r} twice.")
        priced[index[label]] = checked_cost(cost, f"Node {label!r}")
    return tuple(sorted((node, cost) for node, cost in priced.items() if cost))
