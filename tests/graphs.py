"""Seeded networks of a regular shape, for tests that need more nodes than brute force allows."""

import random

from dcdsl import Network


def grid(side, seed=0, *, costs=(1, 99), cells=False):
    """A square grid. Its nodes count from 0 row by row, or with `cells` are (row, column)."""
    rng, count = random.Random(seed), side * side
    pairs = [(v, v + 1) for v in range(count) if (v + 1) % side]
    pairs += [(v, v + side) for v in range(count - side)]
    if cells:
        pairs = [(divmod(u, side), divmod(v, side)) for u, v in pairs]
    return Network.from_edges([(u, v, rng.randint(*costs)) for u, v in pairs])
