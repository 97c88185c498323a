"""Tiny problems, solved exactly over all subsets of their nodes, with nothing to compile."""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids
from dcdsl.kernels.rules import ALWAYS
from dcdsl.model.instance import Instance
from dcdsl.model.own_rules import broken_law

MOST_NODES = 12


def cheapest_partition(instance: Instance) -> Ids:
    """Return optimal edges for a feasible instance of at most `MOST_NODES` nodes, in O(3^n).

    A satisfied set is priced by its minimum spanning tree, and the sets by their best partition.
    """
    graph, count = instance.graph, instance.node_count
    holds = (np.arange(1 << count)[:, None] >> np.arange(count) & 1).astype(np.bool_)
    link = np.full((count, count), np.inf)
    np.minimum.at(link, (graph.tail, graph.head), graph.cost)
    link = np.minimum(link, link.T)
    price = _spanning_costs(link, holds)
    price += np.where(holds.sum(axis=1) > 1, holds @ graph.node_cost, 0)
    price[~_satisfied(instance, holds)] = np.inf

    # Every split of the lower nodes in two: those that join the highest node, and the rest.
    best = np.concatenate(([0.0], np.full(len(price) - 1, np.inf)))
    joining, rest = np.zeros(1, np.int64), np.zeros(1, np.int64)
    for node in range(count):
        bit = 1 << node
        np.minimum.at(best, joining | rest | bit, price[joining | bit] + best[rest])
        if node + 1 < count:
            joining = np.concatenate((joining, joining | bit, joining))
            rest = np.concatenate((rest, rest, rest | bit))

    part_of, left, sets = np.zeros(count, np.int64), len(price) - 1, np.arange(len(price))
    while left:
        options = sets[(sets & ~left == 0) & (sets >> (left.bit_length() - 1) == 1)]
        part = int(options[np.argmin(price[options] + best[left ^ options])])
        part_of[holds[part]] = part
        left ^= part
    return as_ids(np.flatnonzero(part_of[graph.tail] == part_of[graph.head]))


def _spanning_costs(link: Costs, holds: Mask) -> Costs:
    """A cheapest tree is one on a node fewer, plus that node's cheapest edge to it."""
    nearest = np.where(holds[:, None, :], link, np.inf).min(axis=2)
    sizes = holds.sum(axis=1)
    costs: Costs = np.where(sizes > 1, np.inf, 0.0)
    for size in range(2, len(link) + 1):
        sets = np.flatnonzero(sizes == size)
        smaller = sets[:, None] ^ (1 << np.arange(len(link)))
        grown = costs[smaller] + nearest[smaller, np.arange(len(link))]
        costs[sets] = np.where(holds[sets], grown, np.inf).min(axis=1)
    return costs


def _satisfied(instance: Instance, holds: Mask) -> Mask:
    rules = instance.rules

    def total(feature: int) -> Sums:
        span = slice(rules.first_member[feature], rules.first_member[feature + 1])
        return holds[:, rules.member_node[span]] @ rules.member_value[span]

    satisfied = np.ones(len(holds), np.bool_)
    for constraint in instance.constraints:
        passes = (
            total(constraint.feature) == constraint.need
            if constraint.exact
            else total(constraint.feature) >= constraint.need
        )
        if constraint.trigger != ALWAYS:
            passes |= total(constraint.trigger) == 0
        for feature, need in constraint.escapes:
            passes |= total(feature) >= need
        satisfied &= passes
    for own in instance.own_constraints:
        passes = np.array([True, *(own.holds(np.flatnonzero(row).tolist()) for row in holds[1:])])
        passing = np.flatnonzero(passes)
        if not all(passes[passing[passing & one == 0] | one].all() for one in passing):
            name = " | ".join(option.name for option in own.options)
            raise broken_law(name, "two disjoint sets satisfy it and their union does not")
        satisfied &= passes
    return satisfied
