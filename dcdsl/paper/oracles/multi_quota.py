"""Multi-Instance Quota Tree: one core that lacks several quotas."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from dcdsl.errors import Unsupported
from dcdsl.paper.oracles.construction import cheapest, constructed, trimmed
from dcdsl.paper.oracles.halo import Halo
from dcdsl.paper.oracles.protocol import Cover, certified
from dcdsl.paper.oracles.quota import quota_tree


def multi_quota_oracle(halo: Halo[Hashable], /) -> Cover:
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
    union, bound = [], 0.0
    for demand in halo.demands:
        trees, bounds = zip(*(quota_tree(halo, quota) for quota in demand), strict=True)
        union.append(cheapest(*trees).edges)
        bound = max(bound, min(bounds))
    united = trimmed(halo, np.unique(np.concatenate(union)))
    tree = cheapest(united, constructed(halo, halo.demands, bound))
    return certified(tree.edges, tree.cost, bound)
