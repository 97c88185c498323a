"""Trees with no root, against the best of all roots by enumeration."""

import itertools
import math
import random

import numpy as np
import pytest
from graphs import grid

from dcdsl import (
    Infeasible,
    InputError,
    Network,
    SpecError,
    Unsupported,
    connect,
    group_steiner,
    k_mst,
    quota_tree,
    root,
    solve,
    subset_dp,
)
from dcdsl.engines.unrooted.node_bounds import Need, quota_bounds, tree_bound
from dcdsl.kernels.arrays import as_ids

from brute_force import components, cost, subsets
from random_problems import random_problem

PATH = Network.from_edges([("a", "b", 9), ("b", "c", 2), ("c", "d", 1)], nodes=["far"])


def tree_costs(problem):
    """The cost of the cheapest tree on exactly each connected set of nodes."""
    found = {}
    for part in subsets(problem.nodes):
        tree_of, chosen = {node: node for node in part}, []
        for edge_id, (u, v, _) in sorted(enumerate(problem.edges), key=lambda item: item[1][2]):
            if u in part and v in part and (old := tree_of[u]) != (new := tree_of[v]):
                tree_of = {node: new if tree == old else tree for node, tree in tree_of.items()}
                chosen.append(edge_id)
        if len(chosen) == len(part) - 1:
            found[part] = cost(problem, chosen)
    return found


def small_problem(seed):
    options = {"node_costs": seed % 3 == 0, "float_costs": seed % 4 == 1}
    return random_problem("tree", seed, nodes=(4, 8), **options)


def demand(kind, problem, seed):
    rng, nodes, network = random.Random(seed), problem.nodes, problem.network
    if kind == "k":
        k = rng.randint(1, len(nodes))
        return lambda **options: k_mst(network, k, **options), lambda part: len(part) >= k
    if kind == "quota":
        weights = {node: rng.choice((0, 0, 1, 2, 3, 5)) for node in nodes}
        need = rng.randint(0, sum(weights.values()))
        return (
            lambda **options: quota_tree(network, weights, at_least=need, **options),
            lambda part: sum(weights[node] for node in part) >= need,
        )
    groups = [rng.sample(nodes, rng.randint(1, 3)) for _ in range(rng.randint(2, 4))]
    return (
        lambda **options: group_steiner(network, groups, **options),
        lambda part: not any(map(part.isdisjoint, groups)),
    )


@pytest.mark.parametrize("kind", ["k", "quota", "groups"])
@pytest.mark.parametrize(
    "options", [{}, {"effort": 0}, {"method": "exact"}, {"method": "spider"}], ids=str
)
def test_answers_and_bounds_hold_over_all_roots(kind, options):
    for seed in range(30):
        problem = small_problem(seed)
        run, holds = demand(kind, problem, seed)
        best = min((c for part, c in tree_costs(problem).items() if holds(part)), default=None)
        if best is None:
            with pytest.raises(Infeasible, match="No connected part"):
                run(**options)
            continue
        solution = run(**options)
        ids = set(solution.edge_ids)
        assert sum(len(part) > 1 for part in solution.components) <= 1
        assert any(map(holds, components(problem, ids)))
        assert not any(holds(part) for drop in ids for part in components(problem, ids - {drop}))
        assert solution.cost == pytest.approx(cost(problem, ids))
        assert solution.lower_bound <= best + 1e-9
        assert solution.cost <= (solution.guarantee or math.inf) * best + 1e-9 or not best
        if options in ({}, {"method": "exact"}):
            assert solution.optimal
        if kind != "groups" and options == {"method": "spider"} and not problem.node_costs:
            assert solution.guarantee <= 3 + 1e-9


@pytest.mark.parametrize("seed", range(60))
def test_a_floor_is_below_every_tree_through_its_node(seed):
    problem, rng = small_problem(seed), random.Random(seed)
    network = problem.network
    weights = np.array([rng.choice((0, 1, 1, 3) if seed % 2 else (1,)) for _ in network.nodes])
    weights[:2] = 1
    amount = rng.randint(int(weights.max()) + 1, int(weights.sum()))
    need = Need(as_ids(np.flatnonzero(weights)), weights[weights > 0], amount)
    node_bounds = quota_bounds(network.graph, need, rng.choice((1, 10, 50)))
    for part, price in tree_costs(problem).items():
        nodes = [network.index[node] for node in part]
        if weights[nodes].sum() >= amount:
            assert tree_bound([need], node_bounds) <= node_bounds[nodes].max() <= price


def test_exact_agrees_with_trying_every_root():
    network = grid(5, cells=True)
    each = [solve(network, root(r).spans(at_least=5), method="exact") for r in network.nodes]
    solution = k_mst(network, 5, method="exact")
    assert solution.optimal
    assert solution.cost == min(rooted.cost for rooted in each)


