from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numpy as np
import pytest

from dcdsl import Family, Network, all_of, charge, connect, root
from dcdsl.engines.steiner_forest import prover as forests
from dcdsl.engines.steiner_forest.prover import forest_exact, forest_parts
from dcdsl.engines.steiner_tree import duals, prover
from dcdsl.engines.steiner_tree.duals import FlowRounds
from dcdsl.engines.steiner_tree.prover import prove_tree, tree_exact
from dcdsl.engines.steiner_tree.pruned_dp import PrunedDp
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import build_graph, cost_of
from dcdsl.model.instance import project
from dcdsl.reductions.as_tree import as_tree, tree_instance
from dcdsl.reductions.reduction import Reduction, through
from dcdsl.streams.options import Options, in_turn
from dcdsl.streams.protocol import Known, Progress
from dcdsl.streams.record import is_settled, records

from brute_force import optimum
from random_problems import random_problem
from staged import last_record
from tree_problems import hamming_tree, random_tree, tree_optimum, with_leaves


def assert_proves(instance, stream, best):
    known = None
    for known, *_ in records(instance, stream):
        assert known.lower_bound <= best * (1 + 1e-12)
    assert instance.is_feasible(known.edges)
    assert known.cost == pytest.approx(best, rel=1e-9)
    assert is_settled(instance, known)


@cache
def hard_tree(seed):
    instance = hamming_tree(3, 4, 9, seed)
    return instance, tree_optimum(instance)


def test_random_trees_are_proved():
    for seed in range(200):
        instance = random_tree(seed, nodes=(2, 60), terminals=(2, 8))
        instance = with_leaves(instance, seed) if seed % 3 == 0 else instance
        assert_proves(instance, tree_exact(instance, Known(), Options()), tree_optimum(instance))


def test_groups_are_proved_through_their_dear_edges():
    for seed in range(60):
        problem = random_problem("group", seed, float_costs=seed % 2 == 0, nodes=(5, 8))
        instance = problem.family.instance
        if (tree := as_tree(instance)) is not None:
            stream = through(tree, partial(tree_exact, tree.instance, options=Options()), Known())
            assert_proves(instance, stream, optimum(problem))


WITHOUT_DP = [(prover, "_MOST_DP_TERMINALS", 2)]
WITHOUT_FLOWS = [(duals, "_RELAXATION_BYTES", 0)]
STUBBORN_SEEDS = 12, 19, 35, 38
"""On most seeds the ascents close the gap. On the last two the relaxation cannot either."""


@pytest.fixture
def hasten(monkeypatch):
    """Shorten the first rounds, and set further constants."""

    def apply(settings):
        for setting in [(prover, "_FIRST_TRY", 0.0), (prover, "_FIRST_ROUND", 0.002), *settings]:
            monkeypatch.setattr(*setting)

    return apply


@pytest.fixture
def calls(monkeypatch):
    """Count the turns that each means of proof gets."""
    counts = Counter()

    def count(owner, attribute, name):
        real = getattr(owner, attribute)

        def counted(*arguments, **options):
            counts[name] += 1
            return real(*arguments, **options)

        monkeypatch.setattr(owner, attribute, counted)

    count(PrunedDp, "__init__", "dp")
    count(FlowRounds, "run", "relaxation")
    count(prover, "_branch_and_cut", "cuts")
    count(prover, "tree_search", "search")
    return counts


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize(
    ("settings", "used", "unused"),
    [
        ([], {"dp", "relaxation"}, set()),
        (WITHOUT_FLOWS, {"dp", "cuts"}, {"relaxation"}),
        ([*WITHOUT_FLOWS, (prover, "_DP_BYTES", 0)], {"dp", "cuts"}, {"relaxation"}),
        ([*WITHOUT_DP, (duals, "_SWEEPS_TO_JUDGE", 2)], {"relaxation", "cuts"}, {"dp"}),
        (WITHOUT_DP + WITHOUT_FLOWS, {"cuts"}, {"dp", "relaxation"}),
    ],
    ids=["all", "no relaxation", "no memory", "stalled relaxation", "cuts alone"],
)
def test_the_provers_hand_over_to_each_other(calls, hasten, settings, used, unused, alone):
    hasten(settings)
    lanes = []
    options = Options(together=lambda jobs: lanes.append(len(jobs)) or in_turn(jobs))
    for seed in STUBBORN_SEEDS:
        instance, best = hard_tree(seed)
        assert_proves(instance, from_a_poor_tree(instance, options, alone), best)
    assert used <= set(calls) and not unused & set(calls)
    assert max(lanes, default=0) == (0 if alone else 2)
    assert "search" not in calls if alone else "search" in calls or "dp" in calls


def test_the_race_of_two_lanes_repeats_on_two_threads(hasten):
    hasten(WITHOUT_DP)
    instance, lanes = hard_tree(12)[0], []

    def trace(together):
        stream = from_a_poor_tree(instance, Options(together=together), False)
        return [(r.known.cost, r.known.lower_bound) for r in records(instance, stream)]

    with ThreadPoolExecutor(2) as pool:

        def on_threads(jobs):
            lanes.append(len(jobs))
            return list(pool.map(lambda job: job(), jobs))

        assert trace(on_threads) == trace(in_turn)
    assert 2 in lanes


