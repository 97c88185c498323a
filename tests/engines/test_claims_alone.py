"""Each bound, reduction and prover by itself, told of a cost just above the optimum.

In a run, bounds are capped at the best known cost, which hides a wrong one once the search has
found the optimum. Here the known cost never falls, so whatever cuts off the optimum shows.
"""

import math
import random
from functools import cache, partial

import pytest

from dcdsl.engines.branch_and_cut.driver import branch_and_cut
from dcdsl.engines.enumeration import enumerating
from dcdsl.engines.steiner_forest.prover import forest_exact, forest_parts
from dcdsl.engines.steiner_tree import duals as tree_duals
from dcdsl.engines.steiner_tree import prover as tree_prover
from dcdsl.engines.steiner_tree.ascents import flow_bounds, tree_bounds
from dcdsl.engines.steiner_tree.duals import FlowRounds, TreeDuals
from dcdsl.engines.steiner_tree.moves import TreeMoves
from dcdsl.engines.steiner_tree.presolve import presolved
from dcdsl.engines.steiner_tree.prover import prove_tree
from dcdsl.engines.steiner_tree.reductions import dropping
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.methods import plans
from dcdsl.model.pruning import pruned
from dcdsl.reductions.as_proper import as_proper
from dcdsl.reductions.as_tree import as_tree
from dcdsl.reductions.presolve import presolve
from dcdsl.reductions.reduction import through
from dcdsl.streams.combine import Cursor
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress

from random_problems import KINDS, PROPER, random_problem
from staged import last_record, staged
from tree_problems import hamming_tree, random_tree, result_of, tree_optimum, with_leaves

NOISE = 1 + 1e-13


def just_above(instance, best):
    return best + 1 if instance.has_whole_costs and best < 2**52 else best * (1 + 1e-7)


def run_alone(instance, stage, best, optimal_edges=None, work=math.inf):
    """Hold every claim against the optimum. Return the best bound and the best cost found."""
    known, bound, cost = Known(cost=just_above(instance, best)), 0.0, math.inf
    with Cursor(partial(stage, instance)) as cursor:
        while work > 0 and (progress := cursor.advance(known)) is not None:
            work -= progress.work + 1e-5
            assert progress.lower_bound <= best * NOISE
            bound = max(bound, progress.lower_bound)
            if progress.edge_bound is not None and optimal_edges is not None:
                assert (progress.edge_bound[optimal_edges] <= best * NOISE).all()
            if progress.edges is not None:
                assert instance.is_feasible(progress.edges)
                cost = min(cost, cost_of(instance.graph, pruned(instance, progress.edges)))
    return bound, cost


def assert_proves_alone(instance, stage, best):
    assert run_alone(instance, stage, best) == pytest.approx((best, best), rel=1e-9)


@cache
def solved_problems(kind):
    """Problems with a ring of further edges, so that no reduction solves them."""
    found = []
    for seed in range(4):
        options = {"node_costs": seed == 3 and kind not in PROPER, "float_costs": seed % 2 == 1}
        problem, rng = random_problem(kind, seed, nodes=(11, 12), **options), random.Random(seed)
        ring = zip(problem.nodes, problem.nodes[3:] + problem.nodes[:3], strict=True)
        pairs = [*(row[:2] for row in problem.edges), *ring]
        edges = [(u, v, rng.randint(5, 12) / (7 if seed % 2 else 1)) for u, v in pairs]
        if (instance := problem._replace(edges=edges).family.instance).is_core.any():
            found.append((instance, last_record(instance, enumerating(instance)).known))
    assert found
    return found


@cache
def solved_trees():
    trees = [hamming_tree(3, 4, 9, seed) for seed in (12, 19, 21)]
    trees += [random_tree(seed, nodes=(25, 50), terminals=(4, 7)) for seed in range(16)]
    trees += [with_leaves(tree, 0) for tree in trees[3:11]]
    return [(tree, best) for tree in trees if (best := tree_optimum(tree)) > 0]


