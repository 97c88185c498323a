"""Turning scores, where more is better, into costs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

from dcdsl.errors import InputError
from dcdsl.tables.text import note

Conversion: TypeAlias = Literal["complement", "log"]

CONFIDENCE_ADVICE = (
    "If these are confidences, where more is better, give --confidence complement for a cost of "
    "1 - p, or --confidence log for -ln p."
)
_SCALES = (1, 100, 1000)
"""Probabilities, percentages, and the scores of STRING."""
_DECIMALS = 12
"""Rounding makes 1 - 0.9 equal 0.1, and hides the last bits of a machine's logarithm."""


def note_cost_column(column: str, title: str, costs: Sequence[float]) -> None:
    """Say which column became the cost, unless it is called that."""
    if "cost" not in title.casefold():
        advice = CONFIDENCE_ADVICE if look_like_confidences(costs) else ""
        note(f"{column} was taken for the cost. {advice}".rstrip())


def look_like_confidences(values: Sequence[float]) -> bool:
    """Published scores pass 1 here and there."""
    is_near_1 = len(values) > 0 and max(values) < 2
    return (
        is_near_1
        and 10 * sum(v > 1 for v in values) < len(values)
        and any(0 < v < 1 for v in values)
    )


def as_costs(
    scores: Sequence[float], conversion: Conversion, column: str, place: Callable[[int], str]
) -> list[float]:
    highest = max(scores, default=0)
    if highest > 1 and look_like_confidences(scores):
        note(
            f"{place(scores.index(highest))}: a confidence of {highest} was taken for 1, as were "
            f"all above 1 ({sum(score > 1 for score in scores):,} of {len(scores):,})."
        )
        scores, highest = [min(score, 1) for score in scores], 1
    scale = next((scale for scale in _SCALES if highest <= scale), None)
    if scale is None or 1 < highest <= 10:
        raise InputError(
            f"{place(scores.index(highest))}: {highest} is no confidence. Those run from 0 to 1, "
            "to 100 or to 1,000."
        )
    if scale > 1:
        note(f"{column} reaches {highest}, so its confidences were taken to run up to {scale:,}.")
    if conversion == "complement":
        return [round(1 - score / scale, _DECIMALS) for score in scores]
    if 0 in scores:
        raise InputError(
            f"{place(scores.index(0))}: a confidence of 0 has no logarithm. "
            "Delete the edge, or give --confidence complement."
        )
    return [round(abs(math.log(score) - math.log(scale)), _DECIMALS) for score in scores]
