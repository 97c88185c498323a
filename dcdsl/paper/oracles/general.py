"""The default oracle, which takes any spec."""

from __future__ import annotations

from collections.abc import Hashable

from dcdsl.kernels.arrays import as_ids
from dcdsl.paper.oracles.construction import Tree, constructed, reach
from dcdsl.paper.oracles.halo import Halo
from dcdsl.paper.oracles.own_rules import completed, own_reach
from dcdsl.paper.oracles.protocol import Cover, certified
from dcdsl.paper.oracles.quota import is_one_quota, quota_bound, quota_oracle
from dcdsl.paper.oracles.tuning import TUNING


def general_oracle(halo: Halo[Hashable], /) -> Cover:
    """Cover any core, and state only the ratio that a lower bound gives.

    A core that lacks one quota goes to `quota_oracle`. For any other, a tree grows by the path
    that meets the most of what is missing for its cost, several times from the seed, at one
    incremental shortest-path search each. The bound is the largest of those on the single rules.
    Rules of your own are met afterwards, by bisecting for the nodes that they need.

    Examples
    --------
    >>> from dcdsl import Network, root, spider
    >>> network = Network.from_edges([("r", "a", 2), ("r", "b", 2), ("r", "c", 3)])
    >>> spec = root("r").reaches(["a", "c"]) & root("r").reaches(["b", "c"])
    >>> spider(network, spec, oracle=general_oracle).edges
    (('r', 'c', 3),)
    """
    if is_one_quota(halo):
        return quota_oracle(halo)
    farthest_first = sorted(halo.demands, key=lambda demand: -reach(halo, demand))
    tree, bound = Tree(as_ids([]), 0.0), 0.0
    if halo.demands:
        bound = reach(halo, farthest_first[0])
        tree = constructed(halo, halo.demands, bound)
    if halo.own_constraints:
        bound = max(bound, own_reach(halo))
        tree = completed(halo, tree.edges)
    for demand in farthest_first[: TUNING.most_bounded_demands]:
        if bound < tree.cost:
            bound = max(bound, min(quota_bound(halo, quota, tree.cost) for quota in demand))
    return certified(tree.edges, tree.cost, bound)
