"""The exact method on problems small enough to enumerate, with and without that fallback."""

import random

import pytest

from dcdsl import Family, Network, Spec, all_of, connect, root, size, solve
from dcdsl.engines import enumeration
from dcdsl.engines.branch_and_cut.driver import branch_and_cut
from dcdsl.engines.enumeration import enumerating
from dcdsl.kernels.graph import cost_of
from dcdsl.methods import classify, general, plain, plans
from dcdsl.methods.finish import finish
from dcdsl.methods.job import sequence
from dcdsl.streams.protocol import Known
from dcdsl.streams.record import is_settled, records

from brute_force import assert_sound
from random_problems import KINDS, random_problem
from staged import last_record, staged

FOR_ANY_RULE = sequence(general.construct, general.presolved(plans.prove(plans.BOUNDS_ALONE)))


@pytest.fixture
def provers_alone(monkeypatch):
    monkeypatch.setattr(classify, "MOST_NODES", 0)
    monkeypatch.setattr(enumeration, "MOST_NODES_AT_ALL", 0)


def ring(count):
    return Network.from_edges([(v, (v + step) % count, 1) for v in range(count) for step in (1, 4)])


@pytest.mark.parametrize(("count", "cost"), [(13, 12), (18, 16)])
def test_a_small_problem_is_enumerated_once_the_provers_have_had_their_share(
    monkeypatch, count, cost
):
    entered, spec = [], connect(range(count)) | (size() >= 7)
    monkeypatch.setattr(
        enumeration, "enumerating", lambda one: entered.append(one) or enumerating(one)
    )
    by_meaning = solve(ring(count), spec, method="exact")
    assert not entered and by_meaning.optimal and by_meaning.cost == cost
    monkeypatch.setattr(plain, "as_weight", lambda instance: instance)
    monkeypatch.setattr(general, "work_of_subsets", lambda _: 1e-9)
    solution = solve(ring(count), spec, method="exact")
    assert entered and solution.optimal and solution.cost == cost


@pytest.mark.parametrize("kind", KINDS)
def test_the_provers_alone_agree_with_enumeration(provers_alone, kind):
    for seed in range(3):
        options = {"node_costs": seed == 1, "float_costs": seed == 2}
        instance = random_problem(kind, seed, nodes=(13, 14), **options).family.instance
        if instance.is_core.any():
            best = last_record(instance, enumerating(instance)).known.cost
            known = last_record(instance, staged(instance, method="exact")).known
            assert is_settled(instance, known) and known.cost == pytest.approx(best, rel=1e-9)


def test_a_small_problem_is_proved_whatever_the_law_of_an_own_rule():
    own = Spec.from_predicate(lambda part: part.isdisjoint((0, 5)) or len(part) >= 4)
    solution = solve(ring(14), own, method="exact")
    assert solution.optimal and solution.cost == 3


@pytest.mark.parametrize("seed", range(6))
def test_the_dear_edges_to_groups_lend_no_float_error_to_the_bound(provers_alone, seed):
    rng = random.Random(seed)
    pairs = [(v, (v + step) % 14) for v in range(14) for step in (1, 4)]
    network = Network.from_edges([(u, v, 1 + 3e-9 * rng.random()) for u, v in pairs])
    spec = all_of(root(0).reaches(rng.sample(range(1, 14), 3)) for _ in range(12))
    instance = Family(network, spec).instance
    best = last_record(instance, enumerating(instance)).known.cost
    for known, *_ in records(instance, staged(instance, method="exact")):
        assert known.lower_bound <= best * (1 + 1e-15)
    assert is_settled(instance, known)


@pytest.mark.parametrize("kind", KINDS)
def test_the_plan_for_any_rule_ends_in_a_proof(provers_alone, kind):
    for seed in range(6):
        options = {"node_costs": seed % 2 == 1, "float_costs": seed % 3 == 0}
        problem = random_problem(kind, seed, nodes=(5, 8), **options)
        family = problem.family
        if family.instance.is_core.any():
            stream = staged(family.instance, FOR_ANY_RULE, "exact")
            solution = finish(family, last_record(family.instance, stream), "exact")
            assert solution.cost == pytest.approx(assert_sound(problem, solution))
            assert solution.optimal


@pytest.mark.parametrize("kind", ["forest", "supply", "quota", "cover", "weight", "mixed"])
def test_the_whole_method_agrees_with_branch_and_cut_alone(provers_alone, kind):
    for seed in range(3):
        problem = random_problem(kind, seed, nodes=(18, 24), node_costs=seed == 2)
        instance = problem.family.instance
        alone = last_record(instance, branch_and_cut(instance, Known())).known.edges
        record = last_record(instance, staged(instance, method="exact"))
        solution = finish(problem.family, record, "exact")
        assert solution.optimal
        assert solution.cost == cost_of(instance.graph, alone)
