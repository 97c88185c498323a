"""Networks from the columns that a file or a frame gives, and solutions on their way back."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.spec.values import Exact
from dcdsl.tables.limits import MAX_NUMBER


def network_of(
    tails: Sequence[Hashable], heads: Sequence[Hashable], costs: Sequence[Exact]
) -> Network[Any]:
    """Give what `Network.from_edges` gives, but faster for many text labels.

    Sorting the labels' hashes reads memory in order, where a large dict misses the cache.
    """
    ends = np.empty(2 * len(costs), object)
    ends[0::2], ends[1::2] = np.fromiter(tails, object), np.fromiter(heads, object)
    hashes = np.fromiter(map(hash, ends), np.int64, len(ends))
    distinct, by_hash = np.unique(hashes, return_inverse=True)
    first_uses = np.full(len(distinct), len(ends))
    np.minimum.at(first_uses, by_hash, np.arange(len(ends)))
    numbers = np.argsort(np.argsort(first_uses))[by_hash]
    labels = ends[np.sort(first_uses)]
    with suppress(OverflowError):
        prices = np.array(costs, np.float64) + 0.0  # -0.0 becomes 0
        if ((prices >= 0) & (prices < MAX_NUMBER)).all() and (labels[numbers] == ends).all():
            graph = build_graph(len(labels), numbers[0::2], numbers[1::2], prices)
            return Network(tuple(labels), graph, tuple(costs))
    # Two labels share a hash, or a cost needs its error message.
    return Network.from_edges(list(zip(tails, heads, costs, strict=True)))


def with_nodes(
    network: Network[Any], nodes: Iterable[Hashable], node_costs: Mapping[Any, Exact]
) -> Network[Any]:
    """Give a network these nodes, in this order, among which are its own, and these node costs.

    Edge ids, places and a map's properties stay.
    """
    whole = network.whole
    costs = {whole.nodes[node]: cost for node, cost in whole.given_node_costs} | dict(node_costs)
    bare = Network.from_edges([], nodes=list(nodes), node_costs=costs)
    edges, geometry, count = whole.graph, whole.geometry, len(bare.nodes)
    is_appended = bare.nodes[: len(whole.nodes)] == whole.nodes
    moved = as_ids(range(len(whole.nodes)) if is_appended else [bare.index[n] for n in whole.nodes])
    if geometry is not None:
        points = np.full((count, 2), np.nan)
        points[moved] = geometry.points
        geometry = replace(geometry, points=points)
    tail, head = moved[edges.tail], moved[edges.head]
    changed = replace(
        whole,
        nodes=bare.nodes,
        graph=build_graph(count, tail, head, edges.cost, bare.graph.node_cost),
        given_node_costs=bare.given_node_costs,
        geometry=geometry,
        leaf_numbers=tuple(sorted(moved[whole.leaf_nodes].tolist())),
    )
    if whole.existing_ids:
        changed = changed.with_existing(whole.existing_ids)
    return changed.without(network.removed_ids)


def with_marked(network: Network[Any], is_existing: Sequence[bool]) -> Network[Any]:
    built = list(compress(network.edge_ids, is_existing)) if any(is_existing) else None
    return network.with_existing(built) if built else network


def checked_solution(solution: Any) -> Solution[Any]:
    if not isinstance(solution, Solution):
        raise InputError(
            f"Expected the Solution that solve returns, not a {type(solution).__name__}."
        )
    return solution
