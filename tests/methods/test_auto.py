"""The default and exact methods as a whole, against brute force and against their promises."""

import itertools
import math
import random

import numpy as np
import pytest
from hypothesis import given

from dcdsl import (
    Family,
    Monotone,
    Network,
    Proper,
    Spec,
    SpecError,
    Unsupported,
    all_of,
    charge,
    connect,
    root,
    size,
    solve,
)
from dcdsl.engines import enumeration
from dcdsl.methods import classify
from dcdsl.methods.finish import finish
from dcdsl.methods.run import run
from dcdsl.shell.clock import Run, on_threads
from dcdsl.streams.options import Options

from brute_force import assert_sound, components, optimum, subsets
from random_problems import KINDS, MONOTONE, PROPER, problems, random_problem


@pytest.fixture
def no_enumeration(monkeypatch):
    """Send problems that brute force can check down the path of large ones."""
    monkeypatch.setattr(classify, "MOST_NODES", 0)
    monkeypatch.setattr(enumeration, "MOST_NODES_AT_ALL", 0)


def lattice(side, first=0):
    cells = first + np.arange(side * side).reshape(side, side)
    pairs = [(cells[:, :-1], cells[:, 1:]), (cells[:-1], cells[1:])]
    ends = np.concatenate([np.stack(pair, axis=-1).reshape(-1, 2) for pair in pairs])
    return np.column_stack((ends, np.random.default_rng(side).integers(1, 50, len(ends)))).tolist()


def hard_supply():
    rng = np.random.default_rng(1)
    nodes, demands = rng.permutation(900)[:160].tolist(), rng.integers(1, 40, 80)
    charges = dict(zip(nodes, [*-demands, *rng.permutation(demands + 2)], strict=True))
    return Network.from_edges(lattice(30)), charge(charges) >= 0


@given(problems(node_costs=True))
def test_tiny_problems_come_back_proved(problem):
    solution = solve(problem.network, problem.spec)
    assert solution.optimal and solution.cost == assert_sound(problem, solution)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{"effort": 0}, {}, {"method": "exact"}], ids=str)
def test_every_claim_holds_on_the_path_of_large_problems(no_enumeration, kind, options):
    for seed in range(12):
        problem = random_problem(kind, seed, node_costs=seed % 2, float_costs=seed % 3 == 0)
        solution = solve(problem.network, problem.spec, **options)
        assert_sound(problem, solution)
        assert solution.optimal or options == {"effort": 0}


@pytest.mark.parametrize("kind", KINDS)
def test_a_start_need_not_be_feasible_and_is_never_made_worse(no_enumeration, kind):
    for seed in range(4):
        problem = random_problem(kind, seed, nodes=(6, 8))
        network, half = problem.network, range(0, len(problem.edges), 2)
        assert_sound(problem, solve(network, problem.spec, effort=0, start=half))
        best = solve(network, problem.spec, method="exact", start=half)
        assert solve(network, problem.spec, effort=0, start=best.edge_ids).cost == optimum(problem)


def test_more_effort_extends_the_same_run_on_any_number_of_threads():
    network, spec = hard_supply()
    family = Family(network, spec)

    def trail(effort, together):
        records = list(run(family, "auto", Options(effort, 7, None, together)))
        return [(r.known.cost, r.known.lower_bound) for r in records], records[-1]

    trails = [trail(effort, Options().together)[0] for effort in (0, 0.15)]
    longest, last = trail(0.3, Options().together)
    threaded, threaded_last = trail(0.3, on_threads)
    assert all(longest[: len(shorter)] == shorter for shorter in trails)
    assert longest[-1][0] < trails[0][-1][0]
    assert threaded == longest
    assert finish(family, last, "auto") == finish(family, threaded_last, "auto")


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_a_time_limit_returns_the_best_so_far_with_only_what_its_bound_proves(method):
    solution = solve(*hard_supply(), method=method, time_limit=0)
    assert not solution.optimal and solution.lower_bound < solution.cost
    assert solution.guarantee is None or solution.guarantee >= solution.cost / solution.lower_bound


