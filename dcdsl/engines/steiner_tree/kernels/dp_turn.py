"""The turn of one set: its labels spread along edges, and merge with those of earlier sets.

Potentials bound any tree: hung from node p, it costs at least the sum over the terminals t of
potential[p, t] less the least potential[., t] among its nodes. A tree with the root hangs from it.

Every tree has a node at which it falls into three branches with at most half of the terminals
each. So no larger set is made: beyond that size a merge looks for the third branch instead.
"""

from __future__ import annotations

from dcdsl.engines.steiner_tree.kernels.dp_tables import (
    BLOCK,
    FAR,
    Board,
    Label,
    Node,
    Tables,
    add_label,
    find_label,
    find_set,
)
from dcdsl.kernels.arrays import NONE, Sums, Table
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import inlined, subroutine, trailing_zeros

REST, OWN = 0, 1
"""The rows of `least_potential`: the least among the terminals outside and inside the set."""


@subroutine
def open_set(board: Board, masks: Sums, subset: int) -> None:
    """List the terminals of the set, and work out the least potentials of both sides."""
    terminals, least_potential, potential = board.terminals, board.least_potential, board.potential
    count, size = len(terminals), 0
    for column in range(count):
        least_potential[REST, column] = least_potential[OWN, column] = FAR
    for index in range(count):
        terminal = terminals[index]
        side = (masks[subset, index >> 6] >> (index & 63)) & 1
        terminal.is_inside = side == OWN
        node = terminal.node
        terminal.open_arcs = board.nodes[node].end_arc - board.nodes[node].first_arc
        board.members[size] = index
        size += side
        for column in range(count):
            least_potential[side, column] = min(
                least_potential[side, column], potential[node, column]
            )
    board.state[0].work += 20 + count * count // 16


@subroutine
def capped_height(potential: Sums, least_potential: Sums, side: int, node: int) -> int:
    total = 0
    for column in range(potential.shape[1]):
        total += min(least_potential[side, column], potential[node, column])
    return total


@subroutine
def _walk(board: Board, labels: Table[Label], top: int) -> int:
    """List the nodes of a label's tree in `queue`, until one comes twice, and count them."""
    state, nodes, stack = board.state[0], board.nodes, board.stack
    state.walk += 1
    board.queue[0], nodes[labels[top].node].walk_turn = labels[top].node, state.walk
    stack[0], count, depth = top, 1, 1
    while depth > 0:
        depth -= 1
        label = labels[stack[depth]]
        while label.edge != NONE:
            label = labels[label.left]
            if nodes[label.node].walk_turn == state.walk:
                return count
            nodes[label.node].walk_turn, board.queue[count] = state.walk, label.node
            count += 1
        if label.left != NONE:
            stack[depth], stack[depth + 1] = label.left, label.right
            depth += 2
    state.work += count
    return count


@inlined
def _reach(node: Node, turn: int, value: int, is_alive: bool) -> None:
    node.reached_turn = turn
    node.value = value
    node.is_alive = is_alive
    node.parent = NONE


@subroutine
def spread(board: Board, labels: Table[Label], first_label: int) -> int:
    """Run Dijkstra's algorithm from the set's merged labels, and count the nodes that it settles.

    Each gets a `value`, the cost of some tree that joins it to the set. Nodes that are not alive
    get no label.
    """
    state, nodes, arcs, terminals = board.state[0], board.nodes, board.arcs, board.terminals
    keys, items, turn, cutoff = board.keys, board.items, state.turn, state.cutoff
    has_root, whole_height = terminals[0].is_inside, nodes[terminals[0].node].height
    look_up_work = 2 + len(terminals) // 16
    size = hopeful = work = 0
    label = cheapest = first_label
    while label != NONE:
        at, cost = labels[label].node, labels[label].cost
        node = nodes[at]
        top = node.height if has_root else whole_height + node.from_root
        is_alive = (
            cost + top - capped_height(board.potential, board.least_potential, REST, at) <= cutoff
        )
        _reach(node, turn, cost, is_alive)
        node.label = label
        hopeful += is_alive
        size = push(keys, items, size, float(cost), at)
        if cost < labels[cheapest].cost:
            cheapest = label
        label = labels[label].next_label
    state.work += size * (look_up_work + 4)
    if hopeful == 0:
        return 0

    # The cheapest tree joins the set to every node that it passes.
    least = labels[cheapest].cost
    for slot in range(_walk(board, labels, cheapest)):
        node = nodes[board.queue[slot]]
        if not node.is_leaf and (node.reached_turn != turn or node.value > least):
            hopeful -= node.reached_turn == turn and node.is_alive
            _reach(node, turn, least, False)
            size = push(keys, items, size, float(least), board.queue[slot])

    count, limit = 0, cutoff
    while hopeful > 0 and keys[0] <= limit:
        at = items[0]
        size = pop(keys, items, size)
        node = nodes[at]
        if node.settled_turn == turn:
            continue
        node.settled_turn = turn
        board.settled[count] = at
        count += 1
        work += 8
        if node.is_alive:
            hopeful -= 1
            work += look_up_work
            top = node.height if has_root else whole_height
            node.bound = (
                node.value + top - capped_height(board.potential, board.least_potential, REST, at)
            )
            node.is_alive = node.bound + (0 if has_root else node.from_root) <= cutoff
        if node.terminal != NONE and not terminals[node.terminal].is_inside:
            # The rest of the tree passes here, so nothing dearer is of use.
            limit = node.value
            continue
        if not node.is_alive:
            continue
        work += node.end_arc - node.first_arc
        for position in range(node.first_arc, node.end_arc):
            arc = arcs[position]
            head, value = nodes[arc.head], node.value + arc.cost
            if head.is_leaf:
                terminal = terminals[head.terminal]
                terminal.open_arcs -= 1
                if terminal.open_arcs == 0 and not terminal.is_inside:
                    limit = node.value
                continue
            is_new = head.reached_turn != turn
            if value > limit or (not is_new and value > head.value):
                continue
            detour = arc.outward if has_root else arc.inward + head.from_root
            is_alive = node.is_alive and node.bound + detour <= cutoff
            if is_new and not is_alive:
                continue
            was_alive = not is_new and head.is_alive
            if is_new or value < head.value:
                size = push(keys, items, size, float(value), arc.head)
                work += 2
            elif was_alive or not is_alive:
                continue
            hopeful += int(is_alive) - int(was_alive)
            _reach(head, turn, value, is_alive)
            head.parent, head.edge = at, arc.edge
    state.work += work
    return count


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
