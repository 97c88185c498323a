"""How solvers and bounds report: short slices of work, with no clock."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple, TypeAlias

from dcdsl.kernels.arrays import Costs, Ids
from dcdsl.model.step import Step


class Known(NamedTuple):
    """The best forest, bound and edge bounds so far, from all the streams of a run."""

    edges: Ids | None = None
    cost: float = math.inf
    lower_bound: float = 0.0
    edge_bound: Costs | None = None
    edge_use: Costs | None = None


class Progress(NamedTuple):
    """What one slice of work found. A slice should last 0.1 s at most.

    Attributes
    ----------
    edges
        A feasible edge set, which need not be minimal or better than the known one.
    lower_bound
        A proved bound on the optimum, float error included.
    ratio
        A proved ratio to the optimum of the cost of `edges`, or without any of the known forest.
    work
        Nominal seconds spent, estimated from operation counts so that runs repeat.
    steps
        How `edges` were bought, where the algorithm has steps worth showing.
    source
        A word for what found `edges`, which names their step where there are no `steps`.
    edge_bound
        For each edge, a proved bound on the cost of any minimal feasible forest that uses it.
        It is in the numbering of the stream's own instance, and is never changed once yielded.
    edge_use
        Likewise, how much of each edge a relaxation buys, from 0 to 1. It only guides searches.
    """

    edges: Ids | None = None
    lower_bound: float = 0.0
    ratio: float | None = None
    work: float = 0.0
    steps: tuple[Step, ...] = ()
    source: str = ""
    edge_bound: Costs | None = None
    edge_use: Costs | None = None


Stream: TypeAlias = Generator[Progress, Known, None]
"""Each `yield` hands over a `Progress` and receives what is `Known` by then."""