def test_a_time_limit_alone_uses_all_the_time_given():
    runs = Run(), Run(time_limit=5), Run(time_limit=5, effort=2)
    assert [run.checked()[1].effort for run in runs] == [1, math.inf, 2]


def test_progress_only_improves_and_an_interrupt_gets_through():
    seen = []

    def watch(status):
        if status.cost is not None:
            seen.append(status)
        if len(seen) == 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(*hard_supply(), time_limit=600, progress=watch)
    for before, after in itertools.pairwise(seen):
        assert before.lower_bound <= after.lower_bound <= after.cost <= before.cost


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_independent_parts_add_up_to_a_proof(method):
    specs = [connect([0, 7, 20, 24]), root(100).spans(at_least=6), charge({200: -1, 203: 1}) >= 0]
    specs += [connect([n, n + 3]) for n in range(300, 700, 10)]
    tables = [lattice(5), lattice(4, 100), lattice(2, 200)]
    tables += [lattice(2, n) for n in range(300, 700, 10)]
    alone = (solve(Network.from_edges(t), s).cost for t, s in zip(tables, specs, strict=True))
    whole = solve(Network.from_edges(itertools.chain(*tables)), all_of(specs), method=method)
    assert whole.optimal and whole.cost == sum(alone)


def test_many_pairs_beside_another_rule_start_from_moats():
    network = Network.from_edges(lattice(20))
    pairs = all_of(connect([n, 399 - n]) for n in range(0, 200, 3))
    solution = solve(network, pairs & root(5).spans(at_least=300), effort=0)
    assert solution.lower_bound >= solve(network, pairs, method="primal_dual").lower_bound


@pytest.mark.parametrize("kind", KINDS)
def test_own_rules_are_solved_soundly(no_enumeration, kind):
    problem = random_problem(kind, 5, nodes=(7, 8))
    maker = Proper if kind in PROPER else Monotone if kind in MONOTONE else Spec
    family = Family(problem.network, maker.from_predicate(problem.holds))
    *_, last = run(family, "auto", Options(effort=0.1, start=family.network.positions([0])))
    assert_sound(problem, finish(family, last, "auto"))
    if maker is Proper:
        assert solve(family.network, family.spec, method="exact").cost == optimum(problem)
    else:
        with pytest.raises(Unsupported, match="not Proper"):
            solve(family.network, family.spec, method="exact")


def test_the_search_improves_on_the_greedy_for_an_own_rule():
    network, members = Network.from_edges(lattice(6)), set(range(0, 36, 2))
    own = Spec.from_predicate(lambda part: part.isdisjoint(members) or len(part) >= 7)
    built_in = all_of(root(member).spans(at_least=7) for member in members)
    first, later = (solve(network, own, effort=effort).cost for effort in (0, 1))
    assert solve(network, built_in, effort=0).lower_bound <= later < first


def test_enumeration_notices_a_rule_that_breaks_its_law():
    network = Network.from_edges([(n, n + 1, 1) for n in range(5)])
    lawless = Spec.from_predicate(lambda part: len(part) in (2, 6), name="two or six")
    with pytest.raises(SpecError, match=r"two or six.* breaks its law"):
        solve(network, lawless & (size() >= 2))


@pytest.mark.parametrize("method", ["auto", "spider", "subset_dp"])
def test_a_lawless_rule_gets_a_checked_answer_or_one_of_our_errors(no_enumeration, method):
    """Such a rule once pushed the bound above the cost, which was reported as a bug in dcdsl."""
    refused = 0
    for seed in range(150):
        problem = random_problem("tree", seed, nodes=(4, 6))
        coins = random.Random(seed)
        passing = {s for s in subsets(problem.nodes) if coins.random() < 0.5}
        passing |= components(problem, range(len(problem.edges)))
        lawless = Spec.from_predicate(passing.__contains__)
        try:
            assert (
                set(solve(problem.network, lawless, method=method, effort=0).components) <= passing
            )
        except SpecError as error:
            refused += "breaks its law" in str(error)
    assert refused
