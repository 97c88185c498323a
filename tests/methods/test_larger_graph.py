"""Prices and leaves, against brute force on more nodes than are enumerated."""

import math
import pickle
from dataclasses import replace

import pytest

from dcdsl import (
    Family,
    Infeasible,
    InputError,
    Monotone,
    Network,
    Proper,
    Residual,
    Spec,
    Unsupported,
    all_of,
    charge,
    check,
    connect,
    each,
    general_oracle,
    low_surplus,
    size,
    solve,
    solve_many,
    spider,
)
from dcdsl.engines.enumeration import MOST_NODES
from dcdsl.model import helper_nodes
from dcdsl.reductions.larger_graph import LargerGraph

from priced_problems import PRICED, assert_sound, optimum, priced_problem
from random_problems import KINDS

STREET = Network.from_edges(
    [("plant", "a", 4), ("a", "b", 9), ("a", "house", 1), ("b", "house", 2), ("b", "farm", 3)]
).with_leaves(["house"])


def feasible(kind, seed, **options):
    """Return the first feasible problem from this seed on, and its optimum."""
    while (best := optimum(problem := priced_problem(kind, seed, **options))) == math.inf:
        seed += 100
    return problem, best


def assert_every_method_is_sound(problem, best):
    assert len(problem.nodes) > MOST_NODES
    for options in ({"method": "exact"}, {"effort": 0}, {"method": "spider"}):
        try:
            solution = solve(problem.network, problem.spec, **options)
        except Unsupported as error:
            assert options == {"method": "spider"}
            assert "has no root" in str(error) or "pass through a leaf" in str(error)
        else:
            assert_sound(problem, solution, best)
            assert solution.optimal or options != {"method": "exact"}


@pytest.mark.parametrize("kind", PRICED)
@pytest.mark.parametrize("seed", range(2))
def test_prices_on_every_kind_of_rule(kind, seed):
    turn = PRICED.index(kind) + seed
    options = {"leaves": 4 * seed, "node_costs": turn % 2, "float_costs": turn % 3 == 0}
    assert_every_method_is_sound(*feasible(kind, seed, nodes=(13, 13), **options))


@pytest.mark.parametrize("kind", KINDS)
def test_leaves_under_every_kind_of_rule(kind):
    node_costs = KINDS.index(kind) % 3 == 0
    assert_every_method_is_sound(
        *feasible(kind, 0, nodes=(13, 13), leaves=4, node_costs=node_costs)
    )


@pytest.mark.parametrize("kind", [*PRICED, *KINDS])
def test_small_problems_are_infeasible_just_when_brute_force_says_so(kind):
    for seed in range(4):
        problem = priced_problem(kind, seed, nodes=(3, 6), leaves=3, node_costs=seed % 2)
        if (best := optimum(problem)) == math.inf:
            with pytest.raises(Infeasible):
                solve(problem.network, problem.spec, effort=0)
        else:
            assert_sound(problem, solve(problem.network, problem.spec, effort=0), best)


@pytest.mark.parametrize(
    ("method", "kind", "leaves", "ratio"),
    [
        ("subset_dp", "customers", 0, 3),
        ("subset_dp", "lapsing_group", 0, 3),
        ("low_surplus", "shedding", 0, math.inf),
        ("spider", "outliers", 0, math.inf),
        ("primal_dual", "forest", 3, None),
    ],
)
def test_the_papers_methods_keep_their_ratio_unless_leaves_are_charged(method, kind, leaves, ratio):
    for seed in range(2):
        problem, best = feasible(kind, seed, nodes=(9, 10), leaves=leaves)
        solution = solve(problem.network, problem.spec, method=method)
        assert_sound(problem, solution, best)
        assert ratio is None or solution.guarantee <= ratio


@pytest.mark.parametrize(("kind", "seed", "leaves"), [("weight", 5, 2), ("monotone_mix", 6, 6)])
def test_the_charges_do_not_cost_a_proof_on_floats(kind, seed, leaves):
    """The run once ended when the gap was 1e-9 of the cost with the charges."""
    problem = priced_problem(kind, seed, leaves=leaves, float_costs=True)
    assert solve(problem.network, problem.spec, method="exact").optimal


