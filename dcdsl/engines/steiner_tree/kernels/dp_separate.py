"""Discarding the labels that leave the rest of the tree no way round (Iwata and Shigemura).

If a label is part of an optimal tree, the rest of that tree joins the label's node to the other
terminals. It avoids every node of a lower value, where the set could be attached for less. It also
keeps further from each node of the label than the longest unbranched path above that node.
"""

from __future__ import annotations

from dcdsl.engines.steiner_tree.kernels.dp_spread import walk
from dcdsl.engines.steiner_tree.kernels.dp_tables import Arc, Board, Label, Node
from dcdsl.kernels.arrays import NONE, Sums, Table
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import inlined, subroutine


@subroutine
def bar_surroundings(board: Board, labels: Table[Label], settled_count: int) -> bool:
    """Bar the nodes that are too close to all the living trees. Tell whether any tree is left."""
    state, nodes, arcs, queue = board.state[0], board.nodes, board.arcs, board.queue
    keys, items, turn = board.keys, board.items, state.turn
    trees = count = 0
    for slot in range(settled_count):
        top = nodes[board.settled[slot]]
        if not top.is_alive or top.parent != NONE:
            continue
        count = walk(board.state, nodes, labels, top.label, board.stack, queue, board.lengths)
        top.is_alive = count > 0
        trees += count > 0
        for position in range(count):
            node = nodes[queue[position]]
            if node.shared_turn != turn:
                node.shared_turn, node.shared_count = turn, 0
                node.shared_path = board.lengths[position]
            node.shared_count += 1
            node.shared_path = min(node.shared_path, board.lengths[position])
        if count > 0:
            last_tree = top.label
    if trees == 0:
        return False
    if count < 0:
        count = walk(board.state, nodes, labels, last_tree, board.stack, queue, board.lengths)

    size = 0
    for position in range(count):
        node = nodes[queue[position]]
        if node.shared_count == trees and node.shared_path > 0:
            node.barred_turn, node.room = turn, node.shared_path
            size = push(keys, items, size, -float(node.room), queue[position])
    while size > 0:
        node, room = nodes[items[0]], -keys[0]
        size = pop(keys, items, size)
        if room < node.room:
            continue
        if node.terminal != NONE and not board.terminals[node.terminal].is_inside:
            return False
        state.work += 8 + node.end_arc - node.first_arc
        for position in range(node.first_arc, node.end_arc):
            head, left = nodes[arcs[position].head], node.room - arcs[position].cost
            if left > 0 and (head.barred_turn != turn or left > head.room):
                head.barred_turn, head.room = turn, left
                size = push(keys, items, size, -float(left), arcs[position].head)
    return True


@inlined
def _leader(nodes: Table[Node], node: int) -> int:
    while nodes[node].leader != node:
        nodes[node].leader = nodes[nodes[node].leader].leader
        node = nodes[node].leader
    return node


@subroutine
def _enter(nodes: Table[Node], touched: Sums, turn: int, at: int, waiting: int) -> None:
    """Start a component with one node."""
    node = nodes[at]
    node.joined_turn, node.leader, node.waiting = turn, at, waiting
    for word in range(touched.shape[1]):
        touched[at, word] = 0
    if node.terminal != NONE:
        touched[at, node.terminal >> 6] = 1 << (node.terminal & 63)


@subroutine
def _link(nodes: Table[Node], arcs: Table[Arc], touched: Sums, turn: int, at: int) -> int:
    """Unite a node with its entered neighbours, and count the waiting components so absorbed."""
    own, absorbed = _leader(nodes, at), 0
    for position in range(nodes[at].first_arc, nodes[at].end_arc):
        head = nodes[arcs[position].head]
        if head.is_leaf:
            touched[own, head.terminal >> 6] |= 1 << (head.terminal & 63)
        elif head.joined_turn == turn:
            other = _leader(nodes, arcs[position].head)
            if other == own:
                continue
            if nodes[other].waiting >= nodes[own].waiting:
                own, other = other, own
            absorbed += nodes[other].waiting > 0
            nodes[other].leader = own
            nodes[own].waiting += nodes[other].waiting
            for word in range(touched.shape[1]):
                touched[own, word] |= touched[other, word]
    return absorbed


