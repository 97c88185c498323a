"""The default method on one Steiner tree."""

import math
import random
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import pytest
from graphs import grid

from dcdsl import Family, all_of, charge, connect, root, solve
from dcdsl.engines.steiner_forest import search as forests
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.methods import trees
from dcdsl.paper.subset_dp.tables import Estimate
from dcdsl.reductions.as_tree import tree_instance
from dcdsl.streams.options import Options
from dcdsl.streams.record import is_settled, records

from staged import last_record, staged
from tree_problems import random_tree, tree_optimum


def set_cover_like(seed=0, terminals=120, others=200):
    """A bipartite graph with near-equal costs, on which the gap stays open for long."""
    rng = np.random.default_rng(seed)
    tail, head = (
        np.arange(others).repeat(5) + terminals,
        rng.integers(terminals, size=5 * others),
    )
    graph = build_graph(terminals + others, tail, head, rng.integers(100, 111, len(tail)))
    return tree_instance(graph, as_ids(np.unique(head)))


def trace(instance, options):
    found = records(instance, staged(instance, **options._asdict()))
    return (
        (record.known.cost, record.known.lower_bound, record.known.edges.tolist())
        for record in found
    )


@pytest.fixture
def no_table(monkeypatch):
    """Send problems that the textbook recurrence can check down the path of large ones."""
    monkeypatch.setattr(trees, "tables_estimate", lambda *_: Estimate(math.inf, 0))


@pytest.mark.parametrize("effort", [0, 1])
def test_few_terminals_on_a_small_graph_are_tabulated(effort):
    for seed in range(32):
        instance = random_tree(seed, nodes=(15, 70), terminals=(2, 9))
        record = last_record(instance, staged(instance, effort=effort))
        assert record.history[-1].source == "subset DP" and record.ratio == 1
        assert record.known.cost == pytest.approx(tree_optimum(instance), rel=1e-12)


def test_a_larger_table_waits_for_some_effort():
    network, spec = grid(12), connect(range(0, 144, 14))
    quick, best = solve(network, spec, effort=0), solve(network, spec)
    assert quick.steps[0].kind == best.steps[0].kind == "construct" and not quick.optimal
    assert best.optimal and best.cost == solve(network, spec, method="exact").cost


def test_effort_zero_improves_a_tree_for_as_long_as_its_gap_is_wide():
    # Each shortest path to a terminal is a direct edge, yet one star costs a third less.
    tail, head = np.triu_indices(400, 1)
    cost = 100 * (1 + (tail < 100) + (head < 100)) + np.random.default_rng(0).integers(
        9, size=len(tail)
    )
    instance = tree_instance(build_graph(400, tail, head, cost), as_ids(range(100)))
    (first, *_), *_, (last, bound, _) = trace(instance, Options(0))
    assert first > 1.4 * last and last <= 1.15 * bound


def test_effort_zero_carries_the_ascent_on_for_as_long_as_its_gap_is_wide():
    instance = Family(grid(250), connect(random.Random(0).sample(range(250**2), 1250))).instance
    _, (cost, first, _), *_, (_, last, _) = trace(instance, Options(0))
    assert first < 0.8 * cost and last >= 0.87 * cost


@pytest.mark.parametrize("seed", range(64))
def test_small_trees_come_back_proved(no_table, seed):
    instance = random_tree(seed, nodes=(15, 70), terminals=(2, 9))
    known, optimum = (
        last_record(instance, staged(instance)).known,
        tree_optimum(instance),
    )
    assert instance.is_feasible(known.edges)
    assert known.cost == pytest.approx(optimum, rel=1e-9)
    assert known.lower_bound <= optimum * (1 + 1e-12)
    assert is_settled(instance, known)


def test_effort_zero_earns_its_ratio_and_a_bound(no_table):
    for seed in range(64):
        instance = random_tree(seed, nodes=(15, 70), terminals=(2, 9))
        record, optimum = (
            last_record(instance, staged(instance, effort=0)),
            tree_optimum(instance),
        )
        assert record.ratio <= 2 - 2 / len(instance.cores)
        assert record.known.cost <= record.ratio * optimum * (1 + 1e-12)
        assert optimum / 2 <= record.known.lower_bound <= optimum * (1 + 1e-12)


def test_a_run_is_the_beginning_of_a_longer_one_on_any_number_of_threads():
    instance = set_cover_like()
    quick, short = (list(trace(instance, Options(effort))) for effort in (0, 0.3))
    with ThreadPoolExecutor(2) as pool:
        options = Options(math.inf, together=lambda jobs: list(pool.map(lambda job: job(), jobs)))
        longer = list(islice(trace(instance, options), len(short) + 1))
    assert short[: len(quick)] == quick
    assert longer[:-1] == short
    assert short[-1][0] < quick[-1][0] and short[-1][1] > quick[-1][1]


def test_a_start_is_kept_where_effort_zero_finds_nothing_better():
    network, spec = grid(40), connect(range(0, 1600, 37))
    quick, best = solve(network, spec, effort=0), solve(network, spec)
    assert best.cost < quick.cost
    assert solve(network, spec, effort=0, start=best.edge_ids).cost == best.cost


def test_groups_on_a_large_grid_get_a_tree_and_a_bound_at_effort_zero():
    rng, network = np.random.default_rng(0), grid(100)
    groups = [rng.choice(10_000, 3, replace=False).tolist() for _ in range(300)]
    solution = solve(network, all_of(root(0).reaches(group) for group in groups), effort=0)
    first_members = solve(network, connect([0, *(group[0] for group in groups)]), effort=0)
    assert solution.cost < first_members.lower_bound
    assert solution.cost / 2 < solution.lower_bound <= solution.cost


def test_a_large_forest_is_reshaped_by_the_search_for_trees(monkeypatch):
    reshape, found = forests._reshape, []

    def watched(*arguments):
        for progress in reshape(*arguments):
            found.extend([] if progress.edges is None else [progress.edges])
            yield progress

    monkeypatch.setattr(forests, "_reshape", watched)
    network, ends = grid(30), np.random.default_rng(0).permutation(900)[:60].reshape(30, 2)
    spec = all_of(map(connect, ends.tolist()))
    solution = solve(network, spec)
    assert found and all(len(edges) >= 30 for edges in found)
    assert solution.lower_bound <= solution.cost < solve(network, spec, effort=0).cost


@pytest.mark.parametrize(("loads", "is_reshaped"), [(20, True), (250, False)])
def test_a_supply_is_reshaped_as_one_tree_only_among_many_blank_nodes(
    monkeypatch, loads, is_reshaped
):
    reshape, calls = forests._reshape, []
    monkeypatch.setattr(forests, "_reshape", lambda *given: calls.append(1) or reshape(*given))
    one, other, *nodes = np.random.default_rng(0).permutation(900)[: loads + 2].tolist()
    supplies = {one: 2 * loads - 1, other: 1}
    solve(grid(30), charge(dict.fromkeys(nodes, -2) | supplies) >= 0)
    assert bool(calls) == is_reshaped
