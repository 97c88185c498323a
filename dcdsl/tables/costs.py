"""Which numbers are the costs, and turning scores, where more is better, into costs."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias

from dcdsl.errors import InputError
from dcdsl.spec.values import plain_number
from dcdsl.tables.columns import IDENTIFIERS, Conversion, Hints, columns_for, key_of, spelled_as
from dcdsl.tables.notes import Option, OptionError, listed, note
from dcdsl.tables.numbers import number_in, yes_or_no

Columns: TypeAlias = Mapping[Hashable, Sequence[Any]]

_PLAINEST = ("cost", "weight", "length")
"""In a frame or a graph, these go before the other usual names."""
_NEVER_COSTS = (*IDENTIFIERS, "unnamed0", "osmid", "suid", "label", "existing")
CONFIDENCE_ADVICE = (
    "If these are confidences, where more is better, give --confidence complement for a cost of "
    "1 - p, or --confidence log for -ln p."
)
_SCALES = (1, 100, 1000)
"""Probabilities, percentages, and the scores of STRING."""
_DECIMALS = 12
"""Rounding makes 1 - 0.9 equal 0.1, and hides the last bits of a machine's logarithm."""


def cost_key(names: Sequence[Hashable], kind: str, advice: str = "") -> Hashable:
    """Return the one name among these that usually holds a cost."""
    found = plainest_costs(names) or columns_for("cost", names, Hints())
    if len(found) != 1:
        cause = f"Cannot tell which {kind} holds the cost, among {listed(found or names)}."
        raise OptionError(f"{cause} Name it with ", Option("column", "cost"), f".{advice}")
    return found[0]


def plainest_costs(names: Sequence[Hashable]) -> list[Hashable]:
    return [name for usual in _PLAINEST if (name := spelled_as(usual, names)) is not None]


def columns_with(columns: Columns, fits: Callable[[object], bool]) -> list[Hashable]:
    """List the columns that have a value of some kind, but for those that identify or mark."""
    others = (name for name in columns if key_of(str(name)) not in _NEVER_COSTS)
    return [name for name in others if any(map(fits, columns[name]))]


def guessed_cost(columns: Columns, kind: str, numeric: Sequence[Hashable]) -> Hashable:
    """Choose for a frame or graph, with a note if it has other numbers or may be a confidence."""
    if spelled_as("cost", [key := cost_key(list(columns), kind)]) is not None:
        return key
    costs = [n for value in columns[key] if (n := plain_number(number_in(value))) is not None]
    if key_of(str(key)) in ("weight", "w") and look_like_confidences(costs):
        note(
            f"{key!r} was taken for the cost. If it is a confidence, where more is better, make "
            f"a cost such as 1 - p of it. Otherwise pass cost={key!r}."
        )
    elif rivals := [name for name in numeric if name != key]:
        note(f"{key!r} was taken for the cost, and not {listed(rivals)}. Choose with cost=.")
    return key


def note_unused_existing(columns: Columns) -> None:
    """The command takes a column of this name by itself, so its absence here would surprise."""
    key = spelled_as("existing", columns)
    if key is not None and any(yes_or_no(mark) is not False for mark in columns[key]):
        note(f"{key!r} is not used. If it marks edges that are built, pass existing={key!r}.")


def note_cost_column(column: str, title: str, costs: Sequence[float]) -> None:
    """Say which column became the cost, unless it is called that."""
    if "cost" not in title.casefold():
        advice = CONFIDENCE_ADVICE if look_like_confidences(costs) else ""
        note(f"{column} was taken for the cost. {advice}".rstrip())


def look_like_confidences(values: Sequence[Any]) -> bool:
    """Published scores pass 1 here and there."""
    seldom_passes_1 = 10 * sum(v > 1 for v in values) < len(values)
    return seldom_passes_1 and max(values) < 2 and any(0 < v < 1 for v in values)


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