def test_a_guessed_charge_that_is_too_low_is_raised():
    streets = [(n, n + 1, 1) for n in range(30) if n != 15]
    network = Network.from_edges([*streets, (15, "house", 1), ("house", 16, 1)])
    network = network.with_leaves(["house"])
    spec = each(["house", 30]).reaches_any([0]).or_pay({30: 500}) & connect([0, 1])
    assert LargerGraph(Family(network, spec)).offset < 500 - 15
    solution = solve(network, spec)
    assert (solution.cost, solution.unserved, solution.optimal) == (516, {30}, True)


@pytest.mark.parametrize("forbidding", [10**18, 1e30])
def test_a_forbidding_detour_does_not_drown_the_real_costs(forbidding):
    streets = [(n, n + 1, forbidding if n == 15 else 1) for n in range(30)]
    network = Network.from_edges([*streets, (15, "house", 3), ("house", 16, 1)])
    network = network.with_leaves(["house"])
    solution = solve(network, each(["house", 20]).reaches_any([10, 30]), method="exact")
    assert (solution.cost, solution.optimal) == (15, True)


def test_nodes_that_pay_only_together_are_served_at_effort_0():
    trunk = [(n, n + 1, 10) for n in range(10)]
    houses = range(100, 600)
    network = Network.from_edges(trunk + [(10, house, 1) for house in houses])
    spec = each(houses).reaches_any([0]).or_pay(70) & connect([0, 1])
    assert solve(network, spec, effort=0).cost == 600


def test_roots_that_share_their_weights_solve_alike(monkeypatch):
    problem, best = feasible("lapsing_quota", 1, nodes=(13, 13))
    monkeypatch.setattr(helper_nodes, "_MOST_COPIED", 0)
    family = Family(problem.network, problem.spec)
    assert len(LargerGraph(family).family.instance.rules.escape_need) > 0
    assert_every_method_is_sound(problem, best)


@pytest.mark.parametrize("kind", ["customers", "tree_or_district", "size"])
def test_an_own_rule_sees_no_helper_node(kind):
    problem, _ = feasible(kind, 1, nodes=(13, 13), leaves=2, node_costs=True)
    seen, top = set(), problem.nodes[0]

    def has_company(part):
        seen.update(part)
        return len(part) > 1 or top not in part

    spec = (problem.spec & Spec.from_predicate(has_company)) | Monotone.from_predicate(
        lambda part: len(part) > 4
    )
    mixed = problem._replace(
        spec=spec, holds=lambda part: problem.holds(part) & has_company(part) | (len(part) > 4)
    )
    assert_sound(mixed, solve(mixed.network, spec, effort=0), optimum(mixed))
    assert seen == set(problem.nodes)


def test_equal_specs_solve_alike():
    network = Network.from_edges([(n, (n + step) % 30, 1) for n in range(30) for step in (1, 4)])
    rules = [connect([n, n + 13]).or_pay({n: 5, n + 13: 5}) for n in range(8)]
    one, other = (solve(network, all_of(order), effort=0) for order in (rules, rules[::-1]))
    assert one == other and one.edge_ids


def test_a_node_that_is_let_off_pays_no_node_cost_and_each_of_its_prices():
    network = Network.from_edges([("a", "b", 1), ("b", "c", 1)], node_costs={"c": 50})
    spec = each(["b", "c"]).reaches_any(["a"]).or_pay(7) & (size() >= 2).or_pay(3)
    solution = solve(network, spec)
    assert (solution.cost, solution.penalty, solution.unserved) == (11, 10, {"c"})
    assert "1 node unserved, for 10 of that cost: c" in str(solution)


