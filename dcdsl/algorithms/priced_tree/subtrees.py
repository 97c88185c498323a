"""The best part of a given tree, by its prizes, up to a quota or within a budget."""

from __future__ import annotations

import numpy as np

from dcdsl.algorithms.priced_tree.kernels.subtrees import by_ratio, most_profitable, packed
from dcdsl.algorithms.priced_tree.problem import Plan, PricedTree
from dcdsl.algorithms.priced_tree.tuning import Tuning
from dcdsl.algorithms.steiner_tree.kernels.construct import Tree
from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids


def best_part(problem: PricedTree, tree: Tree, tuning: Tuning) -> Plan | None:
    """Return a good feasible subtree, if one is found. For prizes it is the best one."""
    graph, is_required = problem.graph, problem.is_required.take(tree.nodes)
    if np.count_nonzero(is_required) < np.count_nonzero(problem.is_required):
        return None
    cost = np.concatenate(([0.0], graph.cost.take(tree.edges)))
    node_cost = graph.node_cost.take(tree.nodes)
    if problem.has_weights:
        is_kept = _by_weight(problem, tree, cost + node_cost, is_required, tuning)
    else:
        prize = problem.prize.take(tree.nodes)
        is_kept = most_profitable(tree.parent, tree.end, cost, node_cost, prize)
    plan = problem.plan(tree.edges[is_kept[1:] & is_kept.take(tree.parent[1:])])
    return plan if problem.value(plan) < np.inf else None


def _by_weight(
    problem: PricedTree, tree: Tree, cost: Costs, is_required: Mask, tuning: Tuning
) -> Mask:
    """Take slots by their ratio, and let a knapsack decide those around the last that counts."""
    weight = problem.weight.take(tree.nodes)
    is_forced = _subtree_sums(is_required, tree.end) > 0
    order = by_ratio(tree.parent, cost, weight.astype(np.float64), is_forced)
    weighed, paid = np.cumsum(weight.take(order)), np.cumsum(cost.take(order))
    if problem.has_budget:
        stop = int(np.searchsorted(paid, problem.budget, side="right"))
    else:
        stop = int(np.searchsorted(weighed, problem.need)) + 1
    is_kept, reach = np.zeros(len(cost), np.bool_), tuning.knapsack_items
    forced = int(is_forced.sum())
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
        sizes[0], values[0], capacity = own_cost, own_weight, problem.budget - paid[low - 1]
    else:
        sizes[1], values[1] = _subtree_sums(own_weight, beyond), _subtree_sums(own_cost, beyond)
        capacity = weighed[high - 1] - problem.need
    amounts = (own_weight.sum(), own_cost.sum())[:: 1 if problem.has_budget else -1]
    rate = min(float(amounts[0]) / float(amounts[1]), 1e300) if amounts[1] > 0 else 0.0
    is_packed = np.zeros(len(cost), np.bool_)
    is_packed[order[:low]] = True
    is_packed[slots] = packed(beyond, sizes, values, float(capacity), rate, tuning.knapsack_buckets)

    def rank(is_in: Mask) -> tuple[float, float]:
        return problem.rank(Plan(is_in, slots, cost[is_in].sum(), int(weight[is_in].sum())))

    return min(is_kept, is_packed, key=rank)


def _subtree_sums(values: Costs | Mask, end: Ids) -> Costs:
    before = np.concatenate(([0.0], np.cumsum(values)))
    return before.take(end) - before[:-1]
