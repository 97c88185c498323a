"""The exact subset DP for cores (red) that must each reach any one source (blue)."""

from __future__ import annotations

from typing import Any

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids
from dcdsl.kernels.rules import ALWAYS, members
from dcdsl.model.instance import Instance
from dcdsl.model.residual import Residual
from dcdsl.model.whole_graph import components
from dcdsl.paper.subset_dp.tables import (
    Estimate,
    answer_of,
    cheapest_partitions,
    contracted_in_turn,
    steiner_table,
    tables_estimate,
)
from dcdsl.paper.tuning import TUNING
from dcdsl.streams.protocol import Progress, Stream

_ENTRIES_PER_SLICE = 2**21
"""The sources' columns are copied in blocks, so that the table is not held twice."""


def blue_nodes(instance: Instance) -> Ids | None:
    """Return the sources, if a component with a core is satisfied exactly when it has one.

    That holds for `reaches_any`, for roots that share one group, and for charges where any one
    supply covers all the demand of its connected component.
    """
    rules = instance.rules
    if instance.own_constraints or len(rules.escape_need) or rules.exact.any():
        return None
    component = components(instance.graph)
    is_in_reach = np.isin(component, component[instance.cores])
    blue = None
    for constraint in instance.constraints:
        trigger = constraint.trigger
        if trigger != ALWAYS and not instance.is_core[members(rules, trigger)[0]].any():
            continue
        nodes, values = members(rules, constraint.feature)
        demand = np.zeros(instance.node_count, np.int64)
        np.subtract.at(demand, component[nodes], np.minimum(values, 0))
        is_supply = (values > 0) & is_in_reach[nodes]
        if (is_supply & (values < constraint.need + demand[component[nodes]])).any():
            return None
        if blue is not None and not np.array_equal(blue, nodes[is_supply]):
            return None
        blue = nodes[is_supply]
    return blue


def red_blue_dp_estimate(instance: Instance) -> Estimate:
    return tables_estimate(instance.graph, len(instance.cores), len(instance.cores))


def red_blue_dp(start: Residual[Any], blue: Ids) -> Stream:
    """Split the cores into parts, each joined by one Steiner tree with its best source.

    Nutov and Vaknin's algorithm for charges -1, 0 and n. It is optimal, and node costs count. For
    tau cores the time is O(3^tau n + 2^tau m log n), however many sources there are.
    """
    graph, cores = start.family.instance.graph, start.family.instance.cores
    table = yield from steiner_table(graph, cores, len(cores))

    def with_each_source(rows: slice | int) -> Costs:
        return np.asarray(table.cost[rows, blue] + graph.node_cost[blue])

    part_cost, step = np.empty(len(table.cost)), 1 + _ENTRIES_PER_SLICE // len(blue)
    for first in range(0, len(part_cost), step):
        offers = with_each_source(slice(first, first + step))
        part_cost[first : first + step] = offers.min(axis=1)
        yield Progress(work=offers.size * TUNING.seconds_per_entry)
    partitions = yield from cheapest_partitions(part_cost)
    trees = [table.tree(s, int(blue[with_each_source(s).argmin()])) for s in partitions.parts()]
    yield answer_of([start, *contracted_in_turn(start, trees)], ratio=1)
