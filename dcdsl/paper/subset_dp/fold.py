"""How every subset DP ends: it contracts the tree of one part, and goes on with the rest."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any

from dcdsl.kernels.arrays import Ids
from dcdsl.model.residual import Residual
from dcdsl.streams.protocol import Progress


def contracted_in_turn(residual: Residual[Any], parts: Iterable[Ids]) -> list[Residual[Any]]:
    """Return the residual after the edges of each part."""
    return list(accumulate(parts, Residual.contract_at, initial=residual))[1:]


def answer_of(history: Sequence[Residual[Any]], ratio: float | None = None) -> Progress:
    """Report the last residual, with a step for each contraction that led there."""
    steps = (after.step_from(before, "subset_dp") for before, after in pairwise(history))
    taken = tuple(step for step in steps if step.added)
    return Progress(history[-1].positions(), ratio=ratio, steps=taken, source="subset_dp")
