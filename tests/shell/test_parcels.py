"""A tree with no root that is one node alone: a parcel pays, and any other node gets a warning."""

import itertools
import json
import operator
import random
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from map_layers import collection, square

import dcdsl
from dcdsl import read_map


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=5),
    st.integers(1, 14),
)
def test_a_chosen_parcel_pays_even_alone(parcels, limit):
    row = (square(10 * at, 0, 10, name=at, price=p) for at, (p, _) in enumerate(parcels))
    network, _ = read_map(collection(*row), columns={"node_cost": "price"}, cost_per_length=0)
    weights = {str(at): weight for at, (_, weight) in enumerate(parcels)}
    runs = [parcels[a:b] for a, b in itertools.combinations(range(len(parcels) + 1), 2)]
    trees = [np.sum(run, axis=0).tolist() for run in runs]
    found = dcdsl.budget_tree(network, weights, budget=limit, method="exact")
    assert found.weight == max((w for price, w in trees if price <= limit), default=0)
    assert found.cost <= limit and (not found.weight or [found.cost, found.weight] in trees)
    assert found.spec.expression.weights == dcdsl.weight(weights)._weights
    kept = dcdsl.connect(list(weights)).or_pay(weights)
    found, profit = dcdsl.solve(network, kept, method="exact"), max(0, *(w - p for p, w in trees))
    assert found.optimal and found.cost == sum(weights.values()) - profit
    assert dcdsl.check(network, kept, found.edge_ids).cost == found.cost
    if prices := [price for price, weight in trees if weight >= limit]:
        found = dcdsl.quota_tree(network, weights, at_least=limit, method="exact")
        assert (found.cost, found.optimal) == (min(prices), True)
        assert dcdsl.check(network, found.spec, found.edge_ids)


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=2, max_size=5),
    st.sets(st.integers(0, 24), min_size=2, max_size=3),
)
def test_a_curve_over_parcels_with_an_existing_edge_is_optimal(parcels, budgets):
    row = (square(10 * at, 0, 10, name=at, price=p) for at, (p, _) in enumerate(parcels))
    network, _ = read_map(collection(*row), columns={"node_cost": "price"}, cost_per_length=0)
    network = network.with_existing(network.ids_between("0", "1"))
    weights = {str(at): weight for at, (_, weight) in enumerate(parcels)}
    left = [(price * (at > 1), weight) for at, (price, weight) in enumerate(parcels)]
    runs = [left[a:b] for a, b in itertools.combinations(range(len(left) + 1), 2)]
    trees = [np.sum(run, axis=0).tolist() for run in runs]
    curve = dcdsl.budget_curve(network, weights, budgets=budgets, method="exact")
    for budget, found in zip(sorted(budgets), curve, strict=True):
        assert found.weight == found.weight_bound == max(w for p, w in trees if p <= budget)
        assert found.cost <= budget


def test_a_parcel_in_every_group_pays_and_a_lone_node_elsewhere_is_free():
    row = (
        square(10 * at, 0, 10, name=n, price=p)
        for at, n, p in [(0, "a", 1), (1, "b", 2), (2, "c", 9)]
    )
    network, _ = read_map(collection(*row), columns={"node_cost": "price"}, cost_per_length=0)
    assert dcdsl.group_steiner(network, [["a", "c"], ["b", "c"]]).cost == 3
    assert dcdsl.k_mst(network, 1).cost == 1
    assert dcdsl.budget_tree(network, {"c": 5}, budget=10, root="c").cost == 9
    with pytest.raises(dcdsl.Infeasible, match="'c' costs 9"):
        dcdsl.budget_tree(network, {"c": 5}, budget=8, root="c")
    with pytest.warns(UserWarning, match="parcel that is kept alone"):
        mixed = dcdsl.connect(["c"]).or_pay(20) & dcdsl.connect(["a", "b"])
        assert dcdsl.solve(network, mixed, method="exact").cost == 12
    with pytest.raises(dcdsl.Unsupported, match="no required edges"):
        dcdsl.k_mst(network.with_required([0]), 1)
    plain = dcdsl.Network.from_edges(network.edges, node_costs=network.node_costs)
    with pytest.warns(UserWarning, match="'c' alone.* node cost of 9 is not paid"):
        assert dcdsl.budget_tree(plain, {"a": 1, "c": 5}, budget=3).cost == 0
    with pytest.warns(UserWarning, match="'c' alone.* node cost of 9 is not paid"):
        assert dcdsl.solve(plain, dcdsl.connect(["a", "c"]).or_pay({"a": 1, "c": 5})).cost == 1


