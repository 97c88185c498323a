"""The problem of one tree that may leave nodes out, and what a tree is worth in it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, Sums, as_ids, owners
from dcdsl.kernels.graph import Graph, twin_arcs
from dcdsl.kernels.lazy import cached_property
from dcdsl.model.instance import are_whole
from dcdsl.streams.record import Appraisal, Objective


class Answer(NamedTuple):
    """A tree, which may be a single node. `cost` includes the prizes that it forgoes."""

    is_member: Mask
    edges: Ids
    cost: float
    weight: int


@dataclass(frozen=True, eq=False)
class PricedTree:
    """Find the tree with the least cost of edges, touched nodes, and prizes of the nodes left out.

    Attributes
    ----------
    prize
        Infinite for a node that the tree must hold.
    is_leaf
        The nodes that may have one edge at most.
    weight, need
        The tree's nodes must weigh this much.
    budget
        If finite, the aim is the heaviest tree that costs no more.
    forgone
        The prizes of nodes that are no longer in the graph.
    """

    graph: Graph
    prize: Costs
    is_leaf: Mask
    weight: Sums
    need: int = 0
    budget: float = math.inf
    forgone: float = 0.0

    @property
    def node_count(self) -> int:
        return len(self.prize)

    @property
    def has_budget(self) -> bool:
        return self.budget < math.inf

    @property
    def has_weights(self) -> bool:
        return self.need > 0 or self.has_budget

    @cached_property
    def has_leaves(self) -> bool:
        return bool(np.count_nonzero(self.is_leaf))

    @cached_property
    def has_node_costs(self) -> bool:
        return bool(np.count_nonzero(self.graph.node_cost))

    @cached_property
    def total_weight(self) -> int:
        return int(self.weight.sum())

    @cached_property
    def is_required(self) -> Mask:
        return np.isinf(self.prize)

    @cached_property
    def is_wanted(self) -> Mask:
        """The nodes at which a tree may end. Some optimal tree ends at no other."""
        return (self.prize > self.graph.node_cost) | (self.weight > 0)

    @cached_property
    def cost_step(self) -> int:
        """1 if every tree's cost is a whole number, and else 0."""
        graph = self.graph
        return int(self.forgone % 1 == 0 and are_whole(graph.cost, graph.node_cost, self.prize))

    @cached_property
    def arc_tail(self) -> Ids:
        return owners(self.graph.first_arc)

    @cached_property
    def twin(self) -> Ids:
        return twin_arcs(self.graph)

    @cached_property
    def is_passable(self) -> Mask:
        """For each arc, whether a tree that is directed away from its root may use it."""
        if not self.has_leaves:
            return np.ones(len(self.graph.arc_head), np.bool_)
        return ~self.is_leaf.take(self.arc_tail)

    @cached_property
    def arc_cost(self) -> Costs:
        """The cost of each arc with its head."""
        graph = self.graph
        if not (self.has_leaves or self.has_node_costs):
            return graph.arc_cost.copy()
        cost = graph.arc_cost + graph.node_cost.take(graph.arc_head)
        return np.where(self.is_passable, cost, np.inf)

    @cached_property
    def roots(self) -> Ids:
        """Nodes that are no leaves, of which some optimal tree holds one unless it is `trivial`."""
        required, graph = self.is_required.nonzero()[0], self.graph
        if len(required):
            degree = graph.first_arc[required + 1] - graph.first_arc[required]
            if self.is_leaf[required].all():
                return self.stems(int(required[degree.argmin()]))
            return as_ids([required[np.where(self.is_leaf[required], NONE, degree).argmax()]])
        if not self.has_leaves:
            return as_ids(self.is_wanted.nonzero()[0])
        is_root = self.is_wanted.copy()
        is_root[graph.arc_head[(self.is_wanted & self.is_leaf).take(self.arc_tail)]] = True
        return as_ids((is_root & ~self.is_leaf).nonzero()[0])

    def stems(self, leaf: int) -> Ids:
        """Return the nodes from which a leaf can hang."""
        graph = self.graph
        beside = np.unique(graph.arc_head[graph.first_arc[leaf] : graph.first_arc[leaf + 1]])
        return as_ids(beside[~self.is_leaf[beside]])

    def answer(self, edges: Ids) -> Answer:
        """Price a tree. With no edges it is the best single node."""
        if not len(edges):
            return self._best_node
        graph, is_member = self.graph, np.zeros(self.node_count, np.bool_)
        is_member[graph.tail.take(edges)] = is_member[graph.head.take(edges)] = True
        cost = graph.cost.take(edges).sum()
        cost += graph.node_cost[is_member].sum() if self.has_node_costs else 0
        return self._with_prizes(is_member, edges, cost)

    @cached_property
    def _best_node(self) -> Answer:
        worth = np.where(self.is_required, np.inf, self.weight) if self.has_weights else self.prize
        return self._with_prizes(np.arange(self.node_count) == worth.argmax(), as_ids([]), 0.0)

    def _with_prizes(self, is_member: Mask, edges: Ids, cost: float) -> Answer:
        cost += self.prize[~is_member].sum() + self.forgone
        return Answer(is_member, edges, float(cost), self.weight_of(is_member))

    def weight_of(self, is_member: Mask) -> int:
        return int(self.weight.dot(is_member)) if self.total_weight else 0

    def trivial(self) -> Answer:
        """Return the best tree with none of the `roots`: one node, or an edge between leaves."""
        graph = self.graph
        if not self.has_leaves:
            return self._best_node
        pairs = np.flatnonzero(self.is_leaf[graph.tail] & self.is_leaf[graph.head])
        pairs = pairs[graph.tail[pairs] != graph.head[pairs]]
        ends = np.stack((graph.tail[pairs], graph.head[pairs]))
        cost = graph.cost[pairs] + graph.node_cost[ends].sum(axis=0)
        weight = self.weight[ends].sum(axis=0)
        fits = self.is_required[ends].sum(axis=0) == self.is_required.sum()
        fits &= (weight >= self.need) & (cost <= self.budget)
        if len(pairs):
            # The two dearest prizes are added and never subtracted, since they may drown the rest.
            dearest, others = np.argpartition(self.prize, -2)[-2:], self.prize.copy()
            others[dearest] = others[self.is_required] = 0
            cost += others.sum() - others[ends].sum(axis=0)
            for node in dearest:
                cost += np.where((ends == node).any(axis=0), 0, self.prize[node])
        ranked = np.lexsort((cost[fits], -weight[fits] * self.has_budget))
        answers = [self.answer(as_ids(pairs[fits][ranked[:count]])) for count in (0, 1)]
        return min(answers, key=self.rank)

    def rank(self, answer: Answer | None) -> tuple[float, float]:
        """Order answers from the best. The first number is `value`, and infinite if infeasible."""
        limit = min(self.budget, 1e308)
        if answer is None or answer.weight < self.need or not answer.cost <= limit:
            return math.inf, math.inf
        return (self.total_weight - answer.weight if self.has_budget else answer.cost), answer.cost

    def value(self, answer: Answer | None) -> float:
        """What is minimised and bounded: the cost, or under a budget the weight left out."""
        return float(self.rank(answer)[0])

    @property
    def objective(self) -> Objective:
        """Minimise the `value`, and then the cost."""

        def appraise(edges: Ids) -> Appraisal | None:
            value, cost = self.rank(self.answer(edges))
            return Appraisal(edges, float(value), cost) if value < math.inf else None

        return Objective(appraise, self.has_budget or self.cost_step > 0)
