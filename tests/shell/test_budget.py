"""Budgets, and quotas with no root, against every tree of a small network."""

import pickle
from fractions import Fraction
from random import Random

import pytest

from dcdsl import (
    Infeasible,
    InputError,
    Network,
    SpecError,
    Unsupported,
    budget_tree,
    check,
    group_steiner,
    quota_tree,
    root,
    solve,
)

COUNT = 14
PATH = Network.from_edges([("a", "b", 0.1), ("b", "c", 0.2), ("c", "d", 5)])


def random_case(seed):
    """Return a network that is a tree and four more edges, weights, and each subtree's cost."""
    random = Random(seed)
    draw = (lambda: random.randint(0, 9)) if seed % 2 else (lambda: random.uniform(1, 4))
    ends = [(random.randrange(v), v) for v in range(1, COUNT)]
    ends += [tuple(random.sample(range(COUNT), 2)) for _ in range(4)]
    edges = [(u, v, draw()) for u, v in ends]
    node_costs = {v: draw() for v in range(COUNT) if seed % 3 == 0 and random.random() < 0.3}
    leaves = random.sample(range(COUNT), 3 * (seed % 4 < 2))
    network = Network.from_edges(edges, node_costs=node_costs).with_leaves(leaves)
    weights = {v: random.choice((0, 1, 2, 7, 30)) for v in range(COUNT)}
    trees, growing = {}, {(frozenset([v]), frozenset()): 0 for v in range(COUNT)}
    while growing:
        grown = {}
        for (nodes, full), cost in growing.items():
            paid = cost + sum(node_costs.get(v, 0) for v in nodes if len(nodes) > 1)
            trees[nodes] = min(trees.get(nodes, paid), paid)
            for u, v, price in edges:
                if (u in nodes) != (v in nodes) and not {u, v} & full:
                    key = nodes | {u, v}, full | {u, v}.intersection(leaves)
                    grown[key] = min(grown.get(key, cost + price), cost + price)
        growing = grown
    return network, weights, trees


@pytest.mark.parametrize("seed", range(12))
def test_budgets_and_quotas_meet_brute_force(seed):
    network, weights, trees = random_case(seed)
    weigh = {nodes: sum(weights[v] for v in nodes) for nodes in trees}
    for top, budget in ((None, 11), (seed, 19)):
        within = [n for n, cost in trees.items() if cost <= budget and (top is None or top in n)]
        most = max(map(weigh.get, within))
        for options in ({"effort": 0}, {"method": "exact"}):
            found = budget_tree(network, weights, budget=budget, root=top, **options)
            assert found.cost <= budget and found.weight <= most <= found.weight_bound
            assert check(network, found.spec, found.edge_ids).feasible
        assert found.optimal and found.weight == most and found.gap == 0

    need = 2 * max(weigh.values()) // 3
    enough = {nodes: cost for nodes, cost in trees.items() if weigh[nodes] >= need}
    found = quota_tree(network, weights, at_least=need, method="exact")
    assert found.optimal and found.cost == pytest.approx(min(enough.values()))
    top = min(next(iter(enough)))
    found = solve(network, root(top).collects(weights, at_least=need), method="exact")
    assert found.optimal
    assert found.cost == pytest.approx(min(cost for n, cost in enough.items() if top in n))

    groups = [{0, 5}, {7, 9, 11}, {3, 13}]
    costs = [cost for nodes, cost in trees.items() if all(nodes & group for group in groups)]
    found = group_steiner(network, groups, method="exact")
    assert found.optimal and found.cost == pytest.approx(min(costs))


def test_floats_fit_their_own_sum_and_weights_stay_the_callers():
    found = budget_tree(PATH, {"a": 0.1, "c": 0.7, "d": 0.75}, budget=0.3)
    assert (found.edge_ids, found.optimal) == ((0, 1), True)
    assert found.weight == found.weight_bound == pytest.approx(0.8)
    thirds = budget_tree(PATH, dict.fromkeys("abc", Fraction(1, 3)), budget=1, root="a")
    assert thirds.weight == 1
    assert "Weight 1 for a budget of 1. Proved the most" in str(thirds)


def test_no_budget_buys_the_heaviest_node_or_the_root():
    weights = {"a": 1, "d": 4}
    assert budget_tree(PATH, weights, budget=0).weight == 4
    assert budget_tree(PATH, weights, budget=0, root="a").weight == 1
    assert budget_tree(PATH, {}, budget=9).edge_ids == ()
    assert budget_tree(PATH, weights, budget=99).edge_ids == (0, 1, 2)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"budget": -1}, InputError, "budget must be"),
        ({"budget": float("nan")}, InputError, "budget must be"),
        ({"budget": "ten"}, InputError, "'ten'"),
        ({"budget": 1, "root": "z"}, SpecError, "'z'"),
        ({"budget": 1, "method": "spider"}, Unsupported, "spider takes no budget"),
    ],
)
def test_bad_input_names_its_cause(options, error, words):
    with pytest.raises(error, match=words):
        budget_tree(PATH, {"a": 1}, **options)


def test_a_leaf_in_the_way_is_infeasible_and_other_methods_say_that_they_take_none():
    network = PATH.with_leaves(["b"])
    with pytest.raises(Infeasible, match="leaf"):
        quota_tree(network, {"a": 1, "c": 1}, at_least=2)
    with pytest.raises(Infeasible, match="leaf"):
        group_steiner(network, [["a"], ["c", "d"]])
    with pytest.raises(Unsupported, match="spider takes no leaves"):
        quota_tree(network, {"c": 1, "d": 1}, at_least=2, method="spider")


@pytest.mark.parametrize("spare", [0, 4, 5, 99, 100])
def test_a_whole_budget_that_floats_blur_is_kept_and_bounded(spare):
    network = Network.from_edges([("a", "b", 10**18), ("b", "c", 5), ("c", "d", 95)])
    found = budget_tree(network, dict.fromkeys("abcd", 1), budget=10**18 + spare, root="a")
    assert found.cost <= 10**18 + spare
    assert found.weight <= 2 + (spare >= 5) + (spare >= 100) <= found.weight_bound
    assert spare < 100 or found.optimal


def test_the_answer_is_where_stored_pickles_look_for_it():
    found = budget_tree(Network.from_edges([("a", "b", 1)]), {"a": 1}, budget=1)
    assert pickle.loads(b"cdcdsl.model.budget_solution\nBudgetSolution\n.") is type(found)
