"""The memory of the dynamic program, and the look-up of sets and labels in it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Records, Sums
from dcdsl.kernels.jit import inlined, subroutine

BLOCK = 64
"""The labels at one node are filed in blocks, with one bit for each in a word."""

FAR = 2**60


def _record(wide: str, narrow: str, flags: str = "") -> np.dtype[np.void]:
    kinds = ((wide, np.int64), (narrow, np.int32), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# `outward` and `inward` are the reduced costs of the arc and of its reverse.
ARC = _record("cost outward inward", "head edge")

# A field `*_turn` holds the last turn or walk in which the fields after it were set.
NODE = _record(
    "value bound excess height from_root shared_path room",
    "first_arc end_arc terminal last_block block_fill"
    " reached_turn parent edge label settled_turn"
    " walk_turn shared_turn shared_count barred_turn joined_turn leader waiting",
    "is_leaf is_alive",
)

# `first_set` starts the list of the waiting sets that have as many terminals as this one's index.
TERMINAL = _record("key rest_floor own_floor", "node open_arcs first_set", "is_inside")

SET = _record("key", "size first_label next_set next_in_bucket partner_turn union")

# A label extends `left` by `edge`, or merges `left` and `right`, or is a lone terminal.
LABEL = _record("cost", "set node left right edge next_label next_in_bucket")

# `bound` is the cost plus the future cost; `excess` is the cost above the label's own dual bound.
ENTRY = _record("cost bound excess", "label set size", "has_root")

STATE = _record(
    "cutoff work all_keys",
    "set_count label_count block_count size open_set turn walk alive_count first second third",
    "separates",
)


class Board(NamedTuple):
    """The graph and the scratch space, whose sizes are fixed. Terminal 0 is the root."""

    state: Records
    nodes: Records
    arcs: Records
    terminals: Records
    potential: Sums
    floors: Sums
    members: Ids
    keys: Costs
    items: Ids
    settled: Ids
    queue: Ids
    lengths: Sums
    stack: Sums
    touched: Sums


class Tables(NamedTuple):
    """What grows. `holders[b, t]` has the bits of the labels in block b that hold terminal t.

    The last column of `holders` is the block before it at the same node.
    """

    sets: Records
    masks: Sums
    set_buckets: Ids
    labels: Records
    label_buckets: Ids
    holders: Sums
    entries: Records


@inlined
def label_bucket(buckets: Ids, subset: int, node: int) -> int:
    # Labels of one set lie side by side, since they are wanted together.
    return ((subset * 0x2545F4914F6CDD1D >> 24) + node) & (len(buckets) - 1)


@subroutine
def find_label(labels: Records, buckets: Ids, subset: int, node: int) -> int:
    label = int(buckets[label_bucket(buckets, subset, node)])
    while label != NONE and (labels[label].set != subset or labels[label].node != node):
        label = labels[label].next_in_bucket
    return label


@subroutine
def add_label(state: Records, labels: Records, buckets: Ids, subset: int, node: int) -> int:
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
def find_set(sets: Records, masks: Sums, buckets: Ids, key: int, spare: int) -> int:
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
