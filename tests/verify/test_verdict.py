import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcdsl import InputError, Network, Problem, SpecError, Verdict, check, connect

from brute_force import is_feasible
from random_problems import problems

TRIANGLE = Network.from_edges([("a", "b", 1), ("b", "c", 2), ("a", "c", 4)], node_costs={"b": 10})


@given(problems(feasible=False), st.randoms(use_true_random=False))
def test_the_verdict_is_that_of_brute_force(problem, random):
    chosen = [edge for edge in range(len(problem.edges)) if random.random() < 0.7]
    verdict = check(problem.network, problem.spec, chosen)
    assert bool(verdict) == is_feasible(problem, chosen) == (verdict.reason is None)
    assert verdict.cost == sum(problem.edges[edge][2] for edge in chosen)


def test_cycles_node_costs_and_existing_edges():
    spec = connect(["a", "c"])
    assert check(TRIANGLE, spec, [2, 0, 1]) == Verdict(True, 17, False)
    assert "1 short" in check(TRIANGLE, spec, [1]).reason
    assert check(TRIANGLE.with_existing([0]), spec, [1]) == Verdict(True, 2, True)


def test_mistakes():
    with pytest.raises(InputError, match="Edge 2 is given twice"):
        check(TRIANGLE, connect(["a", "c"]), [2, 2])
    with pytest.raises(SpecError, match="names node 'd'"):
        check(TRIANGLE, connect(["a", "d"]), [])


def test_a_problem_is_a_value():
    problem = Problem(TRIANGLE.with_coordinates({"a": (1, 2)}), connect(["a", "c"]))
    again = pickle.loads(pickle.dumps(problem))
    assert {problem} == {again} and again.network.coordinates == {"a": (1, 2)}


@pytest.mark.filterwarnings("error")
def test_a_guess_among_the_existing_edges_of_a_leaf_gets_a_warning():
    rows = [("house", "house", 1), ("house", "a", 1), ("house", "b", 1)]
    network = Network.from_edges(rows).with_existing([0, 1, 2]).with_leaves(["house"])
    wanted = connect(["house", "b"])
    assert check(network, connect(["house", "a"]), []) and check(network, wanted, [2])
    assert not check(network, wanted, [1])
    for spec in (wanted, wanted.or_pay(3)):
        with pytest.warns(UserWarning, match="existing edge 2 .* was not counted"):
            check(network, spec, [])
