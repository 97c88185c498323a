"""One pass of key-path exchange and key-vertex elimination, after Uchoa and Werneck.

A key node is a terminal or a branching node, and a key path joins two of them. A move takes out
one key path, or a branching non-terminal with all its key paths, and joins the parts anew along
shortest paths. Those paths cross a border of the Voronoi diagram of the tree's nodes. Border arcs
wait in heaps that merge on the way up the tree, and only the regions of the nodes that a move
takes out are searched again, so a pass tries every move in O(m log n) time.
"""

from __future__ import annotations

import numpy as np

from dcdsl.engines.steiner_tree.kernels.construct import Tree
from dcdsl.kernels.arrays import NONE, Costs, Ids, Int32, Mask, Table, columns, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import inlined, kernel, subroutine
from dcdsl.kernels.rates import RATES, slowdown
from dcdsl.kernels.union_find import find


class _Label:
    """A node of the graph. Its base is the slot of the nearest node of the tree."""

    distance: float
    base: Int32
    previous: Int32


class _Border:
    """An arc between two regions, as an entry of a skew heap."""

    length: float
    tail: Int32
    left: Int32
    right: Int32


class _Slot:
    """A node of the tree. `low` is the key node at the lower end of its key path."""

    length: float
    parent: Int32
    end: Int32
    low: Int32
    region: Int32
    heap: Int32
    is_key: bool
    is_terminal: bool
    is_cut: bool
    is_pinned: bool


_LEAST_GAIN = 1e-13


def exchanged(graph: Graph, is_terminal: Mask, tree: Tree) -> tuple[Mask | None, float]:
    """Return the nodes of a cheaper tree, or None if no move pays, and the work done."""
    count, arc_count = len(is_terminal), len(graph.arc_head)
    slots = table(
        _Slot,
        len(tree.nodes),
        length=np.append(0.0, graph.cost.take(tree.edges)),
        parent=tree.parent,
        end=tree.end,
        is_terminal=is_terminal.take(tree.nodes),
    )
    is_member = np.zeros(count, np.bool_)
    moves, steps = _exchange(
        graph.first_arc,
        graph.arc_head,
        graph.arc_cost,
        tree.nodes,
        slots,
        table(_Label, count),
        table(_Label, count),
        table(_Border, arc_count),
        np.empty(arc_count + count),
        np.empty(arc_count + count, np.int32),
        np.empty((5, count + 1), np.int32),
        is_member,
    )
    work = RATES.seconds_per_call + 1.25 * RATES.seconds_per_step * slowdown(count) * steps
    if not moves:
        return None, work
    is_member[tree.nodes[columns(slots)["low"] != NONE]] = True
    return is_member, work