@inlined
def _is_fresh(node: Node, turn: int) -> bool:
    """Whether a node lies outside the settled and the barred ones, and has not been entered."""
    return not (
        node.joined_turn == turn
        or node.settled_turn == turn
        or node.barred_turn == turn
        or node.is_leaf
    )


@subroutine
def explore_outside(board: Board, settled_count: int) -> None:
    """Find the components of the free nodes round the settled ones, and the terminals of each.

    All grow at once until one alone is unfinished. That one is given whatever was not reached, so
    the work depends on the surroundings of the set and not on the size of the graph.
    """
    state, nodes, arcs, queue = board.state[0], board.nodes, board.arcs, board.queue
    touched, turn = board.touched, state.turn
    end = done = work = 0
    for slot in range(settled_count):
        node = nodes[board.settled[slot]]
        if node.barred_turn != turn:
            work += node.end_arc - node.first_arc
            for position in range(node.first_arc, node.end_arc):
                if _is_fresh(nodes[arcs[position].head], turn):
                    _enter(nodes, touched, turn, arcs[position].head, 1)
                    queue[end] = arcs[position].head
                    end += 1
    unfinished = end
    while unfinished > 1:
        at = queue[done]
        done += 1
        own = _leader(nodes, at)
        work += 4 + 2 * (nodes[at].end_arc - nodes[at].first_arc)
        for position in range(nodes[at].first_arc, nodes[at].end_arc):
            head = nodes[arcs[position].head]
            if _is_fresh(head, turn):
                head.joined_turn, head.leader, head.waiting = turn, own, 0
                if head.terminal != NONE:
                    touched[own, head.terminal >> 6] |= 1 << (head.terminal & 63)
                nodes[own].waiting += 1
                queue[end] = arcs[position].head
                end += 1
        unfinished -= _link(nodes, arcs, touched, turn, at)
        own = _leader(nodes, at)
        nodes[own].waiting -= 1
        unfinished -= nodes[own].waiting == 0
    state.work += work + 4 * len(board.terminals)
    if done == end:
        return
    own = _leader(nodes, queue[done])
    for slot in range(done, end):
        nodes[queue[slot]].waiting = NONE
    for index in range(len(board.terminals)):
        node = nodes[board.terminals[index].node]
        is_beyond = _is_fresh(node, turn)
        if node.is_leaf:
            for position in range(node.first_arc, node.end_arc):
                head = nodes[arcs[position].head]
                if _is_fresh(head, turn) or (head.joined_turn == turn and head.waiting == NONE):
                    is_beyond = True
                    break
        if is_beyond:
            touched[own, index >> 6] |= 1 << (index & 63)


@subroutine
def discard_separated(board: Board, masks: Sums, subset: int, settled_count: int) -> None:
    """Let the settled nodes in, dearest first, and keep those that then reach all the rest."""
    nodes, touched, settled, turn = board.nodes, board.touched, board.settled, board.state[0].turn
    entered = settled_count
    for slot in range(settled_count - 1, -1, -1):
        node = nodes[settled[slot]]
        if not node.is_alive or node.is_leaf:
            continue
        if node.barred_turn == turn:
            node.is_alive = False
            continue
        while entered > 0 and nodes[settled[entered - 1]].value >= node.value:
            entered -= 1
            other = nodes[settled[entered]]
            if other.barred_turn != turn and not other.is_leaf:
                _enter(nodes, touched, turn, settled[entered], 0)
                _link(nodes, board.arcs, touched, turn, settled[entered])
                board.state[0].work += 2 + other.end_arc - other.first_arc
        own = _leader(nodes, settled[slot])
        for word in range(touched.shape[1]):
            # Row 0 of the masks has all the terminals.
            if (touched[own, word] | masks[subset, word]) != masks[0, word]:
                node.is_alive = False
