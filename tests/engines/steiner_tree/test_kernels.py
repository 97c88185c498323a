"""The kernels for one Steiner tree, against plain recomputation."""

import numpy as np
import pytest
import rustworkx as rx

from dcdsl.engines.steiner_tree.kernels.construct import shortest_path_tree, spanning_tree
from dcdsl.engines.steiner_tree.kernels.insertion import MutableTree, pieces, stars
from dcdsl.engines.steiner_tree.kernels.key_paths import exchanged
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.randomness import random_state
from dcdsl.kernels.union_find import leaders
from dcdsl.reductions.as_tree import tree_instance

from tree_problems import random_tree, tree_optimum


def poor_tree(instance, seed):
    """A tree that is built under costs unrelated to the real ones."""
    costs = np.random.default_rng(seed).random(len(instance.graph.arc_cost))
    return shortest_path_tree(instance.graph, instance.is_core, instance.cores[0], costs).tree


def spanned(instance, is_member):
    tree = spanning_tree(instance.graph, instance.is_core, instance.cores[-1], is_member).tree
    assert instance.is_feasible(tree.edges)
    return tree


def small(rows, terminals):
    tail, head, cost = zip(*rows, strict=True)
    return tree_instance(build_graph(max(tail + head) + 1, tail, head, cost), as_ids(terminals))


def on_nodes(instance, nodes):
    return spanned(instance, np.isin(np.arange(instance.node_count), nodes))


def test_shortest_paths_give_a_preorder_tree_within_the_ratio():
    for seed in range(200):
        instance = random_tree(seed)
        graph, cores = instance.graph, instance.cores
        tree, _, is_greedy = shortest_path_tree(graph, instance.is_core, cores[0])
        assert is_greedy and instance.is_feasible(tree.edges)
        assert tree.cost <= (2 - 2 / len(cores)) * tree_optimum(instance) * (1 + 1e-12)
        for slot, edge in enumerate(tree.edges, start=1):
            above = tree.parent[slot]
            assert {graph.tail[edge], graph.head[edge]} == {tree.nodes[slot], tree.nodes[above]}
            assert above < slot < tree.end[slot] <= tree.end[above]
            assert tree.end[slot] > slot + 1 or instance.is_core[tree.nodes[slot]]


def test_a_hub_that_is_relabelled_for_every_terminal_voids_the_ratio_but_not_the_tree():
    count = 1500
    rows = [(v, v + 1, 4 * count) for v in range(count - 1)]
    rows += [(v, count, 4 * count - 1 - v) for v in range(count)]
    rows += [(count, count + 1 + v, 1) for v in range(count)]
    instance = small(rows, range(count))
    grown = shortest_path_tree(instance.graph, instance.is_core, 0)
    assert not grown.is_greedy
    assert instance.is_feasible(grown.tree.edges)


def cheapest_rejoining(instance, tree, taken):
    """The minimum spanning tree, by distance, of the parts that are left without some edges."""
    graph, kept = instance.graph, as_ids(np.setdiff1d(tree.edges, taken))
    whole = rx.PyGraph()
    whole.add_nodes_from(range(instance.node_count))
    whole.add_edges_from(list(zip(graph.tail.tolist(), graph.head.tolist(), graph.cost.tolist())))  # noqa: B905
    distance = rx.floyd_warshall_numpy(whole, weight_fn=float)
    nodes = np.unique([*graph.tail[kept], *graph.head[kept], *instance.cores])
    part = leaders(graph, kept)[nodes]
    is_joined, total = part == part[0], 0.0
    while not is_joined.all():
        reach = np.where(is_joined, np.inf, distance[nodes[is_joined]][:, nodes].min(axis=0))
        total += reach.min()
        is_joined |= part == part[reach.argmin()]
    return total


