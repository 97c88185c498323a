"""Outages, existing edges and coordinates."""

import copy
import pickle
from dataclasses import fields, replace

import pytest
import rustworkx as rx

import dcdsl
from dcdsl import Infeasible, InputError, Network, connect, solve
from dcdsl.tables.networks import with_nodes

from brute_force import is_feasible, optimum
from random_problems import KINDS, random_problem

ROWS = [("a", "b", 1), ("b", "c", 2), ("a", "c", 4), ("c", "d", 8), ("c", "a", 5), ("d", "d", 1)]
NETWORK = Network.from_edges(ROWS, node_costs={"c": 10, "d": 20})


def test_edges_keep_their_ids_through_outages():
    outage = NETWORK.without([0]).without({2})
    assert (outage.edge_ids, outage.ids_between("a", "c")) == ((1, 3, 4, 5), (4,))
    assert outage.edges == tuple(ROWS[edge_id] for edge_id in outage.edge_ids)
    assert outage == NETWORK.without([2, 0]) == pickle.loads(pickle.dumps(outage)) != NETWORK
    assert hash(outage) == hash(NETWORK.without([2, 0]))
    solution = solve(outage, connect(["a", "b"]))
    assert (solution.edge_ids, solution.edges, solution.cost) == ((1, 4), (ROWS[1], ROWS[4]), 17)
    assert NETWORK.ids_between("d", "d") == (5,)
    with pytest.raises(Infeasible):
        solve(NETWORK.without([3]), connect(["a", "d"]))
    assert solve(outage, connect(["a", "b"]), start=[0]) == solution
    with pytest.raises(InputError, match="Edge 0 was taken out"):
        outage.with_required([0])
    with pytest.raises(InputError, match="6 is not the id"):
        NETWORK.without([6])


MARKS = {
    "given_node_costs": ((3, 20),),
    "given_ids": (0, 1, 2, 3, 4, 9),
    "existing_ids": (0,),
    "leaf_numbers": (1,),
    "required_ids": (2,),
    "has_parcels": True,
}
INCIDENTAL = {"geometry": None, "origin": "a table", "has_default_costs": True}


def test_every_field_survives_every_copy_and_the_marks_count_for_equality(tmp_path):
    assert {*MARKS, *INCIDENTAL} == {field.name for field in fields(Network)[3:]}
    plain = Network.from_edges([("a", "b", 0), *ROWS[1:]], node_costs={"d": 20})
    marked = replace(plain, **MARKS, **INCIDENTAL)
    for name in MARKS:
        assert replace(marked, **{name: getattr(Network, name)}) != marked
    for network in (marked, marked.without([4])):
        changed = network.with_existing([]).with_required([]).with_leaves([])
        for same in (changed, copy.deepcopy(network), pickle.loads(pickle.dumps(network))):
            assert same == network and hash(same) == hash(network)
            for name, value in (MARKS | INCIDENTAL).items():
                assert getattr(same, name) == value or name == "given_ids"
        with pytest.warns(UserWarning, match="leaves out"):
            dcdsl.write_problem(path := tmp_path / "p.json", dcdsl.Problem(network, connect([])))
        assert dcdsl.read_problem(path).network == network == network.with_coordinates({})


def test_outages_share_their_network_when_pickled():
    network = Network.from_edges([(node, node + 1, 1) for node in range(2000)])
    outages = [network.without([line]) for line in range(200)]
    assert len(pickle.dumps(outages)) < 1.1 * len(pickle.dumps(network))


@pytest.mark.parametrize("method", ["auto", "exact", "spider", "subset_dp", "primal_dual"])
@pytest.mark.parametrize("built", [0, 1])
def test_a_free_edge_is_not_built_beside_its_existing_twin(method, built):
    network = Network.from_edges([("a", "b", 0), ("b", "a", 0), ("b", "c", 0)])
    solution = solve(network.with_existing([built]), connect(["a", "c"]), method=method)
    assert (solution.edge_ids, solution.new_edge_ids) == ((built, 2), (2,))


def test_existing_edges_and_their_ends_cost_nothing():
    network = NETWORK.with_existing([4])
    solution = solve(network, connect(["a", "d"]))
    assert (solution.edge_ids, solution.cost) == ((3, 4), 28)
    assert (solution.new_edge_ids, solution.new_edges) == ((3,), (ROWS[3],))
    assert "1 existing and 1 to build" in str(solution)
    assert NETWORK.edges == tuple(ROWS)
    assert pickle.loads(pickle.dumps(network)).existing_ids == (4,)
    assert network.without([0]) == NETWORK.without([0]).with_existing([4])
    assert network.without([4]).existing_ids == ()


@pytest.mark.parametrize("kind", KINDS)
def test_an_extension_is_optimal_and_works_with_every_existing_edge_in_place(kind):
    problem = random_problem(kind, 1, nodes=(6, 8))
    built = range(0, len(problem.edges), 3)
    solution = solve(problem.network.with_existing(built), problem.spec, method="exact")
    free = [(u, v, 0 if at in built else c) for at, (u, v, c) in enumerate(problem.edges)]
    assert solution.cost == sum(c for *_, c in solution.new_edges)
    assert solution.cost == optimum(problem._replace(edges=free))
    assert is_feasible(problem, {*built, *solution.new_edge_ids})


def test_a_pygraph_with_holes_keeps_its_ids_through_changes():
    graph = rx.PyGraph()
    graph.extend_from_weighted_edge_list([(0, 1, 1), (1, 2, 1), (0, 2, 5), (0, 2, 7)])
    graph.remove_edge_from_index(0)
    network = solve(graph, connect([])).network.with_existing([3]).without([1])
    assert (network.edge_ids, network.edges) == ((2, 3), ((0, 2, 5), (0, 2, 0)))


def test_coordinates_survive_changes_and_find_nodes():
    places = {"a": (10, 60), "b": (11.5, 61)}
    network = NETWORK.with_coordinates(places, lonlat=True).with_existing([1]).without([0])
    assert network.coordinates == places
    # At this latitude a degree of longitude is half as long as one of latitude.
    assert network.nearest_node(10.2, 61) == "b"
    assert network.with_coordinates(places).nearest_node(10.2, 61) == "a"
    with pytest.raises(InputError, match="no coordinates"):
        NETWORK.nearest_node(0, 0)
    with pytest.raises(InputError, match="Node 'a' lies at"):
        NETWORK.with_coordinates({"a": (1, float("nan"))})
    with pytest.raises(InputError, match="node 'A', which is not in the network"):
        NETWORK.with_coordinates({"A": (1, 2)})


def test_leaves_stay_with_their_labels_when_nodes_are_reordered():
    network = Network.from_edges([("a", "b", 1), ("b", "c", 1)]).with_leaves(["a"])
    assert with_nodes(network, ["new", "c", "b", "a"], {}).leaves == {"a"}
