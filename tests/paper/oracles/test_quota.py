"""Quota Tree is within 3 on every call, by whichever of its three ways."""

import random
from fractions import Fraction

import numpy as np
import pytest

from dcdsl import Network, Unsupported, multi_quota_oracle, quota_oracle, root, spider
from dcdsl.kernels.graph import build_graph
from dcdsl.paper.oracles import garg, quota
from dcdsl.paper.oracles.construction import with_cost
from dcdsl.paper.oracles.garg import problem_of
from dcdsl.paper.oracles.kernels.quota_moats import root_sets

from brute_force import assert_sound, is_feasible, optimum
from random_problems import Problem, random_problem


def quota_problem(edges, weights, need):
    def holds(part):
        return 0 not in part or sum(weights[node] for node in part) >= need

    spec = root(0).collects(dict(enumerate(weights)), at_least=need)
    return Problem(list(range(len(weights))), edges, {}, spec, holds), weights, need


def random_quota(seed):
    rng = random.Random(seed)
    count, costs = rng.randint(2, 8), (0, 1, 1, 2, 3, 5, 0.1, 40)
    pairs = [(node, rng.randrange(node)) for node in range(1, count)]
    pairs += [rng.sample(range(count), 2) for _ in range(rng.randint(0, count))]
    weights = [0, *(rng.choice((0, 1, 1, 2, 5, 10**9)) for _ in range(count - 2)), 1]
    edges = [(u, v, rng.choice(costs)) for u, v in pairs]
    return quota_problem(edges, weights, rng.randint(1, min(sum(weights), rng.choice((9, 10**10)))))


def graph_of(problem):
    return build_graph(len(problem.nodes), *zip(*problem.edges, strict=True))


def assert_exact_rounds_earn_three(problem, weights, need):
    exact = problem_of(graph_of(problem), np.array(weights), need)
    rounds, best = list(garg.rounds(exact, frozenset(problem.nodes))), optimum(problem)
    assert all(is_feasible(problem, found.edges) for found in rounds)
    assert all(found.lower_bound <= best * (1 + 1e-12) for found in rounds)
    assert min(exact.cost(found.edges) for found in rounds) <= 3 * rounds[-1].lower_bound
    return rounds


def spied(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls


def test_the_exact_algorithm_certifies_its_ratio():
    for seed in range(60):
        assert_exact_rounds_earn_three(*random_quota(seed))


def test_edges_are_swapped_where_no_death_makes_the_tree_light(monkeypatch):
    swaps = spied(monkeypatch, garg, "_light_by_swaps")
    edges = [(0, 3, 1), (3, 1, 6), (1, 4, 3), (4, 2, 2), (1, 2, 3), (0, 1, 40)]
    assert_exact_rounds_earn_three(*quota_problem(edges, [0, 6, 25, 3, 2], 36))
    assert swaps


def test_an_early_round_does_not_count_the_roots_time():
    """The first round's own bound is 100.5, for trees that leave the root's last moat."""
    rounds = assert_exact_rounds_earn_three(*quota_problem([(0, 1, 1), (0, 2, 100)], [0, 1, 0], 1))
    assert [found.lower_bound for found in rounds] == [Fraction(1, 2), 1]


def test_a_growth_of_moats_bounds_the_optimum_at_any_rate():
    tight = 0
    for seed in range(100):
        problem, weights, need = random_quota(seed)
        graph, best, inside = graph_of(problem), optimum(problem), np.ones(len(weights), np.bool_)
        given = graph, graph.cost.copy(), np.minimum(weights, need), need, inside
        bounds = [root_sets(*given, r * best / need, 1e6).bound.min() for r in (0, 0.3, 1, 4, 1e3)]
        assert max(bounds) <= best
        tight += max(bounds) >= best / 2
    assert tight > 90


def test_light_members_that_are_all_needed_are_certified_without_the_exact_algorithm(monkeypatch):
    monkeypatch.setattr(quota, "_solved_exactly", None)
    weights = {1: 10**15, **dict.fromkeys(range(2, 41), 1)}
    network = Network.from_edges([(0, leaf, 1) for leaf in weights])
    solution = spider(network, root(0).collects(weights, at_least=sum(weights.values())))
    assert solution.cost == 40
    assert solution.guarantee <= 3


def test_a_far_cluster_is_found_behind_many_decoys(monkeypatch):
    narrowings = spied(monkeypatch, quota, "_narrowed")
    rows = [("r", ("decoy", n), 10) for n in range(3000)] + [("r", "hub", 30)]
    rows += [("hub", ("prize", n), 0.01) for n in range(40)]
    weights = {leaf: 1 for _, leaf, _ in rows if leaf != "hub"}
    solution = spider(Network.from_edges(rows), root("r").collects(weights, at_least=40))
    assert narrowings
    assert solution.cost == pytest.approx(30.4)
    assert solution.guarantee <= 3


def test_the_ratio_holds_however_bad_the_constructions_are(monkeypatch):
    def everything(halo, *_):
        return with_cost(halo, np.arange(len(halo.edge_origin), dtype=np.int32))

    def recording(halo):
        ratios.append((cover := quota_oracle(halo)).ratio)
        return cover

    monkeypatch.setattr(quota, "constructed", everything)
    monkeypatch.setattr(quota, "constructed_via", everything)
    exact_runs, ratios = spied(monkeypatch, quota, "_solved_exactly"), []
    for seed in range(80):
        problem, *_ = random_quota(seed)
        assert_sound(problem, spider(problem.network, problem.spec, oracle=recording))
    assert len(exact_runs) > 20
    assert max(ratios) <= 3


def test_several_quotas_are_refused_by_the_oracle_for_one():
    network = Network.from_edges([("r", "a", 1), ("r", "b", 1)])
    with pytest.raises(Unsupported, match="multi_quota_oracle"):
        spider(network, root("r").reaches(["a"]) & root("r").reaches(["b"]), oracle=quota_oracle)


@pytest.mark.parametrize("kind", ["multi_quota", "cover", "either", "monotone_mix"])
def test_several_quotas_cost_at_most_three_times_their_number(kind):
    def checking(halo):
        cover = multi_quota_oracle(halo)
        assert cover.ratio <= 3 * len(halo.demands)
        return cover

    for seed in range(20):
        problem = random_problem(kind, seed, float_costs=seed % 2 == 1)
        assert_sound(problem, spider(problem.network, problem.spec, oracle=checking))
