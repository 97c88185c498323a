"""What a unit of supply is worth to the largest tree, where supply is scarce.

A large tree with no surplus to speak of is frozen: nearly every local change upsets its balance,
and the repair overshoots. If a small surplus is credited at what it would cost to buy, a change is
judged on its own merits, and another one elsewhere takes up the surplus.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.rules import members
from dcdsl.kernels.shortest_paths import regions
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import Kind, kinds

_LEAST_LOADS = 20
"""A tree with fewer is rebuilt whole by one move."""
_LEAST_SHARE_OF_CORES = 0.9
"""Where other rules hold the tree together, it is not frozen, and the credit only misleads."""


class Market(NamedTuple):
    """The tree of `node` can buy more of the `feature` at `rate`, in amounts of about `unit`."""

    node: int
    feature: int
    rate: float
    unit: float


def market_of(instance: Instance, forest: Ids) -> Market | None:
    """Read the rate off the cheapest sources that the forest leaves unused."""
    graph, rules = instance.graph, instance.rules
    if not len(features := rules.feature[kinds(rules) == Kind.SUPPLY]):
        return None
    feature = int(features[np.diff(rules.first_member)[features].argmax()])
    (nodes, values), tree = members(rules, feature), leaders(graph, forest)
    if np.count_nonzero(values < 0) < _LEAST_SHARE_OF_CORES * len(instance.cores):
        return None
    loads = np.bincount(tree[nodes[values < 0]], minlength=1)
    is_inside = tree == loads.argmax()
    is_idle = (values > 0) & (np.bincount(tree)[tree[nodes]] == 1)
    if loads.max() < _LEAST_LOADS or not is_idle.any():
        return None
    unit = -float(values[is_inside[nodes] & (values < 0)].mean())
    # Large plants sell no small amounts, so there is no rate at which a little more could be had.
    if max(values[is_inside[nodes]].sum(), np.median(values[is_idle])) > 2 * unit:
        return None
    rates = regions(graph, as_ids(np.flatnonzero(is_inside))).distance[nodes] / values
    rate = float(np.sort(rates[is_idle])[: max(is_idle.sum() // 10, 3)][-1])
    degree = np.bincount(np.append(graph.tail[forest], graph.head[forest]), minlength=len(tree))
    hub = int((degree * is_inside).argmax())
    return Market(hub, feature, rate, unit) if rate < np.inf else None
