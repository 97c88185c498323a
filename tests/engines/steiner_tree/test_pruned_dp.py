import numpy as np
import pytest

from dcdsl.engines.steiner_tree.duals import TreeDuals
from dcdsl.engines.steiner_tree.kernels.construct import shortest_path_tree
from dcdsl.engines.steiner_tree.kernels.potentials import CLOSED, duals_of, repaired
from dcdsl.engines.steiner_tree.pruned_dp import PrunedDp
from dcdsl.engines.steiner_tree.reductions import dropping, free_edges
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.reductions.as_tree import tree_instance
from dcdsl.streams.precision import FLOAT_TOLERANCE
from dcdsl.streams.protocol import Known, Progress
from dcdsl.streams.record import is_settled

from staged import last_record
from tree_problems import hamming_tree, random_tree, result_of, tree_optimum, with_leaves


def dp_stream(instance, to_beat, start, memory=2**30):
    """Run the DP alone, with no duals, those of an ascent, or random ones made valid."""
    known, duals, graph = Known(cost=to_beat), TreeDuals(instance, to_beat), instance.graph
    shape, cost = (len(instance.cores), instance.node_count), duals.open_costs()
    if start == "ascent":
        result_of(duals.ascend(int(instance.cores[-1]), known), known)
    elif start == "random":
        rough = np.random.default_rng(0).integers(duals.cutoff // 4 + 1, size=shape)
        duals.take(result_of(repaired(graph, instance.cores, cost, rough, duals.cutoff + 1)))
    else:
        duals.take(duals_of(graph, instance.cores, np.zeros(shape[::-1], np.int64), cost, 0))
    yield duals.report(known)
    if not duals.is_settled:
        yield from PrunedDp(duals, memory).run(known)
    yield Progress()


@pytest.mark.parametrize("start", ["none", "ascent", "random"])
def test_the_dp_finds_the_optimum_below_a_loose_or_a_tight_cost(start):
    for seed in range(160):
        instance = random_tree(seed, nodes=(4, 40), terminals=(2, 8))
        instance = free_edges(with_leaves(instance, seed) if seed % 5 == 0 else instance).instance
        if not (best := tree_optimum(instance)):
            continue
        just_above = best + 1 if instance.has_whole_costs and best < 2**52 else best * 1.000001
        for to_beat in (2 * best, just_above):
            known = last_record(instance, dp_stream(instance, to_beat, start)).known
            assert is_settled(instance, known)
            assert known.lower_bound <= best * (1 + 1e-12)
            assert known.cost == pytest.approx(best, rel=FLOAT_TOLERANCE)


def test_useless_edges_are_in_no_tree_that_beats_the_cost():
    dropped = 0
    for seed in range(160):
        instance = random_tree(seed, terminals=(2, 6))
        best = tree_optimum(instance)
        known = Known(cost=best + 1 if instance.has_whole_costs else best * 1.000001)
        if not best or known.cost == best:
            continue
        duals = TreeDuals(instance, known.cost)
        for root in instance.cores[:2].tolist():
            result_of(duals.ascend(root, known), known)
        assert duals.report(known).lower_bound <= best * (1 + 1e-12)
        dropped += duals.is_useless.sum()
        assert tree_optimum(dropping(instance, duals.is_useless).instance) == pytest.approx(best)
        assert (duals.open_costs()[~duals.is_open] == CLOSED).all()
    assert dropped > 1000


def test_sets_of_terminals_may_span_several_words():
    # On a ring of terminals, the optimum leaves out the dearest edge.
    cost = np.random.default_rng(0).integers(1, 50, 150)
    graph = build_graph(150, np.arange(150), (np.arange(150) + 1) % 150, cost)
    instance = tree_instance(graph, as_ids(range(150)))
    known = last_record(instance, dp_stream(instance, float(cost.sum()), "none")).known
    assert known.cost == known.lower_bound == cost.sum() - cost.max()


def test_growing_tables_lose_nothing_and_a_full_one_ends_without_a_claim():
    instance = hamming_tree(3, 4, 11)
    best = tree_optimum(instance)
    to_beat = shortest_path_tree(instance.graph, instance.is_core, instance.cores[0]).tree.cost * 2
    assert last_record(instance, dp_stream(instance, to_beat, "none")).known.lower_bound == best
    assert last_record(instance, dp_stream(instance, to_beat, "none", 1000)).known.lower_bound == 0