@kernel
def _exchange(
    first_arc: Ids,
    arc_head: Ids,
    arc_cost: Costs,
    nodes: Ids,
    slots: Table[_Slot],
    labels: Table[_Label],
    saved: Table[_Label],
    borders: Table[_Border],
    keys: Costs,
    items: Ids,
    lists: Ids,
    is_added: Mask,
) -> tuple[int, int]:
    """Mark the nodes that moves add, and set `low` to NONE in the slots that they take out."""
    next_in_region, orphans, lows, leader, chosen = lists[0], lists[1], lists[2], lists[3], lists[4]
    longest = _find_key_paths(slots)
    for node in range(len(labels)):
        labels[node].distance = np.inf
        labels[node].base = NONE
    size = 0
    for slot in range(len(slots)):
        label = labels[nodes[slot]]
        label.distance, label.base, label.previous = 0.0, slot, NONE
        size = push(keys, items, size, 0.0, nodes[slot])
    steps = len(labels) + _flood(first_arc, arc_head, arc_cost, labels, keys, items, size, longest)
    for node in range(len(labels)):
        if labels[node].base == NONE:
            continue
        home = slots[labels[node].base]
        next_in_region[node] = home.region
        home.region = node
        for arc in range(first_arc[node], first_arc[node + 1]):
            other = labels[arc_head[arc]]
            length = labels[node].distance + arc_cost[arc] + other.distance
            if length < 2 * longest and slots[other.base].low != home.low:
                border = borders[arc]
                border.length, border.tail, border.left, border.right = length, node, NONE, NONE
                home.heap = _merged(borders, home.heap, arc)
                steps += 3

    moves = 0
    # Each key node has two turns: first it is taken out itself, then its key path alone.
    for turn in range(2 * len(slots) - 1, 1, -1):
        key, is_elimination = turn >> 1, turn & 1
        if not slots[key].is_key:
            continue
        if not is_elimination:
            slot = key + 1
            while slot < slots[key].end:
                slots[key].heap = _merged(borders, slots[key].heap, slots[slot].heap)
                slot = slots[slot].end if slots[slot].is_key else slot + 1
        elif slots[key].is_terminal:
            continue
        top = key
        while not slots[top - 1].is_key:
            top -= 1
        end, gain, low_count, slot = slots[top].end, 0.0, 0, top
        while slot < end:
            gain += slots[slot].length
            if slots[slot].is_key and slot >= key + is_elimination:
                lows[low_count] = slot
                low_count += 1
                slot = slots[slot].end
            else:
                slot += 1
        gain *= 1 - _LEAST_GAIN
        lows[low_count] = end

        # The middle of a path that pays is less than half the gain from the parts.
        radius = gain / 2 if gain / 2 < longest else longest
        orphan_count, slot = 0, top
        for part in range(low_count + 1):
            for gone in range(slot, lows[part]):
                node = slots[gone].region
                while node != NONE:
                    if labels[node].distance <= radius:
                        orphans[orphan_count] = node
                        saved[orphan_count] = labels[node]
                        orphan_count += 1
                        labels[node].distance = np.inf
                        labels[node].base = NONE
                    node = next_in_region[node]
            if part < low_count:
                slot = slots[lows[part]].end
        size = 0
        for place in range(orphan_count):
            node = orphans[place]
            label, nearest = labels[node], np.inf
            steps += 2 + first_arc[node + 1] - first_arc[node]
            for arc in range(first_arc[node], first_arc[node + 1]):
                other = labels[arc_head[arc]]
                further = other.distance + arc_cost[arc]
                if further <= radius and further < nearest:
                    nearest, label.base, label.previous = further, other.base, arc_head[arc]
            if label.base != NONE:
                size = push(keys, items, size, nearest, node)
        for entry in range(size):
            labels[items[entry]].distance = keys[entry]
        steps += _flood(first_arc, arc_head, arc_cost, labels, keys, items, size, radius)

        size = 0
        for place in range(orphan_count):
            node = orphans[place]
            if labels[node].base == NONE:
                continue
            part = _part(slots, lows, low_count, top, labels[node].base)
            for arc in range(first_arc[node], first_arc[node + 1]):
                other = labels[arc_head[arc]]
                length = labels[node].distance + arc_cost[arc] + other.distance
                if length < gain and other.base != labels[node].base:
                    across = _part(slots, lows, low_count, top, other.base)
                    steps += 1
                    if across != part and across != NONE:
                        borders[arc].tail = node
                        size = push(keys, items, size, length, arc)
        for part in range(low_count):
            low = slots[lows[part]]
            # An arc that stays below `top` is of no use to any later move.
            while low.heap != NONE and borders[low.heap].length < gain:
                arc = low.heap
                border, base = borders[arc], labels[arc_head[arc]].base
                across = _part(slots, lows, low_count, top, base)
                length = labels[border.tail].distance + arc_cost[arc]
                length += labels[arc_head[arc]].distance
                if across != part and across != NONE:
                    size = push(keys, items, size, length, arc)
                if across == low_count and length == border.length:
                    break
                low.heap = _merged(borders, border.left, border.right)
                steps += 6

        for part in range(low_count + 1):
            leader[part] = part
        joins, price = 0, 0.0
        while size > 0 and joins < low_count and price + keys[0] * (low_count - joins) < gain:
            length, arc = keys[0], items[0]
            size = pop(keys, items, size)
            one = find(leader, _part(slots, lows, low_count, top, labels[borders[arc].tail].base))
            two = find(leader, _part(slots, lows, low_count, top, labels[arc_head[arc]].base))
            if one != two:
                leader[one] = two
                chosen[joins] = arc
                joins += 1
                price += length

        is_valid, slot = joins == low_count, top
        for join in range(2 * joins if is_valid else 0):
            arc = chosen[join >> 1]
            base = labels[arc_head[arc] if join & 1 else borders[arc].tail].base
            is_valid = is_valid and _is_intact(slots, base, top)
        if is_valid and _take_out(slots, lows, low_count, top):
            moves += 1
            for join in range(2 * joins):
                arc = chosen[join >> 1]
                node = arc_head[arc] if join & 1 else borders[arc].tail
                slots[labels[node].base].is_pinned = True
                while node != NONE:
                    is_added[node] = True
                    node = labels[node].previous
        for place in range(orphan_count):
            labels[orphans[place]] = saved[place]
    return moves, steps


