"""Joining and cutting parts, at the cost of the smaller side, with a journal to undo it."""

from __future__ import annotations

from dcdsl.engines.local_search.kernels.shortfall import combine, gather, settle
from dcdsl.engines.local_search.kernels.state import Forest, Part
from dcdsl.kernels.arrays import NONE
from dcdsl.kernels.jit import inlined, subroutine

_NODE_CHANGE, _EDGE_CHANGE, _PART_CHANGE = range(3)


@subroutine
def toggle(forest: Forest, half: int) -> None:
    """Choose the half's edge, or drop it if it is chosen. Parts are left as they were."""
    nodes, halves, counters = forest.nodes, forest.halves, forest.sums.counters[0]
    edge = halves[half & ~1]
    if counters.is_journaling and edge.saved_in != counters.move:
        edge.saved_in = counters.move
        _note(forest, _EDGE_CHANGE, half & ~1, edge.slot)
    is_chosen = edge.slot != NONE
    for side in range(half & ~1, (half & ~1) + 2):
        link, tail = halves[side], nodes[halves[side ^ 1].head]
        if is_chosen:
            if link.previous == NONE:
                tail.first_half = link.next
            else:
                halves[link.previous].next = link.next
            if link.next != NONE:
                halves[link.next].previous = link.previous
            tail.degree -= 1
            if tail.degree == 0:
                tail.entry_cost = tail.cost
                counters.cost -= tail.cost
        else:
            link.previous, link.next = NONE, tail.first_half
            if link.next != NONE:
                halves[link.next].previous = side
            tail.first_half = side
            tail.degree += 1
            counters.cost += tail.entry_cost
            tail.entry_cost = 0.0
    if is_chosen:
        counters.chosen -= 1
        last = forest.slots[counters.chosen].chosen
        forest.slots[edge.slot].chosen = last
        halves[last].slot = edge.slot
        edge.slot = NONE
        counters.cost -= edge.cost
    else:
        edge.slot = counters.chosen
        forest.slots[edge.slot].chosen = half & ~1
        counters.chosen += 1
        counters.cost += edge.cost
    counters.work += 4


@subroutine
def join(forest: Forest, half: int) -> None:
    """Choose an edge between two parts."""
    nodes, parts, sums = forest.nodes, forest.parts, forest.sums
    stays, moves = forest.halves[half].head, forest.halves[half ^ 1].head
    if parts[nodes[stays].part].size < parts[nodes[moves].part].size:
        stays, moves = moves, stays
    small, number = parts[nodes[moves].part], nodes[stays].part
    if number < len(nodes):
        number = _copy_of(forest, number)
        _assign(forest, stays, number)
    large = _writable(forest, number)
    large.cost += small.cost + forest.halves[half].cost
    large.cost += nodes[stays].entry_cost + nodes[moves].entry_cost
    large.size += small.size
    large.cores += small.cores
    if small.start < small.end:
        start = sums.counters[0].cell_top
        large.shortfall = combine(sums, large.start, large.end, 1, small.start, small.end)
        large.start, large.end = start, sums.counters[0].cell_top
    for end in (stays, moves):
        if nodes[end].degree == 0:
            nodes[end].bought_in = sums.counters[0].move
    relabel(forest, moves, number)
    toggle(forest, half)


@subroutine
def exchange(forest: Forest, dropped: int, chosen: int) -> None:
    """Replace a chosen edge by another of the same cycle, which leaves the part's nodes alone."""
    part = _writable(forest, forest.nodes[forest.halves[chosen].head].part)
    part.cost += forest.halves[chosen].cost - forest.halves[dropped].cost
    toggle(forest, dropped)
    toggle(forest, chosen)


@subroutine
def cut(forest: Forest, half: int) -> None:
    """Drop a chosen edge and the blank paths that then dangle. List both stubs as dirty."""
    nodes, halves, slots, sums = forest.nodes, forest.halves, forest.slots, forest.sums
    counters = sums.counters[0]
    number, cost_before = nodes[halves[half].head].part, counters.cost
    large = _writable(forest, number)
    toggle(forest, half)
    for side in range(2):
        stub = halves[half ^ side].head
        while nodes[stub].degree == 1 and nodes[stub].is_blank:
            onward = nodes[stub].first_half
            toggle(forest, onward)
            _assign(forest, stub, stub)
            large.size -= 1
            stub = halves[onward].head
        slots[counters.dirty].dirty = stub
        nodes[stub].tidied_in = 0
        counters.dirty += 1
    large.cost -= cost_before - counters.cost
    one, other = slots[counters.dirty - 2].dirty, slots[counters.dirty - 1].dirty
    if _is_smaller(forest, other, one):
        one, other = other, one
    if nodes[one].degree == 0:
        _assign(forest, one, one)
    else:
        add_up(forest, one)
    small = forest.parts[nodes[one].part]
    large.size -= small.size
    large.cores -= small.cores
    large.cost -= small.cost
    if nodes[other].degree == 0:
        _assign(forest, other, other)
    elif small.start < small.end:
        start = counters.cell_top
        large.shortfall = combine(sums, large.start, large.end, -1, small.start, small.end)
        large.start, large.end = start, counters.cell_top


