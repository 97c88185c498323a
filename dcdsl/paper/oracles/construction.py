"""Cheap covers with no promise, from which the certified oracles start."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, Mask, as_ids, frozen, group_by
from dcdsl.kernels.graph import cost_of
from dcdsl.model.pruning import without_leaves
from dcdsl.model.whole_graph import cheapest_forest
from dcdsl.paper.oracles.kernels.cover_growth import Wants, grow_cover
from dcdsl.paper.oracles.protocol import Demand, Halo

_MOST_TRIES = 16
"""Disturbed growths of a cover, after the plain one."""
_EDGES_FOR_TRIES = 40_000
"""All those growths together read this many edges, so that a large halo gets few."""


class Tree(NamedTuple):
    edges: Ids
    cost: float


def with_cost(halo: Halo[Any], edges: Ids) -> Tree:
    return Tree(edges, cost_of(halo.graph, edges))


def cheapest(*trees: Tree) -> Tree:
    return min(trees, key=lambda tree: tree.cost)


def reach(halo: Halo[Any], demand: Demand) -> float:
    """Return the least radius of a ball that meets the demand, and so radius <= any cover."""
    last = min(q.nodes[q.weights.cumsum().searchsorted(q.need)] for q in demand)
    return float(halo.distance[last])


def constructed(halo: Halo[Any], demands: Sequence[Demand], lower_bound: float) -> Tree:
    """Return the best of a few greedy growths. The later ones are disturbed at random."""
    wants, count = _wants(halo, demands), halo.node_count
    best = with_cost(halo, grow_cover(halo.graph, wants, np.ones(count), NONE))
    if halo.has_node_costs:
        # A path alone never pays for a junction, so try once with each cost shared among its edges.
        shares = frozen(halo.graph.node_cost / np.diff(halo.graph.first_arc), np.float64)
        shared = halo.graph._replace(node_cost=shares)
        best = cheapest(best, with_cost(halo, grow_cover(shared, wants, np.ones(count), NONE)))
    tries = min(_MOST_TRIES, count // 4, _EDGES_FOR_TRIES // len(halo.edge_origin))
    if best.cost <= lower_bound or not tries:
        return best
    rng = np.random.default_rng(halo.seed)
    useful = np.flatnonzero(np.diff(wants.first))
    for number in range(tries):
        within = useful[: max(1, halo.distance[useful].searchsorted(best.cost / 2))]
        lead = int(within[rng.integers(len(within))]) if number % 2 else NONE
        edges = grow_cover(halo.graph, wants, rng.uniform(1, 1.5, count), lead)
        best = cheapest(best, with_cost(halo, edges))
    return best


def constructed_via(halo: Halo[Any], demands: Sequence[Demand], lead: int) -> Tree:
    """Grow greedily after a first path to the given node."""
    wants = _wants(halo, demands)
    return with_cost(halo, grow_cover(halo.graph, wants, np.ones(halo.node_count), lead))


def trimmed(halo: Halo[Any], edges: Ids) -> Tree:
    """Drop the cycles of a connected cover, and the leaves that it can do without."""
    in_tree = nodes_of(halo, edges)

    def gives_up(leaf: int) -> bool:
        in_tree[leaf] = False
        in_tree[leaf] = leaf == 0 or not halo.accepts(in_tree)
        return not in_tree[leaf]

    edges = cheapest_forest(halo.graph, edges)
    return with_cost(halo, edges[np.isin(edges, without_leaves(halo.graph, edges, gives_up))])


def nodes_of(halo: Halo[Any], edges: Ids) -> Mask:
    in_tree = np.zeros(halo.node_count, np.bool_)
    in_tree[0] = in_tree[halo.graph.tail[edges]] = in_tree[halo.graph.head[edges]] = True
    return in_tree


def _wants(halo: Halo[Any], demands: Sequence[Demand]) -> Wants:
    quotas = [quota for demand in demands for quota in demand]
    first, order = group_by(np.concatenate([quota.nodes for quota in quotas]), halo.node_count)
    number = np.arange(len(quotas), dtype=np.int32).repeat([len(quota.nodes) for quota in quotas])
    return Wants(
        first,
        number[order],
        np.concatenate([quota.weights for quota in quotas])[order],
        np.array([quota.need for quota in quotas], np.int64),
        as_ids([number for number, demand in enumerate(demands) for _ in demand]),
    )
