import random
from itertools import combinations

import pytest

from dcdsl import Family, Monotone, Network, charge, connect
from dcdsl.engines.enumeration import cheapest_partition
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.model.pruning import pruned
from dcdsl.reductions.blank_nodes import with_chains_bypassed, without_dead_ends
from dcdsl.reductions.presolve import (
    presolve,
    with_bridges_folded,
    without_long_edges,
    without_parallel_edges,
)
from dcdsl.reductions.reduction import unchanged

from brute_force import cost, is_feasible, optimum
from random_problems import KINDS, random_problem

STEPS = (
    without_dead_ends,
    with_chains_bypassed,
    without_parallel_edges,
    without_long_edges,
    with_bridges_folded,
)


def problem_for(kind, seed):
    return random_problem(kind, seed, node_costs=seed % 3 == 0, float_costs=seed % 2 == 0)


def assert_keeps_the_optimum(problem, instance, reduction, best):
    reduced = reduction.instance
    edges = pruned(reduced, cheapest_partition(reduced)) if reduced.is_core.any() else as_ids([])
    assert cost_of(reduced.graph, edges) + reduction.offset == pytest.approx(best)
    lifted = reduction.lift(edges).tolist()
    assert is_feasible(problem, lifted)
    assert cost(problem, lifted) == pytest.approx(best)
    forest = pruned(instance, as_ids(range(instance.edge_count)))
    if (lowered := reduction.lower(forest)) is not None:
        assert is_feasible(problem, reduction.lift(lowered).tolist())
        assert cost_of(reduced.graph, lowered) + reduction.offset <= cost(problem, forest) + 1e-9


@pytest.mark.parametrize("kind", KINDS)
def test_each_step_and_chains_keep_the_optimum(kind):
    for seed in range(15):
        problem = problem_for(kind, seed)
        instance, best = problem.family.instance, optimum(problem)
        chain = unchanged(instance)
        for step in random.Random(seed).choices(STEPS, k=6):
            chain = chain.then(step(chain.instance))
        for reduction in (*(step(instance) for step in STEPS), chain, presolve(instance)):
            assert_keeps_the_optimum(problem, instance, reduction, best)


def test_rules_in_python_keep_their_optimum():
    for seed in range(20):
        problem = problem_for("size", seed)
        problem = problem._replace(spec=Monotone.from_predicate(problem.holds))
        instance = problem.family.instance
        assert_keeps_the_optimum(problem, instance, presolve(instance), optimum(problem))


def instance_of(edges, spec, **options):
    return Family(Network.from_edges(edges, **options), spec).instance


def test_blank_cycles_that_hang_from_a_node_go():
    edges = [(0, 1, 1), (1, 2, 1), (2, 3, 1), (3, 1, 1), (3, 4, 1), (5, 6, 1)]
    reduced = without_dead_ends(instance_of(edges, connect([0, 1]))).instance
    assert (reduced.node_count, reduced.edge_count) == (2, 1)


def test_a_chain_pays_for_its_inner_nodes():
    edges = [(0, 1, 1), (1, 2, 2), (2, 3, 4)]
    reduction = with_chains_bypassed(instance_of(edges, connect([0, 3]), node_costs={2: 8, 3: 16}))
    assert reduction.instance.graph.cost.tolist() == [15]
    assert reduction.lift(as_ids([0])).tolist() == [0, 1, 2]


@pytest.mark.parametrize(("toll", "left"), [(0, 2), (1, 3)])
def test_a_detour_pays_for_its_inner_nodes(toll, left):
    instance = instance_of([(0, 1, 1), (1, 2, 1), (0, 2, 2)], connect([0, 2]), node_costs={1: toll})
    assert without_long_edges(instance).instance.edge_count == left


def test_a_bridge_is_bought_only_if_a_side_is_in_deficit():
    rings = [(u + shift, v + shift, 1) for shift in (0, 3, 6) for u, v in combinations(range(3), 2)]
    spec = charge({0: -2, 1: 1, 4: 5, 7: -1, 8: 1}) >= 0
    reduction = with_bridges_folded(instance_of([*rings, (2, 3, 10), (5, 6, 20)], spec))
    assert reduction.offset == 10
    assert reduction.lift(as_ids([])).tolist() == [9]
