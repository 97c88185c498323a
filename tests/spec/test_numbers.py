"""Feasibility is decided in integers, with the tolerance in the scaling."""

import math
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dcdsl import Family, Network, SpecError, charge, check, root, weight
from dcdsl.spec.scaling import scaled
from dcdsl.spec.values import Amounts


def meets(rule, values, nodes=None):
    network = Network.from_edges([(0, node, 1) for node in range(len(values))])
    spec = rule(dict(enumerate(values)))
    if nodes is not None:
        return nodes not in Family(network, spec)
    is_met = range(len(values)) not in Family(network, spec)
    assert check(network, spec, range(len(values))) or not is_met
    return is_met


def no_deficit(charges):
    return charge(charges) >= 0


def balanced(charges):
    return charge(charges).balanced()


@pytest.mark.parametrize("rule", [no_deficit, balanced])
@pytest.mark.parametrize(
    "values",
    [
        [0.1, 0.7, -0.8],
        [1 / 3, 1 / 3, 1 / 3, -1],
        [0.3, -(0.1 + 0.2)],
        [1e12, -1e12, 0.1 + 0.2, -0.3],
        [10**12, 0.1, 0.2, -(10**12), -0.3],
        [1000.01 - 1000, -0.01],
        [0.3 - (0.1 + 0.2), 5, -5],
        [1e-200, 2e-200, -3e-200],
        [1e200, 2e200, -3e200],
        [2**60 + 1, -(2**60), -1],
        [10**30, 2 * 10**30, -3 * 10**30],
        [Decimal("0.1"), Fraction(7, 10), -0.8],
        list(np.array([0.1, 0.7, -0.8, 1 / 3, 2 / 3, -1], np.float32)),
        list(np.array([100, 100, -128, -72], np.int8)),
        [math.pi, math.e, -(math.pi + math.e)],
    ],
)
def test_numbers_that_cancel_on_paper_cancel(rule, values):
    assert meets(rule, values)


@pytest.mark.parametrize(
    "values",
    [
        [0.1, 0.7, -0.8000001],
        [1e12, -1e12, 0.1 + 0.2, -0.31],
        [2**60, -(2**60), -1],
        [float(2**53), -(2**53) - 1],
        [math.pi, -math.pi * (1 + 1e-10)],
        [1_000_000_000_000.1, -1_000_000_000_000.2],
        [1_000_000_000_000.25, -1_000_000_000_000.5],
    ],
)
def test_a_real_deficit_is_not_rounded_away(values):
    assert not meets(no_deficit, values)


@pytest.mark.parametrize(
    "values",
    [[2**60, -(2**60), -1], [math.pi, -math.pi * (1 + 1e-10)], [1e12 + 0.1, -1e12 - 0.2]],
)
def test_the_check_sees_a_small_deficit(values):
    network = Network.from_edges([(0, node, 1) for node in range(len(values))])
    assert not check(network, no_deficit(dict(enumerate(values))), range(len(values)))


def nearly(short, bits):
    return float(short) * (1 + bits * 2.0**-52)


SIZES = st.floats(1e-3, 1e6)
SHORT = st.one_of(
    st.builds(lambda size, digits: f"{size:.{digits}g}", SIZES, st.integers(1, 14)),
    st.fractions(1, 10**6, max_denominator=10_000),
)
# What goes wrong is a float that looks like a short number by chance, so most of these do.
FLOATS = SIZES | st.builds(nearly, SHORT, st.integers(-6, 6) | st.integers(-5000, 5000))


def looks_typed(value):
    return float(f"{value:.10g}") == value


def assert_meet_their_own_sum(values):
    total = sum(values)
    assert meets(lambda w: weight(w) >= total, values)
    assert meets(lambda w: root(0).collects(w, at_least=total), values)
    assert not meets(lambda w: root(0).collects(w, at_least=total * (1 + 1e-8)), values)
    if not looks_typed(total):  # A charge of ten digits is that number, whatever it came from.
        for rule in no_deficit, balanced:
            assert meets(rule, [*values, -total])
            assert meets(rule, [*(-value for value in values), total])


@given(st.lists(FLOATS, min_size=1, max_size=6), st.none() | FLOATS)
@example([5.486993038355893, 0.14041700164018955], None)
@example([500_000.0, 0.0012345678912345], None)
@settings(max_examples=300)
def test_floats_meet_their_own_sum(values, total):
    if total is not None and total > sum(values) + 1e-3:
        values = [*values, total - sum(values)]
    assert_meet_their_own_sum(values)


@pytest.mark.parametrize("seed", range(30))
def test_many_arbitrary_floats_meet_their_own_sum(seed):
    rng = random.Random(seed)
    assert_meet_their_own_sum([rng.random() * 10 ** rng.randint(-3, 6) for _ in range(seed + 10)])


def test_the_errors_of_a_long_running_sum_are_forgiven():
    values = [0.1] * 200_000
    total = float(np.cumsum(values)[-1])
    assert abs(total - 20_000) > 1e-8
    assert scaled(Amounts(tuple(range(len(values))), tuple(values))).need(total) == len(values)


def test_a_small_demand_counts_beside_a_huge_supply():
    assert not meets(no_deficit, [1e12, 0.1 + 0.2, -0.3], [2])
    assert meets(no_deficit, [1e12, 0.1 + 0.2, -0.3], [1, 2])


@pytest.mark.parametrize("limitless", [1e9, 1e12, 10**13])
def test_arbitrary_floats_count_beside_a_limitless_amount(limitless):
    small = math.pi * limitless / 1e14
    assert not meets(no_deficit, [limitless, -small], [1])
    assert meets(no_deficit, [limitless, -small], [0, 1])
    assert meets(lambda w: weight(w) >= 2 * small, [limitless, small, small], [1, 2])
    assert not check(Network.from_edges([(0, 1, 1)]), no_deficit({0: limitless, 1: -small}), [])


@pytest.mark.parametrize("leftover", [0.3 - (0.1 + 0.2), -3 * math.ulp(1e9), -math.pi / 1e11])
def test_what_a_sum_leaves_in_place_of_zero_is_no_demand(leftover):
    assert leftover < 0
    assert meets(no_deficit, [1e9, -1e9, leftover], [2])
    assert check(Network.from_edges([(0, 1, 1)]), no_deficit({0: 1e9, 1: leftover}), [])


def test_thresholds_may_be_huge_fractional_or_already_met():
    assert not meets(lambda w: weight(w) >= 10**40, [1, 2])
    assert not meets(lambda w: weight(w) >= 3.01, [1, 2])
    assert meets(lambda w: weight(w) >= 0.1 + 0.2, [0.1, 0.2])
    assert meets(lambda w: weight(w) >= -5, [0, 0])


@pytest.mark.parametrize(
    "values",
    [[2**62, 2**62, -1], [10**30, -1], [1e30, -0.5], [1e30, -math.pi], [1e18, 5, -math.pi]],
)
def test_numbers_that_would_overflow_are_refused(values):
    with pytest.raises(SpecError, match="more than 62 bits"):
        meets(no_deficit, values)
