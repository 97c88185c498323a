"""The rooted problem on the part of a network around some roots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcdsl.engines.unrooted.node_bounds import Need
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.model.network import Network
from dcdsl.spec.algebra import Spec, all_of
from dcdsl.spec.builders import root


@dataclass(frozen=True)
class RootedSubproblem:
    """A graph and needs in their own numbering, whose first edges are `edges` of the whole.

    Several roots hang on a new one, each by an edge that costs `big_m`. That is more than a known
    tree, so an optimal tree pays it once.
    """

    graph: Graph
    needs: tuple[Need, ...]
    root: int
    roots: Ids
    edges: Ids
    big_m: float

    @cached_property
    def network(self) -> Network[int]:
        graph = self.graph
        priced = tuple((node, cost) for node, cost in enumerate(graph.node_cost.tolist()) if cost)
        nodes = tuple(range(len(graph.node_cost)))
        return Network(nodes, graph, tuple(graph.cost.tolist()), priced)

    @cached_property
    def spec(self) -> Spec[int]:
        return all_of(
            root(self.root).collects(
                dict(zip(need.nodes.tolist(), need.values.tolist(), strict=True)),
                at_least=need.amount,
            )
            for need in self.needs
        )

    def lower(self, tree: Ids) -> Ids:
        """Return the edges of a tree of the whole that lie here, tied to the root."""
        inside = np.flatnonzero(np.isin(self.edges, tree))
        ends = np.append(self.graph.tail[inside], self.graph.head[inside])
        ties = np.flatnonzero(np.isin(self.roots, ends))[: 1 if self.big_m else 0]
        return as_ids(np.append(inside, len(self.edges) + ties))

    def lift(self, forest: Ids) -> Ids | None:
        """Return a rooted answer as a tree of the whole, or None if it falls into several."""
        is_real = forest < len(self.edges)
        return self.edges[forest[is_real]] if (~is_real).sum() <= 1 else None


def subproblem_of(
    graph: Graph, needs: Sequence[Need], nodes: Ids, edges: Ids, roots: Ids, known_cost: float
) -> RootedSubproblem | None:
    """Cut out ascending nodes and edges, or return None if they cannot meet the needs."""
    own_needs = tuple(_restricted(need, nodes) for need in needs)
    if any(need.values.sum() < need.amount for need in own_needs):
        return None
    tail, head = (
        np.searchsorted(nodes, graph.tail[edges]),
        np.searchsorted(nodes, graph.head[edges]),
    )
    cost, node_cost, tops = graph.cost[edges], graph.node_cost[nodes], np.searchsorted(nodes, roots)
    top, big_m = int(tops[0]), 0.0
    if len(roots) > 1:
        top, big_m = len(nodes), 2 * known_cost
        tail, head = np.append(tail, np.full(len(tops), top)), np.append(head, tops)
        cost, node_cost = np.append(cost, np.full(len(tops), big_m)), np.append(node_cost, 0)
    own_graph = build_graph(len(node_cost), tail, head, cost, node_cost)
    return RootedSubproblem(own_graph, own_needs, top, as_ids(tops), edges, big_m)


def _restricted(need: Need, nodes: Ids) -> Need:
    if len(nodes) < len(need.nodes):
        slots = np.searchsorted(need.nodes, nodes).clip(max=len(need.nodes) - 1)
        slots = slots[need.nodes[slots] == nodes]
    else:
        slots = np.flatnonzero(np.isin(need.nodes, nodes))
    return Need(as_ids(np.searchsorted(nodes, need.nodes[slots])), need.values[slots], need.amount)
