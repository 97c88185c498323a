"""Many problems at once: on the default pool, on threads, and on a Dask cluster."""

import os
import pickle
import random
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial

import networkx as nx
import pytest

from dcdsl import (
    DcdslError,
    Infeasible,
    InputError,
    Network,
    Problem,
    Spec,
    SpecError,
    charge,
    connect,
    from_geojson,
    from_networkx,
    solve,
    solve_many,
)

RING = [(node, (node + 1) % 14, 1 + node * 7 % 5) for node in range(14)]
NETWORK = Network.from_edges([*RING, (0, 7, 3), (3, "spur", 2)])
SPEC = connect([1, 5]) & (charge({0: 4, 9: 3, 6: -3, 11: -2, "spur": -1}) >= 0)
OUTAGES = [(NETWORK.without([line]), SPEC) for line in NETWORK.edge_ids]


def alone(network, spec, **options):
    try:
        return solve(network, spec, **options)
    except DcdslError as error:
        return error


def comparable(result):
    if isinstance(result, DcdslError):
        return type(result), str(result), vars(result)
    return result, result.steps


def assert_as_alone(results, problems, **options):
    expected = [comparable(alone(*problem, **options)) for problem in problems]
    assert list(map(comparable, results)) == expected


class Wire(Executor):
    """Runs tasks here, and counts the bytes that a remote worker would exchange."""

    sent = returned = 0

    def submit(self, function, *arguments):
        task = pickle.dumps(partial(function, *arguments))
        answer = pickle.dumps(pickle.loads(task)())
        self.sent, self.returned = self.sent + len(task), self.returned + len(answer)
        future = Future()
        future.set_result(pickle.loads(answer))
        return future


def test_threads_give_the_results_of_single_solves_in_order():
    problems = [*OUTAGES, (Network.from_edges(RING), connect([2, 9])), (NETWORK, connect([99]))]
    random.Random(0).shuffle(problems)
    done = []
    with ThreadPoolExecutor(2) as pool:
        results = solve_many(iter(problems), executor=pool, effort=0, seed=5, progress=done.append)
        assert pool.submit(int).result() == 0
    assert_as_alone(results, problems, effort=0, seed=5)
    assert sorted(type(r).__name__ for r in results if isinstance(r, Exception)) == [
        "Infeasible",
        "SpecError",
    ]
    assert done == sorted(done)
    assert done[-1] == len(problems)


def test_the_default_pool_keeps_the_others_when_one_is_infeasible():
    results = solve_many(OUTAGES, workers=2, effort=0)
    assert_as_alone(results, OUTAGES, effort=0)
    assert isinstance(results[-1], Infeasible)
    assert results[-1].component == {"spur"}
    assert all(r.network is n for r, (n, _) in zip(results[:-1], OUTAGES, strict=False))


SCRIPT = """
import os
from dcdsl import Network, Spec, solve_many
print("started")
network = Network.from_edges([(1, 2, 1), (2, 3, 1), (1, 3, 5)])
parent = os.getpid()
spec = Spec.from_predicate(lambda part: os.getpid() != parent and (1 in part) == (3 in part))
print([s.cost for s in solve_many([(network.without([e]), spec) for e in range(3)], workers=2)])
"""


@pytest.mark.parametrize("has_file", [True, False], ids=["script", "notebook"])
def test_the_default_pool_needs_no_main_guard_and_no_importable_rules(has_file, tmp_path):
    (path := tmp_path / "sweep.py").write_text(SCRIPT)
    command = [sys.executable, *([path] if has_file else ["-c", SCRIPT])]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert (done.stdout, done.stderr) == ("started\n[5, 5, 2]\n", "")


