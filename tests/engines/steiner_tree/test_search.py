"""The search and the bounds for one Steiner tree."""

import numpy as np
import pytest

from dcdsl.engines.dual_ascent.rooted import steiner_ascent
from dcdsl.engines.steiner_tree.ascents import tree_bounds
from dcdsl.engines.steiner_tree.search import tree_search
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.reductions.as_tree import tree_instance
from dcdsl.streams.combine import limited
from dcdsl.streams.protocol import Known

from staged import last_record
from tree_problems import random_tree, tree_optimum


def hypercube(dimension):
    """Unit costs, and the corners of even parity as terminals."""
    corners = range(2**dimension)
    pairs = [(v, v | 1 << bit) for v in corners for bit in range(dimension) if not v >> bit & 1]
    graph = build_graph(len(corners), *zip(*pairs, strict=True), np.ones(len(pairs)))
    return tree_instance(graph, as_ids([v for v in corners if v.bit_count() % 2 == 0]))


def result(instance, stream, work):
    return last_record(instance, limited(stream, work)).known


@pytest.mark.parametrize("seed", range(24))
def test_the_search_finds_small_optima(seed):
    instance = random_tree(seed, nodes=(30, 60), terminals=(5, 8))
    found = result(instance, tree_search(instance, Known(), seed), 0.05)
    assert instance.is_feasible(found.edges)
    assert found.cost == pytest.approx(tree_optimum(instance), rel=1e-12)


@pytest.mark.parametrize("seed", range(24))
def test_the_bounds_come_close_and_stay_below(seed):
    instance = random_tree(seed, nodes=(30, 60), terminals=(5, 8))
    found, optimum = (
        result(instance, tree_bounds(instance, Known(), seed), 0.05),
        tree_optimum(instance),
    )
    assert 0.9 * optimum <= found.lower_bound <= optimum * (1 + 1e-15)


def test_annealing_crosses_the_plateaus_of_unit_costs():
    instance = hypercube(7)
    assert result(instance, tree_search(instance, Known(), 0), 0.4).cost == 77


def test_repeated_ascents_beat_a_single_one():
    instance = hypercube(8)
    single = steiner_ascent(instance.graph, instance.cores, 0)
    single.advance(np.inf)
    assert (
        single.lower_bound + 1
        < result(instance, tree_bounds(instance, Known(), 0), 0.2).lower_bound
        < 148
    )


def test_the_search_reports_nothing_that_fails_to_beat_the_known_cost():
    instance = random_tree(3, nodes=(30, 60))
    known = Known(cost=tree_optimum(instance))
    stream = tree_search(instance, known, 0)
    assert all(p.edges is None for p in [next(stream), *(stream.send(known) for _ in range(200))])


def test_one_terminal_needs_no_edges():
    instance = tree_instance(build_graph(2, [0], [1], [1]), as_ids([1]))
    assert [p.edges.tolist() for p in tree_search(instance, Known(), 0)] == [[]]
