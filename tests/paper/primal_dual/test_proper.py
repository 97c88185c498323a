import random
from fractions import Fraction

import pytest

from dcdsl import Family, Network, Proper, SpecError, all_of, charge, connect, solve
from dcdsl.paper.primal_dual.algorithms import goemans_williamson
from dcdsl.paper.primal_dual.kernels.moats import Moats

from brute_force import assert_sound, components, optimum
from random_problems import PROPER, random_problem
from staged import last_record


def textbook_dual(problem):
    """Grow the moats one event at a time, in exact arithmetic."""
    load, bought, dual = dict.fromkeys(problem.nodes, Fraction(0)), [], 0
    while growing := [part for part in components(problem, bought) if not problem.holds(part)]:
        part_of = {node: part for part in components(problem, bought) for node in part}
        wait, edge = min(
            ((Fraction(cost) - load[u] - load[v]) / rate, edge)
            for edge, (u, v, cost) in enumerate(problem.edges)
            if part_of[u] != part_of[v]
            and (rate := (part_of[u] in growing) + (part_of[v] in growing))
        )
        load.update({node: load[node] + wait for part in growing for node in part})
        dual += wait * len(growing)
        bought.append(edge)
    return dual


@pytest.mark.parametrize("kind", PROPER)
@pytest.mark.parametrize("float_costs", [False, True])
def test_the_ratio_and_bound_hold(kind, float_costs):
    for seed in range(40):
        problem = random_problem(kind, seed, float_costs=float_costs)
        solution = solve(problem.network, problem.spec, method="primal_dual")
        assert_sound(problem, solution)
        assert solution.guarantee <= 2


@pytest.mark.parametrize("kind", PROPER)
def test_the_dual_is_that_of_the_textbook_growth(kind):
    for seed in range(12):
        rng = random.Random(seed)
        problem = random_problem(kind, seed, nodes=(20, 40))
        edges = [(u, v, rng.expovariate(1) ** 2) for u, v, _ in problem.edges]
        problem = problem._replace(edges=edges)
        instance = problem.family.instance
        known = last_record(instance, goemans_williamson(instance)).known
        dual = textbook_dual(problem)
        assert dual * (1 - 1e-11) <= known.lower_bound <= dual
        assert known.cost <= 2 * dual


@pytest.mark.parametrize("kind", PROPER)
def test_an_own_rule_gives_the_answer_of_its_built_in_twin(kind):
    for seed in range(15):
        problem = random_problem(kind, seed, nodes=(5, 25))
        own = Proper.from_predicate(problem.holds)
        found = [
            solve(problem.network, spec, method="primal_dual")
            for spec in (problem.spec, own, own & problem.spec)
        ]
        assert len({(solution.edge_ids, solution.lower_bound) for solution in found}) == 1


def test_an_own_rule_that_is_not_proper_is_caught():
    network = Network.from_edges([("a", "b", 1), ("b", "c", 1)])
    served = Proper.from_predicate(lambda part: "a" not in part or "c" in part)
    with pytest.raises(SpecError, match="declared proper"):
        solve(network, served, method="primal_dual")


def test_the_bound_counts_the_cores_own_costs_and_no_ratio_is_stated():
    for seed in range(30):
        problem = random_problem("forest", seed, node_costs=True)
        instance = problem.family.instance
        record = last_record(instance, goemans_williamson(instance))
        paid = instance.graph.node_cost[instance.cores].sum()
        assert paid - 1e-9 <= record.known.lower_bound <= optimum(problem) <= record.known.cost
        assert record.ratio > 2 or not instance.has_node_costs


def test_costs_of_very_different_sizes():
    network = Network.from_edges([(0, 1, 1e-9), (1, 2, 3e-9), (0, 2, 1e18), (2, 3, 1e18)])
    solution = solve(network, connect([0, 2]), method="primal_dual")
    assert solution.edge_ids == (0, 1)
    assert solution.optimal


def test_two_big_components_that_wake_in_turn_take_near_linear_work():
    """Each wakes 1,000 times while the other rests, and 1,000 edges lie between them."""
    count, charges = 1000, {"left": 1, "right": 1, "left twin": -1, "right twin": -1}
    edges = [("left", "left twin", 0), ("right", "right twin", 0)]
    edges += [("left", "right", 10**8 + extra) for extra in range(count)]
    pairs = []
    for turn in range(2 * count):
        hub, pair = ("left", "right")[turn % 2], [(turn, 0), (turn, 1)]
        edges += [(hub, pair[0], 10 * turn + turn // 2), (hub, pair[1], 10 * turn + turn // 2 + 2)]
        pairs.append(connect(pair))
    spec = all_of([charge(charges).balanced(), *pairs])
    instance = Family(Network.from_edges(edges), spec).instance
    moats = Moats(instance.graph, instance.rules, instance.cores, pauses=False)
    assert moats.advance(10**9) < 20 * len(edges)
    assert instance.is_feasible(moats.forest)


def test_the_grown_components_are_spanned_anew():
    """The moats buy a-b:5 before they reach the hub, which then joins a and b for less."""
    edges = [("a", "b", 5), ("a", "hub", 3), ("b", "hub", 4), ("hub", "c", 10)]
    solution = solve(Network.from_edges(edges), connect(["a", "b", "c"]), method="primal_dual")
    assert solution.edge_ids == (1, 2, 3)