def test_no_more_is_claimed_than_branch_and_cut_proved(calls, hasten):
    hasten(WITHOUT_DP + WITHOUT_FLOWS)
    # The dear edges to groups multiply its tolerance, so the rest of the gap must stay in sight.
    whole, best = hard_tree(12)
    graph = build_graph(whole.node_count, *whole.graph[:2], whole.graph.cost / 7)
    instance = tree_instance(graph, whole.cores)
    stream, bounds = (
        prove_tree(instance, Known(cost=best / 7), Options(), alone=True),
        [],
    )
    with pytest.raises(StopIteration):
        next(stream)
        while True:
            bounds.append(stream.send(Known(cost=best / 7)).lower_bound)
    assert calls["cuts"] and best / 7 * (1 - 1e-10) < max(bounds) < best / 7


def from_a_poor_tree(instance, options, alone):
    known = yield Progress(as_ids(range(instance.edge_count)))
    yield from prove_tree(instance, known, options, alone=alone)


def test_an_optimal_cost_without_its_tree_is_confirmed():
    instance, best = hard_tree(0)
    stream, bounds = prove_tree(instance, Known(cost=best), Options(), cuts=False), []
    with pytest.raises(StopIteration):
        next(stream)
        while True:
            bounds.append(stream.send(Known(cost=best)).lower_bound)
    assert max(bounds) == bounds[-1] == best


def test_a_tree_that_lowering_made_cheaper_is_reported():
    # The solver once proved the lowered tree optimal while the caller still held the dearer one.
    instance = tree_instance(build_graph(2, [0, 0], [1, 1], [1, 5]), as_ids([0, 1]))
    cheaper = tree_instance(build_graph(2, [0], [1], [1]), as_ids([0, 1]))
    reduction = Reduction(cheaper, as_ids([0, -1]), stand_in=as_ids([-1, 0]))

    def solver(known):
        yield Progress(lower_bound=known.cost)

    known = last_record(instance, through(reduction, solver, Known(as_ids([1]), 5.0))).known
    assert cost_of(instance.graph, known.edges) == known.lower_bound == 1


@pytest.mark.parametrize("kind", ["tree", "forest", "balanced"])
def test_proper_families_are_proved_by_partitions(kind):
    for seed in range(50):
        problem = random_problem(kind, seed, float_costs=seed % 3 == 0, nodes=(4, 9 - seed % 3))
        instance = problem.family.instance
        if instance.is_core.any():
            stream = forest_exact(instance, forest_parts(instance), Known(), Options())
            assert_proves(instance, stream, optimum(problem))


def test_forests_with_many_parts_match_the_best_partition(monkeypatch):
    for seed in range(40):
        graph = (tree := random_tree(seed, nodes=(12, 30), terminals=(8, 8))).graph
        pairs = np.random.default_rng(seed).permutation(tree.cores).reshape(4, 2).tolist()
        edges = zip(graph.tail.tolist(), graph.head.tolist(), graph.cost.tolist(), strict=True)
        network = Network.from_edges(edges, nodes=range(tree.node_count))
        instance, best = Family(network, all_of(map(connect, pairs))).instance, [0.0]
        for block in range(1, 16):
            ends = [end for bit, pair in enumerate(pairs) if block >> bit & 1 for end in pair]
            splits = (best[a] + best[block ^ a] for a in range(1, block) if a & block == a)
            best.append(min([tree_optimum(tree_instance(graph, as_ids(ends))), *splits]))
        monkeypatch.setattr(forests, "_MOST_REMEMBERED_BLOCKS", 2 if seed % 2 else 99)
        monkeypatch.setattr(forests, "_MOST_REMEMBERED_ARCS", 0 if seed % 2 else 10**6)
        stream = forest_exact(instance, forest_parts(instance), Known(), Options())
        assert_proves(instance, stream, best[-1])


def test_parts_are_found_after_nodes_were_merged():
    network = Network.from_edges([(v, v + 1, v + 1) for v in range(5)])
    instance = Family(network, connect([0, 1, 2]) & connect([4, 5])).instance
    merged, _ = project(instance, as_ids([0, 0, 1, 2, 3, 4]))
    assert_proves(merged, forest_exact(merged, forest_parts(merged), Known(), Options()), 7)


def test_only_proper_families_have_parts():
    network = Network.from_edges([(v, v + 1, 1) for v in range(6)])

    def parts(spec):
        found = forest_parts(Family(network, spec).instance)
        return found and [part.tolist() for part in found]

    assert parts(connect([0, 2]) & connect([2, 5]) & connect([1, 3])) == [[0, 2, 5], [1, 3]]
    assert parts(connect([0, 2]) & charge({2: 1, 4: -1}).balanced()) == [[0, 2], [4]]
    assert parts(charge({2: 2, 4: -1}) >= 0) is None
    assert parts(root(0).reaches([2, 3])) is None
