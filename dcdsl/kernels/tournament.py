"""A priority queue of fixed size in which any key can rise or fall.

The least key is `keys[1]` and belongs to `items[1]`. An item with an infinite key is absent.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids
from dcdsl.kernels.jit import subroutine


class Tournament(NamedTuple):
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