def test_a_shared_network_and_spec_go_once_a_batch_and_never_come_back():
    graph = nx.cycle_graph(1500)
    graph.add_edge(0, "spur")
    graph.graph["not for workers"] = lambda: None
    network = from_networkx(graph)
    spec = charge(dict.fromkeys(range(1500), 1) | {"spur": -2}) >= 0
    problems = [(network.without([line]), spec) for line in range(48)]
    one = len(pickle.dumps((Network.from_edges(network.edges), spec)))
    results = solve_many(problems, executor=(wire := Wire()), workers=1, effort=0)
    assert wire.sent < 4.2 * one
    assert wire.returned < one / 4
    assert [isinstance(result, Infeasible) for result in results].index(True) == 2
    assert not any("graph" in vars(outage) for outage, _ in problems)


def test_equal_networks_are_sent_as_one():
    wires = Wire(), Wire()
    solve_many([Problem(Network.from_edges(RING), connect([1]))] * 4, executor=wires[0], workers=1)
    spec = connect([1])
    solve_many([(Network.from_edges(RING), spec) for _ in range(4)], executor=wires[1], workers=1)
    assert wires[0].sent == wires[1].sent


def test_a_dask_cluster_survives_a_worker_killed_midway(tmp_path):
    distributed = pytest.importorskip("distributed")
    marker, parent = str(tmp_path / "killed"), os.getpid()

    def kills_its_worker_once(part):
        if os.getpid() != parent and not os.path.exists(marker):
            with open(marker, "x"):
                pass
            os.kill(os.getpid(), 9)
        return True

    problems = list(OUTAGES)
    problems[6] = problems[6][0], SPEC & Spec.from_predicate(kills_its_worker_once)
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster, timeout=120) as client,
    ):
        first_workers = set(client.nthreads())
        results = solve_many(problems, executor=client.get_executor(), effort=0)
        assert len(first_workers - set(client.nthreads())) == 1
        assert solve_many(problems[:1], executor=client, effort=0) == results[:1]
    assert os.path.exists(marker)
    assert_as_alone(results, problems, effort=0)


def test_an_error_in_a_users_rule_names_its_problem():
    broken = Spec.from_predicate(lambda part: 1 / 0)
    with pytest.raises(ZeroDivisionError, match="problem 1 of solve_many"):
        solve_many([(NETWORK, connect([])), (NETWORK, broken)], workers=1)


def test_no_problems_give_no_results():
    assert solve_many([]) == []


@pytest.mark.parametrize(
    ("problems", "options", "error", "words"),
    [
        ([NETWORK], {}, InputError, r"Problem 0 is <Network.*Write \(network, spec\)"),
        ([OUTAGES[0], (NETWORK, "a")], {}, SpecError, "Problem 1: 'a' is not a spec"),
        (OUTAGES, {"method": "spyder"}, InputError, "Did you mean 'spider'"),
        (OUTAGES, {"workers": 0}, InputError, "workers must be"),
        (OUTAGES, {"executor": ThreadPoolExecutor}, InputError, "a running Executor"),
    ],
)
def test_mistakes_are_raised_before_any_work(problems, options, error, words):
    with pytest.raises(error, match=words):
        solve_many(problems, **options)


def test_an_infeasible_problem_that_breaks_no_rule_stands_in_the_list():
    overloaded = NETWORK.with_leaves([1]).with_required([0, 1])
    problems = [(overloaded, SPEC), (NETWORK, SPEC)]
    results = solve_many(problems, workers=1, effort=0)
    assert isinstance(results[0], Infeasible) and results[0].rule is None
    assert_as_alone(results, problems, effort=0)


def test_an_infeasible_map_says_where_its_gap_is():
    lines = {"type": "MultiLineString", "coordinates": [[[0, 0], [10, 0]], [[15, 0], [30, 0]]]}
    network, spec = from_geojson(lines, lonlat=False), connect(["0 0", "30 0"])
    with pytest.raises(Infeasible, match="a gap of 5") as alone:
        solve(network, spec)
    with ThreadPoolExecutor(1) as pool:
        [error] = solve_many([(network, spec)], executor=pool)
    assert isinstance(error, Infeasible) and str(error) == str(alone.value)
