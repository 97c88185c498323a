import random
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, islice

import numpy as np
import pytest
from graphs import grid

from dcdsl import Family, Network, all_of, charge, connect, root
from dcdsl.engines.branch_and_cut import cuts, relaxation, subproblem
from dcdsl.engines.branch_and_cut.driver import SecondCore, branch_and_cut
from dcdsl.engines.branch_and_cut.relaxation import LpStatus, Pool, WarmLp
from dcdsl.kernels.arrays import as_ids
from dcdsl.streams.options import in_turn
from dcdsl.streams.protocol import Known
from dcdsl.streams.record import is_settled, records

from brute_force import is_feasible, optimum
from random_problems import KINDS, Problem, random_problem
from staged import last_record


def assert_proves(problem):
    instance, best = problem.family.instance, optimum(problem)
    known = last_record(instance, branch_and_cut(instance, Known())).known
    assert is_feasible(problem, known.edges.tolist())
    assert known.cost == pytest.approx(best, rel=1e-10)
    assert known.lower_bound <= best
    assert is_settled(instance, known)


def tight_supply(seed):
    """A problem that takes some tens of subproblems."""
    rng, network = random.Random(seed), grid(6, seed, costs=(5, 20))
    places = rng.sample(range(36), 18)
    charges = {cell: rng.randint(5, 40) * (-1) ** i for i, cell in enumerate(places)}
    charges[places[0]] += 25 - sum(charges.values())
    return Family(network, charge(charges) >= 0).instance


@pytest.mark.parametrize("kind", KINDS)
def test_it_proves_the_optimum(kind):
    for seed in range(18):
        options = {"node_costs": seed % 2 == 1, "float_costs": seed % 3 == 0}
        assert_proves(random_problem(kind, seed, nodes=(4, 9), **options))


@pytest.mark.parametrize("limit", [(cuts, "_ARCS_IN_LAYERS"), (subproblem, "_MOST_FIRST_EDGES")])
def test_the_smaller_models_of_large_problems_are_exact(limit, monkeypatch):
    monkeypatch.setattr(*limit, 0)
    for kind in ("forest", "quota", "cover", "supply", "either", "mixed"):
        for seed in range(6):
            problem = random_problem(kind, seed, nodes=(6, 9), node_costs=seed % 2 == 1)
            assert_proves(problem)


def test_forgetting_cuts_loses_no_proof(monkeypatch):
    forgotten, keep = [], Pool.keep

    def counting(pool, stays):
        forgotten.append((~stays).sum())
        return keep(pool, stays)

    monkeypatch.setattr(Pool, "keep", counting)
    instance = tight_supply(1)
    best = last_record(instance, branch_and_cut(instance, Known())).known.cost
    assert not forgotten
    monkeypatch.setattr(relaxation, "_POOL_TERMS", 500)
    monkeypatch.setattr(relaxation, "_POOL_TERMS_PER_LP_TERM", 0)
    known = last_record(instance, branch_and_cut(instance, Known())).known
    assert len(forgotten) > 3 and min(forgotten) > 0
    assert known.cost == best and is_settled(instance, known)


def test_a_proof_needs_no_help_from_the_lp(monkeypatch):
    solve = WarmLp.solve

    def failing(self, cutoff):
        return solve(self, cutoff)._replace(status=LpStatus.FAILED, bound=0.0)

    monkeypatch.setattr(WarmLp, "solve", failing)
    for seed in range(5):
        assert_proves(random_problem("mixed", seed, nodes=(3, 4)))


