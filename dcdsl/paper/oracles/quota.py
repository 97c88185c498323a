"""Rooted Quota Tree, with a ratio of at most 3 proved on every call."""

from __future__ import annotations

from collections.abc import Hashable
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
    priced,
    reach,
)
from dcdsl.paper.oracles.halo import Halo, Quota
from dcdsl.paper.oracles.kernels.quota_moats import RootSets, root_sets
from dcdsl.paper.oracles.protocol import Cover, certified
from dcdsl.paper.oracles.tuning import TUNING

RATIO = 3


def quota_oracle(halo: Halo[Hashable], /) -> Cover:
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
    tree, bound = quota_tree(halo, halo.demands[0][0])
    return certified(tree.edges, tree.cost, bound)


def is_one_quota(halo: Halo[Any]) -> bool:
    return not halo.own_constraints and [len(demand) for demand in halo.demands] == [1]


def quota_tree(halo: Halo[Any], quota: Quota) -> tuple[Tree, float]:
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
    """Bound the cost of meeting the quota from below. A bound above `cost` is not sought."""
    bound = reach(halo, (quota,))
    if bound >= cost or quota.weights.min() == quota.need:
        return bound
    inside = halo.distance < cost
    previous = 0.0
    for rate in _rates(quota):
        found = min(cost, float(_grown(halo, quota, inside, rate, cost).bound.min()))
        if rate not in TUNING.likely_rates and found <= previous:
            break
        bound, previous = max(bound, found), found
    return bound


def _rates(quota: Quota) -> list[float]:
    """Go on doubling until even the lightest member can pay for the whole tree."""
    doublings = (quota.need // int(quota.weights.min())).bit_length()
    return [*TUNING.likely_rates, *(2.0**power for power in range(1, doublings + 1))]


def _narrowed(halo: Halo[Any], quota: Quota, tree: Tree) -> tuple[Tree, Mask | None]:
    """Shrink the nodes that may hold a tree of under a third of the cost. None if none are left.

    The moat that keeps a bound low is often a cluster that the greedy overlooked, so it is tried.
    """
    suspects = halo.distance < _third_of(tree)
    tried: set[int] = set()
    while True:
        before = tree.cost, suspects.sum()
        for rate in _rates(quota):
            sets = _grown(halo, quota, suspects, rate, _third_of(tree))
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
    from dcdsl.paper.oracles.garg import rounds
    from dcdsl.paper.oracles.garg_moats import problem_of

    problem = problem_of(halo.graph, _dense(halo, quota), quota.need)
    bound = 0.0
    for found in rounds(problem, frozenset(np.flatnonzero(inside).tolist())):
        tree = cheapest(tree, priced(halo, as_ids(sorted(found.edges))))
        bound = float(found.lower_bound)
        if tree.cost <= RATIO * bound:
            break
    return tree, bound


def _grown(halo: Halo[Any], quota: Quota, inside: Mask, rate: float, horizon: float) -> RootSets:
    graph, price, weight = halo.graph, with_cheaper_end(halo.graph), _dense(halo, quota)
    return root_sets(graph, price, weight, quota.need, inside, rate / quota.need * horizon, horizon)


def _dense(halo: Halo[Any], quota: Quota) -> Sums:
    weight = np.zeros(halo.node_count, np.int64)
    weight[quota.nodes] = quota.weights
    return weight


def _third_of(tree: Tree) -> float:
    """Leave a margin, so that rounding cannot lift the stated ratio above 3."""
    return tree.cost / RATIO * (1 + 1e-10)