def exactly(instance, _):
    """An inner solver that trusts nothing, and so shows what a reduction has lost."""
    known = last_record(instance, enumerating(instance)).known if instance.is_core.any() else None
    yield Progress(as_ids([])) if known is None else Progress(known.edges, known.cost)


@pytest.mark.parametrize("kind", KINDS)
def test_the_general_bounds(kind):
    def bounds(instance, known):
        return staged(instance, plans.BOUNDS_ALONE, known=known)

    for instance, best in solved_problems(kind):
        assert run_alone(instance, bounds, best.cost, best.edges, 0.1)[0] > best.cost / 2


@pytest.mark.parametrize("kind", KINDS)
def test_branch_and_cut(kind):
    for instance, best in solved_problems(kind):
        assert_proves_alone(instance, branch_and_cut, best.cost)


@pytest.mark.parametrize("kind", PROPER)
def test_the_search_over_partitions(kind):
    def prover(instance, known):
        return forest_exact(instance, forest_parts(instance), known, Options())

    taken = [pair for pair in solved_problems(kind) if forest_parts(pair[0])]
    assert taken
    for instance, best in taken:
        assert_proves_alone(instance, prover, best.cost)


def test_the_general_reductions():
    def behind(reduction, _, known):
        return through(reduction, partial(exactly, reduction.instance), known)

    as_trees = as_propers = 0
    for instance, best in (pair for kind in KINDS for pair in solved_problems(kind)):
        assert_proves_alone(instance, partial(behind, presolve(instance)), best.cost)
        if (tree := as_tree(instance)) is not None:
            as_trees += 1
            assert_proves_alone(instance, partial(behind, tree), best.cost)
        if (proper := as_proper(instance)) not in (None, instance):
            as_propers += 1
            assert last_record(proper, enumerating(proper)).known.cost == pytest.approx(best.cost)
    assert as_trees >= 8 and as_propers


def test_the_ascents_for_a_tree():
    for instance, best in solved_trees():
        assert run_alone(instance, partial(tree_bounds, seed=0), best, work=0.01)[0] > 0.8 * best


def test_the_flows_for_a_tree():
    closed = 0
    for instance, best in solved_trees():
        bound, _ = run_alone(instance, partial(flow_bounds, seed=0), best, work=0.04)
        assert bound > 0.9 * best
        closed += bound > 0.999 * best
    assert closed >= len(solved_trees()) - 3


def test_the_reduction_tests_for_a_tree():
    def inner(smaller, known):
        yield Progress(lower_bound=tree_optimum(smaller))

    for instance, best in solved_trees():
        bound, _ = run_alone(instance, partial(presolved, solver=inner), best)
        assert bound == pytest.approx(best)


def test_the_flow_relaxation_and_the_edges_that_it_rules_out():
    raised = 0
    for instance, best in solved_trees():
        known = Known(cost=just_above(instance, best))
        duals = TreeDuals(instance, known.cost)
        first, _ = result_of(duals.ascend(int(instance.cores[0]), known), known)
        relaxation = FlowRounds(duals, TreeMoves(instance, known, 0), 0)
        run_alone(instance, lambda _, known, run=relaxation.run: run(known, 0.01), best)
        raised += duals.best.bound > first.bound
        assert not duals.is_settled
        assert tree_optimum(dropping(instance, duals.is_useless).instance) == pytest.approx(best)
    assert raised >= 3


@pytest.mark.parametrize("dp_terminals", [99, 0], ids=["dp", "cuts"])
def test_the_prover_for_a_tree(dp_terminals, monkeypatch):
    monkeypatch.setattr(tree_duals, "_RELAXATION_BYTES", 0)
    monkeypatch.setattr(tree_prover, "_MOST_DP_TERMINALS", dp_terminals)
    prover = partial(prove_tree, options=Options(), alone=True)
    for instance, best in solved_trees():
        assert_proves_alone(instance, prover, best)
