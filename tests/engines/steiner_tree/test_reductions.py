import random

import numpy as np
import pytest

from dcdsl.engines.steiner_tree.presolve import presolving
from dcdsl.engines.steiner_tree.reductions import (
    degrees,
    free_edges,
    nearest_vertices,
    short_links,
    special_distances,
)
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import build_graph, cost_of
from dcdsl.model.pruning import pruned
from dcdsl.reductions.as_tree import tree_instance
from dcdsl.reductions.reduction import unchanged
from dcdsl.streams.protocol import Known

from tree_problems import random_tree, result_of, tree_optimum

TESTS = (free_edges, degrees, special_distances, nearest_vertices, short_links)


def assert_keeps_the_optimum(instance, reduction):
    best = tree_optimum(instance)
    assert tree_optimum(reduction.instance) + reduction.offset == pytest.approx(best, rel=1e-12)
    smaller = reduction.instance
    edges = pruned(smaller, as_ids(range(smaller.edge_count)))
    lifted = reduction.lift(edges)
    assert instance.is_feasible(lifted)
    price = cost_of(smaller.graph, edges) + reduction.offset
    assert cost_of(instance.graph, lifted) == pytest.approx(price, rel=1e-12)
    assert reduction.lower(lifted).tolist() == edges.tolist()


@pytest.mark.parametrize("test", TESTS)
def test_each_test_keeps_the_optimum(test):
    gains = 0
    for seed in range(240):
        instance = random_tree(seed, nodes=(2, 14), terminals=(2, 6))
        reduction = test(instance)
        assert_keeps_the_optimum(instance, reduction)
        gains += reduction.instance.edge_count < instance.edge_count
    assert gains >= 40


def test_chains_of_tests_keep_the_optimum():
    for seed in range(240):
        instance = random_tree(seed, terminals=(2, 6))
        reduction = unchanged(instance)
        for test in random.Random(seed).choices(TESTS, k=5):
            reduction = reduction.then(test(reduction.instance))
        assert_keeps_the_optimum(instance, reduction)


def test_presolving_keeps_the_optimum_and_leaves_positive_costs():
    for seed in range(160):
        instance = random_tree(seed, terminals=(2, 6))
        reduction, _ = result_of(presolving(unchanged(instance), Known()))
        assert_keeps_the_optimum(instance, reduction)
        assert (reduction.instance.graph.cost > 0).all()


def test_equal_edges_between_terminals_are_not_all_bought_or_all_dropped():
    graph = build_graph(3, [0, 1, 2], [1, 2, 0], np.ones(3))
    for test in TESTS:
        reduction = test(tree_instance(graph, as_ids([0, 1, 2])))
        assert tree_optimum(reduction.instance) + reduction.offset == 2
