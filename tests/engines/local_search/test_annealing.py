"""The search engine and the enumeration, against brute force and against a recount."""

import math
import random

import numpy as np
import pytest

from dcdsl import Family, Network, all_of, charge, connect, root, size
from dcdsl.engines.bounds.ascents import Ascents
from dcdsl.engines.bounds.supply_layer import charge_of
from dcdsl.engines.enumeration import cheapest_partition
from dcdsl.engines.local_search.annealing import construct, search
from dcdsl.engines.local_search.kernels.annealer import Annealer
from dcdsl.engines.local_search.market import market_of
from dcdsl.engines.local_search.sketch import differences, sketch
from dcdsl.engines.steiner_forest.search import forest_search
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.randomness import random_state
from dcdsl.model.pruning import pruned
from dcdsl.reductions.larger_graph import LargerGraph
from dcdsl.streams.combine import Cursor, limited
from dcdsl.streams.protocol import Known, Progress

from brute_force import cost, is_feasible, optimum
from random_problems import KINDS, random_problem
from staged import last_record


def lattice(side):
    cells = np.arange(side * side).reshape(side, side)
    pairs = [(cells[:, :-1], cells[:, 1:]), (cells[:-1], cells[1:])]
    ends = np.concatenate([np.stack(pair, axis=-1).reshape(-1, 2) for pair in pairs])
    costs = np.random.default_rng(side).integers(1, 20, len(ends))
    return Network.from_edges(np.column_stack((ends, costs)))


@pytest.mark.parametrize("kind", KINDS)
def test_enumeration_and_search_reach_the_optimum_of_small_problems(kind):
    for seed in range(12):
        problem = random_problem(kind, seed, node_costs=seed % 2, float_costs=seed % 3 == 0)
        instance, best = problem.family.instance, optimum(problem)
        listed = pruned(instance, cheapest_partition(instance)).tolist()
        searched = last_record(instance, limited(search(instance, Known(), 0), 0.005)).known.edges
        for edges in (listed, searched.tolist()):
            assert is_feasible(problem, edges)
            assert cost(problem, edges) == pytest.approx(best)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("spare_cells", [0, 1 << 16])
def test_thousands_of_moves_and_undos_keep_the_books_right(kind, spare_cells):
    for seed in range(4):
        problem = random_problem(kind, seed, node_costs=seed % 2, nodes=(20, 300))
        instance = problem.family.instance
        annealer = Annealer(
            instance.graph,
            instance.rules,
            instance.is_core,
            random_state(seed),
            spare_cells,
        )
        while annealer.best_cost == math.inf:
            annealer.advance(0.001)
        for temperature in (20.0, 2.0, 0.5, 0.0):
            annealer.advance(0.005, temperature)
            edges = annealer.best()
            assert is_feasible(problem, edges.tolist())
            assert annealer.best_cost == cost(problem, edges.tolist())


@pytest.mark.parametrize(
    "spec",
    [
        root(0).spans(at_least=6000),
        size() >= 1500,
        all_of(connect([node, 9999 - node]) for node in range(0, 5000, 50)),
        charge({node: (-1, 1)[node >= 5000] for node in range(0, 10000, 10)}) >= 0,
    ],
    ids=["k-MST", "districts", "far pairs", "far supplies"],
)
def test_construction_copes_with_parts_far_larger_than_its_windows(spec):
    instance = Family(lattice(100), spec).instance
    edges = construct(instance, polish=0.02)
    assert instance.is_feasible(edges)
    assert cost_of(instance.graph, edges) <= cost_of(instance.graph, construct(instance))


def test_a_start_with_cycles_and_needless_edges_is_completed_and_pruned():
    network = Network.from_edges([(0, 1, 1), (1, 2, 1), (0, 2, 5), (2, 3, 1), (3, 4, 1), (0, 5, 9)])
    instance = Family(network, connect([0, 4])).instance
    assert construct(instance, as_ids([0, 1, 2, 5])).tolist() == [0, 1, 3, 4]