@subroutine
def dissolve(forest: Forest, node: int) -> None:
    """Drop every edge of the node's part."""
    for slot in range(relabel(forest, node, node)):
        member = forest.slots[slot].queue
        _assign(forest, member, member)
        while forest.nodes[member].degree > 0:
            toggle(forest, forest.nodes[member].first_half)


@subroutine
def add_up(forest: Forest, node: int) -> None:
    """Make the node's tree a new part, and add it up."""
    sums, counters = forest.sums, forest.sums.counters[0]
    number = _copy_of(forest, node)
    part = forest.parts[number]
    part.size, part.cores, part.cost = relabel(forest, node, number), 0, 0.0
    for slot in range(part.size):
        member = forest.slots[slot].queue
        alone = forest.parts[member]
        part.cores += alone.cores
        part.cost += forest.nodes[member].cost
        if slot > 0:
            part.cost += forest.halves[forest.slots[slot].other_queue].cost
        gather(sums, alone.start, alone.end, 1)
    part.start = counters.cell_top
    part.shortfall = settle(sums)
    part.end = counters.cell_top


@subroutine
def relabel(forest: Forest, node: int, number: int) -> int:
    """Move the node's tree to a part. Queue its nodes beside their entering halves; count them."""
    nodes, halves, slots = forest.nodes, forest.halves, forest.slots
    slots[0].queue, slots[0].other_queue = node, NONE
    done, count = 0, 1
    while done < count:
        node, back = slots[done].queue, slots[done].other_queue ^ 1
        done += 1
        _assign(forest, node, number)
        half = nodes[node].first_half
        while half != NONE:
            if half != back:
                slots[count].queue, slots[count].other_queue = halves[half].head, half
                count += 1
            half = halves[half].next
    forest.sums.counters[0].work += 2 * count
    return count


@subroutine
def undo(forest: Forest) -> None:
    """Take back every change in the journal."""
    counters = forest.sums.counters[0]
    counters.is_journaling = False
    # Drops go first, so that the list of chosen edges never outgrows a forest.
    for row in range(counters.changes):
        change = forest.journal[row]
        if change.kind == _NODE_CHANGE:
            forest.nodes[change.index].part = change.old
        elif change.kind == _PART_CHANGE:
            _copy(forest.parts[change.old], forest.parts[change.index])
        elif change.old == NONE and forest.halves[change.index].slot != NONE:
            toggle(forest, change.index)
    for row in range(counters.changes):
        change = forest.journal[row]
        is_lost = change.kind == _EDGE_CHANGE and change.old != NONE
        if is_lost and forest.halves[change.index].slot == NONE:
            toggle(forest, change.index)
    counters.work += counters.changes


@inlined
def _is_smaller(forest: Forest, one: int, other: int) -> bool:
    """Walk round two trees in step, and tell whether the first tour ends first."""
    nodes, halves = forest.nodes, forest.halves
    start, other_start = nodes[one].first_half, nodes[other].first_half
    if start == NONE or other_start == NONE:
        return bool(start == NONE)
    half, other_half = start, other_start
    while True:
        forest.sums.counters[0].work += 1
        onward = halves[half ^ 1].next
        half = onward if onward != NONE else nodes[halves[half].head].first_half
        onward = halves[other_half ^ 1].next
        other_half = onward if onward != NONE else nodes[halves[other_half].head].first_half
        if half == start or other_half == other_start:
            return bool(half == start)


@inlined
def _assign(forest: Forest, node: int, number: int) -> None:
    record, counters = forest.nodes[node], forest.sums.counters[0]
    if counters.is_journaling and record.saved_in != counters.move:
        record.saved_in = counters.move
        _note(forest, _NODE_CHANGE, node, record.part)
    record.part = number


@inlined
def _writable(forest: Forest, number: int) -> Part:
    part, counters = forest.parts[number], forest.sums.counters[0]
    if counters.is_journaling and part.saved_in != counters.move:
        part.saved_in = counters.move
        _note(forest, _PART_CHANGE, number, _copy_of(forest, number))
    return part


@inlined
def _copy_of(forest: Forest, number: int) -> int:
    counters = forest.sums.counters[0]
    copy: int = counters.part_top
    counters.part_top += 1
    counters.is_full |= counters.part_top + 16 > len(forest.parts)
    _copy(forest.parts[number], forest.parts[copy])
    forest.parts[copy].saved_in = counters.move
    return copy


@inlined
def _copy(source: Part, target: Part) -> None:
    target.cost, target.shortfall = source.cost, source.shortfall
    target.start, target.end = source.start, source.end
    target.size, target.cores = source.size, source.cores


@inlined
def _note(forest: Forest, kind: int, index: int, old: int) -> None:
    counters = forest.sums.counters[0]
    change = forest.journal[counters.changes]
    change.kind, change.index, change.old = kind, index, old
    counters.changes += 1
