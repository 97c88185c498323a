"""Zones: the nodes in which the flow to one sink is followed, and how they grow and are priced.

A zone's flow comes from anywhere outside it. It need not be followed past a node that the flow of
an earlier zone passes too, since that zone answers for the rest of the way. So most zones stay
small, and few reach the root.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from dcdsl.kernels.arrays import Costs, Float32, Ids, Index, Int32, Table
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import inlined, kernel


class Entry:
    """The flow of one zone on an arc between two of its slots."""

    flow: Float32
    arc: Int32
    tail: Index
    head: Index


class Zones(NamedTuple):
    """Zone z has the slots `first_slot[z]:first_slot[z + 1]`: the outside, the sink, other nodes.

    Slot s has an entry for each open arc into its node, from `first_entry[s]` on. The sink has one
    more, for forgoing it: that comes from the outside, by the arc numbered arc count + sink.
    `mean` is the potential over the recent rounds.
    """

    first_slot: Ids
    node: Ids
    potential: Costs
    mean: Costs
    first_entry: Ids
    entries: Table[Entry]


class Node:
    """`cover` is the most flow of an earlier zone. The other fields serve the zone in hand."""

    cover: float
    supply: float
    distance: float
    slot: Int32
    passed_by: Int32


@kernel
def regrow(
    first_arc: Ids,
    tail: Ids,
    length: Costs,
    old: Zones,
    new: Zones,
    nodes: Table[Node],
    carried: Costs,
    seen: Ids,
    keys: Costs,
    items: Ids,
    room: int,
    tolerance: float,
    strictness: float,
) -> None:
    """Copy the zones. One that draws more from a node than covers it grows by half, nearest first.

    Two halves may be covered by the same half further up, so `strictness` asks for more cover.
    An arc of infinite `length` is closed. A node with an infinite cover, as a root, joins no zone.
    """
    slots = written = 0
    for zone in range(len(old.first_slot) - 1):
        begin, outside = old.first_slot[zone], slots
        served, seen_count, size = 1.0, 0, 0
        for slot in range(begin, old.first_slot[zone + 1]):
            new.node[slots], new.potential[slots] = old.node[slot], old.potential[slot]
            new.mean[slots] = old.mean[slot]
            for index in range(old.first_entry[slot], old.first_entry[slot + 1]):
                entry = old.entries[index]
                carried[entry.arc] = entry.flow
                if entry.arc >= len(tail):
                    served -= entry.flow
                elif entry.tail == begin and length[entry.arc] < math.inf:
                    seen_count = _reach(nodes, seen, seen_count, tail[entry.arc], length[entry.arc])
                    nodes[tail[entry.arc]].supply += entry.flow
            nodes[old.node[slot]].slot = slots
            slots += 1

        # Flow can go round a cycle for free, so only what is on its way to the sink is a cover.
        items[0], height = begin + 1, 1
        while height > 0:
            height -= 1
            slot, passing = items[height], 0.0
            for index in range(old.first_entry[slot], old.first_entry[slot + 1]):
                entry = old.entries[index]
                passing += entry.flow if entry.arc < len(tail) else 0.0
                node = nodes[old.node[entry.tail]]
                if entry.flow > tolerance and entry.tail > begin + 1 and node.passed_by <= zone:
                    items[height], node.passed_by, height = entry.tail, zone + 1, height + 1
            node = nodes[old.node[slot]]
            node.cover = passing if passing > node.cover else node.cover

        wanted = 0
        for place in range(seen_count):
            node = nodes[seen[place]]
            due = node.supply + strictness * (served - node.supply)
            if node.supply > tolerance and due > node.cover + tolerance:
                node.distance, wanted = 0.0, 4 + (slots - outside) // 2
        for place in range(seen_count if wanted else 0):
            size = push(keys, items, size, nodes[seen[place]].distance, seen[place])
        while size > 0 and wanted > 0 and room > 0:
            distance, at = keys[0], items[0]
            size = pop(keys, items, size)
            if nodes[at].slot > outside or not nodes[at].cover < served - tolerance:
                continue
            new.node[slots], nodes[at].slot = at, slots
            slots, wanted, room = (
                slots + 1,
                wanted - 1,
                room - 1 - first_arc[at + 1] + first_arc[at],
            )
            for arc in range(first_arc[at], first_arc[at + 1]):
                if distance + length[arc] < nodes[tail[arc]].distance:
                    seen_count = _reach(nodes, seen, seen_count, tail[arc], distance + length[arc])
                    size = push(keys, items, size, distance + length[arc], tail[arc])
        for place in range(seen_count):
            node = nodes[seen[place]]
            node.cover = node.supply if node.supply > node.cover else node.cover
            node.supply, node.distance = 0.0, math.inf

        new.first_slot[zone + 1], new.first_entry[outside] = slots, written
        for slot in range(outside + 1, slots):
            at, new.first_entry[slot] = new.node[slot], written
            for arc in range(first_arc[at], first_arc[at + 1]):
                if length[arc] < math.inf:
                    source = nodes[tail[arc]].slot
                    source = source if source > outside else outside
                    written = _write(new.entries, written, carried, arc, source, slot)
            if slot == outside + 1:
                written = _write(new.entries, written, carried, len(tail) + at, outside, slot)
    new.first_entry[slots] = written


@inlined
def _reach(nodes: Table[Node], seen: Ids, count: int, at: int, distance: float) -> int:
    node, seen[count] = nodes[at], at
    is_new = node.distance == math.inf
    node.distance = distance if distance < node.distance else node.distance
    return count + is_new


@inlined
def _write(
    entries: Table[Entry], index: int, carried: Costs, arc: int, tail: int, head: int
) -> int:
    entry = entries[index]
    entry.flow, entry.arc, entry.tail, entry.head = carried[arc], arc, tail, head
    carried[arc] = 0.0
    return index + 1


@kernel
def reprice(
    zones: Zones, chosen: Ids, left: Costs, ceiling: float, distance: Costs, keys: Costs, items: Ids
) -> None:
    """Take each arc's charges off `left`, and then give the chosen zones their best potentials.

    A zone charges an arc the rise of its potential. In its turn it takes its charges back, and its
    potential becomes the distance from its outside to its sink less that from each node, under
    what is left. So once all have had a turn, no arc has less than nothing left.
    """
    potential, entries = zones.potential, zones.entries
    _charge(zones, 0, len(potential), left, 1.0)
    for zone in chosen:
        outside, end = zones.first_slot[zone], zones.first_slot[zone + 1]
        _charge(zones, outside, end, left, -1.0)
        for slot in range(outside, end):
            distance[slot] = ceiling
        distance[outside + 1] = 0.0
        size = push(keys, items, 0, 0.0, outside + 1)
        while size > 0 and keys[0] < distance[outside]:
            reached, slot = keys[0], items[0]
            size = pop(keys, items, size)
            if reached > distance[slot]:
                continue
            for index in range(zones.first_entry[slot], zones.first_entry[slot + 1]):
                entry = entries[index]
                further = reached + (left[entry.arc] if left[entry.arc] > 0 else 0.0)
                if further < distance[entry.tail]:
                    distance[entry.tail] = further
                    size = push(keys, items, size, further, entry.tail)
        for slot in range(outside, end):
            height = distance[outside] - distance[slot]
            potential[slot] = height if height > 0 else 0.0
        _charge(zones, outside, end, left, 1.0)


@inlined
def _charge(zones: Zones, begin: int, end: int, left: Costs, sign: float) -> None:
    for index in range(zones.first_entry[begin], zones.first_entry[end]):
        entry = zones.entries[index]
        rise = zones.potential[entry.head] - zones.potential[entry.tail]
        left[entry.arc] -= sign * rise if rise > 0 else 0.0
