"""Input that must simply work, and bad input that must be named, through `solve`."""

import copy
import itertools
import os
import pickle
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import rustworkx as rx

from dcdsl import (
    Infeasible,
    InputError,
    Network,
    SpecError,
    Unsupported,
    all_of,
    charge,
    connect,
    each,
    root,
    size,
    solve,
    weight,
)

PATH = [("a", "b", 1), ("b", "c", 2), ("a", "c", 4)]


@pytest.fixture(params=["auto", "spider", "subset_dp", "primal_dual", "exact"])
def method(request):
    return request.param


@pytest.fixture(params=[0, 20], ids=["tiny", "padded"])
def build(request):
    """Padding, a dear path apart from the rest, takes a problem past the tiny-problem solver."""
    padding = [(("pad", n), ("pad", n + 1), 50) for n in range(request.param)]
    return lambda edges, **options: Network.from_edges([*edges, *padding], **options)


def test_isolated_nodes_and_unrelated_components_are_left_alone(build, method):
    network = build([*PATH, ("x", "y", 1)], nodes=["alone"])
    solution = solve(network, connect(["a", "c"]), method=method)
    assert (solution.edge_ids, solution.cost) == ((0, 1), 3)
    assert solution.components[0] == {"a", "b", "c"}
    assert frozenset(["alone"]) in solution.components


def test_the_answer_names_the_parallel_edge_that_it_used_and_no_loop(build, method):
    network = build([(1, 1, 0), (1, 2, 5), (2, 1, 3), (1, 2, 4), (2, 2, 0)])
    solution = solve(network, connect([1, 2]), method=method)
    assert (solution.edge_ids, solution.edges) == ((2,), ((2, 1, 3),))


def test_cycles_of_free_edges_give_a_minimal_forest(build, method):
    ring = [(n, (n + 1) % 6, 0) for n in range(6)]
    solution = solve(build([*ring, (0, 9, -0.0)]), connect([0, 3]), method=method)
    assert (len(solution.edges), solution.cost, solution.gap, solution.optimal) == (3, 0, 0, True)


def test_ties_are_broken_the_same_way_however_the_spec_is_ordered(build, method):
    network = build([(u, v, 1) for u in range(3) for v in range(3, 6)])
    one, other = connect([0, 1]) & connect([2, 1]), connect([1, 2]) & connect([1, 0])
    assert solve(network, one, method=method) == solve(network, other, method=method)


@pytest.mark.parametrize("terminals", [[], ["a"], ["a", "a"]])
def test_fewer_than_two_terminals_need_nothing(terminals, method):
    solution = solve(Network.from_edges(PATH), connect(terminals), method=method)
    assert (solution.edge_ids, solution.cost, solution.optimal) == ((), 0, True)


@pytest.mark.parametrize("spec", [connect([]), size() >= 3, all_of([]), charge({}) >= 0])
@pytest.mark.parametrize("network", [Network.from_edges([]), rx.PyGraph()])
def test_an_empty_network_has_an_empty_answer(network, spec):
    solution = solve(network, spec)
    assert (solution.edges, solution.components, solution.guarantee) == ((), (), 1)


def test_labels_may_be_of_any_hashable_types(build, method):
    labels = [None, "7", 7, (1, "x"), frozenset({2}), 2.5, object(), b"7", -(10**30)]
    network = build([(u, v, 1) for u, v in itertools.pairwise(labels)])
    assert solve(network, connect(set(labels)), method=method).components[0] == set(labels)


def test_sets_give_the_same_answer_under_every_hash_seed():
    program = (
        "from dcdsl import *\n"
        "name = lambda n: (f'n{n}', frozenset('xyz'))\n"
        "edges = {(name(n), name((n + k) % 18), 1) for n in range(18) for k in (1, 4)}\n"
        "network = Network.from_edges(edges, nodes={'p', 'q', 'r'})\n"
        "rules = {connect({name(0), name(9)}), root(name(3)).reaches({name(11), name(13)})}\n"
        "charges = dict.fromkeys({name(5), name(7)}, -1) | {name(16): 2}\n"
        "spec = all_of(rules) & (charge(charges) >= 0)\n"
        "print([solve(network, spec, method=m).edge_ids for m in ('spider', 'auto')])"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in ("1", "2", "3")
    }
    assert len(outputs) == 1


