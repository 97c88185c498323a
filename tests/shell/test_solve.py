"""What `solve` adds around the methods: problems, oracles and the mark of a limit."""

import threading

import pytest

import dcdsl
from dcdsl import (
    InputError,
    Network,
    Problem,
    Solution,
    SpecError,
    Unsupported,
    charge,
    general_oracle,
    k_mst,
    solve,
)

RING = Network.from_edges([(v, (v + 1) % 30, 1 + v * v % 7) for v in range(30)])
SUPPLY = charge({0: 9, 4: -2, 9: -3, 15: 4, 17: -3, 23: -2}) >= 0


def test_a_problem_stands_for_its_network_and_spec():
    problem = Problem(RING, SUPPLY)
    assert solve(problem, method="spider") == solve(RING, SUPPLY, method="spider")
    with pytest.raises(InputError, match="without a spec"):
        solve(problem, SUPPLY)
    with pytest.raises(SpecError, match="needs a spec"):
        solve(RING)


@pytest.mark.parametrize("method", ["spider", "subset_dp"])
def test_an_own_oracle_is_asked_on_the_calling_thread_until_the_limit(method):
    threads = []

    def own(halo):
        threads.append(threading.current_thread())
        return general_oracle(halo)

    late = solve(RING, SUPPLY, method=method, oracle=own, time_limit=0)
    assert late.cut_short and not threads
    assert not solve(RING, SUPPLY, method=method, oracle=own, time_limit=600).cut_short
    assert set(threads) == {threading.current_thread()}


def test_an_oracle_is_refused_where_it_would_be_ignored():
    with pytest.raises(Unsupported, match=r"auto takes no oracle\. Use spider or subset_dp"):
        solve(RING, SUPPLY, oracle=general_oracle)
    with pytest.raises(InputError, match="oracle takes a function"):
        solve(RING, SUPPLY, method="spider", oracle="quota")


def test_only_a_run_that_a_limit_ended_is_cut_short():
    assert solve(RING, SUPPLY, time_limit=0).cut_short
    assert not solve(RING, SUPPLY, effort=0, time_limit=600).cut_short
    assert not Solution((), 0, 0, 1, "auto", (), RING, SUPPLY).cut_short
    assert k_mst(RING, 12, method="spider", time_limit=0).cut_short
    assert not k_mst(RING, 12, method="spider", time_limit=600).cut_short


def test_the_types_of_an_explanation_are_public():
    told = solve(RING, SUPPLY, method="spider").explain()
    failure = told.edges[0].failures[0]
    for value in (told, told.components[0], told.edges[0], failure, failure.reading):
        assert getattr(dcdsl, type(value).__name__) is type(value)