def test_a_gain_too_small_for_floats_still_leads_to_a_feasible_forest():
    network = Network.from_edges([("hub", leaf, 1) for leaf in ("a", "b", "c")])
    spec = root("hub").collects({"a": 1, "b": 1, "c": 2**61}, at_least=2**61 + 2)
    assert construct(Family(network, spec).instance).tolist() == [0, 1, 2]


def test_the_tree_search_improves_a_forest_and_keeps_it_feasible():
    pairs = all_of(connect([node, 899 - 7 * node]) for node in range(0, 100, 5))
    instance = Family(lattice(30), pairs).instance

    def stream():
        known = yield Progress(construct(instance))
        yield from forest_search(instance, known, 0, 0.05)

    record = last_record(instance, stream())
    assert instance.is_feasible(record.known.edges)
    assert record.history[-1].source == "tree search"


def test_pairs_that_do_best_apart_are_not_left_in_one_large_tree():
    """Each terminal is nearer to the hub than to its partner, but a pair pays 3 against 4."""
    spokes = [("hub", terminal, 2) for terminal in range(200)]
    rungs = [(terminal, terminal + 1, 3) for terminal in range(0, 200, 2)]
    network = Network.from_edges(spokes + rungs)
    instance = Family(network, all_of(connect(rung[:2]) for rung in rungs)).instance
    stream = search(instance, Known(network.positions(range(200)), 400), 0)
    assert last_record(instance, limited(stream, 0.01)).known.cost == 300


@pytest.fixture
def sketchy(monkeypatch):
    """Even small graphs are sketched, and small forests crossed."""
    for name, value in {
        "sketch._LEAST_LANDMARKS": 1,
        "sketch._NODES_PER_LANDMARK": 1,
        "annealing._LEAST_CROSSED_PATHS": 0,
        "annealing._FIRST_CYCLE": 2e-4,
    }.items():
        monkeypatch.setattr(f"dcdsl.engines.local_search.{name}", value)


@pytest.mark.parametrize("kind", KINDS)
def test_sketches_and_crossings_only_report_feasible_forests(kind, sketchy):
    for seed in range(3):
        problem = random_problem(kind, seed, node_costs=seed % 2, nodes=(20, 60))
        instance = problem.family.instance
        if not instance.is_core.any():
            continue
        first = construct(instance)
        assert is_feasible(problem, first.tolist())
        with Cursor(limited(search(instance, Known(first), seed), 0.03)) as cursor:
            while (progress := cursor.advance(Known(first))) is not None:
                assert progress.edges is None or is_feasible(problem, progress.edges.tolist())


def test_a_sketch_is_small_and_holds_its_forest(sketchy):
    charges = {node: (-2, 3)[node % 2] for node in range(0, 3600, 97)}
    instance = Family(lattice(60), charge(charges) >= 0).instance
    forest = construct(instance)
    sparse = sketch(instance, forest, 1, 0)
    assert sparse.instance.edge_count < instance.edge_count / 5
    assert sparse.lift(sparse.lower(forest)).tolist() == sorted(forest.tolist())


def test_the_differences_of_two_forests_hold_the_best_of_both():
    ways = [(0, 1, 1), (0, 1, 5), (1, 2, 1), (2, 3, 4), (2, 3, 2), (0, 3, 1)]
    instance = Family(Network.from_edges(ways), connect([0, 1, 2, 3])).instance
    disputed = differences(instance, [as_ids([0, 2, 3]), as_ids([1, 2, 4])])
    assert disputed.instance.edge_count == 4
    assert disputed.lift(construct(disputed.instance)).tolist() == [0, 2, 4]


