"""SciPy sparse matrices, read as `scipy.sparse.csgraph` reads them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import repeat
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from dcdsl.errors import InputError
from dcdsl.model.inputs import checked_cost
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.spec.values import Column, Number
from dcdsl.tables.networks import checked_solution
from dcdsl.tables.notes import note, optional_module

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    class AnySparse(csr_array):  # type: ignore[misc, type-arg, unused-ignore]
        """Has the members of every format, since only the run knows which it returns."""

        def __getattr__(self, name: str) -> Any: ...


class _Origin(NamedTuple):
    """The stored entries, and for each of them the id of its edge."""

    entries: Any
    format: str
    edge_of: NDArray[np.intp]


def from_scipy(
    matrix: Any,
    *,
    cost: Number | None = None,
    node_costs: Mapping[int, Number] | Column | None = None,
    merge_arcs: bool = False,
) -> Network[int]:
    """Build a network on the nodes 0..n-1 from a square sparse matrix of costs.

    Every stored entry is an edge, a stored 0 included. The matrix is symmetric, or else stores
    each edge once. Edge ids count along the rows of the upper triangle.

    Parameters
    ----------
    cost
        One number for every edge, whatever its entry.
    node_costs
        As in `Network.from_edges`.
    merge_arcs
        Accept any matrix, and cost an edge at the lower of its two directions.

    Examples
    --------
    >>> from scipy.sparse import csr_array
    >>> from_scipy(csr_array([[0, 3], [3, 0]])).edges
    ((0, 1, 3),)
    """
    if not optional_module("scipy.sparse", "scipy").issparse(matrix):
        raise InputError(
            f"from_scipy takes a sparse matrix, not a {type(matrix).__name__}. "
            "scipy.sparse.csr_array(dense) makes one, in which 0 means no edge."
        )
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The matrix has shape {matrix.shape}. A graph's matrix is square.")
    entries, count = matrix.tocoo(copy=True), matrix.shape[0]
    entries.sum_duplicates()
    row, column, value = entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data
    value = value if cost is None else np.ones(len(value), np.int8)
    for at in np.flatnonzero(np.iscomplexobj(value) | ~np.isfinite(value) | (value < 0))[:1]:
        checked_cost(value[at], f"Entry ({row[at]}, {column[at]})")
    pairs = np.minimum(row, column) * count + np.maximum(row, column)
    pairs, first, edge_of = np.unique(pairs, return_index=True, return_inverse=True)
    costs = value[first]
    np.minimum.at(costs, edge_of, value)
    is_mirrored = np.bincount(edge_of)[edge_of] == 2
    is_odd = (value != costs[edge_of]) | (~is_mirrored & (row != column))
    if is_mirrored.any() and is_odd.any() and not merge_arcs:
        at = is_odd.argmax()
        u, v = row[at], column[at]
        mirror = costs[edge_of[at]] if is_mirrored[at] else "not stored"
        raise InputError(
            f"The matrix is directed: entry ({u}, {v}) is {value[at]} and ({v}, {u}) is {mirror}. "
            "If directions do not matter, pass merge_arcs=True to take the lower of the two."
        )
    if not (merge_arcs or is_mirrored.any()) and (row < column).any() and (row > column).any():
        note(
            "The matrix is not symmetric, yet has entries on both sides of its diagonal, so it "
            "looks directed. Each entry was taken for an edge that serves both ways. If that is "
            "meant, pass merge_arcs=True."
        )
    tails, heads = (ends.tolist() for ends in np.divmod(pairs, count))
    rows = list(zip(tails, heads, costs.tolist() if cost is None else repeat(cost), strict=False))
    network = Network.from_edges(rows, nodes=range(count), node_costs=node_costs)
    return replace(network, origin=_Origin(entries, matrix.format, edge_of))


def to_scipy(solution: Solution[Any]) -> AnySparse:
    """Return the chosen edges as a sparse matrix. Needs the extra `dcdsl[scipy]`.

    After `from_scipy` it is that matrix with only their entries left. Otherwise it is a symmetric
    CSR array of costs, whose rows are in the order of `network.nodes`.

    Raises
    ------
    InputError
        Two of the chosen edges are parallel, as required ones may be.

    Examples
    --------
    >>> from scipy.sparse import csr_array
    >>> from dcdsl import connect, solve
    >>> network = from_scipy(csr_array([[0, 1, 4], [0, 0, 2], [0, 0, 0]]))
    >>> to_scipy(solve(network, connect([0, 2]))).toarray().tolist()
    [[0, 1, 0], [0, 0, 2], [0, 0, 0]]
    """
    sparse, network = optional_module("scipy.sparse", "scipy"), checked_solution(solution).network
    if isinstance(origin := network.origin, _Origin):
        entries, kept = origin.entries, np.isin(origin.edge_of, solution.edge_ids)
        places = entries.row[kept], entries.col[kept]
        part = type(entries)((entries.data[kept], places), entries.shape)
        return cast("AnySparse", part.asformat(origin.format))
    graph, chosen = network.whole.graph, network.whole.positions(solution.edge_ids)
    tail, head, cost = graph.tail[chosen], graph.head[chosen], graph.cost[chosen]
    back = tail != head  # a loop has one entry
    places = np.append(tail, head[back]), np.append(head, tail[back])
    matrix = sparse.csr_array((np.append(cost, cost[back]), places), (len(network.nodes),) * 2)
    if matrix.nnz < len(places[0]):
        raise InputError("A matrix cannot hold the solution's parallel edges. Use to_pandas.")
    return cast("AnySparse", matrix)
