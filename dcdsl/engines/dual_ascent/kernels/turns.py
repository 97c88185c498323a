"""Raising nested cuts around one node after another, as in Wong's dual ascent.

A turn is one backward Dijkstra search on the reduced costs, which are whole numbers. It ends when
its cut is clearly no longer the smallest, or meets an active node, whose cuts lie inside it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from dcdsl.kernels.arrays import NONE, Costs, Float32, Ids, Int32, Table
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import inlined, subroutine


class Node:
    """A node's `funds` limit the cuts around it. It is active while it is queued for a turn."""

    distance: float
    funds: float
    weight_into_cut: Float32
    first_arc: Int32
    end_arc: Int32
    via: Int32
    order: Int32
    partner: Int32
    first_waiter: Int32
    next_waiter: Int32
    is_inside: bool
    is_active: bool


class Arc:
    """Listed at a node, it stands for the arc that enters that node from `tail`."""

    reduced: float
    weight: Float32
    tail: Int32
    twin: Int32
    last_payment: Int32


class Payment:
    """What the cuts of one owner, or of earlier ones, have taken off an arc."""

    amount: float
    order: Int32
    earlier: Int32


class Counters:
    raised: float
    cut_size: float
    steps: int
    queued: int
    heap_size: int
    inside: int
    seen: int
    payments: int


class Workspace(NamedTuple):
    """The active nodes are queued by the size of their cuts. The last four lists serve one turn."""

    nodes: Table[Node]
    arcs: Table[Arc]
    payments: Table[Payment]
    counters: Table[Counters]
    cut_sizes: Costs
    queue: Ids
    keys: Costs
    items: Ids
    inside: Ids
    seen: Ids


@inlined
def begin_turn(space: Workspace, cut_ratio: float) -> tuple[int, float]:
    """Return the node whose turn it is, and the size of cut at which the turn ends.

    That is `cut_ratio` times the next smallest cut. More is faster, and gives a weaker bound.
    """
    counters, seed = space.counters[0], space.queue[0]
    counters.queued = pop(space.cut_sizes, space.queue, counters.queued)
    space.inside[0] = space.seen[0] = seed
    space.nodes[seed].distance, space.nodes[seed].is_active = 0.0, False
    counters.inside = counters.seen = 1
    counters.heap_size, counters.cut_size = 0, 0.0
    counters.steps += 12
    return seed, cut_ratio * space.cut_sizes[0] if counters.queued > 0 else math.inf


@inlined
def nearest(space: Workspace) -> float:
    """Bring the nearest node outside to the top of the heap, and return its distance."""
    counters = space.counters[0]
    while counters.heap_size > 0 and space.nodes[space.items[0]].is_inside:
        counters.heap_size = pop(space.keys, space.items, counters.heap_size)
        counters.steps += 4
    return float(space.keys[0]) if counters.heap_size > 0 else math.inf


@inlined
def enter(space: Workspace, node: Node) -> None:
    counters = space.counters[0]
    node.is_inside = True
    counters.cut_size -= node.weight_into_cut
    counters.steps += 2 + node.end_arc - node.first_arc


@inlined
def relax(space: Workspace, index: int, radius: float, further: float) -> bool:
    """Follow an arc back, and tell whether its tail comes inside at once."""
    arc, counters = space.arcs[index], space.counters[0]
    other = space.nodes[arc.tail]
    if other.is_inside:
        return False
    counters.cut_size += arc.weight
    other.weight_into_cut += arc.weight
    if further >= other.distance:
        return False
    if other.distance == math.inf:
        space.seen[counters.seen] = arc.tail
        counters.seen += 1
    other.distance, other.via = further, index
    if further > radius:
        counters.heap_size = push(space.keys, space.items, counters.heap_size, further, arc.tail)
        return False
    space.inside[counters.inside] = arc.tail
    counters.inside += 1
    return True


@subroutine
def end_turn(
    space: Workspace, radius: float, scanned: int, is_leaving: bool, order: int, woken: int
) -> None:
    """Take the turn's cuts off the arcs, and queue the list of nodes that starts at `woken`.

    The payments are noted under `order`, unless that is NONE.
    """
    nodes, arcs, counters = space.nodes, space.arcs, space.counters[0]
    counters.raised += radius
    for place in range(scanned):
        node = nodes[space.inside[place]]
        if node.distance >= radius:
            break
        for index in range(node.first_arc, node.end_arc):
            left = nodes[arcs[index].tail].distance
            amount = (left if left < radius else radius) - node.distance
            arc = arcs[arcs[index].twin if is_leaving else index]
            arc.reduced -= amount if amount > 0 else 0.0  # a branch would be hard to foresee
            if order != NONE and amount > 0:
                _note(space, arc, order, amount)
    for place in range(counters.seen):
        node = nodes[space.seen[place]]
        node.distance, node.weight_into_cut, node.is_inside = math.inf, 0.0, False
    while woken != NONE:
        nodes[woken].is_active = True
        counters.queued = push(
            space.cut_sizes, space.queue, counters.queued, counters.cut_size, woken
        )
        woken = nodes[woken].next_waiter


@inlined
def _note(space: Workspace, arc: Arc, order: int, amount: float) -> None:
    """A payment for which there is no room is forgotten, which only weakens the bound."""
    payments, counters, slot = space.payments, space.counters[0], arc.last_payment
    while slot != NONE and payments[slot].order != order:
        slot = payments[slot].earlier
    if slot != NONE:
        payments[slot].amount += amount
    elif counters.payments < len(payments):
        payment = payments[counters.payments]
        payment.amount, payment.order, payment.earlier = amount, order, arc.last_payment
        arc.last_payment = counters.payments
        counters.payments += 1
