import math
import random
from itertools import combinations

import numpy as np
import pytest
from graphs import grid

from dcdsl import Family, Monotone, Network, all_of, charge, connect, root, size
from dcdsl.engines.local_search.annealing import search
from dcdsl.methods import general
from dcdsl.methods.plans import BOUNDS_ALONE
from dcdsl.reductions.presolve import presolve
from dcdsl.streams.combine import limited
from dcdsl.streams.protocol import Known

from brute_force import components, cost, is_feasible, optimum
from random_problems import KINDS, Rule, random_problem
from staged import last_record, staged


def proved(instance, cost_to_beat=math.inf):
    """Run the stream to its end, and return its best bound and edge_bounds."""
    known = Known(cost=cost_to_beat)
    stream, bound, edge_bound = (
        staged(instance, BOUNDS_ALONE, known=known),
        0.0,
        np.zeros(instance.edge_count),
    )
    progress = next(stream)
    while True:
        bound = max(bound, progress.lower_bound)
        if progress.edge_bound is not None:
            edge_bound = np.maximum(edge_bound, progress.edge_bound)
        try:
            progress = stream.send(known)
        except StopIteration:
            return bound, edge_bound


def minimal_forests(problem):
    for count in range(len(problem.nodes)):
        for edges in combinations(range(len(problem.edges)), count):
            is_forest = len(components(problem, edges)) == len(problem.nodes) - count
            smaller = (is_feasible(problem, set(edges) - {edge}) for edge in edges)
            if is_forest and is_feasible(problem, edges) and not any(smaller):
                yield list(edges)


def check_against_brute_force(kind, seed):
    problem = random_problem(
        kind, seed, node_costs=seed % 3 == 0, float_costs=seed % 2 == 0, nodes=(4, 7)
    )
    forests = [(edges, cost(problem, edges)) for edges in minimal_forests(problem)]
    best = min(price for _, price in forests)
    bound, edge_bound = proved(problem.family.instance, (math.inf, 1.1 * best + 2)[seed % 5 > 0])
    assert bound <= best * (1 + 1e-15), seed
    for edges, price in forests:
        assert (edge_bound[edges] <= price * (1 + 1e-15)).all(), seed
    return bound, best


@pytest.mark.parametrize("kind", KINDS)
def test_bounds_and_edge_bounds_hold_and_are_close(kind):
    bounds_found, optima = zip(
        *(check_against_brute_force(kind, seed) for seed in range(8)), strict=True
    )
    assert sum(bounds_found) >= 0.9 * sum(optima)


def scaled_problem(seed):
    """Costs from 1e-9 to 1e18, and weights near 2**60 that differ by 1."""
    rng = random.Random(seed)
    problem = random_problem("size", seed, nodes=(5, 7))
    costs = (0, 1e-9, 0.3, 7, 1e9, 1e18)[seed % 3 : 4 + seed % 4]
    nodes, unit = problem.nodes, 2**58
    values = {node: unit * rng.choice((0, 1, 1, 2)) + rng.randint(0, 1) for node in nodes}
    if seed % 2:
        need = unit * rng.randint(1, 4) + rng.randint(0, 3)
        rule = rooted_rule(root(nodes[0]).collects(values, at_least=need), nodes[0], values, need)
    else:
        values = {
            node: value * (-1 if index < 2 else 1)
            for index, (node, value) in enumerate(values.items())
        }
        rule = Rule(charge(values) >= 0, lambda part: sum(map(values.get, part)) >= 0)
    edges = [(u, v, rng.choice(costs)) for u, v, _ in problem.edges]
    return problem._replace(edges=edges, spec=rule.spec, holds=rule.holds)


def rooted_rule(spec, top, values, need):
    return Rule(spec, lambda part: top not in part or sum(map(values.get, part)) >= need)


def test_holds_under_huge_weights_and_wild_costs():
    problems = [p for p in map(scaled_problem, range(40)) if optimum(p) < math.inf]
    assert len(problems) > 20
    for problem in problems:
        assert proved(problem.family.instance)[0] <= optimum(problem)


def test_holds_after_presolving_has_emptied_features():
    for seed in range(30):
        problem = random_problem("mixed", seed, node_costs=seed % 2 == 0)
        reduction = presolve(problem.family.instance)
        assert proved(reduction.instance)[0] + reduction.offset <= optimum(problem), seed


def test_a_rule_in_python_is_relaxed_and_gets_no_edge_bounds():
    network = Network.from_edges([(0, 1, 5), (1, 2, 1), (2, 3, 1)])
    spec = connect([0, 1]) & Monotone.from_predicate(lambda part: len(part) > 1)
    bound, edge_bound = proved(Family(network, spec).instance, 6)
    assert bound == pytest.approx(5)
    assert not edge_bound.any()


@pytest.mark.parametrize(
    ("spec", "share"),
    [
        (root(0).spans(at_least=20), 0.9),
        (all_of(root(r).reaches(range(r + 3, 100, 11), at_least=3) for r in (0, 45)), 0.9),
        (all_of(connect([node, 99 - node]) for node in range(0, 50, 9)), 0.9),
        (charge({node: (3, -2, -2, 4)[node % 4] for node in range(0, 100, 3)}) >= 0, 0.85),
        (size() >= 4, 0.85),
    ],
)
def test_comes_close_to_a_good_forest_on_a_grid(spec, share):
    network = grid(10, costs=(1, 50))
    instance = Family(network, spec).instance
    good = last_record(instance, limited(search(instance, Known(), 0), 0.1)).known
    bound, edge_bound = proved(instance, good.cost + 1)
    assert share * good.cost <= bound <= good.cost
    assert (edge_bound[good.edges] <= good.cost).all()
    assert (edge_bound > good.cost).any()


def test_on_a_large_graph_the_bound_of_a_supply_goes_on_past_the_ascents(monkeypatch):
    monkeypatch.setattr(general, "_LARGE", 0)
    monkeypatch.setattr(general, "one_round", lambda _: 0.05)
    spec = charge({node: (3, -2, -2, 4)[node % 4] for node in range(0, 100, 3)}) >= 0
    instance = Family(grid(10, costs=(1, 50)), spec).instance
    good = last_record(instance, limited(search(instance, Known(), 0), 0.1)).known

    def bound():
        stream = limited(staged(instance, BOUNDS_ALONE, known=good), 0.5)
        return last_record(instance, stream).known.lower_bound

    with_cuts = bound()
    monkeypatch.setattr(general, "one_round", lambda _: math.inf)
    assert 1.01 * bound() < with_cuts <= good.cost
