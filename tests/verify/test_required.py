"""Required edges, against all sets of edges as `check` judges them."""

import pickle
import random
from itertools import combinations

import pytest

from dcdsl import (
    Infeasible,
    InputError,
    Network,
    Residual,
    Unsupported,
    budget_tree,
    charge,
    check,
    connect,
    group_steiner,
    k_mst,
    low_surplus,
    primal_dual,
    quota_tree,
    solve,
    solve_many,
    spider,
    subset_dp,
)

from priced_problems import PRICED, priced_problem
from random_problems import KINDS

RING = Network.from_edges([("a", "b", 1), ("b", "c", 2), ("a", "c", 4), ("c", "d", 3)])


def cheapest(network, spec):
    free = [edge for edge in network.edge_ids if edge not in network.required_ids]
    sets = (some for count in range(len(free) + 1) for some in combinations(free, count))
    verdicts = (check(network, spec, [*network.required_ids, *some]) for some in sets)
    return min((verdict.cost for verdict in verdicts if verdict), default=None)


def assert_sound(solution, network, best):
    ids, required, spec = set(solution.edge_ids), set(network.required_ids), solution.spec
    verdict = check(network, spec, ids)
    assert verdict and solution.network is network
    assert (verdict.cost, verdict.unserved) == (solution.cost, solution.unserved)
    assert solution.lower_bound <= best * (1 + 1e-12)
    assert solution.guarantee is None or solution.cost <= solution.guarantee * best * (1 + 1e-9)
    replayed = set()
    for step in solution.steps:
        replayed = replayed.difference(step.dropped).union(step.added)
    assert replayed == ids and solution.steps[-1].cost == solution.cost
    for report in solution.explain().edges:
        assert report == solution.explain(report.edge_id) or report.failures
        assert report.required == (report.edge_id in required) != bool(report.failures)


@pytest.mark.parametrize("kind", [*KINDS, *PRICED, "shedding_apart"])
def test_answers_have_the_required_edges_and_no_needless_other(kind, seeds=range(3)):
    for seed in seeds:
        options = {"leaves": seed % 3 // 2, "node_costs": seed % 2, "float_costs": seed % 4 == 1}
        problem, rng = priced_problem(kind, seed, nodes=(4, 6), **options), random.Random(seed)
        network = problem.network.with_required(rng.sample(range(len(problem.edges)), 3))
        if (best := cheapest(network, problem.spec)) is None:
            with pytest.raises(Infeasible):
                solve(network, problem.spec)
            continue
        solution = solve(network, problem.spec, method="exact")
        assert_sound(solution, network, best)
        assert solution.optimal and solution.cost == pytest.approx(best)
        try:
            assert_sound(spider(network, problem.spec), network, best)
        except Unsupported:
            assert problem.leaves or "connect" in repr(problem.spec)


def test_every_entry_point_builds_them():
    network, supply = RING.with_required([2]), charge({"a": 2, "b": -1}) >= 0
    solutions = [solve(network, supply, start=[0]), *solve_many([(network, supply)], workers=1)]
    solutions += [solver(network, supply) for solver in (spider, subset_dp, low_surplus)]
    solutions += [primal_dual(network, connect(["a", "b"])), k_mst(network, 3)]
    solutions += [group_steiner(network, [["b"], ["c"]]), spider(Residual.of(network, supply))]
    solutions += [quota_tree(network, {"b": 1, "c": 1}, at_least=2)]
    solutions += [budget_tree(network, {"b": 1, "c": 1, "d": 1}, budget=7)]
    assert [(found.edge_ids, found.cost) for found in solutions] == [((0, 2), 5)] * 11
    with pytest.raises(Infeasible, match="required"):
        budget_tree(network, {"b": 1}, budget=3)


def test_progress_counts_them():
    seen = []
    solve(RING.with_required([2]), connect(["a", "b"]), progress=seen.append)
    assert (seen[-1].cost, seen[-1].lower_bound) == (5, 5)


def test_they_may_close_a_cycle():
    solution = solve(RING.with_required([0, 1, 2]), connect(["a", "d"]))
    assert (solution.cost, solution.lower_bound, solution.optimal) == (10, 10, True)
    assert "4 edges in 1 tree" in str(solution)
    assert solution.explain().components[0].cost == 10


def test_they_survive_other_changes_but_not_an_outage():
    network = RING.with_required([2, 3]).with_existing([3]).with_leaves(["b"]).without([0])
    assert (
        pickle.loads(pickle.dumps(network))
        == network
        != RING.with_existing([3]).with_leaves(["b"]).without([0])
    )
    assert (network.required_ids, network.without([2]).required_ids) == ((2, 3), (3,))
    assert check(network, connect(["a", "d"]), [2]).cost == 4
    assert check(network, connect(["a"]), []).reason == "the required edge 2 ('a' - 'c') is missing"
    with pytest.raises(InputError, match="taken out"):
        network.with_required([0])
    with pytest.raises(Infeasible, match="leaf 'c' has 2 required"):
        solve(network.with_leaves(["c"]), connect(["a"]))


def test_a_start_may_name_edges_that_were_taken_out():
    assert solve(RING.without([0]), connect(["a", "c"]), start=[0, 1]).cost == 4
    with pytest.raises(InputError, match="9 is not the id"):
        solve(RING.without([0]), connect(["a", "c"]), start=[9])


def test_an_unlisted_edge_that_exists_and_is_required_takes_up_its_leaf():
    network = Network.from_edges([("a", "house", 5), ("b", "house", 1)]).with_leaves(["house"])
    built, spec = network.with_existing([0]), connect(["b", "house"])
    assert check(built, spec, [1])
    assert "the leaf 'house' has 2 edges" in check(built.with_required([0]), spec, [1]).reason