def test_a_planted_cheap_patch_is_found_among_thousands_of_nodes():
    def is_inside(node):
        return 30 <= node[0] < 36 and 10 <= node[1] < 16

    rows = [
        (u, v, 1 if is_inside(u) and is_inside(v) else c + 1)
        for u, v, c in grid(50, cells=True).edges
    ]
    solution = k_mst(Network.from_edges(rows), 36, effort=0)
    assert (solution.cost, solution.optimal) == (35, True)


def test_runs_repeat_and_more_effort_never_costs_more():
    network = grid(14)
    quick, longer = (k_mst(network, 40, effort=effort, seed=3) for effort in (0, 1))
    assert quick == k_mst(network, 40, effort=0, seed=3)
    assert 0.6 * longer.cost < quick.lower_bound <= longer.lower_bound <= longer.cost <= quick.cost


@pytest.mark.parametrize("method", ["auto", "exact", "spider"])
def test_no_time_still_gives_a_tree_and_reports_progress(method):
    seen = []
    solution = k_mst(grid(14), 40, method=method, time_limit=0, progress=seen.append)
    assert len(solution.edges) == 39
    assert seen[-1].cost == solution.cost


def test_one_node_or_nothing_may_be_enough():
    solution = quota_tree(PATH, {"a": 1, "far": 7}, at_least=5)
    assert (solution.edges, solution.optimal) == ((), True)
    assert solution.spec == root("far").collects({"a": 1, "far": 7}, at_least=5)
    assert group_steiner(PATH, []).cost == k_mst(Network.from_edges([]), 0).cost == 0


def test_outages_and_named_groups_keep_edge_ids():
    assert k_mst(PATH.without([0]), 2).edge_ids == (2,)
    assert group_steiner(PATH, {"left": ["a", "b"], "right": ["d", "far"]}).edge_ids == (1, 2)


@pytest.mark.parametrize(
    ("run", "error", "words"),
    [
        (lambda: k_mst(PATH, 5), Infeasible, "holds 4 nodes and needs 5"),
        (lambda: k_mst(Network.from_edges([]), 1), Infeasible, "no nodes"),
        (lambda: group_steiner(PATH, [["a"], []]), Infeasible, "holds 0 members"),
        (lambda: group_steiner(PATH, ["a", "b"]), SpecError, r"write \['a'\]"),
        (lambda: group_steiner(PATH, [["a"], ["fat"]]), SpecError, "Did you mean 'far'"),
        (lambda: quota_tree(PATH, {"a": -1}, at_least=1), SpecError, "negative"),
        (lambda: k_mst(PATH, 2.5), SpecError, "whole number"),
        (lambda: k_mst(PATH, 2, method="exakt"), InputError, "Did you mean 'exact'"),
        (lambda: k_mst(PATH, 2, method="primal_dual"), Unsupported, "primal_dual cannot"),
    ],
)
def test_mistakes_are_named(run, error, words):
    with pytest.raises(error, match=words):
        run()


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_holds_among_trees_of_nearly_the_same_cost(seed):
    rng = random.Random(seed)
    pairs = [(v, v + 1) for v in range(16) if v % 4 < 3] + [(v, v + 4) for v in range(12)]
    network = Network.from_edges([(u, v, 1 + rng.random() * 3e-9) for u, v in pairs])
    groups = [[0, 1], [3, 7], [12, 13], [15, 14]]
    best = min(subset_dp(network, connect(ends)).cost for ends in itertools.product(*groups))
    solution = group_steiner(network, groups, method="exact")
    assert best * (1 - 1e-8) <= solution.lower_bound <= best * (1 + 1e-12)


@pytest.mark.parametrize("barrier", [10**6, 1e9, 1e16, 10**17])
@pytest.mark.parametrize("spare_nodes", [0, 20])
@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_node_that_is_priced_out_hides_no_cheaper_tree(barrier, spare_nodes, method):
    # The first tree passes x, and twice its cost once swamped the difference between a and b.
    edges = [("o", "b", 2.79), ("o", "a", 2.16), ("c", "o", 2.35), ("x", "d", 0.1), ("x", "a", 0.1)]
    edges += [(end, node, 1.5) for node in range(spare_nodes) for end in "abo"]
    network = Network.from_edges(edges, node_costs={"x": barrier})
    solution = group_steiner(network, [["b", "a"], ["c", "d"]], method=method)
    assert solution.optimal and solution.edge_ids == (1, 2)


def test_whole_costs_stay_exact_where_the_constant_takes_them_past_floats():
    k = 1898004678758967
    network = Network.from_edges([(1, 3, k), (0, 2, k + 3), (2, 3, k), (1, 4, k + 1)])
    solution = group_steiner(network, [[4, 2], [4, 1], [0, 3]], method="exact")
    assert solution.optimal and solution.cost == solution.lower_bound == 2 * k
