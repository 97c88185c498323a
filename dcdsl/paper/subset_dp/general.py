"""The subset DP for any family, with the repair that its published form lacks."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, as_ids
from dcdsl.model.instance import Instance, project
from dcdsl.model.own_rules import inconsistent
from dcdsl.model.residual import Residual
from dcdsl.paper.oracles.protocol import CheckedCover, Oracle, restricted_cover
from dcdsl.paper.subset_dp.tables import (
    MOST_BITS,
    Estimate,
    answer_of,
    cheapest_partitions,
    contracted_in_turn,
    partition_seconds,
    steiner_table,
    tables_estimate,
)
from dcdsl.paper.tuning import TUNING
from dcdsl.streams.precision import ROUNDING
from dcdsl.streams.protocol import Known, Progress, Stream


def general_dp_estimate(instance: Instance) -> Estimate:
    """Work out what the first round needs if it must ask the oracle about every subset."""
    cores = min(len(instance.cores), MOST_BITS)
    seconds, memory = tables_estimate(instance.graph, cores - 1, cores)
    seconds += 2 * cores * partition_seconds(cores) + 2**cores * _cover_seconds(instance)
    return Estimate(seconds, memory)


def general_dp(start: Residual[Any], oracle: Oracle[Any], seed: int) -> Stream:
    """Split the cores into parts, and buy for each a Steiner tree and the oracle's cover of that.

    Nutov and Vaknin's algorithm. A round costs at most alpha + 1 times its bound, where alpha is
    the oracle's largest ratio. Two parts may count on the same supply and end in deficit together;
    then another round runs on what is left. A core that survives holds two parts, so there are at
    most 1 + log2(tau) rounds. Each takes O(3^tau n + 2^tau m log n) time and up to 2^tau covers.
    """
    history, own_constraints = [start], start.family.instance.own_constraints
    while (residual := history[-1]).core_count:
        parts, bound = yield from _cheapest_split(residual, oracle, seed)
        history += contracted_in_turn(residual, parts)
        if 2 * history[-1].core_count > residual.core_count:
            raise inconsistent(own_constraints, "a set that was covered fails again")
        yield Progress(lower_bound=bound)
    yield answer_of(history)


def _covered(
    residual: Residual[Any], tree: Ids, core: int, oracle: Oracle[Any], seed: int
) -> CheckedCover | None:
    """Contract the Steiner tree H_S into a node v_S, and cover that if it is a core."""
    joined = residual.contract_at(tree)
    if not joined.is_in_core(core):
        return CheckedCover(as_ids([]), 0.0, 0.0)
    return restricted_cover(joined, core, oracle, seed)


def _cheapest_split(
    residual: Residual[Any], oracle: Oracle[Any], seed: int
) -> Generator[Progress, Known, tuple[list[Ids], float]]:
    """Return the edges of each part in the cheapest split, and a bound on the cost of finishing.

    A subset S of the cores is *offered* at its tree plus its cover. A component with just these
    cores costs at *least* the tree, and at least the cover's bound. So
    min over splits of the sum of least(S) + the cores' own costs <= optimum.
    """
    instance, (part_of, node_cost, cores) = residual.family.instance, residual.snapshot()
    names, new_node = np.unique(part_of, return_inverse=True)
    contracted, origin = project(instance, as_ids(new_node), node_cost=node_cost[names])
    table = yield from steiner_table(contracted.graph, as_ids(new_node[cores]), len(cores) - 1)
    least = table.joining_costs()
    offered: Costs = np.full(len(least), np.inf)
    edges_of: dict[int, Ids] = {}
    sizes = np.bitwise_count(np.arange(len(least)))
    for size in range(1, len(cores) + 2):
        offers = yield from cheapest_partitions(offered)  # opt(T) = min of h(S) + opt(T - S)
        bounds = yield from cheapest_partitions(least)
        # A subset whose tree alone rules out a better split is not worth a call of the oracle.
        is_promising = (least < offers.best) & (least + bounds.best[::-1] < offers.best[-1])
        for subset in np.flatnonzero(is_promising & (sizes == size)).tolist():
            tree, core = origin[table.joining_tree(subset)], cores.item(subset.bit_length() - 1)
            if (cover := _covered(residual, tree, core, oracle, seed)) is None:
                least[subset] = np.inf
            else:
                edges_of[subset] = np.concatenate((tree, cover.edges))
                offered[subset] = least[subset] + cover.cost
                least[subset] = max(least[subset], cover.lower_bound)
            yield Progress(work=_cover_seconds(instance))
    if offers.best[-1] == np.inf:
        raise inconsistent(instance.own_constraints, "a component passes, and no part of it does")
    bound = float(bounds.best[-1] + node_cost[cores].sum()) * (1 - ROUNDING / 2)
    return [edges_of[subset] for subset in offers.parts()], bound


def _cover_seconds(instance: Instance) -> float:
    return TUNING.seconds_per_cover + instance.edge_count * TUNING.seconds_per_cover_and_edge
