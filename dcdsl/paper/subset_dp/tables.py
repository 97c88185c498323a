"""What the subset DPs share: two tables, and what they cost to fill."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Sums
from dcdsl.kernels.graph import Graph
from dcdsl.paper.subset_dp.kernels.dreyfus_wagner import SteinerTable, fill_partitions
from dcdsl.paper.tuning import TUNING
from dcdsl.streams.protocol import Known, Progress

_SLICE_SECONDS = 0.05
"""Short enough for a time limit, and long enough to hide the calls of a kernel."""
_BYTES_PER_SUBSET = 64
"""For the costs, partitions and masks beside the Steiner table."""

MOST_BITS = 60
"""Estimates stop growing here, far past anything that could run."""


class Estimate(NamedTuple):
    """Nominal seconds and bytes that a run needs."""

    seconds: float
    bytes: float


def tables_estimate(graph: Graph, bits: int, parts: int) -> Estimate:
    """Price a Steiner table on `bits` terminals, and the partitions of `parts` items."""
    bits, parts = min(bits, MOST_BITS), min(parts, MOST_BITS)
    per_split, per_row = _row_seconds(graph)
    seconds = 3**bits / 2 * per_split + 2**bits * per_row + partition_seconds(parts)
    return Estimate(seconds, 2**bits * (8 * len(graph.node_cost) + 2 * _BYTES_PER_SUBSET))


def partition_seconds(items: int) -> float:
    return 3.0 ** min(items, MOST_BITS) / 2 * TUNING.seconds_per_split


def steiner_table(
    graph: Graph, terminals: Ids, bits: int
) -> Generator[Progress, Known, SteinerTable]:
    table = SteinerTable(graph, terminals, bits)
    for start, stop, work in _slices(bits, *_row_seconds(graph)):
        table.fill(start, stop)
        yield Progress(work=work)
    return table


class Partitions(NamedTuple):
    """For each bit set, the cost of its cheapest partition, and one part of that."""

    best: Costs
    first_part: Sums

    def parts(self) -> Iterator[int]:
        """List the cheapest partition of everything."""
        left = len(self.best) - 1
        while left:
            yield (part := int(self.first_part[left]))
            left ^= part


def cheapest_partitions(part_cost: Costs) -> Generator[Progress, Known, Partitions]:
    """Split every bit set into parts at the least total cost. A part may cost infinity."""
    found = Partitions(np.zeros(len(part_cost)), np.zeros(len(part_cost), np.int64))
    for start, stop, work in _slices(len(part_cost).bit_length() - 1, TUNING.seconds_per_split, 0):
        fill_partitions(part_cost, *found, start, stop)
        yield Progress(work=work)
    return found


def _row_seconds(graph: Graph) -> tuple[float, float]:
    """Price one split of a subset, and one shortest path search."""
    nodes, arcs = len(graph.node_cost), len(graph.arc_head)
    return (
        nodes * TUNING.seconds_per_sum + 2 * TUNING.seconds_per_split,
        nodes * TUNING.seconds_per_node + arcs * TUNING.seconds_per_arc,
    )


def _slices(bits: int, per_split: float, per_subset: float) -> Iterator[tuple[int, int, float]]:
    """Cut the non-empty bit sets into ranges of about equal work."""
    splits = 2.0 ** np.bitwise_count(np.arange(1 << bits)) / 2
    done = np.concatenate(([0], np.cumsum(splits * per_split + per_subset)))
    cuts = np.searchsorted(done, np.arange(_SLICE_SECONDS, done[-1], _SLICE_SECONDS))
    for start, stop in pairwise(sorted({1, *cuts.tolist(), 1 << bits})):
        yield start, stop, float(done[stop] - done[start])
