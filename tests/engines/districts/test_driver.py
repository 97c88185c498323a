"""The districts' bound and search, each alone and with no cost that could cap a wrong bound."""

import random
from math import inf

import pytest

from dcdsl import Family, Network, each, size, solve, weight
from dcdsl.engines.districts import driver, scope
from dcdsl.engines.districts.ascent import DistrictBound
from dcdsl.engines.districts.driver import Splits, districts, edges_of, first_districts
from dcdsl.engines.districts.weights import relaxed
from dcdsl.reductions.as_weight import as_weight
from dcdsl.streams.combine import limited
from dcdsl.streams.protocol import Known

import brute_force
from random_problems import MONOTONE, Problem, random_problem
from staged import last_record


def towns(side, seed=0):
    rng, nodes = random.Random(seed), range(side * side)
    rows = [(v, v + 1, rng.randint(1, 100)) for v in nodes if (v + 1) % side]
    rows += [(v, v + side, rng.randint(1, 100)) for v in nodes[:-side]]
    return Network.from_edges(rows), {v: int(10 * rng.paretovariate(1.2)) for v in nodes}


@pytest.mark.parametrize("kind", [*MONOTONE, "mixed"])
def test_no_multipliers_prove_more_than_the_optimum(kind):
    tight = 0
    for seed in range(30):
        options = {"node_costs": seed % 3 == 0, "float_costs": seed % 2 == 0, "nodes": (4, 8)}
        problem = random_problem(kind, seed, **options)
        instance = problem.family.instance
        if (relaxation := relaxed(instance)) is None:
            continue
        ascent, best = DistrictBound(instance.graph, relaxation), brute_force.optimum(problem)
        for _ in range(4):
            assert ascent.bound() <= best
            for _ in range(10):
                ascent.step()
        tight += ascent.bound() > 0.95 * best
    assert tight >= (1 if kind == "mixed" else 15)


def test_a_rule_that_spares_some_nodes_is_bounded_too(monkeypatch):
    monkeypatch.setattr(scope, "_LEAST_BOUND_SHARE", 0.3)
    positive = 0
    for seed in range(80):
        rng = random.Random(seed)
        problem = random_problem("size", seed, node_costs=seed % 3 == 0, nodes=(5, 8))
        *customers, source, _ = nodes = rng.sample(problem.nodes, len(problem.nodes))
        values = {v: rng.randint(1, 5) for v in nodes}

        def holds(part, customers=customers, source=source, values=values):
            return part.isdisjoint(customers) or source in part or sum(map(values.get, part)) >= 8

        spec = each(customers).reaches_any([source]) | (weight(values) >= 8)
        problem = problem._replace(spec=spec, holds=holds)
        instance, best = as_weight(problem.family.instance), brute_force.optimum(problem)
        if best < inf and (relaxation := relaxed(instance)) is not None:
            ascent = DistrictBound(instance.graph, relaxation)
            for _ in range(20):
                ascent.step()
            assert ascent.bound() <= best
            positive += relaxation.allowance > 0 and ascent.bound() > best / 2
    assert positive > 20


def test_huge_weights_do_not_overflow_beside_many_nodes_that_need_no_edge():
    network = Network.from_edges([(v, v + 1, 1) for v in range(35)], nodes=range(47))
    people = {v: 5 * 10**16 + v for v in range(36)}
    spec = each(range(1, 35)).reaches_any([0, 35]) | (weight(people) >= 9 * 10**17)
    instance = as_weight(Family(network, spec).instance)
    ascent = DistrictBound(instance.graph, relaxed(instance))
    for _ in range(100):
        ascent.step()
    assert 30 < ascent.bound() <= 34


def test_a_dear_edge_does_not_drown_the_bound():
    rows = [(0, 1, 3), (1, 2, 10**15), (2, 3, 4)]
    instance = Family(Network.from_edges(rows), size() >= 2).instance
    assert 6.999 < DistrictBound(instance.graph, relaxed(instance)).bound() <= 7


@pytest.mark.parametrize("most_options", [2, 12])
def test_a_tree_is_split_feasibly_and_with_enough_options_optimally(most_options, monkeypatch):
    monkeypatch.setattr(driver, "_MOST_OPTIONS", most_options)
    missed = 0
    for seed in range(60):
        rng, nodes = random.Random(seed), list(range(9))
        rows = [(v, rng.randrange(v), rng.randint(0, 20)) for v in nodes[1:]]
        values = {v: rng.choice((0, 1, 2, 3, 5, 9)) for v in nodes}
        need = rng.randint(1, 1 + sum(values.values()) // 2)

        def holds(part, values=values, need=need):
            return sum(map(values.get, part)) >= need

        problem = Problem(nodes, rows, {}, weight(values) >= need, holds)
        instance = problem.family.instance
        search = Splits(instance.graph, relaxed(instance).weights)
        edges = edges_of(search.split(instance.graph.cost)).tolist()
        assert brute_force.is_feasible(problem, edges)
        missed += brute_force.cost(problem, edges) > brute_force.optimum(problem)
    assert bool(missed) == (most_options == 2)


def test_the_gap_narrows_from_both_sides():
    network, people = towns(20)
    instance = Family(network, weight(people) >= 400).instance
    first = last_record(instance, first_districts(instance, Known())).known
    last = last_record(instance, limited(districts(instance, first, 0), 0.6)).known
    assert 0.93 * first.cost < first.lower_bound < last.lower_bound <= last.cost < first.cost
    assert last.cost - last.lower_bound < (first.cost - first.lower_bound) / 2


def test_mini_grids_get_the_bound_of_the_weight_that_they_mean():
    network, people = towns(20)
    grid = [0, 210, 399]
    asked = each(set(people) - set(grid)).reaches_any(grid) | (weight(people) >= 400)
    meant = weight(people | dict.fromkeys(grid, 400)) >= 400
    one, other = solve(network, asked, effort=0), solve(network, meant, effort=0)
    assert (one.cost, one.lower_bound) == (other.cost, other.lower_bound)
    assert one.gap < 0.07
