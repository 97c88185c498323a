"""Growing a tree from node 0 by the path that gains the most for its cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Records, Sums
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import kernel, subroutine
from dcdsl.kernels.tournament import Tournament, empty_tournament, set_key

_NODE = np.dtype(
    [("distance", np.float64), ("gain", np.float64)]
    + [(name, np.int32) for name in ("parent", "via", "children")]
    + [("in_tree", np.bool_)],
    align=True,
)
_QUOTA = np.dtype([("need", np.int64), ("held", np.int64), ("demand", np.int64)], align=True)
_LARGEST = 1e308


class Wants(NamedTuple):
    """Node v adds `weight` to `quota` at `first[v]:first[v + 1]`.

    Quota q asks for `need[q]`. A demand is met once any one quota with that `demand` is.
    """

    first: Ids
    quota: Ids
    weight: Sums
    need: Sums
    demand: Ids


class _Ledger(NamedTuple):
    first: Ids
    quota: Ids
    weight: Sums
    quotas: Records
    quotas_met: Ids


def grow_cover(graph: Graph, wants: Wants, bias: Costs, lead: int) -> Ids:
    """Return a tree that meets every demand, and from which no leaf can go.

    The price of the path to a node is multiplied by its `bias`. The path to `lead` comes first.
    """
    nodes, quotas = np.zeros(len(bias), _NODE), np.zeros(len(wants.need), _QUOTA)
    nodes["distance"][1:] = np.inf
    quotas["need"], quotas["demand"] = wants.need, wants.demand
    ledger = _Ledger(*wants[:3], quotas, np.zeros(wants.demand[-1] + 1, np.int32))
    _grow(graph, ledger, bias, lead, nodes, *(empty_tournament(len(bias)) for _ in range(2)))
    edges: Ids = nodes["via"][1:][nodes["in_tree"][1:]]
    return edges


@kernel
def _grow(
    graph: Graph,
    ledger: _Ledger,
    bias: Costs,
    lead: int,
    nodes: Records,
    frontier: Tournament,
    targets: Tournament,
) -> None:
    unmet = len(ledger.quotas_met)
    nodes[0].in_tree = True
    set_key(frontier, 0, 0.0)
    while unmet > 0:
        # Distances from the tree only fall, so the search goes on from the nodes just added.
        while frontier.keys[1] < np.inf:
            number = frontier.items[1]
            set_key(frontier, number, np.inf)
            node = nodes[number]
            if not node.in_tree:
                gain = _gain(ledger, number)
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
        number = lead if lead != NONE else _best_target(ledger, bias, nodes, targets)
        lead = NONE
        if number == NONE:
            return
        while not nodes[number].in_tree:
            node = nodes[number]
            node.in_tree = True
            node.distance = node.gain = 0.0
            nodes[node.parent].children += 1
            unmet -= _count(ledger, number, 1)
            set_key(frontier, number, 0.0)
            number = node.parent
    for farthest in range(len(nodes) - 1, 0, -1):
        leaf = farthest
        while leaf != 0 and nodes[leaf].in_tree and nodes[leaf].children == 0:
            if _count(ledger, leaf, -1) < 0:
                _count(ledger, leaf, 1)
                break
            nodes[leaf].in_tree = False
            leaf = nodes[leaf].parent
            nodes[leaf].children -= 1


@subroutine
def _best_target(ledger: _Ledger, bias: Costs, nodes: Records, targets: Tournament) -> int:
    """Queued prices may be too low, since gains only shrink. Correct them until one stands."""
    while targets.keys[1] < np.inf:
        target, queued = targets.items[1], targets.keys[1]
        if nodes[target].in_tree or _gain(ledger, target) == 0:
            set_key(targets, target, np.inf)
            continue
        gain, number = 0.0, target
        while not nodes[number].in_tree:
            gain += _gain(ledger, number)
            _count(ledger, number, 1)
            number = nodes[number].parent
        number = target
        while not nodes[number].in_tree:
            _count(ledger, number, -1)
            number = nodes[number].parent
        price = nodes[target].distance * bias[target] / gain
        if price <= queued * 1.000001 or queued == _LARGEST:
            return int(target)
        set_key(targets, target, price if price < _LARGEST else _LARGEST)
    return NONE


@subroutine
def _gain(ledger: _Ledger, node: int) -> float:
    """Return the shares of unmet demands that the node would bring."""
    gain = 0.0
    for entry in range(ledger.first[node], ledger.first[node + 1]):
        quota = ledger.quotas[ledger.quota[entry]]
        if ledger.quotas_met[quota.demand] == 0:
            weight, missing = ledger.weight[entry], quota.need - quota.held
            gain += (weight if weight < missing else missing) / quota.need
    return gain


@subroutine
def _count(ledger: _Ledger, node: int, sign: int) -> int:
    """Add or remove a node, and return the change in the number of demands that are met."""
    change = 0
    for entry in range(ledger.first[node], ledger.first[node + 1]):
        quota = ledger.quotas[ledger.quota[entry]]
        was_met = quota.held >= quota.need
        quota.held += sign * ledger.weight[entry]
        if was_met != (quota.held >= quota.need):
            ledger.quotas_met[quota.demand] += sign
            if ledger.quotas_met[quota.demand] == (1 if sign > 0 else 0):
                change += sign
    return change
