"""Violated directed cuts, by maximum flows from the sources of a layer to the sinks of a demand.

With `in(S)` for the layer's arcs that enter a set S, the three kinds of demand give these rows:

NODE     in(S) + sum(sources in S) >= use(v), for the one member v, which S holds.
QUOTA    in(S) + sum(min(1, weight / rest) * use of the members outside S and A)
         >= sum(sources outside S), where the members A count as collected and leave `rest` to go.
DEFICIT  in(S) + sum(|weight| / need * column of the members that have one) >= 1, where S holds
         the members of negative weight, and no source that is not a member.

Creep flow, which keeps cuts short, is an idea of Koch and Martin. The sets A make the rows
knapsack cover inequalities.
"""

from __future__ import annotations

from typing import NamedTuple

from dcdsl.kernels.arrays import NONE, Costs, Ids, Sums, Table
from dcdsl.kernels.jit import kernel, subroutine
from dcdsl.lp.kernels.rows import ONE, Rows, put

NODE, QUOTA, DEFICIT = range(3)

VIOLATION = 2e-3
LEAST_VALUE = 1e-6
"""Smaller coefficients are raised to this, which weakens a row and keeps the LP well scaled."""

_CREEP = 1e-6
_BANDS = (0.999, 0.74, 0.49, 0.3, 0.15, 0.01)
"""The shares of use from which members count as collected, in one attempt after another."""


class Demand:
    kind: int
    layer: int
    first_use: int
    need: int
    first_source: int
    end_source: int
    first_member: int
    end_member: int


class Source:
    node: int
    column: int


class Member:
    node: int
    weight: int
    column: int


class FlowNode:
    """A node's part in a flow. `queue` and `sink` are two lists of nodes that share the table."""

    supply: float
    demand: float
    covered: float
    seen: int
    via: int
    collected: int
    queue: int
    sink: int


class Arcs(NamedTuple):
    """The arcs `first[v]:first[v + 1]` enter node v from `origin`, with a column in each layer."""

    first: Ids
    origin: Ids
    twin: Ids
    column: Ids


@kernel
def cut_demands(
    thin: Arcs,
    full: Arcs,
    values: Costs,
    demands: Table[Demand],
    sources: Table[Source],
    members: Table[Member],
    budget: int,
    state: Table[FlowNode],
    residual: Costs,
    steps: Sums,
    rows: Rows,
) -> tuple[int, int]:
    """Write violated rows, and return how many, and how many demands the budget allowed for.

    Flows run on the `thin` arcs, outside which all values are 0. Rows span the `full` ones.
    `state` starts as zeros, and `steps[0]` counts the operations and stamps the searches.
    """
    count, layer = 0, NONE
    longest = len(full.origin) + 2 * len(state) + 1
    for number in range(len(demands)):
        if steps[0] > budget:
            return count, number
        demand = demands[number]
        if demand.layer != layer:
            layer = demand.layer
            for node in range(len(state)):
                state[node].covered = 0.0
        amount = _amount(demand, sources, members, values)
        is_single = demand.kind != QUOTA and demand.end_member == demand.first_member + 1
        covered = state[members[demand.first_member].node].covered
        if amount < 5 * VIOLATION or (is_single and covered >= amount):
            continue
        rest, mark = demand.need, number + 1
        for band in range(len(_BANDS) if demand.kind == QUOTA and demand.need > 1 else 1):
            before = rest
            for at in range(demand.first_member, demand.end_member if demand.kind == QUOTA else 0):
                node, weight = members[at].node, members[at].weight
                is_used = values[demand.first_use + node] >= _BANDS[band] * amount
                if is_used and weight < rest and state[node].collected != mark:
                    state[node].collected = mark
                    rest -= weight
            if band > 0 and rest == before:
                continue
            for arc in range(len(residual)):
                residual[arc] = values[thin.column[layer, arc]] + _CREEP
            steps[0] += (len(residual) + len(state)) // 3 + 1
            sinks = _place_ends(demand, sources, members, values, rest, mark, state)
            size = _min_cut(thin, state, residual, sinks, amount - VIOLATION, steps, 4 * budget)
            end, stamp = rows.first[count], steps[0]
            if size == NONE:
                continue
            if end + longest > len(rows.column) or count + 1 >= len(rows.first):
                return count, number
            for slot in range(size):
                node = state[slot].queue
                if is_single:
                    state[node].covered = amount
                for arc in range(full.first[node], full.first[node + 1]):
                    if state[full.origin[arc]].seen != stamp:
                        end = put(rows, end, full.column[layer, arc], 1.0)
                steps[0] += full.first[node + 1] - full.first[node]
            count += 1
            rows.first[count] = _put_rest(
                demand, sources, members, rest, mark, state, stamp, rows, end
            )
    return count, len(demands)


