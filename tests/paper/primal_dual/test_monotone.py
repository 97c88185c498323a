import random

import pytest

from dcdsl import Family, Monotone, Network, SpecError, size, solve, weight
from dcdsl.paper.primal_dual.algorithms import couetoux_davis_williamson
from dcdsl.paper.primal_dual.kernels.districts import Districts

from brute_force import assert_sound, components
from random_problems import MONOTONE, Problem, random_problem


def textbook_forest(problem):
    bought = []
    while not all(map(problem.holds, parts := components(problem, bought))):
        part_of = {node: part for part in parts for node in part}
        offers = []
        for edge, (u, v, cost) in enumerate(problem.edges):
            small = (not problem.holds(part_of[u])) + (not problem.holds(part_of[v]))
            if part_of[u] != part_of[v] and small:
                is_good = small == 2 and problem.holds(part_of[u] | part_of[v])
                offers.append((cost / 2 if is_good else cost, not is_good, edge))
        bought.append(min(offers)[2])
    return bought


def forest_of(network, spec):
    *_, last = couetoux_davis_williamson(Family(network, spec).instance)
    return last.edges.tolist()


@pytest.mark.parametrize("kind", MONOTONE)
@pytest.mark.parametrize("float_costs", [False, True])
def test_the_ratio_and_bound_hold(kind, float_costs):
    for seed in range(40):
        problem = random_problem(kind, seed, float_costs=float_costs)
        solution = solve(problem.network, problem.spec, method="primal_dual")
        assert_sound(problem, solution)
        assert solution.guarantee <= 1.5


@pytest.mark.parametrize("kind", MONOTONE)
def test_kernel_and_own_rules_buy_what_the_textbook_rule_buys(kind):
    for seed in range(20):
        problem = random_problem(kind, seed, nodes=(10, 40))
        own, expected = Monotone.from_predicate(problem.holds), textbook_forest(problem)
        for spec in (problem.spec, own, own & problem.spec, own | problem.spec):
            assert forest_of(problem.network, spec) == expected


def test_weights_that_floats_cannot_tell_apart():
    weights = {"a": 2**60, "b": 1, "c": 2**60, "d": 2**60}
    edges = [("a", "b", 10), ("a", "c", 15), ("b", "d", 12), ("c", "d", 100)]
    need = 2**61 + 1
    holds = lambda part: sum(map(weights.get, part)) >= need  # noqa: E731
    problem = Problem(list(weights), edges, {}, weight(weights) >= need, holds)
    assert forest_of(problem.network, problem.spec) == textbook_forest(problem) == [0, 2, 1]


def test_the_ratio_is_reached():
    network = Network.from_edges([("b", "c", 1), ("a", "b", 1), ("c", "d", 1)])
    assert forest_of(network, size() >= 2) == [0, 1, 2]
    assert solve(network, size() >= 2, method="primal_dual").lower_bound == 2


def test_a_large_need_takes_near_linear_work():
    rng, count = random.Random(0), 5000
    edges = [(node, node + 1, 1 + node / count / 2) for node in range(count - 1)]
    edges += [(0, rng.randrange(count), 1.9) for _ in range(count)]
    instance = Family(Network.from_edges(edges), size() >= count // 2).instance
    districts = Districts(instance.graph, instance.rules, instance.is_core)
    assert districts.advance(10**9) < 30 * len(edges)
    assert instance.is_feasible(districts.forest)


def test_an_own_rule_that_is_not_monotone_is_caught():
    network = Network.from_edges([(1, 2, 1), (2, 3, 5), (3, 4, 50)])
    even = Monotone.from_predicate(lambda part: len(part) % 2 == 0)
    with pytest.raises(SpecError, match="breaks its law"):
        solve(network, even, method="primal_dual")
