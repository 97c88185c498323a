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

from priced_problems import assert_sound, optimum, priced_problem

TREE = connect(["a", "b", "c"])
LOADS = charge({"plant": 5, "mill": -2, "shed": 0}) >= 0


@pytest.mark.parametrize(
    ("rule", "prices", "message"),
    [
        (TREE, {"a": 1, "b": -2}, "price of node 'b' is -2"),
        (TREE, {"a": 1.5, "b": math.nan}, "price of node 'b' must be a finite number, not nan"),
        (TREE, {"c": math.inf}, "price of node 'c' .* Leave out a node that must be served"),
        (TREE, {"c": "7"}, "price of node 'c' must be a finite number, not '7'"),
        (TREE, {"c": None}, "price of node 'c'"),
        (TREE, -1, "price is -1"),
        (TREE, "7", "not '7'"),
        (TREE, None, "not None"),
        (TREE, [1, 2, 3], "in a mapping from node to number"),
        (TREE, {"d": 1}, "'d' has a price, but demands nothing"),
        (LOADS, {"plant": 1}, "'plant' has a price.*nodes with a demand"),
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


def test_a_shed_load_leaves_the_supply_at_its_node():
    network = Network.from_edges([("works", "farm", 1)])
    rule = charge({"works": 5}, demands={"works": 8, "farm": 4}) >= 0
    solution = solve(network, rule.or_pay({"works": 80, "farm": 500}))
    assert (solution.cost, solution.unserved, solution.optimal) == (81, {"works"}, True)
    explanation = solution.explain()
    assert explanation.components[0].readings[0].slack == 1
    assert explanation.unserved[0].waivers[0].reading.slack == -7


def test_demands_at_other_nodes_are_plain_charges():
    assert (charge({"a": 2, "c": -1}, demands={"b": 1, "a": 0, "c": 2}) >= 0) == (
        charge({"a": 2, "b": -1, "c": -3}) >= 0
    )
    with pytest.raises(SpecError, match="demand of node 'b' is -1"):
        charge({"a": 2}, demands={"b": -1})


@pytest.mark.parametrize("seed", range(6))
def test_supplies_beside_demands_against_brute_force(seed):
    options = {"leaves": 3 * (seed % 2), "node_costs": seed % 3 == 0, "float_costs": seed > 3}
    while (
        best := optimum(
            problem := priced_problem("shedding_apart", seed, nodes=(13, 13), **options)
        )
    ) == float("inf"):
        seed += 100
    assert "demands=" in repr(problem.spec)
    for method in ("auto", "exact"):
        solution = solve(
            problem.network, problem.spec, method=method, effort=0 if method == "auto" else None
        )
        assert_sound(problem, solution, best)
    assert solution.cost == pytest.approx(best)