def test_generators_and_numpy_values_work():
    rows = np.array([[0, 1, 1], [1, 2, 2], [0, 2, 4]])
    for edges in (
        rows,
        rows.astype(np.uint8),
        (tuple(row) for row in rows),
        map(iter, rows.tolist()),
    ):
        spec = root(np.int64(0)).reaches((n for n in np.array([2])), at_least=np.int32(1))
        solution = solve(Network.from_edges(edges), spec, seed=np.int64(3), effort=np.int8(1))
        assert solution.edges == ((0, 1, 1), (1, 2, 2))
        assert {type(x) for x in (solution.cost, *solution.edge_ids, *solution.edges[0])} == {int}


def test_a_graph_with_holes_keeps_its_indices_and_is_not_changed(method):
    graph = rx.PyGraph()
    graph.extend_from_weighted_edge_list([(0, 1, 1), (1, 2, 1), (2, 3, 9), (2, 4, 1), (4, 3, 1.5)])
    graph.remove_nodes_from([0, 1])
    before = list(graph.edge_index_map().items())
    solution = solve(graph, connect([2, 3]), method=method)
    assert (solution.edge_ids, solution.edges) == ((3, 4), ((2, 4, 1), (4, 3, 1.5)))
    assert list(graph.edge_index_map().items()) == before
    assert solve(graph, connect([2, 3]), start=[2]).edge_ids == (3, 4)


def test_a_network_is_a_snapshot():
    edges, node_costs = [list(edge) for edge in PATH], {"b": 5}
    before = copy.deepcopy((edges, node_costs))
    network = Network.from_edges(edges, node_costs=node_costs)
    assert (edges, node_costs) == before
    edges[2][2], node_costs["b"] = 100, 0
    assert solve(network, connect(["a", "c"])).edge_ids == (2,)
    assert pickle.loads(pickle.dumps(network)) == network


@pytest.mark.parametrize("unit", [0.1, 1e-30, 1e30, Fraction(1, 3), Decimal("0.25")])
def test_costs_need_not_be_integers(build, unit, method):
    network = build([(u, v, cost * unit) for u, v, cost in PATH])
    solution = solve(network, connect(["a", "c"]), method=method)
    assert solution.edge_ids == (0, 1)
    assert solution.lower_bound <= solution.cost == pytest.approx(3 * float(unit), abs=0, rel=1e-15)


def test_huge_integer_costs_add_up_exactly_and_claim_nothing_that_floats_cannot_tell(build, method):
    network = build([(0, 1, 2**64 + 1), (0, 1, 2**64), (1, 2, 1)])
    solution = solve(network, connect([0, 2]), method=method)
    assert solution.cost == sum(cost for _, _, cost in solution.edges)
    assert solution.lower_bound <= 2**64 + 1
    assert not solution.optimal


def test_one_prohibitive_cost_spoils_no_proof(build):
    solution = solve(build([*PATH, ("a", "c", 10**20)]), connect(["a", "c"]), method="exact")
    assert (solution.cost, solution.optimal) == (3, True)


