"""The layer of a charge, whose arcs point the way that the supply flows.

Keep the edges that the charge alone needs. Each has exactly one side with a deficit, and points to
it. Fix a flow along them, and let share(v) be the part of its charge b(v) that node v gives or
takes.

    If no arc enters a set S, then sum(b(v) share(v) over S) >= 0.
    If no arc leaves it, then that sum is <= 0.

A load's share is 0 or 1. It is 0 where the load is *shed*: a source of just its size hangs from it
by an edge of its own, and that edge is bought. Such a source is no part of the layer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.engines.bounds.kernels.flow_cuts import ENTERING, LEAVING
from dcdsl.engines.bounds.layers import BLANK_RANK, CHOICE_RANK, NO_SLACK, Builder, Layer, shares
from dcdsl.kernels.arrays import NONE, Ids, Sums, as_ids
from dcdsl.kernels.rules import Constraint, members
from dcdsl.lp.kernels.rows import ONE
from dcdsl.model.instance import Instance


class Charge(NamedTuple):
    """The `values` on the nodes, less the sources by whose `shedding` arcs a load is shed."""

    values: Sums
    shedding: Ids
    is_exact: bool


def charge_of(instance: Instance, constraint: Constraint, claimants: Ids) -> Charge:
    """Read a charge, or customers that any one source serves, as loads and sources."""
    graph, values = instance.graph, np.zeros(instance.node_count, np.int64)
    nodes, amounts = members(instance.rules, constraint.feature)
    if constraint.need > 0:
        values[claimants] = -1
        amounts = np.full(len(nodes), instance.node_count)
    values[nodes] = amounts
    if constraint.exact:
        return Charge(values, as_ids([]), is_exact=True)
    ends = np.flatnonzero((np.diff(graph.first_arc) == 1) & (values > 0))
    ends = ends[values[ends] == -values[graph.arc_head[graph.first_arc[ends]]]]
    ends = ends[np.unique(graph.arc_head[graph.first_arc[ends]], return_index=True)[1]]
    values[ends] = 0
    load = -int(values[values < 0].sum())
    return Charge(np.minimum(values, load), as_ids(graph.first_arc[ends]), is_exact=False)


def add_supply(builder: Builder, charge: Charge, *, is_whole: bool, is_waivable: bool) -> Layer:
    """Add the layer, with the shares as its third block. Who may go without is the caller's row.

    In a `whole` forest, touching the source of a shed load stands for buying its edge.
    """
    instance, nodes, tail, head = builder.instance, builder.nodes, builder.tail, builder.head
    graph, values, shedding = instance.graph, charge.values, charge.shedding
    is_load, is_source = values < 0, values > 0
    is_outside, is_fixed = np.zeros(len(nodes), np.bool_), is_load | (is_source & charge.is_exact)
    is_outside[tail[shedding]], is_fixed[head[shedding]] = True, False
    is_fixed &= not is_waivable
    is_ample = is_source & (values == -values[is_load].sum()) & (not charge.is_exact)
    is_scarce = not is_ample[is_source].all()
    node_cost = np.where(instance.is_core, 0, graph.node_cost)
    node_cost[tail[shedding]] += graph.arc_cost[shedding]
    may_enter = ~(is_ample[head] | is_outside[head] | is_outside[tail])
    layer = Layer(
        builder.columns(len(tail), cost=graph.arc_cost * is_whole, upper=may_enter),
        builder.columns(
            len(nodes),
            cost=node_cost * is_whole,
            lower=is_fixed,
            upper=~is_outside | is_whole,
            rank=np.where((values != 0) | is_outside, CHOICE_RANK, BLANK_RANK),
        ),
        share := builder.columns(
            len(nodes),
            lower=is_fixed,
            upper=values != 0,
            rank=np.where(is_load, CHOICE_RANK, NONE),
        ),
    )
    builder.layers.append(layer)
    builder.ends_within(layer)
    builder.rows(len(nodes), (nodes, layer.touched, ~is_fixed), (nodes, share, -1 * ~is_fixed))
    # Flow enters every touched node but a source, and leaves every one but a load.
    for end, passes in ((head, ~is_source & ~is_outside), (tail, ~is_load & ~is_outside)):
        terms = (end, layer.arc, passes[end]), (nodes, layer.touched, -1 * passes)
        builder.rows(len(nodes), *terms, lazy=end is tail)
    feature, blanks = builder.feature(values), np.flatnonzero((values == 0) & ~is_outside)
    loads, sources = np.flatnonzero(is_load), np.flatnonzero(is_source)
    upstream = {"feature": feature, "sinks": int(layer.touched[0])}
    builder.probe_paths(ENTERING, layer, blanks, False, **upstream)
    lack = -values[loads] if is_scarce else 1
    builder.probe(ENTERING, loads, layer, demand=share[loads], need=lack, assumes=True, **upstream)
    if not is_scarce:
        # One source serves a whole tree, which is then a branching.
        builder.rows(len(nodes), (nodes, layer.touched, 1), (head, layer.arc, -1), lazy=True)
        return layer

    charged = np.flatnonzero(values)
    for sign in (1, -1):
        builder.rows(1, (0, share[charged], shares(sign * values[charged], abs(values).max())))
    # All the sources together leave just the slack unused, so a set with more has an arc out.
    slack = int(values.sum()) if is_fixed[loads].all() else NO_SLACK
    downstream = {"feature": feature, "sign": -1, "sinks": int(share[0])}
    is_sure, supply = values[sources] > slack, values[sources]
    demand, need = np.where(is_sure, ONE, share[sources]), np.where(is_sure, supply - slack, supply)
    builder.probe(LEAVING, sources, layer, demand=demand, need=need, assumes=is_sure, **downstream)
    for side, sign, fields in ((ENTERING, 1, upstream), (LEAVING, -1, downstream)):
        amount = sign * values
        sites = builder.sites(amount=amount, column=share, is_seed=amount < 0, is_fixed=is_fixed)
        builder.search(side, layer, sites, slack if sign < 0 else NO_SLACK, need=0, **fields)
    return layer
