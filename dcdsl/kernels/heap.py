"""Two priority queues, each in a pair of arrays.

`push` and `pop` keep a 4-ary min-heap. The caller keeps its size and skips stale entries.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids
from dcdsl.kernels.jit import subroutine


@subroutine
def push(keys: Costs, items: Ids, size: int, key: float, item: int) -> int:
    """Add an entry, for which there must be room, and return the new size."""
    hole = size
    while hole > 0:
        parent = (hole - 1) >> 2
        if keys[parent] <= key:
            break
        keys[hole] = keys[parent]
        items[hole] = items[parent]
        hole = parent
    keys[hole] = key
    items[hole] = item
    return size + 1


@subroutine
def pop(keys: Costs, items: Ids, size: int) -> int:
    """Remove the least entry, `keys[0]` and `items[0]`, and return the new size."""
    size -= 1
    key = keys[size]
    hole = 0
    while True:
        least = 4 * hole + 1
        if least >= size:
            break
        least_key = keys[least]
        end = least + 4 if least + 4 < size else size
        for child in range(least + 1, end):
            if keys[child] < least_key:
                least = child
                least_key = keys[child]
        if least_key >= key:
            break
        keys[hole] = least_key
        items[hole] = items[least]
        hole = least
    keys[hole] = key
    items[hole] = items[size]
    return size


class Tournament(NamedTuple):
    """A queue of fixed size in which any key can rise or fall.

    The least key is `keys[1]` and belongs to `items[1]`. An item with an infinite key is absent.
    """

    keys: Costs
    items: Ids


def empty_tournament(item_count: int) -> Tournament:
    return Tournament(np.full(2 * item_count, np.inf), np.zeros(2 * item_count, np.int32))


@subroutine
def set_key(queue: Tournament, item: int, key: float) -> None:
    keys, items = queue
    slot = len(keys) // 2 + item
    keys[slot] = key
    items[slot] = item
    while slot > 1:
        winner = slot & ~1 if keys[slot & ~1] <= keys[slot | 1] else slot | 1
        slot >>= 1
        if keys[slot] == keys[winner] and items[slot] == items[winner]:
            break
        keys[slot] = keys[winner]
        items[slot] = items[winner]
