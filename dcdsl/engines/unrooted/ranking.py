"""A first look at all possible roots: how cheap a tree through each might be, and must be."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dcdsl.engines.unrooted.kernels.roots import greedy_trees
from dcdsl.engines.unrooted.node_bounds import Need, quota_bounds
from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids
from dcdsl.kernels.graph import Graph, cost_of
from dcdsl.kernels.shortest_paths import paths_to_sources, regions
from dcdsl.model.pruning import without_leaves
from dcdsl.streams.precision import rounded_down

_GREEDY_STEPS = 4_000_000
"""The allowance for ranking roots by greedy trees, which keeps the first answer quick."""
_GROUPS_MEASURED = 32
"""Each group costs a search of the whole graph, and further ones seldom raise a bound."""


class Survey(NamedTuple):
    """`roots` meet every feasible tree, and the most promising is first. `tree` holds that one."""

    roots: Ids
    node_bounds: Costs
    tree: Ids


def count_met(needs: Sequence[Need], part_of: Ids) -> Costs:
    """For each node, how many of the needs its part meets, with a fraction for the others."""
    met = np.zeros(len(part_of))
    for need in needs:
        parts, slots = np.unique(part_of[need.nodes], return_inverse=True)
        sums = np.zeros(len(parts), np.int64)
        np.add.at(sums, slots, need.values)
        met[parts] += np.where(sums >= need.amount, 1, 0.5 * sums / need.amount)
    return met[part_of]


def are_groups(needs: Sequence[Need]) -> bool:
    return all(need.values.min() >= need.amount for need in needs)


def survey(graph: Graph, needs: Sequence[Need], is_usable: Mask, seed: int) -> Survey:
    """Survey groups or one quota. The usable nodes are those of the components that suffice."""
    if are_groups(needs):
        found = _survey_groups(graph, needs, is_usable)
    else:
        found = _survey_quota(graph, needs[0], is_usable, seed)
    return found._replace(node_bounds=np.where(is_usable, found.node_bounds, np.inf))


def _survey_groups(graph: Graph, needs: Sequence[Need], is_usable: Mask) -> Survey:
    groups = sorted((need.nodes[is_usable[need.nodes]] for need in needs), key=len)
    node_bounds, trips = np.zeros(len(is_usable)), np.zeros(len(is_usable))
    for group in groups[:_GROUPS_MEASURED]:
        distance = regions(graph, group).distance
        node_bounds, trips = np.maximum(node_bounds, distance), trips + distance
    roots = groups[0][np.argsort(trips[groups[0]], kind="stable")]
    from_root = regions(graph, roots[:1])
    nearest = as_ids([group[from_root.distance[group].argmin()] for group in groups])
    tree = paths_to_sources(graph, from_root, nearest)
    return Survey(roots, rounded_down(node_bounds, 5 * len(node_bounds)), tree)


def _survey_quota(graph: Graph, need: Need, is_usable: Mask, seed: int) -> Survey:
    weights, roots = need.weights(len(is_usable)), need.nodes[is_usable[need.nodes]]
    first = greedy_trees(graph, weights, need.amount, roots, 0)
    if not len(first.tree):  # its heap ran out of room; any spanning tree will do
        first = first._replace(tree=paths_to_sources(graph, regions(graph, roots[:1]), roots))
    node_bounds = quota_bounds(graph, need, cost_of(graph, first.tree))
    # There may be no time for every root. Take turns between low bounds and chance.
    rank = np.argsort(np.argsort(node_bounds[roots], kind="stable"))
    luck = np.random.RandomState(seed).permutation(len(roots))
    order = as_ids(roots[np.argsort(np.minimum(rank, luck), kind="stable")])
    grown = greedy_trees(graph, weights, need.amount, order, _GREEDY_STEPS)
    if not len(grown.tree):
        return Survey(roots, node_bounds, first.tree)
    return Survey(order[np.argsort(grown.costs, kind="stable")], node_bounds, grown.tree)


def trimmed(graph: Graph, needs: Sequence[Need], tree: Ids) -> Ids:
    """Drop the leaves that a feasible tree can spare, dearest first. Return the rest ascending."""
    in_tree = np.zeros(len(graph.node_cost), np.bool_)
    in_tree[graph.tail[tree]] = in_tree[graph.head[tree]] = True
    spare, gives = [], dict[int, list[tuple[int, int]]]()
    for number, need in enumerate(needs):
        held = in_tree[need.nodes]
        spare.append(int(need.values[held].sum()) - need.amount)
        for node, value in zip(need.nodes[held].tolist(), need.values[held].tolist(), strict=True):
            gives.setdefault(node, []).append((number, value))

    def gives_up(leaf: int) -> bool:
        if any(value > spare[number] for number, value in gives.get(leaf, ())):
            return False
        for number, value in gives.get(leaf, ()):
            spare[number] -= value
        return True

    return without_leaves(graph, tree, gives_up, dearest_first=True)
