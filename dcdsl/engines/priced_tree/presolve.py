"""Smaller priced trees with the same optimum: without chains, and with sure edges contracted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.engines.priced_tree.tuning import Tuning
from dcdsl.kernels.arrays import Ids, Mask, as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.rules import Constraint, build_rules
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance


class Presolved(NamedTuple):
    """A problem with the same optimum. Each of its numbers took this many float operations."""

    problem: PricedTree
    lift: Callable[[Ids], Ids] = np.copy
    lower: Callable[[Ids], Ids] = np.copy
    """For a problem with weights, and a tree that ends at wanted nodes only."""
    operations: int = 0

    def then(self, later: Presolved) -> Presolved:
        return Presolved(
            later.problem,
            lambda tree: self.lift(later.lift(tree)),
            lambda tree: later.lower(self.lower(tree)),
            self.operations + later.operations,
        )


def presolved(problem: PricedTree, tuning: Tuning) -> Presolved:
    """Reduce for as long as that removes a fair share of the nodes, in near-linear time."""
    whole = Presolved(problem)
    while len(whole.problem.graph.cost) >= tuning.least_presolved:
        before = whole
        for step in (_without_chains, _with_sure_edges):
            if (later := step(whole.problem, tuning.worth_presolving)) is not None:
                whole = whole.then(later)
        if whole is before or problem.has_weights:
            break
    return whole


def _without_chains(problem: PricedTree, least_share: float) -> Presolved | None:
    """Drop and bypass the nodes that a tree could only pass through, as streets have many."""
    graph = problem.graph
    is_seen = (problem.prize > 0) | (problem.weight > 0) | problem.is_leaf
    is_plain = ~is_seen & (np.diff(graph.first_arc) <= 2)
    if not is_seen.any() or is_plain.mean() <= least_share:
        return None
    from dcdsl.reductions.blank_nodes import with_chains_bypassed, without_dead_ends

    # The reductions keep the nodes that carry a feature, so each carries its own number.
    seen = np.flatnonzero(is_seen)
    rules = build_rules(len(is_seen), 1, seen, 0 * seen, seen + 1, [Constraint(0, 0, 2**61)])
    first = without_dead_ends(Instance(graph, rules))
    reduction = first.then(with_chains_bypassed(first.instance))
    small, fate = reduction.instance, np.asarray(reduction.fate)
    nodes, old = small.rules.member_node, small.rules.member_value - 1
    columns: dict[str, Any] = {}
    for name in ("prize", "is_leaf", "weight"):
        columns[name] = np.zeros(small.node_count, getattr(problem, name).dtype)
        columns[name][nodes] = getattr(problem, name)[old]
    return Presolved(
        replace(problem, graph=small.graph, **columns),
        reduction.lift,
        lambda tree: as_ids(np.unique(fate[tree])),
        2 * int(np.bincount(fate[fate >= 0]).max(initial=0)),
    )


def _with_sure_edges(problem: PricedTree, least_share: float) -> Presolved | None:
    graph, prize = problem.graph, problem.prize
    repaid = graph.cost <= np.minimum(prize.take(graph.tail), prize.take(graph.head))
    at_most = np.count_nonzero(repaid) + np.count_nonzero(np.diff(graph.first_arc) == 1)
    if problem.has_weights or at_most <= least_share * problem.node_count:
        return None
    is_sure, is_dropped = _sure_edges(problem)
    if is_sure.sum() + is_dropped.sum() <= least_share * problem.node_count:
        return None
    return contracted(problem, is_sure, is_dropped)


def contracted(problem: PricedTree, is_sure: Mask, is_dropped: Mask) -> Presolved:
    """Contract a forest of edges that some optimal tree has if it holds an end, and drop nodes.

    A merged node's prize is those of its parts less their edges, which are paid either way.
    """
    graph, count = problem.graph, problem.node_count
    sure = as_ids(np.flatnonzero(is_sure))
    leader = leaders(graph, sure)
    stays = (leader == np.arange(count)) & ~is_dropped
    part, parts = (np.cumsum(stays) - 1)[leader], int(stays.sum())
    tail, head, sure_part = part[graph.tail], part[graph.head], part[graph.tail[sure]]
    edges = np.flatnonzero((tail != head) & ~is_dropped[graph.tail] & ~is_dropped[graph.head])
    pair = np.minimum(tail, head)[edges] * parts + np.maximum(tail, head)[edges]
    order = np.lexsort((graph.cost[edges], pair))
    edges = np.sort(edges[order][np.diff(pair[order], prepend=-1) != 0])

    kept = part[~is_dropped]
    size = np.bincount(kept, minlength=parts)
    prize = np.bincount(kept, problem.prize[~is_dropped], parts)
    prize -= np.bincount(sure_part, graph.cost[sure], parts)
    smaller = PricedTree(
        build_graph(parts, tail[edges], head[edges], graph.cost[edges], graph.node_cost[stays]),
        np.maximum(prize, 0),
        problem.is_leaf[stays] & (size == 1),
        problem.weight[stays],
        forgone=float(problem.forgone + graph.cost[sure].sum() + problem.prize[is_dropped].sum()),
    )

    def lift(tree: Ids) -> Ids:
        return as_ids(np.append(edges[tree], sure[smaller.plan(tree).is_member[sure_part]]))

    return Presolved(smaller, lift, operations=4 * int(size.max()) + 64)


def _sure_edges(problem: PricedTree) -> tuple[Mask, Mask]:
    """Mark a forest of edges to contract, and the nodes to drop.

    If a node's cheapest edge costs no more than the prize at either end, then either end pays for
    the other, and a cheapest tree on both has that edge. A node with one edge hangs from it if its
    prize pays for that, unless it could be the whole tree.
    """
    graph, prize, count = problem.graph, problem.prize, problem.node_count
    tail, head, edge = problem.arc_tail, graph.arc_head, graph.arc_edge
    is_inner = ~(problem.is_leaf.take(tail) | problem.is_leaf.take(head))
    least, cheapest = np.full(count, np.inf), np.full(count, len(graph.cost), np.int32)
    np.minimum.at(least, tail[is_inner], graph.arc_cost[is_inner])
    is_least = is_inner & (graph.arc_cost == least.take(tail))
    np.minimum.at(cheapest, tail[is_least], edge[is_least])
    is_free = graph.node_cost == 0
    is_sure = np.zeros(len(graph.cost), np.bool_)
    edges = cheapest[least < np.inf]
    is_sure[edges] = graph.cost[edges] <= np.minimum(
        prize[graph.tail[edges]], prize[graph.head[edges]]
    )

    is_dropped = np.zeros(count, np.bool_)
    if problem.is_required.any():
        degree = np.diff(graph.first_arc)
        ends = np.flatnonzero((degree == 1) & ~problem.is_required)
        arcs = graph.first_arc[ends]
        is_hung = (degree[head[arcs]] > 1) & ~problem.is_leaf[head[arcs]]
        pays = prize[ends] >= graph.arc_cost[arcs]
        is_sure[edge[arcs[is_hung & pays]]] = is_dropped[ends[~pays]] = True
    return is_sure & is_free[graph.tail] & is_free[graph.head], is_dropped
