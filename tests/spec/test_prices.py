import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from dcdsl import (
    Family,
    Monotone,
    Network,
    Proper,
    Spec,
    SpecError,
    charge,
    check,
    connect,
    each,
    root,
    size,
    solve,
    weight,
)

TREE = connect(["a", "b", "c"])
LOADS = charge({"plant": 5, "mill": -2, "shed": 0}) >= 0


@pytest.mark.parametrize(
    ("rule", "prices", "message"),
    [
        (TREE, {"a": 1, "b": -2}, "price of node 'b' is -2"),
        (TREE, {"a": 1.5, "b": math.nan}, "price of node 'b' must be a finite number, not nan"),
        (TREE, {"c": math.inf}, "price of node 'c' must be a finite number"),
        (TREE, {"c": "7"}, "price of node 'c' must be a finite number, not '7'"),
        (TREE, {"c": None}, "price of node 'c'"),
        (TREE, -1, "price is -1"),
        (TREE, "7", "not '7'"),
        (TREE, None, "not None"),
        (TREE, [1, 2, 3], "in a mapping from node to number"),
        (TREE, {"d": 1}, "'d' has a price, but demands nothing"),
        (LOADS, {"plant": 1}, "'plant' has a price.*negative charge"),
        (LOADS, {"shed": 0}, "'shed' has a price"),
        (each(["a"]).reaches_any(["s"]), {"s": 1}, "'s' has a price.*customers"),
        (root("r").reaches(["a"]), {"a": 1}, "'a' has a price.*root"),
        (charge({"a": 1, "b": -1}).balanced(), 1, r"balanced\(\) cannot take or_pay.*>= 0"),
        (TREE & LOADS, 1, "cannot take or_pay. Price each rule"),
        (TREE | (size() >= 2), 1, "cannot take or_pay. Price each rule"),
        (TREE.or_pay(1), 1, "has prices already"),
        (Spec.from_predicate(bool), 1, r"from_predicate\(bool\) cannot take or_pay"),
        (each(["a"]), 1, "reaches_any"),
    ],
)
def test_bad_prices_are_refused_by_name(rule, prices, message):
    with pytest.raises(SpecError, match=message):
        rule.or_pay(prices)


@pytest.mark.parametrize(
    "spec",
    [
        (size() >= 2).or_pay({"z": 1}),
        connect(["a", "z"]).or_pay({"a": 1}),
        each(["a"]).reaches_any(["z"]).or_pay(1),
        root("a").collects({"z": 1}, at_least=1).or_pay(1),
        (charge({"a": -1, "z": 1}) >= 0).or_pay(1),
    ],
)
def test_an_unknown_node_is_named(spec):
    network = Network.from_edges([("a", "b", 1)])
    for use in (Family, solve, lambda *problem: check(*problem, [])):
        with pytest.raises(SpecError, match="names node 'z'"):
            use(network, spec)


def test_a_priced_rule_is_a_plain_value():
    priced = TREE.or_pay({"a": 0, "b": 2})
    assert priced == connect(["c", "b", "a"]).or_pay({"b": 2.0, "a": 0})
    assert priced not in (TREE, TREE.or_pay({"b": 2}))
    assert hash(pickle.loads(pickle.dumps(priced))) == hash(priced)
    assert repr((size() >= 2).or_pay(3) & priced) == f"(size() >= 2).or_pay(3) & {priced!r}"
    assert not isinstance(priced, Proper) and not isinstance((size() >= 2).or_pay(1), Monotone)
    with pytest.raises(SpecError, match="without prices"):
        (weight({"a": 1}) >= 1).or_pay(1) | TREE


def test_prices_come_in_any_kind_of_number():
    network, pair = Network.from_edges([(0, 1, 5)]), connect([0, 1])
    for prices, paid in [
        (np.array([3, 4]), 3),
        (np.float32(0.1), 0.1),
        ({1: Decimal("2.5")}, 2.5),
        ([(0, Fraction(1, 4))], 0.25),
    ]:
        solution = solve(network, pair.or_pay(prices))
        assert (solution.cost, type(solution.cost), solution.optimal) == (paid, type(paid), True)
