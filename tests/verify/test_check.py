"""The final check adds the caller's own numbers, so it sees what the compiler got wrong."""

from fractions import Fraction

import pytest

from dcdsl import Infeasible, Network, charge, check, root, solve, weight
from dcdsl.model import binding
from dcdsl.spec.scaling import Scaled, scaled

PATH = Network.from_edges([("a", "b", 1), ("b", "c", 100)])


def plant(monkeypatch, change):
    def faulty(amounts, **options):
        found = scaled(amounts, **options)
        return found._replace(values=tuple(map(change, found.values)))

    monkeypatch.setattr(binding, "scaled", faulty)


@pytest.mark.parametrize("unit", [1, 0.01, Fraction(1, 3), 2**0.5])
@pytest.mark.parametrize(
    "rule",
    [
        lambda unit: charge({"a": -1000 * unit, "b": 999 * unit, "c": unit}) >= 0,
        lambda unit: root("a").collects({"b": 999 * unit, "c": unit}, at_least=1000 * unit),
        lambda unit: weight({"a": unit, "b": 998 * unit, "c": 1000 * unit}) >= 1000 * unit,
    ],
)
def test_a_scaling_that_is_too_kind_is_caught(monkeypatch, rule, unit):
    assert solve(PATH, rule(unit), method="exact").cost == 101
    plant(monkeypatch, lambda value: value + max(value, 0) // 500)
    with pytest.raises(AssertionError, match="A bug in dcdsl: in its answer, the component"):
        solve(PATH, rule(unit), method="exact")


def test_a_false_balance_is_caught(monkeypatch):
    plant(monkeypatch, lambda value: round(value / 10))
    with pytest.raises(AssertionError, match=r"it has a deficit of 0\.01"):
        solve(PATH, charge({"a": -10.0, "b": 9.99, "c": 0.01}).balanced())


def test_a_false_refusal_is_caught(monkeypatch):
    monkeypatch.setattr(Scaled, "need", lambda self, threshold: 10**6)
    with pytest.raises(AssertionError, match="every component passes"):
        solve(PATH, root("a").collects({"b": 0.5, "c": 0.25}, at_least=0.7))


def test_a_shortfall_within_the_doubt_is_still_named():
    with pytest.raises(Infeasible, match="deficit"):
        solve(PATH, charge({"a": 2**0.5, "b": -(2**0.5) * (1 + 4e-12)}) >= 0)


def test_a_cent_counts_among_many_computed_amounts():
    count = 5000
    network = Network.from_edges([(node, node + 1, 1) for node in range(count)])
    supplies = {node: (10**6 + node) * 0.01 for node in range(count)}
    total = sum(range(10**6, 10**6 + count))
    assert check(network, charge(supplies | {count: -total / 100}) >= 0, range(count))
    verdict = check(network, charge(supplies | {count: -(total + 1) / 100}) >= 0, range(count))
    assert "deficit of 0.0" in verdict.reason


def test_a_whole_float_that_is_rounded_beside_a_huge_one_is_forgiven():
    weights = {"b": 6826058359913.0, "c": 4.186085644801779e17}
    assert solve(PATH, root("a").collects(weights, at_least=6826058360000.0)).cost == 1
