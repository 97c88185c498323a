"""The subset DP for any family, with the repair that its published form lacks."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import numpy as np

from dcdsl.algorithms.oracles.protocol import ROUNDING, Oracle, restricted_cover
from dcdsl.algorithms.subset_dp.tables import (
    MOST_BITS,
    Estimate,
    cheapest_partitions,
    partition_seconds,
    steiner_table,
    tables_estimate,
)
from dcdsl.kernels.arrays import Costs, Ids, as_ids
from dcdsl.kernels.union_find import leaders
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance, project
from dcdsl.model.own_summaries import broken_by_one_of
from dcdsl.streams.protocol import Known, Progress, Stream

_SECONDS_PER_COVER = 1.5e-3
_SECONDS_PER_COVER_AND_EDGE = 1.8e-5


def general_dp_estimate(instance: Instance) -> Estimate:
    """Work out what the first round needs if it must ask the oracle about every subset."""
    cores = min(len(instance.cores), MOST_BITS)
    seconds, memory = tables_estimate(instance.graph, cores - 1, cores)
    seconds += 2 * cores * partition_seconds(cores) + 2**cores * _cover_seconds(instance)
    return Estimate(seconds, memory)


def general_dp(family: Family[Any], oracle: Oracle[Any], seed: int) -> Stream:
    """Split the cores into parts, and buy for each a Steiner tree and the oracle's cover of that.

    Nutov and Vaknin's algorithm. A round costs at most alpha + 1 times its bound, where alpha is
    the oracle's largest ratio. Two parts may count on the same supply and end in deficit together;
    then another round runs on what is left. A core that survives holds two parts, so there are at
    most 1 + log2(tau) rounds. Each takes O(3^tau n + 2^tau m log n) time and up to 2^tau covers.
    """
    instance = family.instance
    bought, most_cores = as_ids([]), instance.node_count
    while True:
        part = leaders(instance.graph, bought)
        core_leaders = np.flatnonzero(instance.failing_parts(part))
        if len(core_leaders) > most_cores:
            raise broken_by_one_of(instance.own_constraints, "a set that was covered fails again")
        if not len(core_leaders):
            break
        most_cores = len(core_leaders) // 2
        added, bound = yield from _round(family, bought, part, core_leaders, oracle, seed)
        bought = as_ids(np.union1d(bought, added))
        yield Progress(lower_bound=bound)
    yield Progress(bought, source="subset_dp")


def _round(
    family: Family[Any], bought: Ids, part: Ids, core_leaders: Any, oracle: Oracle[Any], seed: int
) -> Generator[Progress, Known, tuple[Ids, float]]:
    """Return the edges of the cheapest split, and a bound on the cost of finishing.

    A subset is *offered* at its tree plus its cover. A component with just these cores costs at
    *least* the tree, and at least the cover's bound.
    """
    instance = family.instance
    _, new_node = np.unique(part, return_inverse=True)
    residual, origin = project(instance, as_ids(new_node))
    cores = as_ids(new_node[core_leaders])
    table = yield from steiner_table(residual.graph, cores, len(cores) - 1)
    least = table.joining_costs()
    offered: Costs = np.full(len(least), np.inf)
    edges_of: dict[int, Ids] = {}
    sizes, everyone = np.bitwise_count(np.arange(len(least))), len(least) - 1
    offers = yield from cheapest_partitions(offered)
    bounds = yield from cheapest_partitions(least)
    for size in range(1, len(cores) + 1):
        # A subset whose tree alone rules out a better split is not worth a call of the oracle.
        is_promising = (least < offers.best) & (least + bounds.best[::-1] < offers.best[everyone])
        for subset in np.flatnonzero(is_promising & (sizes == size)).tolist():
            edges, price = origin[table.joining_tree(subset)], least[subset]
            joined = as_ids(np.concatenate((bought, edges)))
            core, leader = (
                int(core_leaders[subset.bit_length() - 1]),
                leaders(instance.graph, joined),
            )
            if instance.failing_parts(leader)[leader[core]]:
                if (cover := restricted_cover(family, joined, core, oracle, seed)) is None:
                    least[subset] = price = np.inf
                else:
                    edges, price = np.concatenate((edges, cover.edges)), price + cover.cost
                    least[subset] = max(least[subset], cover.lower_bound)
            offered[subset], edges_of[subset] = price, edges
            yield Progress(work=_cover_seconds(instance))
        offers = yield from cheapest_partitions(offered)
        bounds = yield from cheapest_partitions(least)
    if offers.best[everyone] == np.inf:
        raise broken_by_one_of(
            instance.own_constraints, "a component passes, and no part of it does"
        )
    bound = float(bounds.best[everyone] + residual.graph.node_cost[cores].sum())
    added = np.concatenate([edges_of[subset] for subset in offers.parts()])
    return as_ids(added), bound * (1 - ROUNDING / 2)


def _cover_seconds(instance: Instance) -> float:
    return _SECONDS_PER_COVER + instance.edge_count * _SECONDS_PER_COVER_AND_EDGE
