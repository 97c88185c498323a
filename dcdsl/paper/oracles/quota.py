"""Rooted Quota Tree, with a ratio of at most 3 for each quota, proved on every call."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcdsl.errors import Unsupported
from dcdsl.kernels.arrays import Mask, Sums, as_ids
from dcdsl.model.instance import with_cheaper_end
from dcdsl.paper.oracles.construction import (
    Tree,
    cheapest,
    constructed,
    constructed_via,
    reach,
    trimmed,
    with_cost,
)
from dcdsl.paper.oracles.garg import problem_of, rounds
from dcdsl.paper.oracles.kernels.quota_moats import RootSets, root_sets
from dcdsl.paper.oracles.protocol import Cover, Halo, Quota, certified

RATIO = 3
_LIKELY_MULTIPLIERS = (0.25, 0.35, 0.5, 0.7, 1.0, 1.5)
"""Lagrangian multipliers that are always tried, in units of the cost over the quota."""


def quota_oracle(halo: Halo[Any], /) -> Cover:
    """Cover a core that lacks one quota, at most 3 times as dear as the best cover.

    This serves `charge(b) >= 0`, `spans`, `reaches_any`, `weight` and `collects` with one weight
    vector. A greedy tree is returned if a Lagrangian bound certifies it, which takes a few
    near-linear growths of moats. Otherwise Garg's algorithm for k-MST, extended to quotas as by
    Johnson, Minkoff and Phillips, runs in exact arithmetic and polynomial time. With node costs
    the problem is as hard as Set Cover, and the ratio is only what the bound gives.

    Raises
    ------
    Unsupported
        The core lacks more than one quota, or breaks a rule of your own.

    Examples
    --------
    >>> from dcdsl import Network, root, spider
    >>> network = Network.from_edges([("r", "a", 1), ("a", "b", 1), ("r", "c", 5)])
    >>> spec = root("r").collects({"a": 1, "b": 2, "c": 3}, at_least=3)
    >>> spider(network, spec, oracle=quota_oracle).cost
    2
    """
    if not is_one_quota(halo):
        raise Unsupported(
            f"quota_oracle takes a core that lacks a single quota, and {halo} lacks more. "
            "Use multi_quota_oracle or general_oracle."
        )
    tree, bound = _certified_tree(halo, halo.demands[0][0])
    return certified(tree.edges, tree.cost, bound)


def is_one_quota(halo: Halo[Any]) -> bool:
    return not halo.own_constraints and [len(demand) for demand in halo.demands] == [1]


def _certified_tree(halo: Halo[Any], quota: Quota) -> tuple[Tree, float]:
    """Return a tree and a lower bound, which with edge costs is at least a third of its cost."""
    tree = constructed(halo, [(quota,)], reach(halo, (quota,)))
    bound = quota_bound(halo, quota, tree.cost)
    if tree.cost <= RATIO * bound or halo.has_node_costs:
        return tree, bound
    tree, suspects = _narrowed(halo, quota, tree)
    proved = _third_of(tree)
    if suspects is not None:
        tree, exact_bound = _solved_exactly(halo, quota, tree, suspects)
        proved = min(proved, exact_bound)
    return tree, max(bound, proved)


def quota_bound(halo: Halo[Any], quota: Quota, cost: float) -> float:
    """Bound the cost of meeting the quota from below. A bound above `cost` is not sought.

    A cheaper tree first fits in some root set, so min(cost, the sets' least bound) <= any cover.
    """
    bound = reach(halo, (quota,))
    if bound >= cost or quota.weights.min() == quota.need:
        return bound
    inside = halo.distance < cost
    previous = 0.0
    for multiplier in _multipliers(quota):
        found = min(cost, float(_grown(halo, quota, inside, multiplier, cost).bound.min()))
        if multiplier not in _LIKELY_MULTIPLIERS and found <= previous:
            break
        bound, previous = max(bound, found), found
    return bound


def _multipliers(quota: Quota) -> list[float]:
    """Go on doubling until even the lightest member can pay for the whole tree."""
    doublings = (quota.need // int(quota.weights.min())).bit_length()
    return [*_LIKELY_MULTIPLIERS, *(2.0**power for power in range(1, doublings + 1))]


def _narrowed(halo: Halo[Any], quota: Quota, tree: Tree) -> tuple[Tree, Mask | None]:
    """Shrink the nodes that may hold a tree of under a third of the cost. None if none are left.

    The moat that keeps a bound low is often a cluster that the greedy overlooked, so it is tried.
    """
    suspects = halo.distance < _third_of(tree)
    tried: set[int] = set()
    while True:
        before = tree.cost, suspects.sum()
        for multiplier in _multipliers(quota):
            sets = _grown(halo, quota, suspects, multiplier, _third_of(tree))
            doubtful = np.flatnonzero(sets.bound < _third_of(tree))
            if not len(doubtful):
                return tree, None
            suspects = sets.joined <= doubtful[-1]
            if (lead := int(sets.lead[sets.bound.argmin()])) not in tried:
                tried.add(lead)
                tree = cheapest(tree, constructed_via(halo, [(quota,)], lead))
        if (tree.cost, suspects.sum()) == before:
            return tree, suspects


def _solved_exactly(halo: Halo[Any], quota: Quota, tree: Tree, inside: Mask) -> tuple[Tree, float]:
    """Improve the tree until it is within the ratio of a bound on the trees `inside`."""
    problem = problem_of(halo.graph, _dense(halo, quota), quota.need)
    bound = 0.0
    for found in rounds(problem, frozenset(np.flatnonzero(inside).tolist())):
        tree = cheapest(tree, with_cost(halo, as_ids(sorted(found.edges))))
        bound = float(found.lower_bound)
        if tree.cost <= RATIO * bound:
            break
    return tree, bound


def _grown(
    halo: Halo[Any], quota: Quota, inside: Mask, multiplier: float, horizon: float
) -> RootSets:
    costs, weight = with_cheaper_end(halo.graph), _dense(halo, quota)
    per_weight = multiplier / quota.need * horizon
    return root_sets(halo.graph, costs, weight, quota.need, inside, per_weight, horizon)


def _dense(halo: Halo[Any], quota: Quota) -> Sums:
    weight = np.zeros(halo.node_count, np.int64)
    weight[quota.nodes] = quota.weights
    return weight


def _third_of(tree: Tree) -> float:
    """Leave a margin, so that rounding cannot lift the stated ratio above 3."""
    return tree.cost / RATIO * (1 + 1e-10)


def multi_quota_oracle(halo: Halo[Any], /) -> Cover:
    """Cover a core that lacks q quotas, at most 3q times as dear as the best cover.

    Each quota is met alone, as by `quota_oracle`, and the trees are united. Where `|` offers a
    choice of quotas, the cheapest tree is taken. A tree grown for all the quotas at once replaces
    the union if it is cheaper. No polylogarithmic ratio is known. With node costs the ratio is
    only what the bounds give.

    Raises
    ------
    Unsupported
        The core breaks a rule of your own.

    Examples
    --------
    >>> from dcdsl import Network, root, spider
    >>> network = Network.from_edges([("r", "a", 1), ("r", "b", 2), ("r", "c", 9)])
    >>> heat = root("r").collects({"a": 5, "c": 5}, at_least=5)
    >>> water = root("r").collects({"b": 2, "c": 7}, at_least=2)
    >>> spider(network, heat & water, oracle=multi_quota_oracle).cost
    3
    """
    if halo.own_constraints:
        raise Unsupported(
            f"multi_quota_oracle takes built-in rules, and {halo} breaks a rule of your own. "
            "Use general_oracle."
        )
    union, bound = [], 0.0  # a cover meets each demand, so max of min of the bounds <= any cover
    for demand in halo.demands:
        trees, bounds = zip(*(_certified_tree(halo, quota) for quota in demand), strict=True)
        union.append(cheapest(*trees).edges)
        bound = max(bound, min(bounds))
    united = trimmed(halo, np.unique(np.concatenate(union)))
    tree = cheapest(united, constructed(halo, halo.demands, bound))
    return certified(tree.edges, tree.cost, bound)