@pytest.mark.parametrize(
    "price",
    [
        lambda rng: 10**14 + rng.randint(0, 3),
        lambda rng: rng.choice((1, 2, 3, 10**12, 10**18)),
        lambda rng: 1e-9 * (1 + rng.random()),
        lambda rng: 1 + 1e-8 * rng.random(),
        lambda rng: 10.0 ** rng.randint(-9, 18),
    ],
)
def test_no_tolerance_hides_a_cheaper_forest(price):
    for seed in range(8):
        rng, problem = random.Random(seed), random_problem("mixed", seed, nodes=(6, 8))
        problem = problem._replace(edges=[(u, v, price(rng)) for u, v, _ in problem.edges])
        instance, best = problem.family.instance, optimum(problem)
        known = last_record(instance, branch_and_cut(instance, Known())).known
        is_exact = instance.has_whole_costs and best < 2**52
        assert known.cost == pytest.approx(best, rel=0 if is_exact else 1e-10, abs=0)
        assert known.lower_bound <= best
        assert is_settled(instance, known)


@pytest.mark.parametrize("seed", range(15))
def test_huge_weights_are_judged_to_the_last_unit(seed):
    rng, nodes, big = random.Random(seed), list(range(7)), 2**57
    edges = [(u, v, rng.randint(1, 30)) for u, v in combinations(nodes, 2) if v - u < 3]
    weights = {node: rng.choice((1, big)) + rng.randint(0, 2) for node in nodes}
    need = sum(rng.sample(list(weights.values()), 4)) + 1
    charges = {node: (-1) ** node * big + rng.randint(-2, 2) for node in nodes[1:]}
    charges[0] = abs(sum(charges.values())) + 1
    rules = [
        (
            root(0).collects(weights, at_least=need),
            lambda p: 0 not in p or total(weights, p) >= need,
        ),
        (charge(charges) >= 0, lambda part: total(charges, part) >= 0),
    ]
    for spec, holds in rules:
        assert_proves(Problem(nodes, edges, {}, spec, holds))


def total(values, part):
    return sum(values[node] for node in part)


def test_a_cost_to_beat_needs_no_forest():
    network = Network.from_edges([(0, 1, 4), (1, 2, 4), (0, 2, 9)])
    instance = Family(network, connect([0, 2])).instance
    dear = as_ids([2])
    for cost, edges, cheapest, bound in [(7, None, 8, 7), (8, dear, None, 8), (9, dear, 8, 8)]:
        stream, known, found = branch_and_cut(instance, Known(edges, cost)), None, []
        with pytest.raises(StopIteration):
            while True:
                found.append(stream.send(known))
                known = Known(edges, cost)
        costs = [instance.graph.cost[p.edges].sum() for p in found if p.edges is not None]
        assert min(costs, default=None) == cheapest
        assert found[-1].lower_bound == max(p.lower_bound for p in found) == bound


def test_edges_whose_bound_is_too_high_are_left_out():
    network = Network.from_edges([(0, 1, 4), (1, 2, 4), (0, 2, 9)])
    instance = Family(network, connect([0, 2])).instance
    known = Known(as_ids([2]), 9.0, 0.0, np.array([9.0, 0.0, 0.0]))
    assert [p.lower_bound for p in branch_and_cut(instance, known)] == [9]


def test_two_workers_agree_with_one_on_any_threads():
    def on_threads(jobs):
        with ThreadPoolExecutor(2) as pool:
            return [future.result() for future in [pool.submit(job) for job in jobs]]

    def trace(second):
        run = records(instance, branch_and_cut(instance, Known(), second))
        return [(r.known.cost, r.known.lower_bound) for r in run]

    instance = tight_supply(1)
    alone, shared = trace(None), trace(SecondCore(in_turn))
    assert shared == trace(SecondCore(on_threads))
    assert shared != alone
    assert shared[-1][0] == alone[-1][0]
    assert max(bound for _, bound in alone + shared) <= alone[-1][0]


def test_bounds_come_in_short_slices_and_in_silence(capfd):
    network = grid(25, costs=(5, 20))
    spec = all_of(root(cell).spans(at_least=60) for cell in (30, 333, 570))
    instance = Family(network, spec).instance
    stream = branch_and_cut(instance, Known())
    slices = [next(stream), *islice(iter(lambda: stream.send(Known()), None), 15)]
    assert max(progress.work for progress in slices) < 0.1
    assert max(progress.lower_bound for progress in slices) >= 59 * 5
    assert capfd.readouterr() == ("", "")
