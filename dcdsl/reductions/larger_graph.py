"""A problem with prices or leaves as a plain family on a larger graph, and the way back.

The larger graph begins with the network's own nodes and edges. Then come those of the prices
(model/helper_nodes.py), those of the leaves (leaves.py), and the junctions: a helper's edge must
not make a node's cost due, so a junction takes over that cost and the node's real edges.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.rules import ALWAYS
from dcdsl.kernels.union_find import spanning_forest
from dcdsl.model.family import Family, already_compiled
from dcdsl.model.helper_nodes import Helped, with_helpers
from dcdsl.model.instance import Instance
from dcdsl.model.network import Network
from dcdsl.model.pruning import pruned
from dcdsl.model.step import Step
from dcdsl.reductions.leaf_charges import mended
from dcdsl.reductions.leaves import Caution, charged, find_leaves, on_graph
from dcdsl.reductions.reduction import Reduction, Ways
from dcdsl.spec import syntax
from dcdsl.spec.algebra import Spec
from dcdsl.streams.record import Appraisal
from dcdsl.verify.check import Partition, with_existing_edges
from dcdsl.verify.penalty import Penalty, least_penalty


class LargerGraph:
    """The plain `family`, whose optimum is `offset` above that of the problem.

    Attributes
    ----------
    ceiling
        If finite, some forests of `family` cannot be lifted, and no feasible problem costs more.
    usable
        The network's edges that leaves do not rule out.
    has_leaf_rules
        Whether leaves that may stay alone added a rule.
    """

    def __init__(self, problem: Family[Any], caution: Caution | None = None) -> None:
        self._problem, self._edge_count = problem, len(problem.network.graph.cost)
        helped = with_helpers(problem) if problem.prices else Helped(problem.instance, ())
        leaves = find_leaves(problem, helped, caution or Caution())
        sees_every_node = problem.has_own_rules or ALWAYS in helped.instance.rules.trigger
        if leaves.may_idle.size and sees_every_node and not problem.prices:
            helped = with_helpers(problem)
        self._helped, self._leaves = helped, leaves
        self._charged = charged(helped.instance, leaves)
        self.offset, self.ceiling = math.fsum(leaves.charge), leaves.ceiling
        self.usable = as_ids(np.flatnonzero(~leaves.is_dropped[: self._edge_count]))
        self.has_leaf_rules = bool(leaves.may_idle.size)
        instance = _with_junctions(self._charged, self._edge_count)
        graph, spec = instance.graph, problem.spec
        if problem.prices or self.has_leaf_rules:
            spec = Spec(syntax.without_prices(spec.expression))
        node_costs = tuple((n, c) for n, c in enumerate(graph.node_cost.tolist()) if c)
        labels = tuple(range(instance.node_count))
        network = Network(labels, graph, tuple(graph.cost.tolist()), node_costs)
        self.family = already_compiled(network, spec, instance)

    @cached_property
    def reduction(self) -> Reduction:
        instance = self.family.instance
        operations = 0 if instance.has_whole_costs or not self._leaves.links.leaf.size else 4
        return Reduction(instance, Ways(self._lift, self._lower), -self.offset, None, operations)

    def appraise(self, forest: Ids) -> Appraisal | None:
        """Make edges of the network a minimal forest, with its cost and prices, if one follows."""
        network = self._problem.network
        if network.existing_ids:
            forest = with_existing_edges(network, forest)
        forest = np.sort(spanning_forest(network.graph, forest))
        while (paid := self._penalty(forest)) is not None:
            kept = pruned(self._helped.instance, self._with_price_edges(forest, paid))
            if len(kept := kept[kept < self._edge_count]) == len(forest):
                return Appraisal(forest, network.cost_at(forest) + paid.due)
            forest = kept
        return None

    def _lift(self, edges: Ids) -> Ids:
        """Return the real edges, without any that would be a leaf's second."""
        edges = mended(self._leaves.open_graph, self._leaves.links, edges)
        return edges[edges < self._edge_count]

    def _lower(self, edges: Ids) -> Ids:
        """Turn any edges of the network into those of the larger graph that say the same."""
        edges = np.intersect1d(edges, self.usable)
        if (paid := self._penalty(edges)) is not None:
            edges = self._with_price_edges(edges, paid)
        graph, links = self.family.instance.graph, self._leaves.links
        private = np.arange(self._helped.instance.edge_count, self._charged.edge_count)
        private = private[~np.isin(graph.tail[private], links.leaf[np.isin(links.edge, edges)])]
        joints = np.arange(self._charged.edge_count, len(graph.cost))
        joints = joints[np.isin(graph.head[joints], (graph.tail[edges], graph.head[edges]))]
        return as_ids(np.concatenate((edges, private, joints)))

    def without_charges(self) -> Instance:
        """Return the relaxation in which a forest may pass through the leaves."""
        return _with_junctions(self._helped.instance, self._edge_count)

    def with_prices_times(self, factor: float) -> Instance:
        instance = self.family.instance
        graph, paid = instance.graph, np.concatenate([e.paid for e in self._helped.price_edges])
        cost, paid = graph.cost.copy(), paid[paid != NONE]
        cost[paid] += (factor - 1) * self._helped.instance.graph.cost[paid]
        dearer = build_graph(instance.node_count, graph.tail, graph.head, cost, graph.node_cost)
        return replace(instance, graph=dearer)

    def passed_leaves(self, edges: Ids, *, by_guess: bool = False) -> list[int]:
        """Return the leaves that have two of the edges, or those among them charged by a guess."""
        links, is_guess = self._leaves.links, self._leaves.is_guess
        uses = np.bincount(links.leaf[np.isin(links.edge, edges)], minlength=len(is_guess))
        return [*np.flatnonzero((uses > 1) & (is_guess | (not by_guess))).tolist()]

    def steps(self, steps: Sequence[Step]) -> tuple[Step, ...]:
        """Keep the steps that change real edges, with the network's own ids and costs."""
        problem, network = self._problem, self._problem.network
        price_of: dict[int, Any] = {}
        for listed, price_edges in zip(problem.prices, self._helped.price_edges, strict=True):
            for edge, price in zip(price_edges.paid.tolist(), listed.given, strict=True):
                price_of[edge] = min(price, price_of.get(edge, math.inf))
        is_int = network.has_int_costs and all(p.has_int_prices for p in problem.prices)
        degree: Counter[int] = Counter()
        cost: Any = 0
        shown = []
        for step in steps:
            for sign, edge in [*((-1, e) for e in step.dropped), *((1, e) for e in step.added)]:
                if edge >= self._edge_count:
                    cost += sign * price_of.get(edge, 0)
                    continue
                cost += sign * network.given_costs[edge]
                for end in {int(network.graph.tail[edge]), int(network.graph.head[edge])}:
                    was_touched, degree[end] = degree[end] > 0, degree[end] + sign
                    cost += ((degree[end] > 0) - was_touched) * network.node_cost_at(end)
            added, dropped = (
                network.ids(as_ids([edge for edge in edges if edge < self._edge_count]))
                for edges in (step.added, step.dropped)
            )
            if added or dropped:
                shown.append(Step(step.kind, added, cost if is_int else float(cost), dropped))
        return tuple(shown)

    def _penalty(self, edges: Ids) -> Penalty | None:
        problem, expression = self._problem, self._problem.spec.expression
        partition = Partition(problem.network, edges, problem.prices)
        if partition.passed_leaf() or partition.first_breach(expression):
            return None
        return least_penalty(partition, expression, problem.prices, confirms=False)

    def _with_price_edges(self, edges: Ids, paid: Penalty) -> Ids:
        chosen = [edges]
        for price_edges, let_off in zip(self._helped.price_edges, paid.let_off, strict=True):
            bought = price_edges.paid[let_off]
            is_kept = ~np.isin(price_edges.paid, bought)
            chosen += bought, price_edges.kept[is_kept], price_edges.rooted[is_kept][:1]
        found = np.unique(np.concatenate(chosen))
        return as_ids(found[found != NONE])


def _with_junctions(instance: Instance, real_edges: int) -> Instance:
    """A forest may pass a junction without its node. Joining the two merges satisfied parts."""
    graph, count = instance.graph, instance.node_count
    helped = np.unique(graph.tail[real_edges:])
    if not (split := helped[graph.node_cost[helped] > 0]).size:
        return instance
    junctions, junction_of = count + np.arange(len(split)), np.arange(count)
    junction_of[split] = junctions
    node_cost = np.append(graph.node_cost, graph.node_cost[split])
    node_cost[split] = 0
    tail, head = (
        np.concatenate((junction_of[end[:real_edges]], end[real_edges:], last))
        for end, last in ((graph.tail, split), (graph.head, junctions))
    )
    cost = np.pad(graph.cost, (0, len(split)))
    return on_graph(instance, build_graph(len(node_cost), tail, head, cost, node_cost), [])