@pytest.mark.parametrize("cost", [-1, -1e-300, float("nan"), float("inf"), "5", None, 1j, 10**400])
def test_a_bad_cost_names_its_edge(cost):
    with pytest.raises(InputError, match=r"Edge 1 \('b', 'c'\) has cost"):
        Network.from_edges([("a", "b", 1), ("b", "c", cost)])
    with pytest.raises(InputError, match="Node 'b' has cost"):
        Network.from_edges(PATH, node_costs={"b": cost})


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([("a", "b")], r"Edge 0 is \('a', 'b'\). Write each edge as \(u, v, cost\)"),
        ([("a", "b", 1), "abc"], "Edge 1 is 'abc'"),
        ([(["a"], "b", 1)], "Edge 0 .* not hashable"),
        ([("a", "b", np.array([1, 2]))], "Edge 0 .* has cost"),
        ({("a", "b"): 1}, "not a dict"),
        (nx.Graph(), "from_networkx"),
    ],
)
def test_malformed_edges_are_named(edges, message):
    with pytest.raises(InputError, match=message):
        Network.from_edges(edges)


@pytest.mark.parametrize(
    ("node", "hint"),
    [("Mil", "Did you mean 'mill'"), ("7", "has 7 of type int"), (9, "nearest label is 7")],
)
def test_an_unknown_node_gets_the_nearest_label(node, hint):
    network = Network.from_edges([("mill", 7, 1)])
    for spec in (connect([node]), weight({node: 0}) >= 0, each([7]).reaches_any([node])):
        with pytest.raises(SpecError, match=f"node {node!r}, which is not in the network.*{hint}"):
            solve(network, spec)


@pytest.mark.parametrize("graph", [rx.PyDiGraph(), nx.DiGraph()])
def test_a_directed_graph_is_refused(graph):
    with pytest.raises(InputError, match=r"directed.*to_undirected"):
        solve(graph, connect([]))


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"method": "spyder"}, "Did you mean 'spider'"),
        ({"effort": -1}, "effort"),
        ({"effort": 1.5}, "effort"),
        ({"seed": None}, "seed"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"start": [3]}, "3 is not the id"),
        ({"start": [-1]}, "-1 is not the id"),
        ({"progress": "yes"}, "progress"),
    ],
)
def test_a_bad_option_is_named(option, message):
    with pytest.raises(InputError, match=message):
        solve(Network.from_edges(PATH), connect(["a", "c"]), **option)


def test_a_method_that_cannot_take_the_problem_names_those_that_can():
    network = Network.from_edges(PATH)
    with pytest.raises(Unsupported, match=r"primal_dual cannot.*These can: auto, spider"):
        solve(network, root("a").spans(at_least=2), method="primal_dual")
    with pytest.raises(Unsupported, match="takes no start"):
        solve(network, connect(["a", "c"]), method="spider", start=[0])


@pytest.mark.parametrize(
    ("rule", "shortfall"),
    [
        (charge({"x": 1.5, "y": -4, "a": 9}) >= 0, "deficit of 2.5"),
        (charge({"x": 2, "y": -1}).balanced(), "surplus of 1"),
        (root("x").collects({"y": 3, "a": 9}, at_least=10), "weighs 3, which is 7 short"),
        (size() >= 3, "holds 2 nodes and needs 3, which is 1 short"),
        (root("x").reaches(["a", "b"], at_least=2), "which is 2 short"),
        (each(["x"]).reaches_any(["a"]), "none of the sources"),
        (root("y").reaches(["a"]) | (size() >= 3), "1 short, and it holds 2 nodes"),
    ],
)
def test_infeasible_names_the_component_the_rule_and_the_shortfall(rule, shortfall):
    with pytest.raises(Infeasible, match=f"{{'x', 'y'}} breaks the rule .*{shortfall}") as caught:
        solve(Network.from_edges([*PATH, ("x", "y", 1)]), connect(["a", "b"]) & rule)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.component, error.rule) == ({"x", "y"}, rule)


def test_a_solution_prints_as_a_short_summary():
    solution = solve(Network.from_edges(PATH), connect(["a", "c"]))
    assert str(solution).splitlines() == [
        "Cost 3: 2 edges in 1 tree",
        "Proved optimal, by method auto",
        "  a - b: 1",
        "  b - c: 2",
    ]
    long_path = Network.from_edges([(n, n + 1, 1) for n in range(50)])
    assert len(str(solve(long_path, connect([0, 50]))).splitlines()) < 10
