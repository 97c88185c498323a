"""Group Steiner and Covering Steiner, by rounding an LP on a tree that stands in for the halo."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from dcdsl.errors import Unsupported
from dcdsl.kernels.arrays import NONE, Ids, Mask, as_ids
from dcdsl.kernels.contracted_paths import Cells, contracted, path_across, voronoi_cells
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.model.whole_graph import cheapest_forest
from dcdsl.paper.oracles.construction import cheapest, trimmed
from dcdsl.paper.oracles.group_lp import Group, RootedTree, cover_groups, hit_groups
from dcdsl.paper.oracles.halo import Halo, Quota
from dcdsl.paper.oracles.kernels.first_within import first_within
from dcdsl.paper.oracles.protocol import Cover

_ROUNDING_RUNS = 8
"""The best of k runs is within twice the expectation with probability 1 - 2**-k."""

_Rounding: TypeAlias = Callable[[RootedTree, Sequence[Group], np.random.Generator], Mask]


def group_oracle(halo: Halo[Any], /) -> Cover:
    """Cover a core that lacks one member of each of some groups (Garg, Konjevod and Ravi).

    On a tree with g groups of at most N members the expected ratio is O(log g log N). Any other
    halo is first embedded in a random tree (Fakcharoenphol, Rao and Talwar), for a further factor
    of O(log n). The best of 8 seeded runs is returned, each with one LP. A ratio in expectation
    proves nothing about a run, so the cover states none.

    Raises
    ------
    Unsupported
        The core needs several members of a group, has a choice by `|` or breaks a rule of your
        own, or the halo has node costs.

    Examples
    --------
    >>> from dcdsl import Network, root, spider
    >>> network = Network.from_edges([("r", "a", 2), ("r", "b", 2), ("r", "c", 3)])
    >>> spec = root("r").reaches(["a", "c"]) & root("r").reaches(["b", "c"])
    >>> spider(network, spec, oracle=group_oracle, seed=1).cost
    3
    """
    quotas = _quotas(halo, "group_oracle")
    if any(quota.weights.min() < quota.need for quota in quotas):
        raise Unsupported(
            f"group_oracle takes groups of which any one member will do, and {halo} needs more. "
            "Use covering_oracle."
        )
    return _best_run(halo, quotas, hit_groups)


def covering_oracle(halo: Halo[Any], /) -> Cover:
    """Cover a core that lacks several members of each of some groups (Gupta and Srinivasan).

    Members have weights, so a contracted component counts for all that it holds, and any quota is
    such a group. On a tree with g groups of at most N members and needs of at most K, the expected
    ratio is O(log g (log N + log K)), and a run solves O(log g log K) LPs. Other halos, the runs
    and the missing ratio are as in `group_oracle`.

    Raises
    ------
    Unsupported
        The core has a choice by `|` or breaks a rule of your own, or the halo has node costs.

    Examples
    --------
    >>> from dcdsl import Network, root, spider
    >>> network = Network.from_edges([("r", "a", 2), ("r", "b", 2), ("a", "c", 1)])
    >>> spider(network, root("r").reaches(["a", "b", "c"], at_least=2), oracle=covering_oracle).cost
    3
    """
    return _best_run(halo, _quotas(halo, "covering_oracle"), cover_groups)


def _quotas(halo: Halo[Any], name: str) -> list[Quota]:
    if halo.own_constraints:
        reason = "breaks a rule of your own"
    elif any(len(demand) > 1 for demand in halo.demands):
        reason = "has a choice between rules"
    elif halo.has_node_costs:
        reason = "has node costs, which an embedding in a tree cannot honour"
    else:
        return [quota for (quota,) in halo.demands]
    raise Unsupported(f"{name} cannot take {halo}: it {reason}. Use general_oracle.")


def _best_run(halo: Halo[Any], quotas: Sequence[Quota], rounding: _Rounding) -> Cover:
    graph, rng = halo.graph, np.random.default_rng(halo.seed)
    members = np.unique(np.concatenate([quota.nodes for quota in quotas]))
    runs = []
    for _ in range(_ROUNDING_RUNS):
        tree = rooted(graph if is_tree(graph) else dominating_tree(graph, members, rng), members)
        place = {node: number for number, node in enumerate(tree.original.tolist())}
        groups = [
            Group(dict(zip(map(place.__getitem__, nodes), weights.tolist(), strict=True)), need)
            for nodes, weights, need in quotas
        ]
        chosen = tree.original[rounding(tree, groups, rng)]
        runs.append(trimmed(halo, joined(graph, chosen[chosen != NONE])))
    return Cover(tuple(cheapest(*runs).edges.tolist()))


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
