"""Pairing heaps of half edges, which meld in constant time. A heap is named by its top entry.

Edge e has the halves 2e and 2e + 1, at its tail and its head. An edge waits for its two sides to
grow by some amount in all. Each half waits for a share of that, so neither side watches the other.
"""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, Int32, Table, table
from dcdsl.kernels.jit import inlined, subroutine


class Half:
    key: float
    node: Int32
    child: Int32
    next: Int32
    previous: Int32
    is_queued: bool
    has_no_share: bool


def half_edges(tail: Ids, head: Ids) -> Table[Half]:
    """Return the halves of the edges, none of them in a heap."""
    return table(Half, 2 * len(tail), node=np.stack((tail, head), axis=1).ravel())


@inlined
def meld(halves: Table[Half], one: int, other: int) -> int:
    if one == NONE:
        return other
    if other == NONE:
        return one
    if halves[other].key < halves[one].key:
        one, other = other, one
    child = halves[one].child
    halves[other].next = child
    halves[other].previous = one
    if child != NONE:
        halves[child].previous = other
    halves[one].child = other
    return one


@subroutine
def queue_by(halves: Table[Half], top: int, half: int, key: float) -> int:
    """See that the half is in the heap with at most this key, and return the top."""
    entry = halves[half]
    if not entry.is_queued:
        entry.is_queued = True
        entry.child = NONE
    elif key >= entry.key:
        return top
    elif half == top:
        top = NONE
    else:
        if halves[entry.previous].child == half:
            halves[entry.previous].child = entry.next
        else:
            halves[entry.previous].next = entry.next
        if entry.next != NONE:
            halves[entry.next].previous = entry.previous
    entry.key = key
    return meld(halves, top, half)


@subroutine
def without_top(halves: Table[Half], top: int) -> int:
    """Remove the top, and return the new one."""
    halves[top].is_queued = False
    rest, pairs = halves[top].child, NONE
    while rest != NONE:
        one, other = rest, halves[rest].next
        rest = NONE if other == NONE else halves[other].next
        pair = meld(halves, one, other)
        halves[pair].next = pairs
        pairs = pair
    top = NONE
    while pairs != NONE:
        pair, pairs = pairs, halves[pairs].next
        top = meld(halves, top, pair)
    return top
