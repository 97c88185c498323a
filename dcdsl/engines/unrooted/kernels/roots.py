"""Quick looks at many possible roots of one tree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, Sums, as_ids
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel
from dcdsl.kernels.union_find import find


class Greedy(NamedTuple):
    """For each root the cost of its tree, infinite if it was not grown; and the cheapest tree."""

    costs: Costs
    tree: Ids


def greedy_trees(graph: Graph, weight: Sums, need: int, roots: Ids, steps: int) -> Greedy:
    """From one root after another, buy the path with the least cost per weight until `need`.

    Each root's component must weigh enough. Roots are taken until about `steps` heap operations
    are spent. With unit weights this is Prim's algorithm.
    """
    count, room = len(weight), 4 * len(graph.arc_head) + 4 * len(weight)
    costs, tree = np.full(len(roots), np.inf), np.empty(count, np.int32)
    labels = np.full(count, np.inf), np.full(count, np.inf), np.full(count, NONE, np.int32)
    lists = np.zeros(count, np.bool_), np.empty(count, np.int32), np.empty(count, np.int32)
    heap = np.empty(room), np.empty(room, np.int32)
    heaviest = int(weight.max())
    size = _grow(graph, weight, heaviest, need, roots, steps, costs, tree, *labels, *lists, *heap)
    return Greedy(costs, tree[:size].copy())


class Balls:
    """A workspace for finding the nodes near some others, in time that follows their number."""

    def __init__(self, graph: Graph) -> None:
        count, room = len(graph.node_cost), len(graph.arc_head) + len(graph.node_cost)
        self._graph, self._distance = graph, np.full(count, np.inf)
        self._nodes, self._edges = np.empty(count, np.int32), np.empty(room, np.int32)
        self._heap = np.empty(room), np.empty(room, np.int32)

    def around(self, roots: Ids, radius: float, node_bound: Costs, limit: float) -> tuple[Ids, Ids]:
        """Return, ascending, the nodes and edges in reach through nodes with bound < limit."""
        self._distance[roots], self._heap[0][: len(roots)], self._heap[1][: len(roots)] = (
            0,
            0,
            roots,
        )
        nodes, edges = _ball(
            *(self._graph, radius, node_bound, limit, self._distance, self._nodes, self._edges),
            *(*self._heap, len(roots)),
        )
        self._distance[self._nodes[:nodes]] = np.inf
        return np.sort(self._nodes[:nodes]), as_ids(np.unique(self._edges[:edges]))


def cluster_bounds(
    tail: Ids, head: Ids, height: Costs, weight: Costs, need: float, multipliers: Costs
) -> Costs:
    """For each node, bound the spanning cost of any set that holds it and weighs `need`.

    The edges are a minimum spanning forest, cheapest first. Two nodes are taken to be as far apart
    as the edge at which Kruskal's algorithm joins them, so a set pays for each merge of two
    clusters that it has nodes in. For each multiplier on weight, one pass up and down the tree
    of clusters finds the most profitable set around every node.
    """
    count, clusters = len(weight), len(weight) + len(tail)
    parent, node_bounds = np.arange(clusters, dtype=np.int32), np.zeros(count)
    halves = np.empty(len(tail), np.int32), np.empty(len(tail), np.int32)
    values = np.empty(clusters), np.empty(clusters)
    _price_clusters(
        tail, head, height, weight, need, multipliers, parent, *halves, *values, node_bounds
    )
    return node_bounds


@kernel
def _grow(
    graph: Graph,
    weight: Sums,
    heaviest: int,
    need: int,
    roots: Ids,
    steps: int,
    costs: Costs,
    best_tree: Ids,
    distance: Costs,
    scanned_at: Costs,
    via: Ids,
    in_tree: Mask,
    touched: Ids,
    tree: Ids,
    keys: Costs,
    items: Ids,
) -> int:
    """A heap item v offers to scan node v, and ~v to buy it. Both are keyed by cost per weight."""
    best_cost, best_size = np.inf, 0
    for number in range(len(roots)):
        if steps < 0:
            break
        root = roots[number]
        distance[root], in_tree[root], touched[0] = 0.0, True, root
        missing, cost, touched_count, tree_size = need - weight[root], graph.node_cost[root], 1, 0
        size = push(keys, items, 0, 0.0, root)
        while missing > 0 and size > 0:
            key, item = keys[0], items[0]
            size = pop(keys, items, size)
            steps -= 1
            node = item if item >= 0 else -1 - item
            if in_tree[node] if item < 0 else scanned_at[node] <= distance[node]:
                continue
            gain = weight[node] if item < 0 else heaviest
            due = distance[node] / (gain if gain < missing else missing)
            if size + 2 * (graph.first_arc[node + 1] - graph.first_arc[node]) >= len(keys):
                break
            if due > key:
                size = push(keys, items, size, due, item)
            elif item >= 0:
                scanned_at[node] = distance[node]
                for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                    head = graph.arc_head[arc]
                    further = distance[node] + graph.arc_cost[arc] + graph.node_cost[head]
                    if further < distance[head]:
                        if distance[head] == np.inf:
                            touched[touched_count] = head
                            touched_count += 1
                        distance[head], via[head] = further, graph.arc_edge[arc]
                        if weight[head] > 0:
                            size = push(keys, items, size, further / weight[head], -1 - head)
                        if weight[head] < heaviest:
                            size = push(keys, items, size, further / heaviest, head)
                        steps -= 1
            else:
                while not in_tree[node] and size < len(keys):
                    edge = via[node]
                    in_tree[node], distance[node], tree[tree_size] = True, 0.0, edge
                    missing -= weight[node]
                    cost += graph.cost[edge] + graph.node_cost[node]
                    tree_size += 1
                    size = push(keys, items, size, 0.0, node)
                    node = graph.tail[edge] if graph.head[edge] == node else graph.head[edge]
                if not in_tree[node]:
                    missing = need
                    break
        if missing <= 0:
            costs[number] = cost
            if cost < best_cost:
                best_cost, best_size = cost, tree_size
                for slot in range(tree_size):
                    best_tree[slot] = tree[slot]
        for slot in range(touched_count):
            node = touched[slot]
            distance[node], scanned_at[node], in_tree[node] = np.inf, np.inf, False
    return best_size


@kernel
def _ball(
    graph: Graph,
    radius: float,
    node_bound: Costs,
    limit: float,
    distance: Costs,
    nodes: Ids,
    edges: Ids,
    keys: Costs,
    items: Ids,
    size: int,
) -> tuple[int, int]:
    node_count, edge_count = 0, 0
    while size > 0:
        reach, node = keys[0], items[0]
        size = pop(keys, items, size)
        if reach > distance[node]:
            continue
        nodes[node_count] = node
        node_count += 1
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            head, further = graph.arc_head[arc], reach + graph.arc_cost[arc]
            if further <= radius and node_bound[head] < limit:
                edges[edge_count] = graph.arc_edge[arc]
                edge_count += 1
                if further < distance[head]:
                    distance[head] = further
                    size = push(keys, items, size, further, head)
    return node_count, edge_count


@kernel
def _price_clusters(
    tail: Ids,
    head: Ids,
    height: Costs,
    weight: Costs,
    need: float,
    multipliers: Costs,
    parent: Ids,
    left: Ids,
    right: Ids,
    inside: Costs,
    outside: Costs,
    node_bounds: Costs,
) -> None:
    count, total = len(weight), need
    for merge in range(len(tail)):
        left[merge], right[merge] = find(parent, tail[merge]), find(parent, head[merge])
        parent[left[merge]] = parent[right[merge]] = count + merge
    for node in range(count):
        total += weight[node]
    for multiplier in multipliers:
        for cluster in range(len(parent)):
            inside[cluster] = -multiplier * weight[cluster] if cluster < count else 0.0
            outside[cluster] = 0.0
        for merge in range(len(tail)):
            one, other = inside[left[merge]], inside[right[merge]]
            inside[count + merge] = min(min(one, other), one + other + height[merge])
        for merge in range(len(tail) - 1, -1, -1):
            above = outside[count + merge]
            outside[left[merge]] = above + min(0.0, inside[right[merge]] + height[merge])
            outside[right[merge]] = above + min(0.0, inside[left[merge]] + height[merge])
        rounding = 1e-15 * (count + 2) * multiplier * total
        for node in range(count):
            node_bounds[node] = max(
                node_bounds[node], multiplier * need + inside[node] + outside[node] - rounding
            )
