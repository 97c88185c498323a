"""Several sources as one root, from which they hang for free.

A source that is a leaf gets a tap on each of its edges, and the taps hang from the root in its
place. It must take one tap itself, and all its taps cost one toll. So a forest in which it has at
most one edge pays that toll once, and cost + tolls >= the optimum at the root, whatever they are.
A toll is as high as any way round its source, so the two are equal.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.shortest_paths import regions
from dcdsl.reductions.leaf_charges import Links, mended, safe_charges
from dcdsl.reductions.reduction import Reduction, Ways
from dcdsl.streams.precision import is_exact

_MOST_INFLATION = 1e3
"""How far tolls may inflate a sum of floats before they blur its bound."""


def with_one_root(problem: PricedTree, sources: Ids) -> Reduction[PricedTree] | None:
    """Restate a forest for prizes, unless a source is a leaf with no fair way round it."""
    graph, count, is_leaf = problem.graph, problem.node_count, problem.is_leaf
    is_source = np.isin(np.arange(count), sources)
    is_idle = is_source[graph.tail] & is_source[graph.head]
    arcs = np.flatnonzero((is_source & is_leaf)[problem.arc_tail] & ~is_idle[graph.arc_edge])
    leaf, edge = problem.arc_tail[arcs], graph.arc_edge[arcs]
    links = Links(leaf, graph.arc_head[arcs], edge, graph.arc_cost[arcs], np.zeros(len(arcs)))
    links = links.where(np.lexsort((links.cost, leaf)))
    toll, inner = np.zeros(count), graph
    if len(arcs):
        head = np.where(is_leaf[graph.tail] | is_leaf[graph.head], graph.tail, graph.head)
        inner = build_graph(count, graph.tail, head, graph.cost, graph.node_cost)
        toll = safe_charges(inner, links)
        at_least = np.minimum(regions(graph, sources).distance, problem.prize).max()
        is_whole = is_exact(4 * toll[links.leaf].sum(), problem.cost_step > 0)
        if not (is_whole or toll.sum() < _MOST_INFLATION * at_least):
            return None
        # With few digits, the tolls add up exactly.
        digits, power = np.frexp(toll)
        toll = np.ldexp(np.ceil(256 * digits) / 256, power)

    taps, root, free = count + np.arange(len(arcs)), count + len(arcs), sources[~is_leaf[sources]]
    tail, head, cost = (
        graph.tail.copy(),
        np.where(is_idle, graph.tail, graph.head),
        graph.cost.copy(),
    )
    tail[links.edge], head[links.edge] = taps, links.neighbour
    cost[links.edge] += graph.node_cost[links.leaf]
    larger = build_graph(
        root + 1,
        np.concatenate((tail, np.full(len(taps), root), links.leaf, np.full(len(free), root))),
        np.concatenate((head, taps, taps, free)),
        np.pad(cost, (0, 2 * len(taps) + len(free))),
        np.concatenate((graph.node_cost * ~(is_source & is_leaf), toll[links.leaf], [0])),
    )
    prize = np.pad(np.where(is_source, 0, problem.prize), (0, 1 + len(taps)))
    prize[root] = prize[links.leaf] = np.inf
    weight, is_leaf = np.zeros(len(prize), np.int64), np.pad(is_leaf, (0, 1 + len(taps)))

    def lift(edges: Ids) -> Ids:
        is_cut_off = np.zeros(len(larger.cost), np.bool_)
        is_cut_off[links.edge] = ~np.isin(len(cost) + np.arange(len(taps)), edges)
        real = edges[(edges < len(cost)) & ~is_cut_off[edges]]
        return mended(inner, links, real) if len(taps) else real

    def lower(edges: Ids) -> Ids:
        by_use = np.lexsort((~np.isin(links.edge, edges), links.leaf))
        tap = len(cost) + by_use[np.unique(links.leaf, return_index=True)[1]]
        ties = np.arange(len(larger.cost) - len(free), len(larger.cost))
        # A source that no edge touches must not be drawn in, since it may have a cost.
        ties = ties[np.isin(free, (graph.tail[edges], graph.head[edges]))]
        return as_ids(np.concatenate((edges, tap, tap + len(taps), ties)))

    restated = replace(problem, graph=larger, prize=prize, is_leaf=is_leaf, weight=weight)
    return Reduction(restated, Ways(lift, lower), -float(toll.sum()))
