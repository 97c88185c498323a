"""The nominal seconds of the operations that many algorithms count."""

from __future__ import annotations

from dataclasses import dataclass

SLICE_SECONDS = 0.02
"""The work between two reports, which is how soon a time limit is noticed."""

_NODES_IN_CACHE = 30_000
"""At this size, cache misses make a step of a search half as long again."""


@dataclass(frozen=True)
class Rates:
    seconds_per_call: float = 6e-5
    """The array work around one kernel, on a small graph."""
    seconds_per_entry: float = 4e-9
    """One entry of a few passes over an array."""
    seconds_per_step: float = 1e-8
    """One arc, node or move of a heap in a compiled search."""
    seconds_per_arc: float = 2.5e-8
    """One arc of a search over the whole graph, with the array work around it."""
    seconds_per_built_edge: float = 2.5e-7
    """One edge of a graph or forest that is tested and built anew."""


RATES = Rates()


def slowdown(node_count: int) -> float:
    """Return the factor, from 1 to 2, by which deeper heaps and cache misses stretch a step."""
    return 1 + node_count / (node_count + _NODES_IN_CACHE)
