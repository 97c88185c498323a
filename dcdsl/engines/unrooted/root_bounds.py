"""Branch and bound over the roots of a tree that may lie anywhere.

Every node v has a bound b(v) <= the cost of any feasible tree that holds v. A rooted solve raises
its root's bound, and a node whose bound reaches the best cost is left out of later solves. The
bound on all trees follows from these at any time, however few roots were tried.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dcdsl.engines.unrooted.kernels.roots import Balls
from dcdsl.engines.unrooted.node_bounds import Need, quota_bounds, tree_bound
from dcdsl.engines.unrooted.ranking import Survey, are_groups
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import Graph, build_graph, cost_of
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.model.network import Network
from dcdsl.reductions.reduction import Reduction, Ways
from dcdsl.spec.algebra import all_of
from dcdsl.spec.builders import root
from dcdsl.streams.precision import ROUNDING, is_closed, is_exact, limits_for_sums, rounded_up


class RootBounds:
    """The bounds of one run. Each method is told the `cost` of the best tree so far."""

    def __init__(self, instance: Instance, needs: Sequence[Need], found: Survey) -> None:
        self._graph, self._needs, self._roots = instance.graph, needs, found.roots
        self._is_whole = instance.has_whole_costs
        self.node_bounds = rounded_up(found.node_bounds, self._is_whole)
        self._surveyed_cost = cost_of(self._graph, found.tree) if len(found.tree) else math.inf
        self._nearly_closed = math.inf
        """The least bound of the roots that were closed within the tolerance of floats."""
        self._balls, self._visits = Balls(self._graph), np.zeros(instance.node_count, np.int64)

    def limit(self, cost: float) -> float:
        """A node whose bound reaches this is in no cheaper tree."""
        return cost if self._is_whole else cost * (1 - ROUNDING)

    def lower_bound(self, cost: float) -> float:
        bound = tree_bound(self._needs, self.node_bounds)
        return min(bound if bound < self.limit(cost) else cost, self._nearly_closed)

    def open_roots(self, cost: float) -> Ids:
        return self._roots[self.node_bounds[self._roots] < self.limit(cost)]

    def fresh_root(self, cost: float) -> Ids:
        """Choose the most promising root among those that the fewest trees so far have held."""
        roots = self.open_roots(cost)
        return roots[np.argsort(self._visits[roots], kind="stable")[:1]]

    def visit(self, tree: Ids) -> None:
        self._visits[np.union1d(self._graph.tail[tree], self._graph.head[tree])] += 1

    def raise_bounds(self, roots: Ids, bound: float, cost: float) -> None:
        """Take in a bound for a subproblem, which lacks only trees as dear as a known one."""
        if cost < math.inf and is_closed(cost, bound, self._is_whole):
            if not is_exact(cost, self._is_whole):
                self._nearly_closed = min(self._nearly_closed, bound)
            bound = cost
        bound = rounded_up(min(bound, self.limit(cost), self._surveyed_cost), self._is_whole)
        self.node_bounds[roots] = np.maximum(self.node_bounds[roots], bound)

    def subproblem(self, roots: Ids, cost: float) -> Reduction[Family[Any]] | None:
        """Cut out what a cheaper tree through the roots could use, if there may be one."""
        if not len(roots):
            return None
        self._visits[roots] += 1
        radius, limit = min(cost, self._surveyed_cost), self.limit(cost)
        _, reach = limits_for_sums(radius, 2 * len(self._visits), self._is_whole)
        nodes, edges = self._balls.around(roots, reach, self.node_bounds, limit)
        needs = [_restricted(need, nodes) for need in self._needs]
        if any(need.values.sum() < need.amount for need in needs):
            self.raise_bounds(roots, math.inf, cost)
            return None
        rooted = _rooted(self._graph, needs, nodes, edges, roots, 2 * radius)
        if not are_groups(self._needs):
            bounds = quota_bounds(rooted.instance.network.graph, needs[0], radius)
            self.raise_bounds(roots, bounds[np.searchsorted(nodes, roots[0])], cost)
        return rooted if (self.node_bounds[roots] < limit).any() else None


def _rooted(
    graph: Graph, needs: Sequence[Need], nodes: Ids, edges: Ids, roots: Ids, big_m: float
) -> Reduction[Family[Any]]:
    """Return the rooted problem on ascending nodes and edges.

    Several roots hang on a new one, each by an edge that costs `big_m`. That is more than a known
    tree, so an optimal tree pays it once. One that pays it twice is lifted to no edges.
    """
    tail, head = (np.searchsorted(nodes, ends[edges]) for ends in (graph.tail, graph.head))
    cost, node_cost, tops = graph.cost[edges], graph.node_cost[nodes], np.searchsorted(nodes, roots)
    top, has_ties = int(tops[0]), len(roots) > 1
    if has_ties:
        top, cost = len(nodes), np.append(cost, np.full(len(tops), big_m))
        tail, head = np.append(tail, np.full(len(tops), top)), np.append(head, tops)
        node_cost = np.append(node_cost, 0)

    def lift(forest: Ids) -> Ids:
        is_real = forest < len(edges)
        return as_ids(edges[forest[is_real & ((~is_real).sum() <= 1)]])

    def lower(tree: Ids) -> Ids:
        inside = np.flatnonzero(np.isin(edges, tree))
        ties = np.flatnonzero(np.isin(tops, (tail[inside], head[inside])))[: int(has_ties)]
        return as_ids(np.append(inside, len(edges) + ties))

    costly = tuple((node, paid) for node, paid in enumerate(node_cost.tolist()) if paid)
    own_graph = build_graph(len(node_cost), tail, head, cost, node_cost)
    network = Network(tuple(range(len(node_cost))), own_graph, tuple(cost.tolist()), costly)
    weights = (dict(zip(n.nodes.tolist(), n.values.tolist(), strict=True)) for n in needs)
    spec = all_of(
        root(top).collects(w, at_least=n.amount) for w, n in zip(weights, needs, strict=True)
    )
    return Reduction(Family(network, spec), Ways(lift, lower), -big_m * has_ties)


def _restricted(need: Need, nodes: Ids) -> Need:
    if len(nodes) < len(need.nodes):
        slots = np.searchsorted(need.nodes, nodes).clip(max=len(need.nodes) - 1)
        slots = slots[need.nodes[slots] == nodes]
    else:
        slots = np.flatnonzero(np.isin(need.nodes, nodes))
    return Need(as_ids(np.searchsorted(nodes, need.nodes[slots])), need.values[slots], need.amount)
