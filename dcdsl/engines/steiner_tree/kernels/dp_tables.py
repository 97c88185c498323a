"""The memory of the dynamic program, and the look-up of sets and labels in it."""

from __future__ import annotations

from typing import NamedTuple

from dcdsl.kernels.arrays import NONE, Costs, Ids, Int32, Sums, Table
from dcdsl.kernels.jit import inlined, subroutine

BLOCK = 64
"""The labels at one node are filed in blocks, with one bit for each in a word."""

FAR = 2**60


class Arc:
    """`outward` and `inward` are the reduced costs of the arc and of its reverse."""

    cost: int
    outward: int
    inward: int
    head: Int32
    edge: Int32


class Node:
    """A field `*_turn` holds the last turn or walk in which the fields after it were set."""

    value: int
    bound: int
    excess: int
    height: int
    from_root: int
    first_arc: Int32
    end_arc: Int32
    terminal: Int32
    last_block: Int32
    block_fill: Int32
    reached_turn: Int32
    parent: Int32
    edge: Int32
    label: Int32
    settled_turn: Int32
    walk_turn: Int32
    is_leaf: bool
    is_alive: bool


class Terminal:
    """`first_set` starts the list of the waiting sets whose size is this terminal's index."""

    key: int
    node: Int32
    open_arcs: Int32
    first_set: Int32
    is_inside: bool


class Subset:
    key: int
    size: Int32
    first_label: Int32
    next_set: Int32
    next_in_bucket: Int32
    partner_turn: Int32
    union: Int32


class Label:
    """It extends `left` by `edge`, or merges `left` and `right`, or is a lone terminal."""

    cost: int
    set: Int32
    node: Int32
    left: Int32
    right: Int32
    edge: Int32
    next_label: Int32
    next_in_bucket: Int32


class Entry:
    """`bound` adds the future cost. `excess` is the cost above the label's own dual bound."""

    cost: int
    bound: int
    excess: int
    label: Int32
    set: Int32
    size: Int32
    has_root: bool


class State:
    cutoff: int
    work: int
    all_keys: int
    set_count: Int32
    label_count: Int32
    block_count: Int32
    size: Int32
    open_set: Int32
    turn: Int32
    walk: Int32
    alive_count: Int32
    first: Int32
    second: Int32
    third: Int32


class Board(NamedTuple):
    """The graph and the scratch space, whose sizes are fixed. Terminal 0 is the root."""

    state: Table[State]
    nodes: Table[Node]
    arcs: Table[Arc]
    terminals: Table[Terminal]
    potential: Sums
    least_potential: Sums
    members: Ids
    keys: Costs
    items: Ids
    settled: Ids
    queue: Ids
    stack: Ids


class Tables(NamedTuple):
    """What grows. `holders[b, t]` has the bits of the labels in block b that hold terminal t.

    The last column of `holders` is the block before it at the same node.
    """

    sets: Table[Subset]
    masks: Sums
    set_buckets: Ids
    labels: Table[Label]
    label_buckets: Ids
    holders: Sums
    entries: Table[Entry]


@inlined
def label_bucket(buckets: Ids, subset: int, node: int) -> int:
    # Labels of one set lie side by side, since they are wanted together.
    return ((subset * 0x2545F4914F6CDD1D >> 24) + node) & (len(buckets) - 1)


@subroutine
def find_label(labels: Table[Label], buckets: Ids, subset: int, node: int) -> int:
    label = int(buckets[label_bucket(buckets, subset, node)])
    while label != NONE and (labels[label].set != subset or labels[label].node != node):
        label = labels[label].next_in_bucket
    return label


@subroutine
def add_label(
    state: Table[State], labels: Table[Label], buckets: Ids, subset: int, node: int
) -> int:
    """Return a new label of endless cost, for which there must be room."""
    label = int(state[0].label_count)
    state[0].label_count += 1
    bucket = label_bucket(buckets, subset, node)
    labels[label].set = subset
    labels[label].node = node
    labels[label].cost = FAR
    labels[label].next_in_bucket = buckets[bucket]
    buckets[bucket] = label
    return label


@subroutine
def find_set(sets: Table[Subset], masks: Sums, buckets: Ids, key: int, spare: int) -> int:
    """Return the set that equals row `spare` of the masks, whose terminals' keys XOR to `key`."""
    subset = int(buckets[key & (len(buckets) - 1)])
    while subset != NONE:
        if sets[subset].key == key:
            difference = 0
            for word in range(masks.shape[1]):
                difference |= masks[subset, word] ^ masks[spare, word]
            if difference == 0:
                break
        subset = sets[subset].next_in_bucket
    return subset
