"""Turning the numbers of one rule into integers, so that feasibility is decided exactly.

All tolerance for float rounding lives here. A tolerance in the tests on sums would let two
satisfied components merge into an unsatisfied one.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

from dcdsl.errors import SpecError
from dcdsl.spec.values import Amounts, Exact

SUM_LIMIT = 2**62
"""The sizes of one feature's integers add up to less than this."""

_FLOAT_NOISE = Fraction(1, 10**12)
_LARGEST_DENOMINATOR = 10_000
_LAST_BIT = 2.0**-53
"""The share of a float sum that one addition can be off by."""
_MOST_LAST_BITS = 16
"""What a float with few digits is granted of those, so that 14 digits stay distinct."""
_LARGEST_LEFTOVER, _LEFTOVER_BITS = 1e-8, 14
"""What a sum leaves in place of 0 is tiny, or else just the last bits of its terms."""
_LEAST_UNITS = 1000
"""A number of fewer units would lose too much by rounding."""


class Scaled(NamedTuple):
    """Integers in the order of the labels, each worth `unit`.

    `rounded` lists those that are inexact, and `slacks` by how many units at most. `floats` counts
    the floats that need not add up exactly, and reading them as short numbers took off `lost`.
    """

    values: tuple[int, ...]
    unit: Fraction
    rounded: tuple[int, ...] = ()
    slacks: tuple[int, ...] = ()
    floats: int = 0
    lost: float = 0.0

    def need(self, threshold: Exact) -> int:
        """Return the least sum of integers that reaches the threshold.

        A float may be the sum of some of the values, so it is never read as more than they give.
        """
        if isinstance(threshold, int):
            return -(-threshold * self.unit.denominator // self.unit.numerator)
        written = Fraction(threshold)
        if not isinstance(threshold, float) or threshold <= 0:
            return math.ceil(written / self.unit)
        meant = recovered(threshold)
        terms = len(self.values) if self.floats else 0
        noise = Fraction(_adding_error(terms, meant)) + (_FLOAT_NOISE if meant is None else 0)
        lowest = written * (1 - noise) - min(Fraction(self.lost), written * 2 * _FLOAT_NOISE)
        return math.ceil(min(lowest, meant or lowest) / self.unit)


def recovered(value: Exact) -> Fraction | None:
    """Return the short decimal or simple fraction that a float stands for, if there is one."""
    if not isinstance(value, float):
        return Fraction(value)
    if value.is_integer() and abs(value) <= 2**53:
        return Fraction(int(value))
    if abs(float(short := f"{value:.10g}") - value) <= abs(value) * 1e-15:
        return Fraction(short)
    top, bottom = _simple_fraction_near(value)
    if abs(value) < 1e6 and abs(top / bottom - value) <= abs(value) * 1e-15:
        return Fraction(top, bottom)
    if float(typed := f"{value:.14g}") == value:
        return Fraction(typed)
    return Fraction(short) if abs(float(short) - value) <= abs(value) * 1e-12 else None


def _simple_fraction_near(value: float) -> tuple[int, int]:
    """Return the last convergent with a small denominator, far sooner than `Fraction` would."""
    over, under = value.as_integer_ratio()
    top, bottom, earlier_top, earlier_bottom = 1, 0, 0, 1
    while under and (whole := over // under) * bottom + earlier_bottom <= _LARGEST_DENOMINATOR:
        top, earlier_top = whole * top + earlier_top, top
        bottom, earlier_bottom = whole * bottom + earlier_bottom, bottom
        over, under = under, over - whole * under
    return top, bottom


def scaled(amounts: Amounts, *, round_up: bool = True) -> Scaled:
    """Scale the amounts to integers with no common factor.

    Floats that stand for no short number are rounded: with `round_up` in favour of reaching a
    threshold, and otherwise to the nearest unit.
    """
    if set(map(type, amounts.values)) <= {int}:
        return _within_limit(amounts, _reduced(tuple(map(int, amounts.values)), Fraction(1)))
    meant = {value: recovered(value) for value in set(amounts.values)}
    noise = min((abs(exact) for exact in meant.values() if exact), default=0) * _FLOAT_NOISE
    small = (value for value, exact in meant.items() if exact is None and -noise < value < noise)
    meant |= dict.fromkeys(filter(_may_be_leftover, small), Fraction(0))
    exacts = {value: exact for value, exact in meant.items() if exact is not None}
    floats = [value for value in amounts.values if not _is_whole(value) and type(value) is float]
    if len(exacts) == len(meant) and (scale := _common_denominator(exacts)) is not None:
        integers = {value: int(exact * scale) for value, exact in exacts.items()}
        whole = _reduced(tuple(integers[value] for value in amounts.values), Fraction(1, scale))
        moves = {value: float(Fraction(value) - exacts[value]) for value in set(floats)}
        # A sum that is off by less than a unit is not off. Else some digits may be few by chance.
        unsure = {value for value in moves if not _is_sure(value)}
        error = sum(abs(moves[value]) for value in floats if value in unsure)
        error += max(map(abs, unsure), default=0) * _adding_error(len(amounts.values), whole.unit)
        if error < whole.unit and sum(map(abs, whole.values)) < SUM_LIMIT:
            lost = sum(max(moves[value], 0) for value in floats)
            return whole._replace(floats=len(floats), lost=lost)
    return _within_limit(amounts, _rounded(amounts, exacts, round_up))._replace(floats=len(floats))


def _adding_error(terms: int, meant: Fraction | None) -> float:
    """Return the share by which a float may be off, if it is the sum of so many others."""
    return _LAST_BIT * (terms if meant is None else min(terms, _MOST_LAST_BITS))


def _common_denominator(exacts: dict[Exact, Fraction]) -> int | None:
    scale = 1
    for exact in exacts.values():
        if (scale := math.lcm(scale, exact.denominator)).bit_length() > 1100:
            return None
    return scale


def _reduced(values: tuple[int, ...], unit: Fraction) -> Scaled:
    factor = math.gcd(*values) or 1
    return Scaled(values if factor == 1 else tuple(v // factor for v in values), unit * factor)


def _rounded(amounts: Amounts, exacts: dict[Exact, Fraction], round_up: bool) -> Scaled:
    """Round to a power of ten that keeps short numbers, and the rest to 1e-13 of their sum."""
    largest = Fraction(max(max(amounts.values), -min(amounts.values)))
    shares = [(_share(v, largest), v in exacts) for v in amounts.values]
    total = math.fsum(share for share, _ in shares)
    inexact = math.fsum(share for share, is_short in shares if not is_short)
    smallest = float(
        min((abs(exact) for exact in exacts.values() if exact), default=largest) / largest
    )
    resolution = max(total / 4e18, min(inexact / 1e13, smallest / 1e7))
    magnitude = math.log10(largest.numerator) - math.log10(largest.denominator)
    unit = Fraction(10) ** math.ceil(magnitude + math.log10(resolution))
    slack = 1 + int(Fraction(inexact / 1e14) * largest / unit)
    others = [(node, value) for node, value in amounts.items() if value not in exacts]
    node, value = max(others, key=lambda item: abs(float(item[1])), default=(None, 0.0))
    if abs(Fraction(value)) < _LEAST_UNITS * unit and not _may_be_leftover(value):
        raise _drowned(amounts, node, value)
    values, rounded, slacks = [], [], []
    for slot, (node, value) in enumerate(amounts.items()):
        if (meant := exacts.get(value)) is None:
            top, bottom = value.as_integer_ratio()
            top, bottom = top * unit.denominator, bottom * unit.numerator
            nearest = (2 * top + bottom) // (2 * bottom)
            error = abs(nearest) * _adding_error(len(shares), None)
            up = down = max(slack, math.ceil(error + 0.5))
        elif _is_sure(value):
            nearest, up, down = round(units := meant / unit), 1, 1
            if nearest == units:
                values.append(nearest)
                continue
            if isinstance(value, int) or abs(units) < _LEAST_UNITS:
                raise _drowned(amounts, node, value)
        else:
            nearest, written = round(units := meant / unit), Fraction(value) / unit
            doubt = abs(written) * Fraction(_adding_error(len(shares), meant))
            up = max(math.ceil(max(units, written + doubt)) - nearest, 0)
            down = max(nearest - math.floor(min(units, written - doubt)), 0)
        rounded.append(slot)
        values.append(nearest + (up if round_up else 0))
        slacks.append(max(up, down))
    return Scaled(tuple(values), unit, tuple(rounded), tuple(slacks))


def _share(value: Exact, whole: Fraction) -> float:
    top, bottom = value.as_integer_ratio()
    return abs(top) * whole.denominator / (bottom * whole.numerator)


def _is_whole(value: Exact) -> bool:
    return -(2**53) <= value <= 2**53 and value == int(value)


def _is_sure(value: Exact) -> bool:
    """Tell a number that was surely meant from one that has few digits by chance."""
    return not isinstance(value, float) or _is_whole(value) or float(f"{value:.10g}") == value


def _may_be_leftover(value: Exact) -> bool:
    """Tell the error of a sum from a real amount, which a limitless supply dwarfs just as much."""
    mantissa, _ = math.frexp(value)
    return abs(float(value)) < _LARGEST_LEFTOVER or (mantissa * 2.0**_LEFTOVER_BITS).is_integer()


def _within_limit(amounts: Amounts, result: Scaled) -> Scaled:
    if sum(map(abs, result.values)) >= SUM_LIMIT:
        raise _too_wide(amounts, "their sum would overflow")
    return result


def _drowned(amounts: Amounts, node: object, value: Exact) -> SpecError:
    return _too_wide(amounts, f"beside them the {value} of node {node!r} would be rounded")


def _too_wide(amounts: Amounts, consequence: str) -> SpecError:
    node, value = max(amounts.items(), key=lambda item: abs(Fraction(item[1])))
    return SpecError(
        f"The numbers of this rule, up to {value} at node {node!r}, span more than 62 bits: "
        f"{consequence}. Use a coarser unit, or cap a supply or weight at what could be needed."
    )