@subroutine
def _find_key_paths(slots: Table[_Slot]) -> float:
    """Mark the key nodes and the path of each slot, and return the cost of the longest path."""
    longest = length = 0.0
    for at in range(len(slots) - 1, -1, -1):
        slot = slots[at]
        slot.region = slot.heap = NONE
        slot.is_key = slot.is_terminal or slots[at + 1].end < slot.end
        slot.low = at if slot.is_key else slots[at + 1].low
        length = slot.length if slot.is_key else length + slot.length
        longest = length if length > longest else longest
    return longest


@subroutine
def _flood(
    first_arc: Ids,
    arc_head: Ids,
    arc_cost: Costs,
    labels: Table[_Label],
    keys: Costs,
    items: Ids,
    size: int,
    radius: float,
) -> int:
    """Spread the bases of the nodes in the heap as far as the radius, and count the steps."""
    steps = 0
    while size > 0:
        reached, node = keys[0], items[0]
        size = pop(keys, items, size)
        if reached > labels[node].distance:
            continue
        steps += 6 + first_arc[node + 1] - first_arc[node]
        for arc in range(first_arc[node], first_arc[node + 1]):
            other, further = labels[arc_head[arc]], reached + arc_cost[arc]
            if further < other.distance and further <= radius:
                other.distance, other.base, other.previous = further, labels[node].base, node
                size = push(keys, items, size, further, arc_head[arc])
    return steps


@subroutine
def _merged(borders: Table[_Border], one: int, other: int) -> int:
    """Merge two skew heaps, and return the least arc."""
    least = last = NONE
    while one != NONE or other != NONE:
        if one == NONE or (other != NONE and borders[other].length < borders[one].length):
            one, other = other, one
        if last == NONE:
            least = one
        else:
            borders[last].left = one
        if other == NONE:
            break
        last, one = one, borders[one].right
        borders[last].right = borders[last].left
    return least


@subroutine
def _part(slots: Table[_Slot], lows: Ids, low_count: int, top: int, base: int) -> int:
    """Return which low a slot is under, `low_count` if it is not under `top`, and else NONE."""
    if base == NONE:
        return NONE
    if base < top or base >= lows[low_count]:
        return low_count
    part, beyond = 0, low_count
    while beyond - part > 1:
        middle = (part + beyond) >> 1
        if lows[middle] <= base:
            part = middle
        else:
            beyond = middle
    return part if lows[part] <= base < slots[lows[part]].end else NONE


@inlined
def _is_intact(slots: Table[_Slot], one: int, other: int) -> bool:
    """Tell whether the earlier moves left the path between two slots whole."""
    while one != other:
        if one < other:
            one, other = other, one
        if slots[one].is_cut:
            return False
        one = slots[one].parent
    return True


@subroutine
def _take_out(slots: Table[_Slot], lows: Ids, low_count: int, top: int) -> bool:
    """Remove what lies between `top` and the lows, unless an earlier move hangs from it."""
    for is_rehearsal in range(1, -1, -1):
        part, slot = 0, top
        while slot < lows[low_count]:
            slots[slot].is_cut = not is_rehearsal
            if slot == lows[part]:
                part, slot = part + 1, slots[slot].end
            elif slots[slot].is_pinned:
                return False
            else:
                if not is_rehearsal:
                    slots[slot].low = NONE
                slot += 1
    return True
