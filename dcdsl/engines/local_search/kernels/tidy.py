"""Tidy: respan near a change, then cut the edges whose two sides are both satisfied."""

from __future__ import annotations

from dcdsl.engines.local_search.kernels.forest import cut, dissolve, exchange
from dcdsl.engines.local_search.kernels.shortfall import combine
from dcdsl.engines.local_search.kernels.state import Branch, Forest, PathWorkspace
from dcdsl.kernels.arrays import NONE, Table
from dcdsl.kernels.jit import subroutine


@subroutine
def tidy(forest: Forest, workspace: PathWorkspace, window: Table[Branch]) -> None:
    """Work off the dirty nodes. Of a large part, only as much is read as fits in the window."""
    nodes, counters = forest.nodes, forest.sums.counters[0]
    while counters.dirty > 0 and not counters.is_full:
        counters.dirty -= 1
        origin = forest.slots[counters.dirty].dirty
        if nodes[origin].degree == 0 or nodes[origin].tidied_in == counters.move:
            continue
        if forest.parts[nodes[origin].part].cores == 0:
            dissolve(forest, origin)
            continue
        count = _hang(forest, window, origin)
        while _respan(forest, workspace, window, count):
            count = _hang(forest, window, origin)
        needless = _dearest_needless(forest, window, count)
        if needless != NONE:
            cut(forest, needless)


@subroutine
def _hang(forest: Forest, window: Table[Branch], origin: int) -> int:
    """List the tree from the origin outward, and count. A branch is open if it did not fit."""
    nodes, halves, counters = forest.nodes, forest.halves, forest.sums.counters[0]
    window[0].node, window[0].half = origin, NONE
    done, count = 0, 1
    while done < count:
        branch = window[done]
        node, alone = nodes[branch.node], forest.parts[branch.node]
        node.window_slot = done
        branch.start, branch.end, branch.shortfall = alone.start, alone.end, alone.shortfall
        branch.cores, branch.cost, branch.chain = alone.cores, node.cost, 0.0
        branch.is_open = count + node.degree > len(window)
        if not branch.is_open:
            node.tidied_in = counters.move
            half = node.first_half
            while half != NONE:
                if half != branch.half ^ 1:
                    child = window[count]
                    child.node, child.half, child.parent = halves[half].head, half, done
                    count += 1
                half = halves[half].next
        done += 1
    counters.work += 3 * count
    return count


@subroutine
def _respan(forest: Forest, workspace: PathWorkspace, window: Table[Branch], count: int) -> bool:
    """Let one arc of a newly bought node replace a dearer edge of its cycle, if any can."""
    nodes, halves, counters = forest.nodes, forest.halves, forest.sums.counters[0]
    ceiling = 0.0
    for slot in range(1, count):
        ceiling = max(ceiling, halves[window[slot].half].cost)
    for slot in range(count):
        node = nodes[window[slot].node]
        if node.bought_in != counters.move:
            continue
        for index in range(node.first_arc, node.end_arc):
            arc = workspace.arcs[index]
            if arc.least >= ceiling:
                break
            counters.work += 1
            one, other = slot, nodes[arc.head].window_slot
            if other >= count or window[other].node != arc.head:
                continue
            dearest, dearest_cost = NONE, arc.cost
            while one != other:
                if one < other:
                    one, other = other, one
                if halves[window[one].half].cost > dearest_cost:
                    dearest, dearest_cost = window[one].half, halves[window[one].half].cost
                one = window[one].parent
            if dearest != NONE:
                exchange(forest, dearest, arc.half)
                return True
        node.bought_in = 0
    return False


@subroutine
def _dearest_needless(forest: Forest, window: Table[Branch], count: int) -> int:
    """Return a half of the needless edge that saves most, with what dangles from it, or NONE."""
    nodes, halves, sums = forest.nodes, forest.halves, forest.sums
    counters, whole = sums.counters[0], forest.parts[nodes[window[0].node].part]
    best, best_saving, cell_top = NONE, -1.0, counters.cell_top
    for slot in range(count - 1, 0, -1):
        branch = window[slot]
        parent = window[branch.parent]
        parent.is_open |= branch.is_open
        if branch.is_open:
            continue
        price = halves[branch.half].cost
        saving = price + (branch.cost if branch.cores == 0 else branch.chain)
        if branch.cores == whole.cores:
            saving = max(saving, whole.cost - branch.cost + branch.chain)
        if branch.shortfall == 0 and saving > best_saving:
            start = counters.cell_top
            if combine(sums, whole.start, whole.end, -1, branch.start, branch.end) == 0:
                best, best_saving = branch.half, saving
            counters.cell_top = start
        parent.cores += branch.cores
        parent.cost += branch.cost + price
        if nodes[parent.node].is_blank and nodes[parent.node].degree == 2:
            parent.chain = branch.chain + price + nodes[parent.node].cost
        if branch.start == branch.end or parent.is_open:
            continue
        if parent.start == parent.end:
            parent.start, parent.end, parent.shortfall = branch.start, branch.end, branch.shortfall
        else:
            start = counters.cell_top
            parent.shortfall = combine(sums, parent.start, parent.end, 1, branch.start, branch.end)
            parent.start, parent.end = start, counters.cell_top
    counters.cell_top = cell_top
    return NONE if counters.is_full else best
