"""Trees that stand in for a graph: itself if it is one, and else a random dominating tree."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, as_ids
from dcdsl.kernels.contracted_paths import Cells, contracted, path_across, voronoi_cells
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.model.whole_graph import cheapest_forest
from dcdsl.paper.oracles.kernels.first_within import first_within


class RootedTree(NamedTuple):
    """Node v hangs from `parent[v]`, a lower number, by an edge of `cost[v]`. Node 0 is the root.

    It stands for the node `original[v]` of the graph, or is a branching with NONE there.
    """

    parent: list[int]
    cost: Costs
    original: Ids


def is_tree(graph: Graph) -> bool:
    """Tell whether a connected graph is a tree, apart from parallel edges."""
    count = len(graph.node_cost)
    low, high = np.minimum(graph.tail, graph.head), np.maximum(graph.tail, graph.head)
    return len(np.unique(low.astype(np.int64) * count + high)) == count - 1


def rooted(tree: Graph, terminals: Ids) -> RootedTree:
    """Hang a tree from node 0, and keep only the terminals and the branchings between them."""
    cells = _cells(tree, as_ids([0]))
    order, parent = cells.order.tolist(), cells.parent.tolist()
    original = dict.fromkeys([0, *terminals.tolist()])
    branches = [2 * (node in original) for node in range(len(parent))]
    for node in reversed(order[1:]):
        branches[parent[node]] += branches[node] > 0
    number, above, kept, parents = {0: 0}, {0: 0}, [0], [NONE]
    for node in order[1:]:
        above[node] = parent[node] if parent[node] in number else above[parent[node]]
        if branches[node] > 1:
            number[node] = len(kept)
            kept.append(node)
            parents.append(number[above[node]])
    cost = cells.distance[kept] - cells.distance[[above[node] for node in kept]]
    return RootedTree(parents, cost, as_ids([n if n in original else NONE for n in kept]))


def dominating_tree(graph: Graph, terminals: Ids, rng: np.random.Generator) -> Graph:
    """Draw a tree with node 0 and the terminals as leaves (Fakcharoenphol, Rao and Talwar).

    No distance between them shrinks, and each grows by a factor of O(log n) in expectation. The
    leaves keep their numbers, and the clusters are numbered from the graph's node count up.
    """
    count, leaves = len(graph.node_cost), np.concatenate((as_ids([0]), terminals))
    diameter = 2 * float(_cells(graph, as_ids([0])).distance.max())
    unit = float(graph.cost[graph.cost > 0].min(initial=np.inf))
    top = math.ceil(math.log2(diameter) - math.log2(unit)) if diameter else 0
    scales = np.ldexp(unit, np.arange(top - 1, -1, -1))
    radii = scales / 2 * 2 ** rng.random()
    centres = first_within(graph, as_ids(rng.permutation(count)), radii)

    cluster, next_number = np.full(len(leaves), count, np.int64), count + 1
    tails, heads, costs = [], [], []
    for scale, centre in zip(scales, centres, strict=True):
        children, child = np.unique(cluster * count + centre[leaves], return_inverse=True)
        tails.append(children // count)
        heads.append(next_number + np.arange(len(children)))
        costs.append(np.full(len(children), 4 * scale))
        cluster, next_number = next_number + child, next_number + len(children)
    # What the last level leaves together is at distance 0.
    tail, head = np.concatenate([*tails, cluster]), np.concatenate([*heads, leaves])
    return build_graph(next_number, tail, head, np.concatenate([*costs, np.zeros(len(leaves))]))


def joined(graph: Graph, terminals: Ids) -> Ids:
    """Join distinct terminals by a cheapest spanning tree of their distances (Mehlhorn).

    That costs no more than any subtree of a dominating tree that holds them.
    """
    parts = contracted(graph, as_ids([]))
    cells = voronoi_cells(graph, parts, terminals)
    length = cells.distance[graph.tail] + graph.cost + cells.distance[graph.head]
    closure = build_graph(len(terminals), cells.owner[graph.tail], cells.owner[graph.head], length)
    bridges = cheapest_forest(closure, np.arange(len(length), dtype=np.int32)).tolist()
    return as_ids(sorted({e for b in bridges for e in path_across(graph, parts, cells, b)}))


def _cells(graph: Graph, sources: Ids) -> Cells:
    return voronoi_cells(graph, contracted(graph, as_ids([])), sources)
