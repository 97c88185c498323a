"""Group and Covering Steiner by embedding and rounding."""

from itertools import combinations

import numpy as np
import pytest
import rustworkx as rx

from dcdsl import (
    Network,
    Spec,
    Unsupported,
    all_of,
    covering_oracle,
    general_oracle,
    group_oracle,
    root,
    size,
    spider,
)
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.paper.oracles import group
from dcdsl.paper.oracles import group as tree_rounding
from dcdsl.paper.oracles.group import Group, dominating_tree, is_tree, relaxation

from brute_force import assert_sound
from random_problems import random_problem


def distances(graph):
    copy = rx.PyGraph()
    copy.extend_from_weighted_edge_list(
        list(zip(graph.tail.tolist(), graph.head.tolist(), graph.cost.tolist(), strict=True))
    )
    return rx.floyd_warshall_numpy(copy, float)


@pytest.mark.parametrize(
    ("oracle", "kind"),
    [(group_oracle, "group"), *((covering_oracle, k) for k in ("cover", "multi_quota", "supply"))],
)
def test_answers_are_sound_and_state_no_ratio(oracle, kind):
    def checking(halo):
        cover = oracle(halo)
        assert cover.ratio is None
        assert cover == oracle(halo)
        return cover

    for seed in range(12):
        problem = random_problem(kind, seed, float_costs=seed % 2 == 1)
        assert_sound(problem, spider(problem.network, problem.spec, oracle=checking, seed=seed))


@pytest.mark.parametrize("oracle", [covering_oracle, general_oracle])
def test_a_contracted_component_counts_for_each_of_its_members(oracle):
    """If {r, a} counted once, s would have to go to z, for 104 in all."""
    network = Network.from_edges([("r", "a", 1), ("s", "a", 3), ("s", "z", 100)])
    spec = root("r").reaches(["a"]) & root("s").reaches(["r", "a", "z"], at_least=2)
    solution = spider(network, spec, oracle=oracle)
    assert [step.cost for step in solution.steps] == [1, 4]


def test_a_spread_out_relaxation_is_scaled_up_and_sampled(monkeypatch):
    """Each 5 of 6 leaves are a group, so the LP takes a fifth of every leaf and none is heavy."""
    draws, sampled = [], tree_rounding.sampled
    monkeypatch.setattr(tree_rounding, "sampled", lambda *a: draws.append(a[1]) or sampled(*a))
    monkeypatch.setattr(group, "dominating_tree", None)  # a tree needs no embedding
    network = Network.from_edges([("r", leaf, 1) for leaf in range(6)])
    spec = all_of(root("r").reaches(members) for members in combinations(range(6), 5))
    assert spider(network, spec, oracle=covering_oracle).steps[0].cost == 2
    assert draws
    assert all((shares == 1).all() for shares in draws)


def test_a_concentrated_relaxation_is_rounded_without_chance(monkeypatch):
    monkeypatch.setattr(tree_rounding, "sampled", None)
    network = Network.from_edges([("r", leaf, leaf) for leaf in range(1, 7)])
    spec = root("r").reaches(range(1, 7), at_least=3)
    assert spider(network, spec, oracle=covering_oracle).cost == 6


def test_the_relaxation_pays_in_full_for_an_edge_that_all_the_need_must_cross():
    """Without a row for what lies below each edge, a tenth of the dear edge would do."""
    parent, cost = [-1, 0, *[1] * 10], np.array([0, 100, *[1] * 10], float)
    bought, (used,) = relaxation(parent, cost, [Group(dict.fromkeys(range(2, 12), 1), 1)])
    assert bought @ cost == pytest.approx(101)
    assert sum(used.values()) == pytest.approx(1)


def test_members_far_lighter_than_the_need_are_still_collected():
    """The solver dropped their coefficients, and then called the program infeasible."""
    weights = {1: 10**15, **dict.fromkeys(range(2, 300), 900_000)}
    network = Network.from_edges([(0, leaf, 1) for leaf in weights])
    spec = root(0).collects(weights, at_least=sum(weights.values()))
    assert spider(network, spec, oracle=covering_oracle).cost == len(weights)


def test_a_pass_keeps_each_edge_with_its_share_and_only_below_kept_edges():
    parent, shares = [-1, 0, 1, 1, 0, 4], np.array([1, 0.5, 0.5, 0.1, 0, 0])
    rng = np.random.default_rng(0)
    draws = np.array([tree_rounding.sampled(parent, shares, rng) for _ in range(2000)])
    assert draws.mean(axis=0) == pytest.approx(shares, abs=0.03)
    assert (draws[:, 1:] <= draws[:, parent[1:]]).all()


def test_an_embedding_shrinks_no_distance_and_keeps_its_logarithmic_stretch():
    count, rng = 32, np.random.default_rng(0)
    costs = rng.choice([0, 0.25, 1, 1, 3], count)
    ring = build_graph(count, range(count), np.roll(range(count), 1), costs)
    true, total = distances(ring), 0
    for _ in range(40):
        tree = dominating_tree(ring, as_ids(range(1, count)), rng)
        embedded = distances(tree)[:count, :count]
        assert is_tree(tree)
        assert (embedded >= true).all()
        total += embedded
    harmonic = sum(1 / rank for rank in range(1, count + 1))
    assert (total / 40 <= 32 * harmonic * true).all()


@pytest.mark.parametrize(
    ("oracle", "spec", "node_costs", "complaint"),
    [
        (group_oracle, root(0).reaches([1, 2], at_least=2), {}, "Use covering_oracle"),
        (group_oracle, root(0).reaches([2]), {1: 5}, "node costs"),
        (covering_oracle, root(0).reaches([2]) | (size() >= 2), {}, "choice"),
        (covering_oracle, Spec.from_predicate(lambda part: part != {0}), {}, "your own"),
    ],
)
def test_what_the_rounding_cannot_honour_is_refused(oracle, spec, node_costs, complaint):
    network = Network.from_edges([(0, 1, 1), (1, 2, 1)], node_costs=node_costs)
    with pytest.raises(Unsupported, match=complaint):
        spider(network, spec, oracle=oracle)