def key_paths(instance, tree):
    """Return the edges and the two end slots of each key path."""
    children = np.bincount(tree.parent[1:], minlength=len(tree.nodes))
    is_key = instance.is_core[tree.nodes] | (children > 1)
    for low in np.flatnonzero(is_key)[1:]:
        edges, high = [tree.edges[low - 1]], tree.parent[low]
        while not is_key[high]:
            edges.append(tree.edges[high - 1])
            high = tree.parent[high]
        yield edges, (low, high)


def test_exchange_gains_on_every_pass_and_leaves_no_move_that_pays():
    for seed in range(160):
        instance = random_tree(seed, nodes=(10, 60), terminals=(3, 14))
        cost, tree = instance.graph.cost, poor_tree(instance, seed)
        for _ in range(50):
            if (is_member := exchanged(instance.graph, instance.is_core, tree)[0]) is None:
                break
            before, tree = tree.cost, spanned(instance, is_member)
            assert tree.cost <= before * (1 + 1e-15)
        assert is_member is None
        paths = list(key_paths(instance, tree))
        moves = [edges for edges, _ in paths]
        for slot in {slot for _, ends in paths for slot in ends}:
            if not instance.is_core[tree.nodes[slot]]:
                moves.append([edge for edges, ends in paths if slot in ends for edge in edges])
        for taken in moves:
            assert cheapest_rejoining(instance, tree, taken) >= cost[taken].sum() * (1 - 1e-9)


def test_elimination_takes_out_a_centre_that_no_exchange_could():
    instance = small([(0, 3, 10), (1, 3, 10), (2, 3, 10), (0, 1, 14), (1, 2, 14)], [0, 1, 2])
    is_member, _ = exchanged(instance.graph, instance.is_core, on_nodes(instance, [0, 1, 2, 3]))
    assert spanned(instance, is_member).cost == 28


def test_insertion_puts_in_a_centre():
    instance = small([(0, 3, 10), (1, 3, 10), (2, 3, 10), (0, 1, 17), (1, 2, 17)], [0, 1, 2])
    mutable = MutableTree(instance.graph, instance.is_core, on_nodes(instance, [0, 1, 2]))
    mutable.graft(stars(instance.graph), as_ids([3]), np.zeros(1), random_state(0))
    assert (mutable.cost, mutable.is_member.tolist()) == (30, [True] * 4)


def test_pieces_take_the_better_half_of_each_tree():
    halves = [(3, (0, 1, 2), 5), (4, (0, 1, 2), 4), (7, (2, 5, 6), 4), (8, (2, 5, 6), 5)]
    rows = [(centre, leaf, cost) for centre, leaves, cost in halves for leaf in leaves]
    instance = small(rows, [0, 1, 2, 5, 6])
    tree, donor = (on_nodes(instance, [0, 1, 2, 5, 6, *centres]) for centres in ([3, 7], [4, 8]))
    grafts, mutable = (
        pieces(instance.graph, donor, tree, instance.is_core),
        MutableTree(instance.graph, instance.is_core, tree),
    )
    mutable.graft(grafts, as_ids([0, 1]), np.zeros(2), random_state(0))
    assert (tree.cost, donor.cost, mutable.cost) == (27, 27, 24)


@pytest.mark.parametrize("slack", [0, 3, np.inf])
def test_grafts_keep_a_tree_and_track_its_cost(slack):
    for seed in range(200):
        instance = random_tree(seed, nodes=(10, 60), terminals=(2, 14))
        graph, tree = instance.graph, poor_tree(instance, seed)
        for grafts in (
            stars(graph),
            pieces(graph, poor_tree(instance, seed + 1), tree, instance.is_core),
        ):
            mutable = MutableTree(graph, instance.is_core, tree)
            picks = as_ids(np.tile(np.arange(len(grafts.first) - 1), 3))
            slacks = np.full(len(picks), float(slack))
            mutable.graft(grafts, picks, slacks, random_state(seed), bias=seed % 3)
            error = 1e-12 * graph.cost.sum()
            assert spanned(instance, mutable.is_member).cost <= mutable.cost + error
            assert slack > 0 or mutable.cost <= tree.cost
