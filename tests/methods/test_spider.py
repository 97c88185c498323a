"""The greedy as users drive it: steps, branches, residuals to finish, and rules of their own."""

import operator
import random

import pytest
import rustworkx as rx

from dcdsl import (
    Infeasible,
    InputError,
    Monotone,
    Network,
    Proper,
    Residual,
    Spec,
    SpecError,
    charge,
    connect,
    root,
    size,
    solve,
    spider,
    spider_steps,
)

from brute_force import assert_sound
from random_problems import KINDS, MONOTONE, PROPER, random_problem

RING = Network.from_edges([("a", "b", 1), ("b", "c", 2), ("c", "d", 3), ("d", "a", 9)])


def test_the_steps_are_those_of_the_solution_and_each_residual_stays_valid():
    problem = random_problem("supply", 1, nodes=(40, 40))
    start = Residual.of(problem.network, problem.spec)
    taken = list(spider_steps(start))
    solution = solve(problem.network, problem.spec, method="spider")
    assert [step for step, _ in taken] == [s for s in solution.steps if s.kind != "prune"]
    assert spider(start) == spider(problem.network, problem.spec) == solution
    bought = set()
    for step, residual in taken:
        bought |= set(step.added)
        assert (set(residual.edge_ids), residual.cost) == (bought, step.cost)
    assert (start.edge_ids, taken[-1][1].core_count) == ((), 0)


def test_a_branch_leaves_its_trunk_alone():
    _, trunk = next(spider_steps(Residual.of(RING, connect(list("abcd")))))
    branch = spider(trunk.contract([3]))
    assert (branch.edge_ids, branch.steps[0].kind) == ((0, 1, 3), "start")
    assert (branch.cost, branch.optimal) == (12, False)
    assert branch.lower_bound <= spider(trunk).cost == 6


def test_a_finished_residual_is_only_pruned():
    solution = spider(Residual.of(RING, connect(["a", "b"])).contract([0, 1, 2, 3]))
    assert (solution.edge_ids, solution.optimal) == ((0,), True)
    assert spider(Residual.of(RING, size() >= 1).contract([2])).edge_ids == ()


@pytest.mark.parametrize("kind", KINDS)
def test_finishing_any_residual_claims_only_what_holds_for_the_whole_problem(kind):
    for seed in range(8):
        problem = random_problem(kind, seed, node_costs=seed % 2 == 1)
        bought = [edge for edge in range(len(problem.edges)) if (edge + seed) % 3 == 0]
        assert_sound(problem, spider(Residual.of(problem.network, problem.spec).contract(bought)))


def test_steps_name_a_pygraphs_own_edges():
    graph = rx.PyGraph()
    graph.extend_from_weighted_edge_list([(0, 1, 1), (0, 2, 1), (1, 2, 5)])
    graph.remove_edge_from_index(0)
    assert spider(graph, connect([0, 1])).steps[0].added == (1, 2)


def test_mistakes_are_reported_before_the_first_step():
    start = Residual.of(RING, connect(["a", "c"]))
    with pytest.raises(Infeasible):
        spider_steps(Residual.of(RING, charge({"a": -1}) >= 0))
    with pytest.raises(InputError, match=r"Residual\.of"):
        spider_steps(RING)
    with pytest.raises(InputError, match="oracle takes a function"):
        spider_steps(start, oracle="quota")
    with pytest.raises(InputError, match="seed"):
        spider(start, seed=-1)
    for arguments in ([RING], [start, start.family.spec]):
        with pytest.raises(InputError, match="without a spec"):
            spider(*arguments)


@pytest.mark.parametrize("kind", KINDS)
def test_any_rule_can_be_given_as_a_predicate(kind):
    law = Proper if kind in PROPER else Monotone if kind in MONOTONE else Spec
    for seed in range(8):
        problem = random_problem(kind, seed, node_costs=seed % 4 == 3)
        assert_sound(problem, spider(problem.network, law.from_predicate(problem.holds)))


def test_own_rules_mix_with_built_in_ones():
    for seed in range(25):
        problem = random_problem("cover", seed, nodes=(4, 8))
        three = Monotone.from_summary(lambda _: 1, operator.add, lambda count: count >= 3)
        top, holds = problem.nodes[0], problem.holds
        pair = Spec.from_predicate(lambda part, top=top: top not in part or len(part) >= 2)
        mixed = problem._replace(
            spec=(problem.spec | three) & pair,
            holds=lambda p, top=top, holds=holds: (holds(p) or len(p) > 2) and p != {top},
        )
        if any(top in row[:2] and row[0] != row[1] for row in problem.edges):
            assert_sound(mixed, spider(mixed.network, mixed.spec))


def test_an_own_rule_that_needs_many_nodes_takes_no_needless_ones():
    network = Network.from_edges([(0, leaf, leaf) for leaf in range(1, 101)])
    spec = Spec.from_predicate(lambda part: 0 not in part or sum(n % 2 for n in part) >= 30)
    (step,) = spider(network, spec).steps
    assert step.cost == sum(range(1, 60, 2))


def test_a_rule_that_breaks_the_union_law_is_named():
    network = Network.from_edges([(0, 1, 1), (2, 3, 1), (1, 4, 2), (4, 2, 1), (4, 5, 7)])
    spec = Monotone.from_predicate(lambda part: len(part) in (2, 6), name="two or six")
    with pytest.raises(SpecError, match=r"two or six\) breaks its law"):
        spider(network, spec)


def test_a_rule_that_is_not_proper_as_declared_is_named():
    spec = Proper.from_predicate(lambda part: "a" not in part or len(part) > 1, name="company")
    with pytest.raises(SpecError, match=r"company\) breaks its law.*proper"):
        spider(RING, spec)


class Lawless:
    """A rule with random verdicts, which it forgets once it is no longer steady."""

    def __init__(self, seed):
        self.rng, self.verdicts, self.is_steady = random.Random(seed), {}, True

    def __call__(self, part):
        verdict = self.rng.random() < 0.6
        return self.verdicts.setdefault(part, verdict) if self.is_steady else verdict


@pytest.mark.parametrize("stays_steady", [True, False])
def test_lawless_rules_end_in_an_answer_or_an_error_of_ours(stays_steady):
    outcomes = set()
    for seed in range(200):
        problem, rule = random_problem("size", seed, nodes=(3, 7)), Lawless(seed)
        spec = Spec.from_predicate(rule) & root(problem.nodes[0]).spans(at_least=seed % 3)
        try:
            steps = spider_steps(Residual.of(problem.network, spec))
            rule.is_steady = stays_steady
            assert len(list(steps)) <= len(problem.edges)
            outcomes.add("answer")
        except (SpecError, Infeasible) as error:
            outcomes.add(type(error).__name__)
    assert outcomes >= {"answer", "SpecError"}
