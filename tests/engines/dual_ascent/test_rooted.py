"""The ascent for one tree, against its own inequality."""

import numpy as np

from dcdsl.engines.dual_ascent.rooted import steiner_ascent
from dcdsl.engines.steiner_tree.kernels.construct import shortest_path_tree
from dcdsl.kernels.arrays import owners
from dcdsl.kernels.graph import twin_arcs

from tree_problems import random_tree, tree_optimum


def assert_dual_holds(instance, ascent, optimum):
    assert ascent.lower_bound <= optimum * (1 + 1e-15)
    assert (ascent.entering >= 0).all()
    graph = instance.graph
    reduced = ascent.entering[twin_arcs(graph)]
    tree = shortest_path_tree(graph, instance.is_core, ascent.roots[0]).tree
    arcs = [
        next(a for a in range(*graph.first_arc[v : v + 2]) if graph.arc_edge[a] == edge)
        for v, edge in zip(tree.nodes[tree.parent[1:]], tree.edges, strict=True)
    ]
    assert ascent.lower_bound + reduced[arcs].sum() <= tree.cost * (1 + 1e-15)


def test_the_ascent_is_a_bound_after_every_turn_and_ends_with_every_terminal_reached():
    closed = 0
    for seed in range(160):
        instance = random_tree(seed)
        graph, cores, optimum = instance.graph, instance.cores, tree_optimum(instance)
        ascent = steiner_ascent(graph, cores, cores[-1], optimum if seed % 3 else np.inf)
        while not ascent.is_done:
            ascent.advance(0)
            assert_dual_holds(instance, ascent, optimum)
        paid = np.where(ascent.entering[twin_arcs(graph)] == 0, 1.0, np.inf)
        tree = shortest_path_tree(graph, instance.is_core, ascent.roots[0], paid).tree
        assert instance.is_feasible(tree.edges)
        closed += ascent.lower_bound >= optimum * (1 - 1e-9)
    assert closed >= 130


def test_an_ascent_stays_a_bound_however_often_it_is_undone_in_part():
    for seed in range(40):
        instance, random = random_tree(seed, nodes=(20, 40)), np.random.default_rng(seed)
        cores, optimum = instance.cores, tree_optimum(instance)
        ascent = steiner_ascent(instance.graph, cores, cores[0], optimum, random=random)
        for turn in range(70):
            ascent.advance(np.inf)
            assert_dual_holds(instance, ascent, optimum)
            ascent.take_back(0.5 ** (1 + turn % 3))


def test_depths_add_up_to_the_bound_and_to_what_each_arc_paid():
    for seed in range(3, 80, 8):
        instance = random_tree(seed)
        graph, cores = instance.graph, instance.cores
        ascent = steiner_ascent(graph, cores, cores[0])
        ascent.keep_depths(cores)
        ascent.advance(np.inf)
        depth = ascent.depths * ascent.unit
        assert depth[np.arange(len(cores)), cores].sum() == ascent.lower_bound
        descent = depth[:, owners(graph.first_arc)] - depth[:, graph.arc_head]
        assert (descent.clip(0).sum(axis=0) + ascent.entering == graph.arc_cost).all()
