import math
from fractions import Fraction

import numpy as np

from dcdsl.streams.precision import (
    Cutoff,
    is_closed,
    is_exact,
    is_refuted,
    rounded_down,
    rounded_up,
)


def test_whole_costs_close_within_one_unit_and_only_while_sums_are_exact():
    assert is_closed(10, 9.01, True) and not is_closed(10, 9, True)
    assert not is_closed(10, 9.01, False) and is_closed(10, 10 - 1e-9, False)
    assert not is_closed(2.0**51, 2.0**51 - 1, True)
    assert is_exact(2.0**51, True) and not is_exact(2.0**51, True, parts=2)
    assert not is_exact(2.0**52, True) and not is_exact(math.inf, True)


def test_a_cost_with_a_fraction_leaves_room_for_the_whole_one_below():
    assert not is_closed(10.5, 10, True) and is_closed(10.5, 10.01, True)


def test_only_bounds_on_whole_costs_are_rounded_up():
    assert (rounded_up(2.1, True), rounded_up(2.1, False)) == (3, 2.1)
    assert rounded_up(np.array([0.5, math.inf]), True).tolist() == [1, math.inf]


def test_a_sum_that_is_rounded_down_is_below_the_true_one():
    rows = np.random.default_rng(0).random((200, 30)).tolist()
    true = [sum(map(Fraction, row)) for row in rows]
    sums = [float(np.cumsum(row)[-1]) for row in rows]
    assert any(total > exact for total, exact in zip(sums, true, strict=True))
    assert all(rounded_down(total, 30) <= exact for total, exact in zip(sums, true, strict=True))


def test_what_a_cutoff_proves_closes_the_gap_and_is_never_refuted():
    assert Cutoff(100, 10).most == 90
    for cutoff in (Cutoff(100, 10), Cutoff(0.3, 0), Cutoff(2.0**60, 1), Cutoff(0, 0)):
        assert is_closed(cutoff.cost, cutoff.proved, cutoff.step > 0)
        assert not is_refuted(cutoff.cost, cutoff.proved)
    assert is_refuted(1, 1 + 1e-8)
