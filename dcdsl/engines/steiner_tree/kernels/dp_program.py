"""The subset dynamic program for Steiner trees, pruned by future costs.

A *label* is the cheapest known tree that joins a set of terminals to one node. Sets take their
turns by size. In its turn a set's labels spread along edges, lose those that no optimal tree can
contain, and merge with the labels of earlier sets. Costs are positive integers, so all is exact.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from dcdsl.engines.steiner_tree.kernels.dp_tables import (
    BLOCK,
    Arc,
    Board,
    Entry,
    Label,
    Node,
    State,
    Subset,
    Tables,
    Terminal,
    label_bucket,
)
from dcdsl.engines.steiner_tree.kernels.dp_turn import (
    file_at,
    keep_living,
    merge_at,
    open_set,
    spread,
)
from dcdsl.engines.steiner_tree.kernels.potentials import CLOSED, Duals
from dcdsl.kernels.arrays import NONE, Ids, Sums, Table, as_ids, columns, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import kernel

_PAUSED, _FINISHED, _CRAMPED = range(3)
_FIRST_ROOM = 1 << 12


class Program:
    """A search for the cheapest tree that costs `cutoff` or less, in at most `memory` bytes.

    `cost` gives the edges positive integers, none below those for which the duals were made.
    """

    def __init__(self, graph: Graph, cost: Sums, duals: Duals, cutoff: int, memory: int) -> None:
        self._board = _board(graph, cost, duals, cutoff)
        self._tables = _first_tables(self._board)
        self._state = columns(self._board.state)[0]
        self._memory = memory
        self.is_finished = self.is_full = False

    def advance(self, cutoff: int, operations: int) -> tuple[Ids | None, int]:
        """Go on with a cutoff that may have fallen. Return any better tree, and the work done."""
        state = self._state
        state["cutoff"], state["work"] = min(cutoff, state["cutoff"]), 0
        status = _advance(self._board, self._tables, operations)
        self.is_finished = status == _FINISHED
        if status == _CRAMPED:
            self._grow()
        return self._take_tree(), int(state["work"])

    def _take_tree(self) -> Ids | None:
        state, labels = self._state, columns(self._tables.labels)
        pending, edges = [int(state[name]) for name in ("first", "second", "third")], []
        if pending[0] == NONE:
            return None
        state["first"] = NONE
        left, right, edge = labels["left"], labels["right"], labels["edge"]
        while pending:
            if (label := pending.pop()) != NONE:
                pending.append(left[label])
                if edge[label] == NONE:
                    pending.append(right[label])
                else:
                    edges.append(edge[label])
        return as_ids(np.unique(edges))

    def _grow(self) -> None:
        state, old, spare = self._state, self._tables, len(self._board.nodes) + BLOCK + 1
        sets, labels, blocks = (int(state[f"{kind}_count"]) for kind in ("set", "label", "block"))
        in_use = (
            sets * (columns(old.sets).itemsize + old.masks[0].nbytes + 8)
            + labels * (columns(old.labels).itemsize + 8)
            + blocks * (old.holders[0].nbytes + BLOCK * columns(old.entries).itemsize)
        )
        # Memory counts once it is written to, and what is in use may double before the next look.
        if 2 * in_use > self._memory:
            self.is_full = True
            return
        set_room, label_room = 2 * sets + spare, 2 * labels + spare
        new = old
        if 4 * len(old.sets) < 3 * set_room or sets + BLOCK >= len(old.sets):
            new = new._replace(
                sets=_resized(old.sets, sets, set_room),
                masks=_resized(old.masks, sets, set_room),
                set_buckets=_buckets(set_room),
            )
            _rehash_sets(new.sets, new.set_buckets, sets)
        if labels + spare >= len(old.labels):
            new = new._replace(
                labels=_resized(old.labels, labels, label_room), label_buckets=_buckets(label_room)
            )
            _rehash_labels(new.labels, new.label_buckets, labels)
        if blocks + spare >= len(old.holders):
            new = new._replace(
                holders=_resized(old.holders, blocks, 2 * blocks + spare),
                entries=_resized(old.entries, blocks * BLOCK, (2 * blocks + spare) * BLOCK),
            )
        self._tables = new
        state["work"] += in_use // 40


def _resized(array: Any, used: int, length: int) -> Any:
    resized = np.empty((length, *array.shape[1:]), array.dtype)
    # As bytes, since numpy copies records field by field.
    resized[:used].view(np.uint8)[...] = array[:used].view(np.uint8)
    return resized


def _buckets(room: int) -> Ids:
    return np.full(1 << room.bit_length(), NONE, np.int32)


def _board(graph: Graph, cost: Sums, duals: Duals, cutoff: int) -> Board:
    node_count, count = duals.potential.shape
    is_usable = np.minimum(duals.outward, duals.inward) < CLOSED
    first_arc = np.append(0, np.cumsum(is_usable))[graph.first_arc]
    arcs = columns(table(Arc, first_arc[-1]))
    arcs["head"], arcs["edge"] = graph.arc_head[is_usable], graph.arc_edge[is_usable]
    arcs["outward"], arcs["inward"] = duals.outward[is_usable], duals.inward[is_usable]
    arcs["cost"] = cost[arcs["edge"]]

    nodes = columns(table(Node, node_count))
    nodes["first_arc"], nodes["end_arc"] = first_arc[:-1], first_arc[1:]
    nodes["height"], nodes["from_root"] = duals.potential.sum(axis=1), duals.from_root
    nodes["terminal"], nodes["last_block"], nodes["block_fill"] = NONE, NONE, BLOCK
    nodes["terminal"][duals.terminals] = np.arange(count)
    # A terminal that no tree below the cutoff leaves again, such as a group's, needs no label.
    owner = np.arange(node_count).repeat(np.diff(first_arc))
    nodes["is_leaf"][duals.terminals[1:]] = True
    nodes["is_leaf"][owner[arcs["outward"] < CLOSED]] = False

    terminals = columns(table(Terminal, count))
    terminals["node"], terminals["first_set"] = duals.terminals, NONE
    terminals["key"] = np.random.default_rng(0).integers(2**62, size=count)
    state = columns(table(State, 1))
    state["cutoff"], state["all_keys"] = cutoff, np.bitwise_xor.reduce(terminals["key"])
    state["size"], state["open_set"], state["first"] = 1, NONE, NONE
    heap_room = len(arcs) + 2 * node_count
    return Board(
        state,
        nodes,
        arcs,
        terminals,
        duals.potential,
        least_potential=np.empty((2, count), np.int64),
        members=np.empty(count + 1, np.int32),
        keys=np.empty(heap_room),
        items=np.empty(heap_room, np.int32),
        settled=np.empty(node_count, np.int32),
        queue=np.empty(node_count, np.int32),
        stack=np.empty(count + 1, np.int32),
    )


def _first_tables(board: Board) -> Tables:
    """Make set 0 the set of all terminals, and sets 1 to k the lone ones, each with its label."""
    count, node_count = len(board.terminals), len(board.nodes)
    index, room = np.arange(count), _FIRST_ROOM + 4 * node_count
    sets, masks = columns(table(Subset, room)), np.zeros((room, -(-count // 64)), np.int64)
    masks[index + 1, index >> 6] = 1 << (index & 63)
    masks[0] = np.bitwise_or.reduce(masks[1 : count + 1])
    lone = sets[1 : count + 1]
    lone["key"], lone["size"], lone["first_label"] = columns(board.terminals)["key"], 1, index
    lone["next_set"] = np.where(index > 0, index, NONE)
    columns(board.terminals)["first_set"][1] = count

    labels = columns(table(Label, room))
    labels["set"][:count], labels["node"][:count] = index + 1, columns(board.terminals)["node"]
    for name in ("left", "right", "edge", "next_label"):
        labels[name][:count] = NONE
    columns(board.state)["set_count"], columns(board.state)["label_count"] = count + 1, count
    blocks = 2 * node_count + 2 * BLOCK
    holders, entries = np.empty((blocks, count + 1), np.int64), table(Entry, blocks * BLOCK)
    tables = Tables(sets, masks, _buckets(room), labels, _buckets(room), holders, entries)
    _rehash_sets(sets, tables.set_buckets, count + 1)
    _rehash_labels(labels, tables.label_buckets, count)
    return tables


@kernel
def _rehash_sets(sets: Table[Subset], buckets: Ids, count: int) -> None:
    for subset in range(count):
        bucket = sets[subset].key & (len(buckets) - 1)
        sets[subset].next_in_bucket = buckets[bucket]
        buckets[bucket] = subset


@kernel
def _rehash_labels(labels: Table[Label], buckets: Ids, count: int) -> None:
    for label in range(count):
        bucket = label_bucket(buckets, labels[label].set, labels[label].node)
        labels[label].next_in_bucket = buckets[bucket]
        buckets[bucket] = label


@kernel
def _advance(board: Board, tables: Tables, operations: int) -> int:
    state, node_count = board.state[0], len(board.nodes)
    while state.work < operations and state.first == NONE:
        if state.alive_count > 0:
            at = board.settled[state.alive_count - 1]
            if not merge_at(board, tables, state.open_set, at):
                return _CRAMPED
            file_at(board, tables, state.open_set, at)
            state.alive_count -= 1
            continue
        subset = board.terminals[state.size].first_set
        if subset == NONE:
            if 2 * (state.size + 1) > len(board.terminals):
                return _FINISHED
            state.size += 1
            continue
        if state.label_count + node_count >= len(tables.labels):
            return _CRAMPED
        if state.block_count + node_count >= len(tables.holders):
            return _CRAMPED
        board.terminals[state.size].first_set = tables.sets[subset].next_set
        state.open_set = subset
        state.turn += 1
        open_set(board, tables.masks, subset)
        settled = spread(board, tables.labels, tables.sets[subset].first_label)
        state.alive_count = keep_living(board, tables, subset, settled)
    return _PAUSED
