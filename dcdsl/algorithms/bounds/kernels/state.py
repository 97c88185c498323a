"""The records that the searches for cuts share."""

from __future__ import annotations

import numpy as np

from dcdsl.algorithms.bounds.kernels.proximal_lp import enforce, value
from dcdsl.kernels.arrays import Mask, Records, Sums
from dcdsl.kernels.jit import inlined, subroutine

ENTERING, LEAVING, CROSSING = 1, 2, 3
"""Which arcs of a set of nodes make its cut. The last is the union of the other two."""

ROW_COUNT, TERM_COUNT, STAMP, SPENT = range(4)
"""The slots of the counters that last from call to call."""

LEAST_VIOLATION = 0.02

PROBE = np.dtype(
    [
        ("need", np.int64),
        ("chance", np.float64),
        *((name, np.int32) for name in ("side", "seed", "holder", "demand", "arcs", "sinks")),
        *((name, np.int32) for name in ("constraint", "feature", "sign", "last_rank")),
    ],
    align=True,
)
"""A family of cuts around the node `seed`, each of which must reach the column `demand`.

Columns `arcs + a` on the given `side` count in full. A node v inside counts by the column
`sinks + v`: with a `feature`, by its share of the `need` that `seed` and `holder` leave unmet;
with none, in full if its rank is at most `last_rank`.
"""

NODE = np.dtype(
    [(name, np.float64) for name in ("share", "drained", "key")]
    + [(name, np.int32) for name in ("start", "stop", "rank", "partner", "via")]
    + [(name, np.int64) for name in ("inside", "known")],
    align=True,
)
"""`partner` must lie in the tree that is rooted at the node. The last two fields are stamps."""

ARC = np.dtype([("flow", np.float64), ("known", np.int64), ("head", np.int32), ("twin", np.int32)])


@inlined
def next_stamp(counters: Sums) -> int:
    counters[STAMP] += 1
    return int(counters[STAMP])


@inlined
def capacity(columns: Records, probe: Records, arc: int, twin: int) -> float:
    """Return what an arc out of the set, and its twin, add to the probe's cut."""
    leaving = value(columns, probe.arcs + arc) if probe.side & LEAVING else 0.0
    return leaving + (value(columns, probe.arcs + twin) if probe.side & ENTERING else 0.0)


@subroutine
def add_term(terms: Records, usable: Mask, counters: Sums, column: int, factor: float) -> None:
    if usable[column]:
        terms[counters[TERM_COUNT]].column = column
        terms[counters[TERM_COUNT]].factor = factor
        counters[TERM_COUNT] += 1


@subroutine
def close_row(rows: Records, terms: Records, columns: Records, counters: Sums, start: int) -> bool:
    """Keep and enforce the terms from `start` on if they are violated, or else drop them."""
    total = 0.0
    for slot in range(start, counters[TERM_COUNT]):
        total += terms[slot].factor * value(columns, terms[slot].column)
    if total > -LEAST_VIOLATION:
        counters[TERM_COUNT] = start
        return False
    row = rows[counters[ROW_COUNT]]
    row.start, row.stop = start, counters[TERM_COUNT]
    counters[ROW_COUNT] += 1
    counters[SPENT] += enforce(row, terms, columns) + 3 * (row.stop - start)
    return True
