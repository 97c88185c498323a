"""How the size of a graph slows down a search on it."""

from __future__ import annotations

from dcdsl.engines.steiner_tree.tuning import TUNING


def slowdown(node_count: int) -> float:
    """Return the factor, from 1 to 2, by which deeper heaps and cache misses stretch a step."""
    return 1 + node_count / (node_count + TUNING.nodes_in_cache)