def short_grid(side):
    """The larger graph of a grid on which a fifth of the load must be shed, at one price."""
    rng = random.Random(side)
    loads = {v: rng.randint(5, 200) for v in range(side * side) if v % 5}
    plants = dict.fromkeys(range(0, side * side, 5), int(3.2 * sum(loads.values()) / len(loads)))
    rule = charge(plants, demands=loads) >= 0
    problem = Family(lattice(side), rule.or_pay({v: 10 * mw for v, mw in loads.items()}))
    return LargerGraph(problem).family.instance


def test_a_market_has_the_rate_of_shedding_and_none_is_needed_beside_ample_supply():
    instance = short_grid(12)
    assert market_of(instance, construct(instance)).rate == 10
    ample = Family(lattice(12), charge(dict.fromkeys(range(100), -1) | {100: 999, 143: 9}) >= 0)
    assert market_of(ample.instance, construct(ample.instance)) is None


def test_a_few_large_plants_make_no_market():
    values = dict.fromkeys(range(100), -1) | {100: 100}
    small, large = (Family(lattice(12), charge(values | {143: b}) >= 0).instance for b in (2, 50))
    tree = construct(Family(lattice(12), connect(values)).instance)
    assert market_of(small, tree) is not None
    assert market_of(large, tree) is None


def test_the_ascent_tells_the_search_which_loads_to_shed():
    instance = short_grid(12)
    first = construct(instance)
    known = Known(first, cost_of(instance.graph, first))
    use = last_record(instance, Ascents(instance, known).until_stalled()).known.edge_use
    rule = charge_of(instance, instance.constraints[0], instance.cores)
    is_shed = use[instance.graph.arc_edge[rule.shedding]] == 1
    shed = -rule.values[instance.graph.arc_head[rule.shedding[is_shed]]].sum()
    assert shed == pytest.approx(-rule.values.sum(), rel=0.2)
    assert 0 < use[~np.isin(range(len(use)), instance.graph.arc_edge[rule.shedding])].max() <= 1


def test_the_search_starts_from_the_forest_that_a_relaxation_points_to(monkeypatch):
    instance, starts, restart = short_grid(12), [], Annealer.restart
    first = construct(instance)
    good = last_record(instance, limited(search(instance, Known(first), 1), 0.1)).known
    known = Known(first, edge_use=np.isin(range(instance.edge_count), good.edges).astype(float))

    def noting(annealer, forest, **options):
        starts.append(cost_of(instance.graph, forest))
        restart(annealer, forest, **options)

    monkeypatch.setattr(Annealer, "restart", noting)
    with Cursor(limited(search(instance, known, 0), 0.05)) as cursor:
        while cursor.advance(known) is not None:
            pass
    assert starts[-1] == good.cost < cost_of(instance.graph, first)


def test_a_cost_that_every_forest_pays_keeps_the_books_right():
    rng, street = random.Random(0), [(v, v + 1, 1 + v % 3) for v in range(59)]
    doors = [
        (60 + h, v, 1000 + rng.randint(0, 5)) for h in range(15) for v in rng.sample(range(60), 2)
    ]
    values = dict.fromkeys(range(60, 75), -1) | {0: 8, 30: 8, 59: 8}
    instance = Family(Network.from_edges(street + doors), charge(values) >= 0).instance
    annealer = Annealer(instance.graph, instance.rules, instance.is_core, random_state(0))
    annealer.advance(0.001)
    annealer.advance(0.01, 1.0)
    assert annealer.rebated >= 15_000
    assert annealer.best_cost == cost_of(instance.graph, annealer.best()) < 15_000 + 150


def test_a_tree_that_other_rules_hold_together_makes_no_market():
    supply = charge(dict.fromkeys(range(100), -1) | {100: 100, 143: 2}) >= 0
    tree = construct(Family(lattice(12), connect(range(101))).instance)
    assert market_of(Family(lattice(12), supply).instance, tree) is not None
    tied = Family(lattice(12), supply & connect(range(100, 130)))
    assert market_of(tied.instance, tree) is None
