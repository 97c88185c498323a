import math
import random

import numpy as np
import pytest

from dcdsl import Family, Network, TooLarge, Unsupported, charge, connect, low_surplus, solve
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.union_find import leaders
from dcdsl.paper.low_surplus.rounding import CutLP, Sink, rounded, violated_cuts

from brute_force import assert_sound, subsets
from random_problems import random_problem


def result_of(generator):
    try:
        while True:
            next(generator)
    except StopIteration as end:
        return end.value


def ratio_for(surplus):
    return 2 + 3 * (math.log(surplus + 2) + 1)


@pytest.mark.parametrize("float_costs", [False, True])
def test_the_guarantee_is_earned_on_every_graph(float_costs):
    for seed in range(50):
        problem = random_problem("supply", seed, float_costs=float_costs)
        solution = solve(problem.network, problem.spec, method="low_surplus")
        assert_sound(problem, solution)
        surplus = problem.family.instance.rules.member_value.sum()
        assert solution.guarantee <= (ratio_for(surplus) if surplus else 2)


def test_rounding_leaves_at_most_p_deficits_for_twice_the_bound():
    for seed in range(15):
        instance = random_problem("supply", seed, nodes=(15, 30)).family.instance
        if instance.rules.member_value.sum() == 0:
            continue
        sink = Sink(instance)
        for limit in range(sink.largest_limit, 0, -1):
            if (start := result_of(sink.start(limit))) is not None:
                assert instance.failing_parts(leaders(instance.graph, start.edges)).sum() <= limit
                assert instance.graph.cost[start.edges].sum() <= 2 * start.lower_bound + 1e-6


def test_the_degree_bound_is_dropped_and_passed_by_one(monkeypatch):
    charges = np.array([-3, -1, 3, -1, -1, -1, 1, 3, 3, -3])
    edges = [(1, 0, 5), (2, 1, 6), (3, 0, 2), (4, 2, 8), (5, 4, 5), (6, 3, 1), (7, 6, 4), (8, 5, 8)]
    edges += [(0, 7, 2), (3, 5, 6), *((supply, 9, 0) for supply in (2, 6, 7, 8))]
    graph = build_graph(10, *zip(*edges, strict=True))
    lp, limits = CutLP(graph, charges, graph.head == 9), []
    restrict = lp.restrict
    monkeypatch.setattr(lp, "restrict", lambda *given: limits.append(given[2]) or restrict(*given))
    found = result_of(rounded(lp, 3))
    assert limits == [3, math.inf]
    assert lp.at_sink[found.edges].sum() == 4
    assert graph.cost[found.edges].sum() <= 2 * found.lower_bound


def test_separation_agrees_with_trying_every_cut():
    outcomes = set()
    for seed in range(150):
        rng = np.random.default_rng(seed)
        tail, head = rng.integers(7, size=(2, 20))
        graph, x = build_graph(7, tail, head, np.ones(20)), rng.choice([0, 0.2, 0.3, 0.5, 1], 20)
        charges = rng.choice([-1, 0, 0, 1], 7)
        charges[0] -= charges.sum()
        violated = set()
        for side in map(list, subsets(range(7))):
            cut = np.flatnonzero(np.isin(tail, side) != np.isin(head, side))
            if charges[side].sum() and x[cut].sum() < 0.99:
                violated.add(frozenset(cut))
        found = set(map(frozenset, result_of(violated_cuts(graph, charges, x))))
        assert found <= violated and bool(found) == bool(violated)
        outcomes.add(bool(found))
    assert outcomes == {False, True}


def test_the_star_on_which_the_unbalanced_lp_has_nothing_to_round():
    """The LP of the deficits alone puts 1/3 on every edge. That of the balance does round."""
    network = Network.from_edges([(0, leaf, 1) for leaf in range(1, 5)])
    solution = low_surplus(network, charge({0: -2, 1: 1, 2: 1, 3: 1, 4: 1}) >= 0)
    assert solution.cost == 2
    assert solution.steps[0].kind == "rounding"


def test_with_no_surplus_there_is_no_p_to_try():
    network = Network.from_edges([("a", "p", 1), ("b", "q", 2), ("p", "q", 9)])
    solution = low_surplus(network, charge({"a": -1, "p": 1, "b": -2, "q": 2}) >= 0)
    assert (solution.cost, solution.optimal) == (3, True)
    assert low_surplus(network, charge({}) >= 0).edges == ()


def test_a_small_p_is_infeasible_where_each_component_has_a_surplus():
    network = Network.from_edges([(n, n + 1, 1) for n in (0, 2, 4)])
    spec = charge({0: -1, 1: 2, 2: -1, 3: 2, 4: -1, 5: 2}) >= 0
    assert result_of(Sink(Family(network, spec).instance).start(2)) is None
    assert low_surplus(network, spec).cost == 3


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_the_scale_of_the_costs_does_not_matter(unit):
    rng = random.Random(1)
    edges = [(v, rng.randrange(v), rng.randint(1, 99) * unit) for v in [*range(1, 40)] * 2]
    charges = {v: (-3, 1, 2)[v % 3] for v in range(39)} | {39: 2}
    network = Network.from_edges([*edges, (0, 1, 1e18)])
    assert low_surplus(network, charge(charges) >= 0).guarantee < 3


def test_what_it_refuses():
    network, spec = Network.from_edges([(0, 1, 1)]), charge({0: -1, 1: 2}) >= 0
    with pytest.raises(Unsupported, match=r"single charge.*These can: auto, spider"):
        low_surplus(network, spec & connect([0, 1]))
    with pytest.raises(Unsupported, match="node costs"):
        low_surplus(Network.from_edges([(0, 1, 1)], node_costs={0: 1}), spec)
    with pytest.raises(TooLarge, match="Use spider"):
        low_surplus(Network.from_edges([(0, 1, 1)] * 10_001), spec)
