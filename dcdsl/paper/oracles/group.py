"""Group Steiner and Covering Steiner, by rounding an LP on a tree that stands in for the halo."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np

from dcdsl.errors import Unsupported
from dcdsl.kernels.arrays import NONE, Mask
from dcdsl.paper.oracles.construction import cheapest, trimmed
from dcdsl.paper.oracles.group_embedding import (
    RootedTree,
    dominating_tree,
    is_tree,
    joined,
    rooted,
)
from dcdsl.paper.oracles.group_lp import Group
from dcdsl.paper.oracles.group_rounding import cover_groups, hit_groups
from dcdsl.paper.oracles.halo import Halo, Quota
from dcdsl.paper.oracles.protocol import Cover
from dcdsl.paper.oracles.tuning import TUNING

_Rounding: TypeAlias = Callable[[RootedTree, Sequence[Group], np.random.Generator], Mask]


def group_oracle(halo: Halo[Hashable], /) -> Cover:
    """Cover a core that lacks one member of each of some groups (Garg, Konjevod and Ravi).

    On a tree with g groups of at most N members the expected ratio is O(log g log N). Any other
    halo is first embedded in a random tree (Fakcharoenphol, Rao and Talwar), for a further factor
    of O(log n). The best of 8 seeded runs is returned, each with one LP. A ratio in expectation
    proves nothing about a run, so the cover states none.

    Raises
    ------
    Unsupported
        The core needs several members of a group, has a choice by `|` or breaks a rule of your
        own, or the halo has node costs.

    Examples
    --------
    >>> from dcdsl import Network, root, spider
    >>> network = Network.from_edges([("r", "a", 2), ("r", "b", 2), ("r", "c", 3)])
    >>> spec = root("r").reaches(["a", "c"]) & root("r").reaches(["b", "c"])
    >>> spider(network, spec, oracle=group_oracle, seed=1).cost
    3
    """
    quotas = _quotas(halo, "group_oracle")
    if any(quota.weights.min() < quota.need for quota in quotas):
        raise Unsupported(
            f"group_oracle takes groups of which any one member will do, and {halo} needs more. "
            "Use covering_oracle."
        )
    return _best_run(halo, quotas, hit_groups)


def covering_oracle(halo: Halo[Hashable], /) -> Cover:
    """Cover a core that lacks several members of each of some groups (Gupta and Srinivasan).

    Members have weights, so a contracted component counts for all that it holds, and any quota is
    such a group. On a tree with g groups of at most N members and needs of at most K, the expected
    ratio is O(log g (log N + log K)), and a run solves O(log g log K) LPs. Other halos, the runs
    and the missing ratio are as in `group_oracle`.

    Raises
    ------
    Unsupported
        The core has a choice by `|` or breaks a rule of your own, or the halo has node costs.

    Examples
    --------
    >>> from dcdsl import Network, root, spider
    >>> network = Network.from_edges([("r", "a", 2), ("r", "b", 2), ("a", "c", 1)])
    >>> spider(network, root("r").reaches(["a", "b", "c"], at_least=2), oracle=covering_oracle).cost
    3
    """
    return _best_run(halo, _quotas(halo, "covering_oracle"), cover_groups)


def _quotas(halo: Halo[Any], name: str) -> list[Quota]:
    if halo.own_constraints:
        reason = "breaks a rule of your own"
    elif any(len(demand) > 1 for demand in halo.demands):
        reason = "has a choice between rules"
    elif halo.has_node_costs:
        reason = "has node costs, which an embedding in a tree cannot honour"
    else:
        return [quota for (quota,) in halo.demands]
    raise Unsupported(f"{name} cannot take {halo}: it {reason}. Use general_oracle.")


def _best_run(halo: Halo[Any], quotas: Sequence[Quota], rounding: _Rounding) -> Cover:
    graph, rng = halo.graph, np.random.default_rng(halo.seed)
    members = np.unique(np.concatenate([quota.nodes for quota in quotas]))
    runs = []
    for _ in range(TUNING.rounding_runs):
        tree = rooted(graph if is_tree(graph) else dominating_tree(graph, members, rng), members)
        place = {node: number for number, node in enumerate(tree.original.tolist())}
        groups = [
            Group(
                {place[n]: w for n, w in zip(nodes.tolist(), weights.tolist(), strict=True)}, need
            )
            for nodes, weights, need in quotas
        ]
        chosen = tree.original[rounding(tree, groups, rng)]
        runs.append(trimmed(halo, joined(graph, chosen[chosen != NONE])))
    return Cover(tuple(cheapest(*runs).edges.tolist()))
