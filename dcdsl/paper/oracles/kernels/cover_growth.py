"""Growing a tree from node 0 by the path that gains the most for its cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Int32, Sums, Table, columns, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import Tournament, empty_tournament, set_key
from dcdsl.kernels.jit import kernel, subroutine

_LARGEST = 1e308


class _Node:
    distance: float
    gain: float
    parent: Int32
    via: Int32
    children: Int32
    in_tree: bool


class _Quota:
    need: int
    held: int
    demand: int


class Wants(NamedTuple):
    """Node v adds `weight` to `quota` at `first[v]:first[v + 1]`.

    Quota q asks for `need[q]`. A demand is met once any one quota with that `demand` is.
    """

    first: Ids
    quota: Ids
    weight: Sums
    need: Sums
    demand: Ids


class _QuotaSums(NamedTuple):
    first: Ids
    quota: Ids
    weight: Sums
    quotas: Table[_Quota]
    quotas_met: Ids


def grow_cover(graph: Graph, wants: Wants, bias: Costs, lead: int) -> Ids:
    """Return a tree that meets every demand, and from which no leaf can go.

    The price of the path to a node is multiplied by its `bias`. The path to `lead` comes first.
    """
    nodes = table(_Node, len(bias))
    columns(nodes)["distance"][1:] = np.inf
    quotas = table(_Quota, len(wants.need), need=wants.need, demand=wants.demand)
    sums = _QuotaSums(*wants[:3], quotas, np.zeros(wants.demand[-1] + 1, np.int32))
    _grow(graph, sums, bias, lead, nodes, *(empty_tournament(len(bias)) for _ in range(2)))
    others = columns(nodes)[1:]
    edges: Ids = others["via"][others["in_tree"]]
    return edges


@kernel
def _grow(
    graph: Graph,
    sums: _QuotaSums,
    bias: Costs,
    lead: int,
    nodes: Table[_Node],
    frontier: Tournament,
    targets: Tournament,
) -> None:
    unmet = len(sums.quotas_met)
    nodes[0].in_tree = True
    set_key(frontier, 0, 0.0)
    while unmet > 0:
        # Distances from the tree only fall, so the search goes on from the nodes just added.
        while frontier.keys[1] < np.inf:
            number = frontier.items[1]
            set_key(frontier, number, np.inf)
            node = nodes[number]
            if not node.in_tree:
                gain = _gain(sums, number)
                node.gain = nodes[node.parent].gain + gain
                if gain > 0:
                    price = node.distance * bias[number] / node.gain
                    set_key(targets, number, price if price < _LARGEST else _LARGEST)
            for arc in range(graph.first_arc[number], graph.first_arc[number + 1]):
                head = graph.arc_head[arc]
                length = node.distance + graph.arc_cost[arc] + graph.node_cost[head]
                if length < nodes[head].distance:
                    nodes[head].distance = length
                    nodes[head].parent = number
                    nodes[head].via = graph.arc_edge[arc]
                    set_key(frontier, head, length)
        number = lead if lead != NONE else _best_target(sums, bias, nodes, targets)
        lead = NONE
        if number == NONE:
            return
        while not nodes[number].in_tree:
            node = nodes[number]
            node.in_tree = True
            node.distance = node.gain = 0.0
            nodes[node.parent].children += 1
            unmet -= _count(sums, number, 1)
            set_key(frontier, number, 0.0)
            number = node.parent
    for farthest in range(len(nodes) - 1, 0, -1):
        leaf = farthest
        while leaf != 0 and nodes[leaf].in_tree and nodes[leaf].children == 0:
            if _count(sums, leaf, -1) < 0:
                _count(sums, leaf, 1)
                break
            nodes[leaf].in_tree = False
            leaf = nodes[leaf].parent
            nodes[leaf].children -= 1


@subroutine
def _best_target(sums: _QuotaSums, bias: Costs, nodes: Table[_Node], targets: Tournament) -> int:
    """Queued prices may be too low, since gains only shrink. Correct them until one stands."""
    while targets.keys[1] < np.inf:
        target, queued = targets.items[1], targets.keys[1]
        if nodes[target].in_tree or _gain(sums, target) == 0:
            set_key(targets, target, np.inf)
            continue
        gain, number = 0.0, target
        while not nodes[number].in_tree:
            gain += _gain(sums, number)
            _count(sums, number, 1)
            number = nodes[number].parent
        number = target
        while not nodes[number].in_tree:
            _count(sums, number, -1)
            number = nodes[number].parent
        price = nodes[target].distance * bias[target] / gain
        if price <= queued * 1.000001 or queued == _LARGEST:
            return int(target)
        set_key(targets, target, price if price < _LARGEST else _LARGEST)
    return NONE


@subroutine
def _gain(sums: _QuotaSums, node: int) -> float:
    """Return the shares of unmet demands that the node would bring."""
    gain = 0.0
    for entry in range(sums.first[node], sums.first[node + 1]):
        quota = sums.quotas[sums.quota[entry]]
        if sums.quotas_met[quota.demand] == 0:
            weight, missing = sums.weight[entry], quota.need - quota.held
            gain += (weight if weight < missing else missing) / quota.need
    return gain


@subroutine
def _count(sums: _QuotaSums, node: int, sign: int) -> int:
    """Add or remove a node, and return the change in the number of demands that are met."""
    change = 0
    for entry in range(sums.first[node], sums.first[node + 1]):
        quota = sums.quotas[sums.quota[entry]]
        was_met = quota.held >= quota.need
        quota.held += sign * sums.weight[entry]
        if was_met != (quota.held >= quota.need):
            sums.quotas_met[quota.demand] += sign
            if sums.quotas_met[quota.demand] == (1 if sign > 0 else 0):
                change += sign
    return change
