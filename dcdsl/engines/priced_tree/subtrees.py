"""The best part of a given tree, by its prizes, up to a quota or within a budget."""

from __future__ import annotations

import numpy as np

from dcdsl.engines.priced_tree.kernels.subtrees import by_ratio, most_profitable, packed
from dcdsl.engines.priced_tree.problem import Answer, PricedTree
from dcdsl.engines.steiner_tree.kernels.construct import Tree
from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids
from dcdsl.kernels.rates import RATES

_KNAPSACK_ITEMS = 128
"""Slots on each side of the break that the knapsack decides. Others follow their ratio."""
_KNAPSACK_BUCKETS = 96
"""More buckets than this seldom find a better subtree."""
_SECANTS = 8
"""Each round takes the secant of the two best parts, and few are ever needed."""


def best_part(problem: PricedTree, tree: Tree) -> Answer | None:
    """Return a good feasible subtree, if one is found. For prizes it is the best one."""
    if problem.has_weights:
        held = np.count_nonzero(problem.is_required.take(tree.nodes))
        if held < np.count_nonzero(problem.is_required):
            return None
        is_kept = _by_weight(problem, tree)
        answer = problem.answer(tree.edges[is_kept[1:] & is_kept.take(tree.parent[1:])])
    else:
        is_member, edges, due = most_profitable(problem.graph, problem.prize, tree)
        cost = float(due.sum() + problem.forgone)
        answer = Answer(is_member, edges, cost, problem.weight_of(is_member))
        answer = problem.answer(edges) if cost < np.inf and not len(edges) else answer
    return answer if problem.value(answer) < np.inf else None


def part_work(problem: PricedTree, tree: Tree) -> float:
    """Return the nominal seconds of `best_part`."""
    calls, steps = 1, problem.node_count
    if problem.has_weights:
        items = min(len(tree.nodes), 3 * _KNAPSACK_ITEMS)
        calls, steps = 3, steps + 20 * len(tree.nodes) + items * _KNAPSACK_BUCKETS
    return calls * RATES.seconds_per_call + steps * RATES.seconds_per_step


def marginal_multiplier(problem: PricedTree, tree: Tree) -> float:
    """Return the multiplier at which the tree's best part just reaches the need or budget."""
    order, _, cost, weight = _in_order(problem, tree)
    weighed, paid = np.cumsum(weight.take(order)), np.cumsum(cost.take(order))
    stop, multiplier = _stop(problem, weighed, paid) - (not problem.has_budget), 0.0
    if not 0 < stop < len(order):
        return multiplier
    for _ in range(_SECANTS):
        gain = multiplier * weighed - paid
        light, heavy = gain[:stop].argmax(), stop + gain[stop:].argmax()
        multiplier = float((paid[heavy] - paid[light]) / max(weighed[heavy] - weighed[light], 1))
    return multiplier


def _in_order(problem: PricedTree, tree: Tree) -> tuple[Ids, int, Costs, Sums]:
    """Return the slots by their ratio, how many of them are forced, and all costs and weights."""
    graph, weight = problem.graph, problem.weight.take(tree.nodes)
    cost = np.concatenate(([0.0], graph.cost.take(tree.edges))) + graph.node_cost.take(tree.nodes)
    is_forced = _subtree_sums(problem.is_required.take(tree.nodes), tree.end) > 0
    order = by_ratio(tree.parent, cost, weight.astype(np.float64), is_forced)
    return order, int(is_forced.sum()), cost, weight


def _stop(problem: PricedTree, weighed: Sums, paid: Costs) -> int:
    """Count the first slots that fit the budget, or that it takes to meet the need."""
    if problem.has_budget:
        return int(np.searchsorted(paid, problem.budget - problem.forgone, side="right"))
    return int(np.searchsorted(weighed, problem.need)) + 1


def _by_weight(problem: PricedTree, tree: Tree) -> Mask:
    """Take slots by their ratio, and let a knapsack decide those around the last that counts."""
    order, forced, cost, weight = _in_order(problem, tree)
    weighed, paid = np.cumsum(weight.take(order)), np.cumsum(cost.take(order))
    stop = _stop(problem, weighed, paid)
    is_kept, reach = np.zeros(len(cost), np.bool_), _KNAPSACK_ITEMS
    low = max(stop - reach, forced, 1)
    high = min(stop + 2 * reach, len(order))
    is_kept[order[: max(stop, forced)]] = True
    if not low <= stop <= len(order) or low >= high:
        return is_kept

    slots = np.sort(order[low:high])
    beyond = as_ids(np.searchsorted(slots, tree.end.take(slots)))
    own_cost, own_weight = cost.take(slots), weight.take(slots).astype(np.float64)
    sizes, values = np.zeros((2, 2, len(slots)))
    if problem.has_budget:
        sizes[0], values[0] = own_cost, own_weight
        capacity = problem.budget - problem.forgone - paid[low - 1]
    else:
        sizes[1], values[1] = _subtree_sums(own_weight, beyond), _subtree_sums(own_cost, beyond)
        capacity = weighed[high - 1] - problem.need
    amounts = (own_weight.sum(), own_cost.sum())[:: 1 if problem.has_budget else -1]
    rate = min(float(amounts[0]) / float(amounts[1]), 1e300) if amounts[1] > 0 else 0.0
    is_packed = np.zeros(len(cost), np.bool_)
    is_packed[order[:low]] = True
    is_packed[slots] = packed(beyond, sizes, values, float(capacity), rate, _KNAPSACK_BUCKETS)

    def rank(is_in: Mask) -> tuple[float, float]:
        due = cost[is_in].sum() + problem.forgone
        return problem.rank(Answer(is_in, slots, due, int(weight[is_in].sum())))

    return min(is_kept, is_packed, key=rank)


def _subtree_sums(values: Costs | Mask, end: Ids) -> Costs:
    before = np.concatenate(([0.0], np.cumsum(values)))
    return before.take(end) - before[:-1]
