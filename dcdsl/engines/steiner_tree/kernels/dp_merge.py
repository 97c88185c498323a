"""Merging the labels of one set with those of the sets before it.

Every tree has a node at which it falls into three branches with at most half of the terminals
each. So no larger set is made: beyond that size a merge looks for the third branch instead.
"""

from __future__ import annotations

from dcdsl.engines.steiner_tree.kernels.dp_spread import OWN, capped_height
from dcdsl.engines.steiner_tree.kernels.dp_tables import (
    BLOCK,
    Board,
    Tables,
    add_label,
    find_label,
    find_set,
)
from dcdsl.kernels.arrays import NONE
from dcdsl.kernels.bits import trailing_zeros
from dcdsl.kernels.jit import subroutine


@subroutine
def keep_living(board: Board, tables: Tables, subset: int, settled_count: int) -> int:
    """Give each living node its label, move it to the front of `settled`, and count them."""
    nodes, labels, buckets = board.nodes, tables.labels, tables.label_buckets
    root = board.terminals[0]
    count = 0
    for slot in range(settled_count):
        at = board.settled[slot]
        node = nodes[at]
        if node.is_alive and node.parent != NONE:
            node.is_alive = nodes[node.parent].is_alive
            if node.is_alive:
                node.label = find_label(labels, buckets, subset, at)
                if node.label == NONE:
                    node.label = add_label(board.state, labels, buckets, subset, at)
                label = labels[node.label]
                label.cost, label.left, label.edge = node.value, nodes[node.parent].label, node.edge
        if node.is_alive and not node.is_leaf:
            top = nodes[root.node].height if root.is_inside else node.height
            node.excess = (
                node.value - top + capped_height(board.potential, board.least_potential, OWN, at)
            )
            board.settled[count] = at
            count += 1
    board.state[0].work += count * (20 + len(board.terminals) // 16)
    return count


@subroutine
def _partner_set(board: Board, tables: Tables, subset: int, other: int) -> int:
    """Return the union of two sets, made if need be, or its complement if it is over half."""
    state, sets, masks = board.state[0], tables.sets, tables.masks
    size, spare = sets[subset].size + sets[other].size, state.set_count
    is_large = 2 * size > len(board.terminals)
    key = sets[subset].key ^ sets[other].key ^ (state.all_keys if is_large else 0)
    for word in range(masks.shape[1]):
        masks[spare, word] = masks[subset, word] | masks[other, word]
        if is_large:
            masks[spare, word] ^= masks[0, word]
    found = find_set(sets, masks, tables.set_buckets, key, spare)
    state.work += 12
    if found != NONE or is_large:
        return found
    state.set_count += 1
    union, bucket = sets[spare], key & (len(tables.set_buckets) - 1)
    union.key, union.size, union.first_label, union.partner_turn = key, size, NONE, 0
    union.next_in_bucket, union.next_set = (
        tables.set_buckets[bucket],
        board.terminals[size].first_set,
    )
    tables.set_buckets[bucket] = board.terminals[size].first_set = spare
    return int(spare)


@subroutine
def merge_at(board: Board, tables: Tables, subset: int, at: int) -> bool:
    """Merge the set's label at a node. Return False if room ran out; it may then be repeated."""
    state, node, members = board.state[0], board.nodes[at], board.members
    sets, labels, buckets, holders = (
        tables.sets,
        tables.labels,
        tables.label_buckets,
        tables.holders,
    )
    size, terminal_count = sets[subset].size, len(board.terminals)
    has_root = board.terminals[0].is_inside
    block, fill, work = node.last_block, node.block_fill, 0
    while block != NONE:
        if state.set_count + BLOCK >= len(sets) or state.label_count + BLOCK >= len(labels):
            return False
        disjoint = -1 if fill == BLOCK else (1 << fill) - 1
        for slot in range(size):
            disjoint &= ~holders[block, members[slot]]
            if disjoint == 0:
                # The terminals that rule out a block tend to rule out the next.
                members[slot], members[slot >> 1] = members[slot >> 1], members[slot]
                break
        work += 4 + slot // 2
        while disjoint != 0:
            entry = tables.entries[block * BLOCK + trailing_zeros(disjoint)]
            disjoint &= disjoint - 1
            work += 1
            bound = max(node.bound + entry.excess, entry.bound + node.excess)
            rest = terminal_count - size - entry.size
            is_large = 2 * rest < terminal_count
            if bound + (0 if has_root or entry.has_root else node.from_root) > state.cutoff or (
                is_large and rest > entry.size
            ):
                continue
            cost, third = node.value + entry.cost, NONE
            work += 3
            if rest > 0:
                other = sets[entry.set]
                if other.partner_turn != state.turn:
                    other.partner_turn = state.turn
                    other.union = _partner_set(board, tables, subset, entry.set)
                if other.union == NONE:
                    continue
                third = find_label(labels, buckets, other.union, at)
                if not is_large:
                    if third == NONE:
                        third = add_label(board.state, labels, buckets, other.union, at)
                        labels[third].next_label = sets[other.union].first_label
                        sets[other.union].first_label = third
                        work += 8
                    label = labels[third]
                    if cost < label.cost:
                        label.cost, label.edge = cost, NONE
                        label.left, label.right = node.label, entry.label
                    continue
                if third == NONE:
                    continue
                cost += labels[third].cost
            if cost <= state.cutoff:
                state.cutoff = cost - 1
                state.first, state.second, state.third = node.label, entry.label, third
        block, fill = holders[block, terminal_count], BLOCK
    state.work += work
    return True


@subroutine
def file_at(board: Board, tables: Tables, subset: int, at: int) -> None:
    """File the set's label at a node, where later sets will meet it."""
    node, holders, size = board.nodes[at], tables.holders, tables.sets[subset].size
    if node.block_fill == BLOCK:
        block = board.state[0].block_count
        board.state[0].block_count += 1
        for column in range(len(board.terminals)):
            holders[block, column] = 0
        holders[block, len(board.terminals)] = node.last_block
        node.last_block, node.block_fill = block, 0
    for slot in range(size):
        holders[node.last_block, board.members[slot]] |= 1 << node.block_fill
    entry = tables.entries[node.last_block * BLOCK + node.block_fill]
    node.block_fill += 1
    entry.cost, entry.bound, entry.excess = node.value, node.bound, node.excess
    entry.label, entry.set, entry.size = node.label, subset, size
    entry.has_root = board.terminals[0].is_inside
