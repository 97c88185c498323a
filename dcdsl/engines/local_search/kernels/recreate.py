"""Recreate: buy for an unsatisfied part the path with the least cost per shortfall removed."""

from __future__ import annotations

import math
from typing import NamedTuple

from dcdsl.engines.local_search.kernels.forest import join
from dcdsl.engines.local_search.kernels.shortfall import combine
from dcdsl.engines.local_search.kernels.state import Forest, PathWorkspace
from dcdsl.kernels.arrays import NONE
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import inlined, subroutine

_SPREAD = 64
"""How many nodes of a part are reached at once where a path enters it."""
_SCANS_PER_BOUGHT_EDGE = 128
"""A long search buys further paths until it has this yield, which keeps growth near-linear."""


class MoveParams(NamedTuple):
    """How one move chooses among paths.

    Attributes
    ----------
    noise, salt
        Costs look up to `noise` times dearer, by a hash of the edge and the salt.
    core_worth
        What one unsatisfied part fewer is worth, in units of shortfall.
    further_scans
        How many nodes are scanned after the first useful path.
    """

    noise: float
    salt: int
    core_worth: float
    further_scans: int


@subroutine
def grow(
    forest: Forest, workspace: PathWorkspace, origin: int, budget: float, params: MoveParams
) -> bool:
    """Join the origin's part to at least one other, unless no useful path fits the budget."""
    nodes, halves, parts, slots = forest.nodes, forest.halves, forest.parts, forest.slots
    sums, counters = forest.sums, forest.sums.counters[0]
    counters.walk += 1
    cell_top = counters.cell_top
    home = parts[nodes[origin].part]
    home.entered_in, home.via = counters.walk, NONE
    home.path_start, home.path_end = home.start, home.end
    home.path_price, home.path_gain = 0.0, 0.0
    home.path_owed = home.shortfall + params.core_worth

    best, best_rate, any_other = NONE, math.inf, NONE
    reach, scans, last_scan, offers = budget * (1 + params.noise), 0, len(nodes), 0
    size = push(workspace.keys, workspace.items, 0, 0.0, origin)
    while size > 0 and workspace.keys[0] <= reach and scans <= last_scan:
        key, node = workspace.keys[0], workspace.items[0]
        size = pop(workspace.keys, workspace.items, size)
        counters.work += 4
        if nodes[node].scanned_in == counters.walk:
            continue
        part = parts[nodes[node].part]
        if part.entered_in != counters.walk:
            tail = nodes[halves[nodes[node].via ^ 1].head]
            before = parts[tail.part]
            part.entered_in, part.via = counters.walk, nodes[node].via
            part.path_price = before.path_price + (key - tail.key)
            part.path_start, part.path_end = before.path_start, before.path_end
            part.path_owed, part.path_gain = before.path_owed, before.path_gain
            if part.start < part.end or part.shortfall > 0:
                start = counters.cell_top
                left = combine(sums, part.path_start, part.path_end, 1, part.start, part.end)
                if counters.is_full:
                    break
                part.path_start, part.path_end = start, counters.cell_top
                if part.shortfall > 0:
                    part.path_owed += part.shortfall + params.core_worth
                part.path_gain = part.path_owed - (left + params.core_worth if left > 0 else 0.0)
                if any_other == NONE:
                    any_other = nodes[node].part
                if part.path_gain > before.path_gain + 1e-12 * part.path_owed:
                    slots[offers].offer = part.via
                    offers += 1
                    if best == NONE:
                        last_scan = 2 * scans + params.further_scans
                    if best == NONE or part.path_price < best_rate * part.path_gain:
                        best, best_rate = nodes[node].part, part.path_price / part.path_gain
                        reach = min(reach, key - part.path_price + best_rate * part.path_owed)
        flooded = _flood(forest, node, key)
        scans += flooded
        for slot in range(flooded):
            size = _relax(forest, workspace, slots[slot].queue, size, reach, params)

    counters.cell_top = cell_top
    counters.is_full &= best == NONE
    if best == NONE and budget == math.inf and not counters.is_full:
        best = any_other  # rounding hid every gain
    if best == NONE:
        return False
    bought = _buy(forest, origin, parts[best].via)
    for slot in range(offers):
        home = parts[nodes[origin].part]
        if bought * _SCANS_PER_BOUGHT_EDGE >= scans - _SPREAD or home.shortfall == 0:
            break
        part = parts[nodes[halves[slots[slot].offer].head].part]
        cell_top = counters.cell_top
        left = combine(sums, home.start, home.end, 1, part.start, part.end)
        counters.cell_top = cell_top
        if left < home.shortfall + part.shortfall:
            bought += _buy(forest, origin, slots[slot].offer)
    return True


@inlined
def _flood(forest: Forest, node: int, key: float) -> int:
    """Queue the unscanned nodes that chosen edges join to this one, nearest first; count them."""
    nodes, halves, slots = forest.nodes, forest.halves, forest.slots
    walk = forest.sums.counters[0].walk
    nodes[node].scanned_in, nodes[node].key = walk, key
    slots[0].queue = node
    done, count = 0, 1
    while done < count < _SPREAD:
        half = nodes[slots[done].queue].first_half
        done += 1
        while half != NONE:
            head = nodes[halves[half].head]
            if head.scanned_in != walk:
                head.scanned_in, head.key = walk, key
                slots[count].queue = halves[half].head
                count += 1
            half = halves[half].next
    return count


@inlined
def _relax(
    forest: Forest, workspace: PathWorkspace, node: int, size: int, reach: float, params: MoveParams
) -> int:
    counters, tail = forest.sums.counters[0], forest.nodes[node]
    walk, key = counters.walk, tail.key
    # A path that begins at a lone node earns its rebate. Others have earned theirs on entering.
    is_start = tail.entry_cost < 0 and forest.parts[tail.part].via == NONE
    index, own = tail.first_arc, tail.entry_cost if is_start else 0.0
    while index < tail.end_arc and key + own + workspace.arcs[index].least <= reach:
        arc = workspace.arcs[index]
        index += 1
        head = forest.nodes[arc.head]
        if head.scanned_in == walk:
            continue
        dice = (((arc.half >> 1) + 1) * params.salt >> 16) & 0xFFFF
        onward = key + max(own + arc.cost + head.entry_cost, 0.0) * (
            1 + params.noise * dice / 0xFFFF
        )
        if onward <= reach and (head.reached_in != walk or onward < head.key):
            head.reached_in, head.key, head.via = walk, onward, arc.half
            size = push(workspace.keys, workspace.items, size, onward, arc.head)
            counters.work += 2
    counters.work += 2 + (index - tail.first_arc) // 2
    return size


@subroutine
def _buy(forest: Forest, origin: int, half: int) -> int:
    """Choose the path that ends in this half, back to the origin's part. Count its edges."""
    nodes, halves, slots = forest.nodes, forest.halves, forest.slots
    counters, home = forest.sums.counters[0], nodes[origin].part
    if nodes[halves[half].head].part == home:
        return 0
    if counters.is_journaling and counters.dirty < len(nodes):
        slots[counters.dirty].dirty = halves[half].head
        counters.dirty += 1
    length = 0
    while True:
        slots[length].path = half
        length += 1
        before = nodes[halves[half ^ 1].head].part
        if before == home:
            break
        half = forest.parts[before].via
    for slot in range(length - 1, -1, -1):
        if not counters.is_full:
            join(forest, slots[slot].path)
    return length
