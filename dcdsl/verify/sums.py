"""The caller's own charges and weights, added exactly in each component.

Nothing here is scaled or rounded, so a fault in the compiler's integers cannot hide. A float counts
as the decimal that it prints as. What docs/limits.md lets its reading differ by is its doubt.
"""

from __future__ import annotations

import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import MAX_PREC, Decimal, localcontext
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

from dcdsl.spec.values import Exact

Sum: TypeAlias = int | Decimal | Fraction

_FEW_DIGITS_DOUBT = 4e-15
"""Of its own size, for a float that has few digits: a few of its last bits."""
_MANY_DIGITS_DOUBT = 3e-12
"""Of their total size, for the other floats."""
_RANGE_DOUBT = 1e-17
"""Of the whole mapping's size, since that must fit 62 bits."""


class ExactSums:
    """The total of some values in each component. `names` gives the component of each value.

    A component has the benefit of the doubt, unless `strict` is set.
    """

    def __init__(self, values: Sequence[Exact], names: Sequence[int], strict: bool) -> None:
        self._values, self._names, self._strict = values, names, strict
        self._kinds = set(map(type, values))
        terms: Iterable[Any] = values
        if float in self._kinds:
            terms = map(_as_written, values)
            terms = map(Fraction, terms) if Fraction in self._kinds else terms
        totals: defaultdict[int, Any] = defaultdict(int)
        with localcontext(prec=MAX_PREC):
            for name, term in zip(names, terms, strict=True):
                totals[name] += term
        self.totals: dict[int, Sum] = dict(totals)

    def below(self, threshold: Exact, names: Iterable[int]) -> dict[int, Fraction]:
        """Say by how much each of these components misses the threshold, if it does."""
        wanted, totals = _as_written(threshold), self.totals
        suspects = [name for name in names if self._strict or totals.get(name, 0) < wanted]
        if not suspects:
            return {}
        doubt, exactly = self._threshold_doubt(threshold), Fraction(wanted)
        gaps = ((name, exactly - Fraction(totals.get(name, 0))) for name in suspects)
        return {n: gap for n, gap in gaps if self._counts(gap, doubt + self._doubts.get(n, 0))}

    def unbalanced(self) -> dict[int, Fraction]:
        """Return the totals that are not 0. Any float may bear the rounding of all the others."""
        nets = {name: Fraction(net) for name, net in self.totals.items() if net}
        if self._strict or not nets:
            return nets
        doubts, doubt = self._doubts, self._whole_doubt
        return {n: net for n, net in nets.items() if abs(net) > (doubt if n in doubts else 0)}

    def _counts(self, gap: Fraction, doubt: float) -> bool:
        return gap > (-doubt if self._strict else doubt)

    @cached_property
    def _doubts(self) -> dict[int, float]:
        """How far the reading of each component's total may be from the total as written."""
        if self._kinds <= {int}:
            return {}
        if all(map(_is_whole, self._values)) and sum(_part(v, 1) for v in self._values) < 2**61:
            return {}
        is_long = {value: _has_many_digits(value) for value in set(self._values)}
        shared = sum(_part(value, _RANGE_DOUBT) for value in self._values)
        shared += sum(_part(value, _MANY_DIGITS_DOUBT) for value in self._values if is_long[value])
        least = min((_part(v, 1) for v, long in is_long.items() if v and not long), default=0)
        negligible = _part(least, 1e-12)
        doubts: defaultdict[int, float] = defaultdict(float)
        for name, value in zip(self._names, self._values, strict=True):
            if not isinstance(value, int):
                own, size = self._own_doubt(value, is_long[value]), _part(value, 1)
                is_nothing = size <= negligible and _may_be_leftover(size)
                doubts[name] += shared + own + (size if is_nothing else 0)
        return dict(doubts)

    @cached_property
    def _whole_doubt(self) -> float:
        return sum(self._doubts.values())

    def _own_doubt(self, value: Exact, is_long: bool) -> float:
        if not isinstance(value, float):
            return 0.0
        adding_up = len(self._values) * sys.float_info.epsilon
        share = _MANY_DIGITS_DOUBT + adding_up if is_long else _FEW_DIGITS_DOUBT
        return _part(value, share) + math.ulp(value)

    def _threshold_doubt(self, threshold: Exact) -> float:
        if not isinstance(threshold, float) or (_is_whole(threshold) and not self._doubts):
            return 0.0
        of_values = min(self._whole_doubt, _part(threshold, _MANY_DIGITS_DOUBT))
        return self._own_doubt(threshold, _has_many_digits(threshold)) + of_values


def _as_written(value: Exact) -> Sum:
    if not isinstance(value, float):
        return value
    return int(value) if _is_whole(value) else Decimal(repr(value))


def _is_whole(value: Exact) -> bool:
    if isinstance(value, float):
        return value.is_integer() and abs(value) <= 2**53
    return isinstance(value, int)


def _has_many_digits(value: Exact) -> bool:
    if not isinstance(value, float) or _is_whole(value) or float(f"{value:.14g}") == value:
        return False
    return abs(float(f"{value:.10g}") - value) > abs(value) * 1e-15


def _may_be_leftover(size: float) -> bool:
    """What a sum leaves in place of 0 is tiny, or has only a few bits."""
    return size < 1e-8 or math.ldexp(math.frexp(size)[0], 14).is_integer()


def _part(value: Exact, share: float) -> float:
    return share * float(min(max(value, -value), sys.float_info.max))