@pytest.mark.parametrize("kind", ["shedding", "priced_twice", "tree_or_district"])
def test_a_start_is_never_made_worse_and_progress_is_in_the_users_costs(kind):
    problem, best = feasible(kind, 2, nodes=(13, 13), leaves=3, node_costs=True)
    network, seen = problem.network, []
    start = solve(network, problem.spec, method="exact", progress=seen.append).edge_ids
    assert seen[-1].cost == best and all(status.lower_bound <= best for status in seen)
    assert solve(network, problem.spec, effort=0, start=start).cost == best
    assert_sound(problem, solve(network, problem.spec, effort=0, start=network.edge_ids), best)


def test_a_leaf_is_charged_no_more_than_its_detour_saves():
    larger = LargerGraph(Family(STREET, connect(["plant", "house", "farm"])))
    assert (larger.offset, larger.ceiling) == (9 - 2, math.inf)
    assert larger.family.instance.node_count == len(STREET.nodes)
    forest, cost, _ = larger.appraise(larger.reduction.lift(STREET.positions([0, 2, 3, 4])))
    assert (forest.tolist(), cost) == ([0, 1, 2, 4], 17)
    assert LargerGraph(Family(STREET, connect(["plant", "farm"]))).offset == 0


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_leaf_that_is_the_only_way_makes_a_problem_infeasible(method):
    chain = [(n, n + 1, 1) for n in range(20)]
    network = Network.from_edges(chain).with_leaves([10])
    for spec in (connect([0, 10, 20]) & (size() >= 2), connect([0, 20])):
        with pytest.raises(Infeasible, match=r"through (a leaf, such as 10|leaves)") as caught:
            solve(network, spec, method=method)
        assert solve_many([(network, spec)], workers=1)[0].rule == caught.value.rule


def test_leaves_outlive_other_changes():
    changed = STREET.without([0]).with_existing([1]).with_coordinates({"a": (0, 0)})
    changed = pickle.loads(pickle.dumps(changed.with_leaves(["farm"])))
    assert changed.leaves == {"house", "farm"} and changed.edge_ids == (1, 2, 3, 4)
    assert replace(STREET, leaf_numbers=()) != STREET
    for nodes, message in (
        (["hous"], "'hous'.*'house'"),
        ("house", "collection"),
        ([[]], "hashable"),
    ):
        with pytest.raises(InputError, match=message):
            STREET.with_leaves(nodes)


def test_scenarios_keep_their_prices_and_leaves():
    spec = (charge({"plant": 5, "house": -1, "farm": -1}) >= 0).or_pay({"farm": 20})
    problems = [(STREET.without(ids), spec) for ids in ([], [1])]
    whole, cut = solve_many(problems, workers=1)
    assert (whole.cost, cut.cost, cut.unserved) == (17, 25, {"farm"})
    assert cut == solve(*problems[1]) and cut.explain().unserved


def test_existing_edges_serve_whom_they_can():
    network = Network.from_edges([(n, n + 1, 5) for n in range(20)]).with_existing(range(3, 9))
    spec = (size() >= 4).or_pay(1)
    solution = spider(network, spec)
    assert solution.cost == check(network, spec, solution.edge_ids).cost == 14


def test_whatever_cannot_take_prices_or_leaves_says_so():
    loads = charge({"plant": 5, "house": 1, "farm": -1}) >= 0
    unrooted, even = connect(["a", "b", "farm"]).or_pay(1), Proper.from_predicate(lambda _: True)
    for attempt, message in [
        (lambda: spider(STREET, unrooted), "no root. These can: auto, exact."),
        (lambda: solve(STREET, loads.or_pay(1), method="primal_dual"), "primal_dual cannot"),
        (lambda: low_surplus(STREET, loads), "a leaf that could stay alone"),
        (lambda: solve(STREET, even, method="exact"), "a leaf that could stay alone"),
        (lambda: spider(STREET, loads, oracle=lambda halo: general_oracle(halo)), "oracle"),
        (lambda: Residual.of(STREET, loads), "neither prices nor leaves"),
    ]:
        with pytest.raises(Unsupported, match=message):
            attempt()
