"""Cuts that belong to the first node in them, and how far an anchor's tree must then reach."""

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
from dcdsl.kernels.arrays import NONE, Costs, Ids, Sums
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel, subroutine

CUT_RATIO = 1.5
"""How many times the next smallest cut a cut may grow to in one turn. More is faster."""


@kernel
def raise_owned_cuts(space: Workspace, optional: int, cut_ratio: float, budget: int) -> None:
    """Charge each cut to the funds of its first node by `order`, and stop where they run out.

    An owner also stops at its `partner`, and one of the order `optional` at any earlier node.
    """
    nodes, counters = space.nodes, space.counters[0]
    while counters.queued > 0 and counters.steps < budget:
        index, largest = begin_turn(space, cut_ratio)
        seed = owner = node = nodes[index]
        radius, scanned, order, goes_on, has_met = 0.0, 0, NONE, False, False
        while True:
            if scanned == counters.inside:
                gap = nearest(space) - radius
                if gap == math.inf or (owner.partner != NONE and nodes[owner.partner].is_inside):
                    break
                if counters.cut_size > largest:
                    goes_on = True
                    break
                if radius == 0 and owner.order < optional:
                    order = owner.order
                step = gap if gap < owner.funds else owner.funds
                radius += step
                owner.funds -= step
                if owner.funds == 0:
                    break
                space.inside[counters.inside] = space.items[0]
                counters.inside += 1
            node = nodes[space.inside[scanned]]
            owner = node if node.order < owner.order else owner
            if seed.order == optional > owner.order:
                break
            if node.is_active and (node.order < optional or seed.order == optional):
                has_met = True
                break
            scanned += 1
            enter(space, node)
            for arc in range(node.first_arc, node.end_arc):
                relax(space, arc, radius, radius + space.arcs[arc].reduced)

        woken, seed.next_waiter = index, NONE
        if has_met and (seed.order < node.order or node.order == optional):
            woken, seed.next_waiter, node.first_waiter = NONE, node.first_waiter, index
        elif has_met:
            woken, node.first_waiter = NONE, _heirs(space, index, node.order, node.first_waiter)
        elif not goes_on:
            woken = _heirs(space, index, owner.order + (owner.order == optional), NONE)
        end_turn(space, radius, scanned, False, order, woken)


@subroutine
def _heirs(space: Workspace, seed: int, order: int, heirs: int) -> int:
    """Add to a list the nodes before `order` that wait for the seed, directly or through others.

    The cuts of the later ones would hold the node of that order, so they can raise no more than it.
    """
    nodes, lists, count = space.nodes, space.items, 1
    lists[0] = seed
    while count > 0:
        count -= 1
        waiter, nodes[lists[count]].first_waiter = nodes[lists[count]].first_waiter, NONE
        while waiter != NONE:
            following = nodes[waiter].next_waiter
            if nodes[waiter].order < order:
                nodes[waiter].next_waiter, heirs = heirs, waiter
            else:
                lists[count] = waiter
                count += 1
            waiter = following
    return heirs


@kernel
def measure_reaches(
    space: Workspace,
    entries: tuple[Ids, Ids, Sums],
    claims: tuple[Ids, Ids, Sums],
    shares: Sums,
    reaches: Costs,
    settled: Ids,
    row: int,
    budget: int,
) -> int:
    """Lower each reach to the radius within which its node finds what it needs of a feature.

    An arc is as long as its reduced cost and what owners up to that node have paid for it. A search
    stops after its share of steps, at the radius that it has got to. Return the next row to do.
    The nodes are listed in `settled` while `counters.inside` leaves room, each first one inverted.
    """
    nodes, arcs, payments, counters = space.nodes, space.arcs, space.payments, space.counters[0]
    keys, items = space.keys, space.items
    first_entry, entry_feature, entry_value = entries
    seeds, features, needs = claims
    while row < len(seeds) and counters.steps < budget:
        seed, last_step = nodes[seeds[row]], counters.steps + shares[row]
        lack, seen, size, radius = needs[row], 1, 1, 0.0
        space.seen[0] = items[0] = seeds[row]
        seed.distance = keys[0] = 0.0
        while size > 0 and lack > 0 and radius < reaches[row] and counters.steps < last_step:
            radius, index = keys[0], items[0]
            size = pop(keys, items, size)
            node = nodes[index]
            if radius > node.distance:
                continue
            if counters.inside < len(settled):
                settled[counters.inside] = index if index != seeds[row] else ~index
                counters.inside += 1
            for entry in range(first_entry[index], first_entry[index + 1]):
                lack -= entry_value[entry] if entry_feature[entry] == features[row] else 0
            counters.steps += 6 + 2 * (node.end_arc - node.first_arc)
            for arc in range(node.first_arc, node.end_arc):
                other = nodes[arcs[arc].tail]
                if other.distance <= radius:
                    continue
                leaving = arcs[arcs[arc].twin]
                further, slot = radius + leaving.reduced, leaving.last_payment
                while slot != NONE:
                    further += payments[slot].amount if payments[slot].order <= seed.order else 0.0
                    slot = payments[slot].earlier
                if further < other.distance:
                    if other.distance == math.inf:
                        space.seen[seen] = arcs[arc].tail
                        seen += 1
                    other.distance = further
                    size = push(keys, items, size, further, arcs[arc].tail)
        reaches[row] = radius if radius < reaches[row] else reaches[row]
        for place in range(seen):
            nodes[space.seen[place]].distance = math.inf
        row += 1
    return row