@subroutine
def _amount(demand: Demand, sources: Table[Source], members: Table[Member], values: Costs) -> float:
    """Return the flow that must reach the sinks."""
    amount = 0.0
    if demand.kind == NODE:
        amount = values[demand.first_use + members[demand.first_member].node]
    elif demand.kind == QUOTA:
        for at in range(demand.first_source, demand.end_source):
            amount += values[sources[at].column]
    else:
        amount = 1.0
        for at in range(demand.first_member, demand.end_member):
            if members[at].column != NONE:
                amount -= abs(members[at].weight) / demand.need * values[members[at].column]
    return amount


@subroutine
def _place_ends(
    demand: Demand,
    sources: Table[Source],
    members: Table[Member],
    values: Costs,
    rest: int,
    mark: int,
    state: Table[FlowNode],
) -> int:
    """Set what each node gives and takes, list the sinks, and count them."""
    for node in range(len(state)):
        state[node].supply = state[node].demand = 0.0
    for at in range(demand.first_source, demand.end_source):
        state[sources[at].node].supply = values[sources[at].column]
    sinks = 0
    for at in range(demand.first_member, demand.end_member):
        node, weight = members[at].node, members[at].weight
        if demand.kind == DEFICIT and weight >= 0:
            state[node].supply = 0.0
        elif state[node].collected != mark:
            # No flow fills a sink of 2, so it stays inside the cut.
            takes = 2.0
            if demand.kind == QUOTA:
                takes = values[demand.first_use + node] + _CREEP
                takes *= weight / rest if weight < rest else 1.0
            state[node].demand = takes
            state[sinks].sink = node
            sinks += 1
    return sinks


@subroutine
def _put_rest(
    demand: Demand,
    sources: Table[Source],
    members: Table[Member],
    rest: int,
    mark: int,
    state: Table[FlowNode],
    stamp: int,
    rows: Rows,
    end: int,
) -> int:
    """Write the terms other than arcs, for the set that is `seen` at the stamp."""
    if demand.kind == QUOTA:
        for at in range(demand.first_member, demand.end_member):
            member = state[members[at].node]
            if member.seen == stamp and member.collected == mark:
                rest += members[at].weight
    elif demand.kind == DEFICIT:
        end = put(rows, end, ONE, -1.0)
    for at in range(demand.first_member, demand.end_member):
        node, weight, column = members[at].node, abs(members[at].weight), members[at].column
        share = weight / rest * (1 + 1e-15)
        share = share if share > LEAST_VALUE else LEAST_VALUE
        if demand.kind == NODE:
            column, share = demand.first_use + node, -1.0
        elif demand.kind == QUOTA and state[node].seen != stamp and state[node].collected != mark:
            column, share = demand.first_use + node, share if weight < rest else 1.0
        if column != NONE:
            end = put(rows, end, column, share)
    for at in range(demand.first_source, demand.end_source):
        is_inside = state[sources[at].node].seen == stamp
        if demand.kind == (NODE if is_inside else QUOTA):
            end = put(rows, end, sources[at].column, 1.0 if is_inside else -1.0)
    return end


@subroutine
def _min_cut(
    arcs: Arcs,
    state: Table[FlowNode],
    residual: Costs,
    sinks: int,
    missing: float,
    steps: Sums,
    most: int,
) -> int:
    """Send flow until none is missing, searching back from the sinks.

    Return NONE, or else the size of the sink side of a minimum cut. That side leads the queue,
    and its nodes are `seen` at `steps[0]`. Creep flow is sent last, as most calls end before it.
    """
    least = 100 * _CREEP
    while missing > 0 and steps[0] < most:
        stamp = steps[0] + 1
        size = scanned = slot = 0
        for at in range(sinks):
            node = state[at].sink
            if state[node].demand > least:
                state[node].seen, state[node].via = stamp, NONE
                state[size].queue = node
                size += 1
        while slot < size and state[state[slot].queue].supply <= least:
            node = state[slot].queue
            slot += 1
            scanned += arcs.first[node + 1] - arcs.first[node]
            for arc in range(arcs.first[node], arcs.first[node + 1]):
                if residual[arc] > least and state[arcs.origin[arc]].seen != stamp:
                    origin = arcs.origin[arc]
                    state[origin].seen, state[origin].via = stamp, arc
                    state[size].queue = origin
                    size += 1
        steps[0] = stamp + scanned + sinks
        if slot == size:
            if least < _CREEP:
                for slot in range(size):
                    state[state[slot].queue].seen = steps[0]
                return size
            least = _CREEP * 1e-3
            continue
        source = node = state[slot].queue
        flow = state[source].supply
        while state[node].via != NONE:
            arc = state[node].via
            flow = flow if flow < residual[arc] else residual[arc]
            node = arcs.origin[arcs.twin[arc]]
        flow = flow if flow < state[node].demand else state[node].demand
        state[node].demand -= flow
        state[source].supply -= flow
        missing -= flow
        while state[source].via != NONE:
            arc = state[source].via
            residual[arc] -= flow
            residual[arcs.twin[arc]] += flow
            source = arcs.origin[arcs.twin[arc]]
    return NONE
