"""Cuts around the sets whose charge is not zero, found by sending flow along paid arcs."""

from __future__ import annotations

import math

from dcdsl.engines.dual_ascent.kernels.turns import (
    Workspace,
    begin_turn,
    end_turn,
    enter,
    nearest,
    relax,
)
from dcdsl.kernels.arrays import NONE, Sums
from dcdsl.kernels.jit import inlined, kernel


@kernel
def raise_charged_cuts(
    space: Workspace,
    charge: Sums,
    excess: Sums,
    flow: Sums,
    reluctance: float,
    cut_ratio: float,
    budget: int,
) -> None:
    """Raise the arcs into a set that lacks flow, and the arcs out of one that has some to spare.

    Raising a set by 1 takes 1 over its imbalance from the funds of each node inside whose charge
    has that sign. Without funds its charge does not count. A cut of leaving arcs is queued as if it
    were `reluctance` times its size.
    """
    nodes, arcs, counters, inside = space.nodes, space.arcs, space.counters[0], space.inside
    while counters.queued > 0 and counters.steps < budget:
        seed, largest = begin_turn(space, cut_ratio)
        sign, scale = (1, reluctance) if charge[seed] > 0 else (-1, 1.0)
        radius, scanned, imbalance, taken, most_taken = 0.0, 0, 0, 0.0, math.inf
        goes_on, waits = False, False
        while excess[seed] != 0:
            if scanned == counters.inside:
                gap = nearest(space) - radius
                goes_on = gap < math.inf and imbalance > 0
                if not goes_on or counters.cut_size * scale > largest:
                    break
                if taken + gap / imbalance >= most_taken:
                    step = (most_taken - taken) * imbalance // 1
                    radius += step if step < gap else gap
                    taken = most_taken
                    break
                radius += gap
                taken += gap / imbalance
                inside[counters.inside] = space.items[0]
                counters.inside += 1
            index = inside[scanned]
            node, own = nodes[index], sign * charge[index]
            imbalance += sign * excess[index]
            if sign * excess[index] < 0:
                _send(space, excess, flow, index, seed, sign)
                goes_on = True
                if excess[index] != 0:
                    break
            elif node.is_active and excess[index] != 0:
                nodes[seed].next_waiter, node.first_waiter = node.first_waiter, seed
                goes_on, waits = False, True
                break
            if own > 0 and node.funds > 0:
                node.funds += taken
                most_taken = node.funds if node.funds < most_taken else most_taken
            elif own > 0:
                imbalance -= own
            scanned += 1
            enter(space, node)
            for arc in range(node.first_arc, node.end_arc):
                length = arcs[arcs[arc].twin if sign > 0 else arc].reduced
                further = radius if sign * flow[arc] > 0 else radius + length
                # Along the flow is where the search is likely to end, so that goes first.
                if relax(space, arc, radius, further) and sign * flow[arc] < 0:
                    last = counters.inside - 1
                    inside[scanned], inside[last] = inside[last], inside[scanned]
        taken *= 1 + (scanned + 4) * 2.0**-52  # charging too much only lowers the bound
        for place in range(scanned if most_taken < math.inf else 0):
            if sign * charge[inside[place]] > 0 and nodes[inside[place]].funds > 0:
                nodes[inside[place]].funds -= taken
        woken = NONE
        if goes_on and excess[seed] != 0:
            woken, nodes[seed].next_waiter = seed, NONE
        elif not waits:
            woken, nodes[seed].first_waiter = nodes[seed].first_waiter, NONE
        counters.cut_size *= scale
        end_turn(space, radius, scanned, sign > 0, NONE, woken)


@inlined
def _send(space: Workspace, excess: Sums, flow: Sums, found: int, seed: int, sign: int) -> None:
    """Send what fits along the path that the search took. An unpaid arc can only undo flow."""
    nodes, arcs = space.nodes, space.arcs
    amount, wanted = sign * excess[seed], -sign * excess[found]
    amount, node = wanted if wanted < amount else amount, found
    while node != seed:
        arc = nodes[node].via
        is_paid = arcs[arcs[arc].twin if sign > 0 else arc].reduced == 0
        if 0 < sign * flow[arc] < amount and not is_paid:
            amount = sign * flow[arc]
        node = arcs[arcs[arc].twin].tail
    excess[found] += sign * amount
    excess[seed] -= sign * amount
    node = found
    while node != seed:
        arc = nodes[node].via
        flow[arc] -= sign * amount
        flow[arcs[arc].twin] += sign * amount
        node = arcs[arcs[arc].twin].tail
        space.counters[0].steps += 4
