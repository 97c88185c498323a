"""Explanations, against rules written in plain Python."""

import operator
from dataclasses import replace

import pytest

from dcdsl import (
    InputError,
    Monotone,
    Network,
    Spec,
    all_of,
    charge,
    connect,
    each,
    root,
    size,
    solve,
    weight,
)
from dcdsl.model.explain import readings as readers
from dcdsl.model.solution import Solution

from brute_force import components
from random_problems import KINDS, random_problem

LINE = Network.from_edges([("plant", "mill", 4), ("mill", "farm", 5), ("farm", "well", 1)])


def path_solution(count, spec):
    network = Network.from_edges([(node, node + 1, 1) for node in range(count - 1)])
    return Solution(tuple(range(count - 1)), count - 1, 0, None, "auto", (), network, spec)


@pytest.mark.parametrize("kind", KINDS)
def test_each_edge_is_blamed_on_a_side_that_really_fails(kind):
    for seed in range(12):
        problem = random_problem(kind, seed, node_costs=seed % 3 == 0)
        solution = solve(problem.network, problem.spec, effort=0)
        explanation = solution.explain()
        assert all(v.met for part in explanation.components for v in part.readings)
        assert sum(part.cost for part in explanation.components) == solution.cost
        assert tuple(report.edge_id for report in explanation.edges) == solution.edge_ids
        for report in explanation.edges:
            parts = components(problem, set(solution.edge_ids) - {report.edge_id})
            sides = {end: next(p for p in parts if end in p) for end in report.edge[:2]}
            failing = {(end, len(side)) for end, side in sides.items() if not problem.holds(side)}
            in_full = solution.explain(report.edge_id).failures
            assert {(failure.end, failure.size) for failure in in_full} == failing
            assert report.failures
            assert set(report.failures) <= set(in_full)


def test_it_prints_slack_and_shortfall_in_the_users_units():
    supply = charge({"plant": 0.9, "mill": -0.1, "farm": -0.7}) >= 0
    assert str(solve(LINE, supply).explain()) == (
        "Component {'plant', 'mill', 'farm'} (3 nodes, cost 9):\n"
        f"  {supply} -> net charge 0.1, needs 0: 0.1 to spare\n\n"
        "Without edge 0 ('plant' - 'mill', cost 4):\n"
        f"  the side of 'mill' (2 nodes) breaks {supply} -> net charge -0.8, needs 0: 0.8 short\n"
        "Without edge 1 ('mill' - 'farm', cost 5):\n"
        f"  the side of 'farm' (1 node) breaks {supply} -> net charge -0.7, needs 0: 0.7 short"
    )


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (charge({"plant": 3, "well": -3}).balanced(), ("net charge", 0, 0, 0)),
        (connect(["mill", "well"]), ("terminals", 2, 2, 0)),
        (root("mill").collects({"farm": 2.5, "well": 5}, at_least=7), ("weight", 7.5, 7, 0.5)),
        (root("mill").spans(at_least=3), ("nodes", 4, 3, 1)),
        (root("mill").reaches(["plant", "farm", "well"], at_least=2), ("members", 3, 2, 1)),
        (each(["mill"]).reaches_any(["plant", "well"]), ("sources", 2, 1, 1)),
        (weight({"mill": 2**0.5}) >= 2**0.5, ("weight", 2**0.5, 2**0.5, 0)),
        (size() >= 2, ("nodes", 4, 2, 2)),
    ],
    ids=str,
)
def test_each_kind_of_rule_has_a_reading(rule, expected):
    solution = solve(LINE, rule & connect(LINE.nodes))
    reading = solution.explain().components[0].readings[0]
    assert reading.rule == rule
    assert (reading.measure, reading.have, reading.need, reading.slack) == expected


def test_alternatives_are_read_one_by_one():
    spec = connect(["plant", "well"]) | (size() >= 2)
    first, _ = solve(LINE, spec).explain().components
    (reading,) = first.readings
    assert [(part.met, part.slack) for part in reading.parts] == [(False, -1), (True, 0)]
    assert str(reading).splitlines()[1:] == [
        "  connect(['plant', 'well']) -> terminals 1, needs 2: 1 short",
        "  size() >= 2 -> nodes 2, needs 2: met exactly",
    ]


@pytest.mark.parametrize(
    "rule",
    [
        Spec.from_predicate(lambda part: 2 not in part or len(part) >= 6),
        Monotone.from_summary(lambda node: 1, operator.add, lambda count: count >= 6),
        (size() >= 9) | Spec.from_summary(lambda n: 1, operator.add, lambda count: count >= 6),
    ],
)
def test_rules_of_your_own_are_asked_about_both_sides(rule):
    explanation = path_solution(6, rule).explain()
    assert [(v.met, v.slack) for v in explanation.components[0].readings] == [(True, None)]
    for report in explanation.edges:
        sizes = {report.edge_id: report.edge_id + 1, report.edge_id + 1: 5 - report.edge_id}
        assert report.failures
        assert all(sizes[failure.end] == failure.size for failure in report.failures)


@pytest.mark.parametrize("shape", ["nested pairs", "shared weights"])
def test_the_rules_read_grow_with_the_solution_and_not_with_its_square(shape, monkeypatch):
    count, everyone = 1000, weight(dict.fromkeys(range(1000), 1))
    rules = {
        "nested pairs": (connect([node, count - 1 - node]) for node in range(count // 2)),
        "shared weights": (root(n).collects(everyone, at_least=count - n) for n in range(count)),
    }
    calls, holds = [], readers.RuleReader.holds
    monkeypatch.setattr(
        readers.RuleReader, "holds", lambda *given: calls.append(1) or holds(*given)
    )
    explanation = path_solution(count, all_of(rules[shape])).explain()
    assert all(report.failures for report in explanation.edges)
    assert len(calls) < 12 * count
    assert len(str(explanation).splitlines()) < 100


def test_edges_outside_the_solution_and_idle_ones():
    solution = solve(LINE, connect(["farm", "well"]))
    with pytest.raises(InputError, match=r"Edge 0 \('plant', 'mill'\) is not in the solution"):
        solution.explain(0)
    assert "nothing fails" in str(replace(solution, edge_ids=(1, 2)).explain(1))
    assert str(solve(LINE, all_of([])).explain()) == "No rule applies to any node."
