"""An adapter says so where its reading of a graph is a guess."""

import networkx as nx
import pandas as pd
import pytest
import rustworkx as rx
from scipy.sparse import csr_array

from dcdsl import (
    InputError,
    Network,
    connect,
    from_geojson,
    from_networkx,
    from_pandas,
    from_rustworkx,
    from_scipy,
    solve,
    to_networkx,
)

pytestmark = pytest.mark.filterwarnings("error")


def of_networkx(rows, **options):
    return from_networkx(nx.Graph(rows), **options)


def of_pandas(rows, **options):
    return from_pandas(pd.DataFrame([{"bus0": u, "bus1": v, **a} for u, v, a in rows]), **options)


def of_rustworkx(rows, cost="cost", **options):
    graph = rx.PyGraph()
    for u, v, attributes in rows:
        graph.add_edge(graph.add_node(u), graph.add_node(v), attributes)
    return from_rustworkx(graph, cost=cost, label=lambda node: node, **options)


ALL = pytest.mark.parametrize("read", [of_networkx, of_pandas, of_rustworkx])


@ALL
def test_costs_held_as_text(read):
    assert read([("a", "b", {"km": " 4.5"})], cost="km").edges == (("a", "b", 4.5),)


@pytest.mark.parametrize("value", ["9", "4,5", "9 km"])
def test_text_that_may_be_the_cost_is_pointed_out(value):
    with pytest.warns(UserWarning, match="Each edge costs 1.*cost='km'"):
        assert of_networkx([("a", "b", {"km": value})]).edges == (("a", "b", 1),)


def test_a_table_without_costs():
    with pytest.warns(UserWarning, match="each edge costs 1"):
        assert of_pandas([("a", "b", {"kind": "pp"})]).edges == (("a", "b", 1),)


@pytest.mark.parametrize("read", [of_networkx, of_pandas])
def test_a_doubtful_cost_is_named(read):
    with pytest.warns(UserWarning, match="'weight' was taken.*confidence"):
        read([("a", "b", {"weight": 0.9})])
    with pytest.warns(UserWarning, match="'length' was taken for the cost, and not 'price'"):
        read([("a", "b", {"length": 3, "price": 80})])
    assert read([("a", "b", {"weight": 3})]).edges == (("a", "b", 3),)


@ALL
def test_a_mark_called_existing(read):
    rows = [("a", "b", {"cost": 3, "existing": "x"})]
    with pytest.warns(UserWarning, match="pass existing='existing'"):
        assert read(rows).existing_ids == ()
    assert read(rows, existing="existing").existing_ids == (0,)
    assert read([("a", "b", {"cost": 3, "existing": False})]).existing_ids == ()


@ALL
def test_labels_that_look_alike(read):
    with pytest.warns(UserWarning, match="'7' and 7 are two nodes"):
        read([("a", 7, {"cost": 1}), ("7", "b", {"cost": 1})])


def test_a_matrix_that_looks_directed():
    cycle = nx.to_scipy_sparse_array(nx.DiGraph([(0, 1), (1, 2), (2, 0)]))
    with pytest.warns(UserWarning, match="looks directed"):
        assert from_scipy(cycle) == from_scipy(cycle, merge_arcs=True)
    assert len(from_scipy(nx.to_scipy_sparse_array(nx.DiGraph([(0, 1), (1, 2)]))).edges) == 2


@ALL
@pytest.mark.parametrize("cost", [0, 2.5])
def test_one_cost_for_every_edge(read, cost):
    assert read([("a", "b", {"km": 3})], cost=cost).edges == (("a", "b", cost),)
    with pytest.raises(InputError, match="negative"):
        read([("a", "b", {"km": 3})], cost=-1)


def test_a_number_that_names_a_column_is_that_column():
    assert from_pandas(pd.DataFrame([("a", "b", 3)]), cost=2).edges == (("a", "b", 3),)
    assert from_pandas(pd.DataFrame([(5, 6)]), cost=1).edges == ((5, 6, 1),)
    assert of_networkx([("a", "b", {2: 3})], cost=2).edges == (("a", "b", 3),)


def test_one_cost_for_every_entry_or_line():
    street = {"type": "LineString", "coordinates": [[0, 0], [3, 4]]}
    assert from_geojson(street, cost=2, lonlat=False).edges == (("0 0", "3 4", 2),)
    assert from_scipy(csr_array([[0, -3], [4, 0]]), cost=0).edges == ((0, 1, 0),)


def test_unit_costs_are_pointed_out_beside_node_costs_or_prices():
    graph, spec = nx.path_graph("xyz"), connect(["x", "z"]).or_pay(3)
    graph.nodes["y"]["loss"] = 1
    with pytest.warns(UserWarning, match="cost=0"):
        from_networkx(graph, node_cost="loss")
    with pytest.warns(UserWarning, match="cost="):
        solve(from_networkx(graph), spec)
    assert solve(from_networkx(graph, cost=0, node_cost="loss"), spec).cost == 1


def test_required_edges_that_are_parallel_both_come_back():
    network = Network.from_edges([("a", "b", 1), ("a", "b", 2)]).with_required([0, 1])
    assert to_networkx(solve(network, connect(["a", "b"]))).size("weight") == 3
