"""Claims where floats meet limits, and where a presolve changes the kind of the costs."""

import math
import random
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcdsl import (
    Network,
    budget_tree,
    charge,
    connect,
    each,
    group_steiner,
    quota_tree,
    root,
    solve,
)
from dcdsl.kernels.arrays import as_ids
from dcdsl.streams.precision import fits, limits_for_sums
from dcdsl.streams.protocol import Known, Progress
from dcdsl.streams.record import Objective, Record, with_progress


@given(st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=300), st.integers(-400, 400))
def test_a_sum_in_any_order_lies_between_the_limits_of_the_true_one(terms, epsilons):
    limit = math.fsum(terms) * (1 + epsilons * 2**-52)
    tight, loose = limits_for_sums(limit, len(terms), whole_costs=False)
    for total in (sum(terms), sum(sorted(terms)), sum(sorted(terms, reverse=True))):
        assert total <= loose if fits(math.fsum(terms), limit) else total > tight


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize(
    ("count", "stretch"), [(1000, 0.3), (3000, 0.1), (900, 0.7), (2500, 1 / 3)]
)
def test_a_budget_buys_a_long_road_just_when_it_covers_the_cost(method, count, stretch):
    road = Network.from_edges([(v, v + 1, stretch) for v in range(count)])
    cost = solve(road, connect([0, count])).cost
    found = budget_tree(road, {count: 50}, budget=cost, root=0, method=method)
    assert (found.weight, found.cost, found.optimal) == (50, cost, True)
    short = budget_tree(road, {count: 50}, budget=cost * (1 - 1e-9), root=0, method=method)
    assert (short.weight, short.optimal) == (0, True)


def test_a_budget_within_the_error_of_the_sum_is_kept_and_exact_says_why_it_has_no_proof():
    road = Network.from_edges([(v, v + 1, 0.3) for v in range(1000)])
    with pytest.warns(UserWarning, match="than floats can compare"):
        found = budget_tree(road, {500: 1, 1000: 5}, budget=300 - 1e-11, root=0, method="exact")
    assert (found.weight, found.weight_bound, found.cut_short) == (1, 6, False)


def questions(network, rng):
    weights = {v: rng.randint(1, 9) for v in range(6)}
    need, prices = sum(weights.values()) // 2, {v: rng.randint(1, 6) for v in range(1, 6)}
    yield quota_tree(network, weights, at_least=need, method="exact")
    yield budget_tree(network, weights, budget=rng.randint(2, 9), method="exact")
    yield group_steiner(network, [[0, 1], [2, 3], [4, 5]], method="exact")
    for spec in (
        root(0).collects(weights, at_least=need),
        connect(range(1, 6)).or_pay(prices),
        each(range(2, 6)).reaches_any([0, 1]).or_pay({v: prices[v] for v in range(2, 6)}),
        (charge({0: 9, 1: -4, 3: -4, 5: -4}) >= 0).or_pay(7),
        connect([0, 3]) & connect([1, 4]),
    ):
        yield solve(network, spec, method="exact")
    yield solve(network.with_leaves([0]), root(1).collects(weights, at_least=need), method="exact")


@pytest.mark.parametrize("seed", range(8))
def test_exact_ends_in_a_proof_where_a_presolve_leaves_whole_costs(seed):
    rng = random.Random(seed)
    core = [(u, v, rng.randint(1, 9)) for u in range(6) for v in range(u)]
    # A dead end of halves, or a ring whose halves add up to a whole number.
    halves = [(v, v + 1, 0.5) for v in range(5, 1104)] + [(1104, 0, 0.5)] * (seed % 2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert all(found.optimal for found in questions(Network.from_edges(core + halves), rng))


@pytest.mark.parametrize("seed", range(20))
def test_a_budget_that_covers_a_dear_required_edge_and_a_cheap_one_buys_both(seed):
    rng = random.Random(seed)
    network = Network.from_edges([("a", "b", rng.uniform(1e4, 1e5)), ("b", "c", rng.uniform(1, 9))])
    cost = solve(network, connect(["a", "c"])).cost
    for budget, weight in ((cost, 5), (cost * (1 - 1e-12), 0)):
        found = budget_tree(network.with_required([0]), {"c": 5}, budget=budget, root="a")
        assert (found.weight, found.weight_bound) == (weight, weight)


@pytest.mark.parametrize("tenths", range(1, 10))
def test_a_required_edge_with_a_fraction_leaves_whole_costs_their_share(tenths):
    network = Network.from_edges([("a", "b", 1 + tenths / 10), ("b", "c", 1023)]).with_required([0])
    assert budget_tree(network, {"c": 5}, budget=1024 + tenths / 10, root="a").weight == 5


def test_the_ratio_of_edges_that_are_refused_proves_nothing():
    refusing, before = Objective(lambda _: None, is_whole=True), Record(Known(as_ids([0]), 9.0))
    after = with_progress(refusing, before, Progress(as_ids([1]), 2.0, ratio=1))
    assert (after.known.lower_bound, after.ratio) == (2, math.inf)