@pytest.mark.parametrize("join", [operator.and_, operator.or_])
def test_only_the_lone_tree_gets_a_warning_beside_a_rule_for_every_node(join):
    network = dcdsl.Network.from_edges(
        [("a", "b", 50), ("b", "c", 50)], node_costs=dict.fromkeys("abc", 9)
    )
    tree = dcdsl.connect(["a", "c"]).or_pay({"a": 1, "c": 5})
    with pytest.warns(UserWarning, match="alone") as warnings:
        found = dcdsl.solve(
            network, join(tree, dcdsl.size() >= (1 if join is operator.and_ else 3))
        )
    assert found.cost == 1
    assert [str(warning.message)[:30] for warning in warnings] == ["The tree is the node 'c' alone"]


def _interrupt(status):
    if status.cost is not None:
        raise KeyboardInterrupt


def _answers(call, **options):
    """Give the exact answer and the one that Ctrl-C leaves, or none if there is no answer."""
    try:
        yield call(method="exact", **options)
        yield call(progress=_interrupt, **options)
    except KeyboardInterrupt as stop:
        yield stop.solution
    except dcdsl.Infeasible:
        return


@pytest.mark.filterwarnings("ignore:Method exact ran")
def test_every_answer_pays_once_for_each_of_its_parcels_and_says_so(tmp_path):
    seen = Counter()
    for rng in map(random.Random, range(60)):
        nodes = range(rng.randint(2, 4))
        rows = [(rng.choice(nodes), rng.choice(nodes), rng.randint(0, 4)) for _ in range(4)]
        prices, weights = ({node: rng.randint(1, 9) for node in nodes} for _ in "12")
        plain = dcdsl.Network.from_edges(rows, nodes=nodes, node_costs=prices)
        free = replace(plain, has_parcels=True)
        bound, budget = free.with_required([0]), rng.randint(0, 20)
        for found in itertools.chain(
            _answers(partial(dcdsl.solve, bound, dcdsl.connect(nodes).or_pay(weights))),
            _answers(partial(dcdsl.budget_tree, bound, weights), budget=budget, root=0),
            _answers(partial(dcdsl.budget_tree, free, weights), budget=budget // 3),
            _answers(partial(dcdsl.quota_tree, free, weights), at_least=budget % 4),
            _answers(partial(dcdsl.group_steiner, free, [[0, 1], [1]])),
        ):
            built = sum(cost for *_, cost in found.edges) + sum(map(prices.get, found.nodes))
            assert found.cost == built + found.penalty <= getattr(found, "budget", found.cost)
            assert sum(part.cost for part in found.explain().components) == built
            if found.lone_parcels:
                assert "is chosen alone" in str(found)
                dcdsl.write_solution(path := tmp_path / "plan.json", found)
                assert set(json.loads(path.read_text())["nodes"]) == found.nodes
            seen[bool(found.edges), bool(found.lone_parcels)] += 1
    assert len(seen) == 4


def test_a_lone_parcel_still_pays_among_many_problems_and_with_new_coordinates():
    row = square(0, 0, 10, name="a", price=9), square(10, 0, 10, name="b", price=30)
    parcels, _ = read_map(collection(*row), columns={"node_cost": "price"}, cost_per_length=0)
    plain = dcdsl.Network.from_edges(parcels.edges, node_costs=parcels.node_costs)
    moved = parcels.with_coordinates({"a": (0, 0)})
    kept = dcdsl.connect(["a", "b"]).or_pay({"a": 20, "b": 1})
    assert dcdsl.solve(parcels, kept).cost == dcdsl.solve(moved, kept).cost == 10
    with pytest.warns(UserWarning, match="'a' alone"):
        found = dcdsl.solve_many([(plain, kept), (parcels, kept)], workers=1)
    assert [solution.cost for solution in found] == [1, 10]
