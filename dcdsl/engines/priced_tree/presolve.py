"""Smaller priced trees with the same optimum: without chains, sure edges and hanging parts."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from dcdsl.engines.priced_tree.problem import Answer, PricedTree
from dcdsl.kernels.arrays import NONE, Ids, Mask, as_ids, group_by
from dcdsl.kernels.graph import build_graph, cheapest_of_parallels
from dcdsl.kernels.shortest_paths import regions
from dcdsl.kernels.union_find import leaders
from dcdsl.reductions.blank_nodes import bypassed_chains, live_nodes
from dcdsl.reductions.kernels.depth_first import depth_first
from dcdsl.reductions.reduction import Reduction, Ways
from dcdsl.streams.precision import EPSILON, is_exact
from dcdsl.streams.protocol import Known, Progress

_LEAST_PRESOLVED = 1000
"""On fewer edges the reductions take longer than they save."""
_WORTH_PRESOLVING = 0.08
"""The share of the nodes that a reduction must remove to repay a new graph."""
_LEAST_HANGING = 8
"""A hanging part with fewer nodes is not worth a search of its own."""
PartSolver = Callable[[PricedTree], Generator[Progress, Known, Answer | None]]
"""Returns an optimal answer, or None if it has no proof."""


def presolved(problem: PricedTree) -> Reduction[PricedTree]:
    """Reduce for as long as that removes a fair share of the nodes, in near-linear time.

    Only a problem with weights and at most one required node can `lower` a tree, which must end at
    wanted nodes. The tests of edges would find little there.
    """
    whole = Reduction(problem, Ways(np.asarray, np.asarray))
    is_loose = problem.has_weights and np.count_nonzero(problem.is_required) < 2
    while len(whole.instance.graph.cost) >= _LEAST_PRESOLVED:
        before = whole
        for step in (_without_chains,) if is_loose else (_without_chains, _with_sure_edges):
            if (later := step(whole.instance)) is not None:
                whole = whole.then(later)
        if whole is before or is_loose:
            break
    graph, prizes = problem.graph, problem.prize[~problem.is_required]
    total = graph.cost.sum() + graph.node_cost.sum() + prizes.sum() + problem.forgone
    is_safe = problem.has_budget or is_exact(total, problem.cost_step > 0)
    return whole._replace(operations=0) if is_safe else whole


def _without_chains(problem: PricedTree) -> Reduction[PricedTree] | None:
    """Drop and bypass the nodes that a tree could only pass through, as streets have many."""
    graph = problem.graph
    is_seen = (problem.prize > 0) | (problem.weight > 0) | problem.is_leaf
    is_plain = ~is_seen & (np.diff(graph.first_arc) <= 2)
    if not is_seen.any() or is_plain.mean() <= _WORTH_PRESOLVING:
        return None
    is_live = live_nodes(graph, as_ids(np.flatnonzero(is_seen)), is_seen)
    head = np.where(is_live[graph.tail] & is_live[graph.head], graph.head, graph.tail)
    graph = build_graph(len(is_live), graph.tail, head, graph.cost, graph.node_cost)
    is_inner = ~is_seen & (np.diff(graph.first_arc) == 2)
    graph, chain = bypassed_chains(graph, is_inner)
    stays, is_kept = is_live & ~is_inner, graph.tail != graph.head
    number, fate = np.cumsum(stays) - 1, np.where(is_kept, np.cumsum(is_kept) - 1, NONE)[chain]
    ends = number[graph.tail[is_kept]], number[graph.head[is_kept]]
    smaller = replace(
        problem,
        graph=build_graph(int(stays.sum()), *ends, graph.cost[is_kept], graph.node_cost[stays]),
        prize=problem.prize[stays],
        is_leaf=problem.is_leaf[stays],
        weight=problem.weight[stays],
    )
    ways = Ways(
        lambda tree: as_ids(np.flatnonzero(np.isin(fate, tree, kind="table"))),
        lambda tree: as_ids(np.unique(fate[tree])) if problem.has_weights else None,
    )
    return Reduction(smaller, ways, operations=2 * int(np.bincount(chain).max(initial=0)))


def _with_sure_edges(problem: PricedTree) -> Reduction[PricedTree] | None:
    graph, prize, least = problem.graph, problem.prize, _WORTH_PRESOLVING * problem.node_count
    is_spare = _spare_leaf_edges(problem)
    repaid = graph.cost <= np.minimum(prize.take(graph.tail), prize.take(graph.head))
    is_end = np.diff(graph.first_arc) == 1
    if sum(map(np.count_nonzero, (is_spare, repaid, is_end))) <= least:
        return None
    is_sure, is_dropped = _sure_edges(problem, is_spare)
    if sum(map(np.count_nonzero, (is_spare, is_sure, is_dropped))) <= least:
        return None
    return contracted(problem, is_sure, is_dropped, is_spare)


def _spare_leaf_edges(problem: PricedTree) -> Mask:
    """Mark edges of leaves that some optimal tree does without, all at once.

    A leaf with no weight may as well be left out if cost(edge) > prize. And every tree holds the
    required inner nodes, so the leaf may as well take a shortest path from those, if
    cost(edge) > distance(leaf). The last edge of that path is not marked for this reason.
    """
    graph, is_spare = problem.graph, np.zeros(len(problem.graph.cost), np.bool_)
    if problem.has_leaves:
        anchors = as_ids(np.flatnonzero(problem.is_required & ~problem.is_leaf))
        distance = regions(graph, anchors, problem.arc_cost).distance
        distance *= 1 + problem.node_count * EPSILON
        most = np.minimum(distance, np.where(problem.weight > 0, np.inf, problem.prize))
        is_dear = graph.arc_cost > np.where(problem.is_leaf, most, np.inf).take(graph.arc_head)
        is_spare[graph.arc_edge[is_dear]] = True
    return is_spare


def contracted(
    problem: PricedTree, is_sure: Mask, is_dropped: Mask, is_spare: Mask | bool = False
) -> Reduction[PricedTree]:
    """Contract a forest of edges that some optimal tree has if it holds an end.

    The dropped nodes and the spare edges go.
    A merged node has the prizes, weights and costs of its parts, and the cost of their edges. The
    less of its prize and its cost is paid either way.
    """
    graph, count = problem.graph, problem.node_count
    sure = as_ids(np.flatnonzero(is_sure))
    leader = leaders(graph, sure)
    stays = (leader == np.arange(count)) & ~is_dropped
    part, parts = (np.cumsum(stays) - 1)[leader], int(stays.sum())
    tail, head, sure_part = part[graph.tail], part[graph.head], part[graph.tail[sure]]
    is_gone = is_dropped[graph.tail] | is_dropped[graph.head] | is_spare
    edges = np.flatnonzero((tail != head) & ~is_gone)
    edges = np.sort(edges[cheapest_of_parallels(tail[edges], head[edges], graph.cost[edges])])

    kept = part[~is_dropped]
    size = np.bincount(kept, minlength=parts)
    prize = np.bincount(kept, problem.prize[~is_dropped], parts)
    cost = np.bincount(kept, graph.node_cost[~is_dropped], parts)
    cost += np.bincount(sure_part, graph.cost[sure], parts)
    due = np.where(size > 1, np.minimum(prize, cost), 0)
    weight = np.zeros(parts, np.int64)
    np.add.at(weight, kept, problem.weight[~is_dropped])
    smaller = replace(
        problem,
        graph=build_graph(parts, tail[edges], head[edges], graph.cost[edges], cost - due),
        prize=np.asarray(prize - due, np.float64),
        is_leaf=problem.is_leaf[stays] & (size == 1),
        weight=weight,
        forgone=float(problem.forgone + due.sum() + problem.prize[is_dropped].sum()),
    )

    def lift(tree: Ids) -> Ids:
        return as_ids(np.append(edges[tree], sure[smaller.answer(tree).is_member[sure_part]]))

    return Reduction(smaller, Ways(lift), operations=4 * int(size.max()) + 64)


def _sure_edges(problem: PricedTree, is_spare: Mask) -> tuple[Mask, Mask]:
    """Mark a forest of edges to contract, and the nodes to drop.

    If a node's cheapest edge costs no more than the prize at either end, then either end pays for
    the other, and a cheapest tree on both has that edge. A node with one edge hangs from it if its
    prize pays for that, unless it could be the whole tree. If not, only a weight keeps it.
    """
    graph, prize, count = problem.graph, problem.prize, problem.node_count
    tail, head, edge = problem.arc_tail, graph.arc_head, graph.arc_edge
    is_inner = ~(problem.is_leaf.take(tail) | problem.is_leaf.take(head))
    least, cheapest = np.full(count, np.inf), np.full(count, len(graph.cost), np.int32)
    np.minimum.at(least, tail[is_inner], graph.arc_cost[is_inner])
    is_least = is_inner & (graph.arc_cost == least.take(tail))
    np.minimum.at(cheapest, tail[is_least], edge[is_least])
    is_sure = np.zeros(len(graph.cost), np.bool_)
    edges = cheapest[least < np.inf]
    is_sure[edges] = graph.cost[edges] <= np.minimum(
        prize[graph.tail[edges]], prize[graph.head[edges]]
    )

    is_dropped = np.zeros(count, np.bool_)
    if required := np.count_nonzero(problem.is_required):
        is_live = ~is_spare.take(edge)
        degree = np.bincount(tail[is_live], minlength=count)
        may_hang = ~problem.is_required | (required > 1)
        arcs = np.flatnonzero(is_live & ((degree == 1) & may_hang).take(tail))
        ends, is_hung = tail[arcs], (degree[head[arcs]] > 1) & ~problem.is_leaf[head[arcs]]
        pays = prize[ends] >= graph.arc_cost[arcs]
        is_sure[edge[arcs[is_hung & pays]]] = True
        is_dropped[ends[~pays]] = is_dropped[(degree == 0) & ~problem.is_required] = True
        is_dropped &= problem.weight == 0
    is_free = graph.node_cost == 0
    return is_sure & is_free[graph.tail] & is_free[graph.head], is_dropped


def without_hanging_parts(
    problem: PricedTree, root: int, solve: PartSolver
) -> Generator[Progress, Known, Reduction[PricedTree] | None]:
    """Contract the optimal tree of each part with up to half of the nodes, and drop its rest.

    If the tree holds the node that a part hangs from, it may as well hold the part's best tree.
    Small gaps in many parts would multiply the branches of one search over them all.
    The root is required, and there are no node costs.
    """
    graph, count = problem.graph, problem.node_count
    tree = depth_first(graph, as_ids([root]))
    size = tree.stop - tree.place
    hangs = (tree.parent != NONE) & (tree.low >= tree.place[tree.parent])
    hangs &= (size >= _LEAST_HANGING) & (2 * size <= count) & ~problem.is_leaf[tree.parent]
    at_place, tops, end = np.zeros(count, np.int32), [], 0
    reached = np.flatnonzero(tree.place != NONE)
    at_place[tree.place[reached]] = reached
    part = np.zeros(count, np.int32)
    for top in sorted(np.flatnonzero(hangs).tolist(), key=tree.place.__getitem__):
        if tree.place[top] >= end:
            tops.append(top)
            part[at_place[tree.place[top] : (end := tree.stop[top])]] = len(tops)

    first, by_part = group_by(np.maximum(part[graph.tail], part[graph.head]), len(tops) + 1)
    is_sure, is_dropped = np.zeros(len(graph.cost), np.bool_), np.zeros(count, np.bool_)
    for number, top in enumerate(tops, 1):
        nodes, edges = (
            at_place[tree.place[top] : tree.stop[top]],
            by_part[first[number] : first[number + 1]],
        )
        # The node that the part hangs from comes before it, and becomes node 0.
        tail, head = (
            np.maximum(tree.place[ends[edges]] - tree.place[top] + 1, 0)
            for ends in (graph.tail, graph.head)
        )
        own = PricedTree(
            build_graph(len(nodes) + 1, tail, head, graph.cost[edges]),
            np.append(np.inf, problem.prize[nodes]),
            np.append(False, problem.is_leaf[nodes]),
            np.zeros(len(nodes) + 1, np.int64),
        )
        if (answer := (yield from solve(own))) is not None:
            is_sure[edges[answer.edges]] = is_dropped[nodes[~answer.is_member[1:]]] = True
    return contracted(problem, is_sure, is_dropped) if is_sure.any() or is_dropped.any() else None
