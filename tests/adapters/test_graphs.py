"""networkx, OSMnx, rustworkx, pandas and SciPy, there and back."""

import copy
import pickle
import subprocess
import sys
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rustworkx as rx
from scipy import sparse

import dcdsl
from dcdsl import (
    InputError,
    Network,
    connect,
    from_networkx,
    from_pandas,
    from_rustworkx,
    from_scipy,
    solve,
    to_geojson,
    to_networkx,
    to_pandas,
    to_rustworkx,
    to_scipy,
)


def streets():
    """A graph as OSMnx builds it: a bent two-way street, a dual carriageway and a one-way lane."""
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((n, {"x": 13 + n / 1000, "y": 52.0}) for n in (1, 2, 3, 4))
    bend = [(13.001, 52.0), (13.0015, 52.001), (13.002, 52.0)]
    for u, v, ways, line in ((1, 2, [7, 8], bend), (2, 1, [8, 7], bend[::-1])):
        shape = SimpleNamespace(geom_type="LineString", coords=line)
        graph.add_edge(u, v, osmid=ways, oneway=False, length=230.0, geometry=shape)
    graph.add_edge(2, 3, osmid=9, oneway=True, length=75.0)
    graph.add_edge(3, 2, osmid=10, oneway=True, length=70.0)
    graph.add_edge(4, 3, osmid=11, oneway=True, length=68.0, name="Lane")
    return graph


def test_a_multigraph_comes_back_with_its_keys_and_attributes():
    graph = nx.MultiGraph(title="pipes")
    graph.add_node("a", height=3, toll=2)
    graph.add_edge("a", "b", key="steel", weight=9)
    graph.add_edge("a", "b", key="plastic", weight=4, bore=110)
    graph.add_edge("b", "c", weight=1)
    before = copy.deepcopy(graph)
    network = from_networkx(graph, node_cost="toll")
    assert nx.utils.graphs_equal(graph, before)
    graph["a"]["b"]["plastic"]["bore"] = graph.nodes["a"]["height"] = 0
    solution = pickle.loads(pickle.dumps(solve(network, connect(["a", "b"]))))
    tree = to_networkx(solution)
    assert (solution.cost, type(tree), tree.graph) == (6, nx.MultiGraph, {"title": "pipes"})
    assert list(tree.edges(keys=True, data=True)) == [
        ("a", "b", "plastic", {"weight": 4, "bore": 110})
    ]
    assert dict(tree.nodes(data=True)) == {"a": {"height": 3, "toll": 2}, "b": {}}
    tree.nodes["a"].clear()
    assert dict(to_networkx(solution, all_nodes=True).nodes("height")) == {
        "a": 3,
        "b": None,
        "c": None,
    }


def test_a_lone_terminal_is_in_the_answer():
    assert list(to_networkx(solve(from_networkx(nx.path_graph(3)), connect([1])))) == [1]


def test_networkx_costs_come_from_a_name_a_function_or_nothing():
    graph = nx.Graph([(0, 1, {"km": 2.5, "built": "no"}), (1, 2, {"built": True})])
    assert from_networkx(graph, cost="km", existing="built").edges == ((0, 1, 2.5), (1, 2, 0))
    assert from_networkx(graph, cost=lambda u, v, data: u + v).edges == ((0, 1, 1), (1, 2, 3))
    assert {cost for *_, cost in from_networkx(nx.grid_2d_graph(2, 2)).edges} == {1}
    for options, words in [
        ({}, "Cannot tell which edge attribute holds the cost, among 'km', 'built'"),
        ({"cost": "km"}, r"Edge \(1, 2\) has no 'km'"),
        ({"existing": "build"}, "No edge has the attribute 'build'"),
        ({"existing": "km"}, r"Edge \(0, 1\) is marked as existing with 2.5"),
    ]:
        with pytest.raises(InputError, match=words):
            from_networkx(graph, **options)


def test_two_way_streets_are_merged_only_on_request():
    with pytest.raises(InputError, match="merge_arcs=True"):
        from_networkx(streets())
    network = from_networkx(streets(), merge_arcs=True)
    assert network.edges == ((1, 2, 230), (2, 3, 75), (3, 2, 70), (4, 3, 68))
    solution = solve(network, connect([network.nearest_node(13, 52), 4]))
    route = to_networkx(solution)
    assert type(route) is nx.MultiDiGraph
    assert sorted(route.edges) == [(1, 2, 0), (2, 1, 0), (3, 2, 0), (4, 3, 0)]
    assert (route[4][3][0]["name"], route.graph["crs"]) == ("Lane", "epsg:4326")
    lines = [feature["geometry"]["coordinates"] for feature in to_geojson(solution)["features"]]
    assert list(map(len, lines)) == [3, 2, 2]


def test_merged_arcs_cost_the_cheaper_direction():
    graph = nx.DiGraph([(0, 1, {"weight": 5}), (1, 0, {"weight": 3}), (1, 1, {"weight": 1})])
    assert from_networkx(graph, merge_arcs=True).edges == ((0, 1, 3), (1, 1, 1))


def test_a_pygraph_keeps_its_indices_and_payloads():
    graph, calls = rx.PyGraph(attrs={"title": "grid"}), []
    graph.add_nodes_from([{"name": name} for name in ("gone", "a", "b", "c")])
    graph.add_edges_from(
        [(0, 1, {"km": 1}), (1, 2, {"km": 7}), (1, 2, {"km": 3}), (2, 3, {"km": 1})]
    )
    graph.remove_node(0)
    network = from_rustworkx(graph, cost=lambda edge: calls.append(1) or edge["km"], label="name")
    graph.clear()
    solution = pickle.loads(pickle.dumps(solve(network, connect(["a", "b"]))))
    tree = to_rustworkx(solution)
    assert (len(calls), solution.edge_ids, tree.attrs) == (3, (2,), {"title": "grid"})
    assert dict(tree.edge_index_map()) == {2: (1, 2, {"km": 3})}
    assert {at: tree[at]["name"] for at in tree.node_indices()} == {1: "a", 2: "b"}


def test_a_pygraph_given_straight_to_solve_comes_back_too():
    graph = rx.PyGraph()
    graph.extend_from_weighted_edge_list([(0, 1, 1), (1, 2, 1), (1, 3, 1), (1, 2, 5)])
    graph.remove_edge_from_index(1)
    solution = pickle.loads(pickle.dumps(solve(graph, connect([1, 2]))))
    assert dict(to_rustworkx(solution).edge_index_map()) == {3: (1, 2, 5)}


def test_rustworkx_mistakes_are_named():
    graph = rx.PyGraph()
    graph.add_edge(graph.add_node("a"), graph.add_node("a"), {"km": -1})
    for options, words in [
        ({"label": str}, "Nodes 0 and 1 are both labelled 'a'"),
        ({"label": list}, "not hashable"),
        ({"cost": "miles"}, r"Edge 0 \(0, 1\) has no 'miles'"),
        ({"cost": "km"}, "cannot be negative"),
    ]:
        with pytest.raises(InputError, match=words):
            from_rustworkx(graph, **options)
    with pytest.raises(InputError, match="directed"):
        from_rustworkx(rx.PyDiGraph())


def test_a_table_comes_back_as_its_own_rows():
    columns = {"From": [1, 2, 1], "To": [2, 3, 3], "Length": [1.5, None, 9.0], "built": [0, 1, 0]}
    table = pd.DataFrame(columns, index=["p", "q", "p"])
    expected, network = table.iloc[:2].copy(), from_pandas(table, existing="built")
    table["Length"] = 0
    assert network.edges == ((1, 2, 1.5), (2, 3, 0), (1, 3, 9))
    assert {type(node) for node in network.nodes} == {int}
    pd.testing.assert_frame_equal(to_pandas(solve(network, connect([1, 3]))), expected)


def test_a_table_may_hold_its_ends_in_the_index():
    table = pd.DataFrame({"u": ["007"], "v": ["7"], "cost": [2]}).set_index(["u", "v"])
    assert from_pandas(table, node_costs=pd.Series({"7": 1})).edges == (("007", "7", 2),)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"a": [1], "b": [2], "cost": [3]}, "source= and target="),
        ({"u": [1], "v": [2], "cost": [3], "length": [4]}, "among 'cost', 'length'"),
        ({"u": [1], "v": [pd.NA], "cost": [3]}, "Row 'r' has no 'v'"),
        ({"u": [1], "v": [2], "cost": ["3 km"]}, "Row 'r': '3 km' is not a number"),
        ({"u": [1], "v": [2], "cost": ["-3"]}, r"Row 'r' \(1, 2\) has cost -3"),
    ],
)
def test_table_mistakes_are_named(columns, words):
    with pytest.raises(InputError, match=words):
        from_pandas(pd.DataFrame(columns, index=["r"]))


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
@pytest.mark.parametrize("is_symmetric", [True, False])
def test_a_matrix_comes_back_in_its_format_and_a_stored_zero_is_an_edge(kind, is_symmetric):
    entries = [(0, 1, 0), (2, 1, 2), (0, 2, 7)]
    entries += [(v, u, cost) for u, v, cost in entries] * is_symmetric
    rows, columns, costs = zip(*entries, strict=True)
    matrix = kind((np.array(costs, np.int16), (rows, columns)), shape=(4, 4))
    network = from_scipy(matrix)
    assert (network.edges, len(network.nodes)) == (((0, 1, 0), (0, 2, 7), (1, 2, 2)), 4)
    tree = to_scipy(solve(network, connect([0, 2])))
    assert (type(tree), tree.dtype, tree.nnz) == (kind, np.int16, 4 if is_symmetric else 2)
    assert (tree.toarray() == np.where(matrix.toarray() == 7, 0, matrix.toarray())).all()


def test_matrix_mistakes_are_named():
    uneven = sparse.csr_array([[0, 5], [3, 0]])
    assert from_scipy(uneven, merge_arcs=True).edges == ((0, 1, 3),)
    for matrix, words in [
        (uneven, r"entry \(0, 1\) is 5 and \(1, 0\) is 3"),
        (-uneven, r"Entry \(0, 1\) has cost -5"),
        (sparse.csr_array((2, 3)), "square"),
        (np.eye(2), "takes a sparse matrix"),
    ]:
        with pytest.raises(InputError, match=words):
            from_scipy(matrix)


def test_any_solution_converts_to_any_form():
    solution = solve(Network.from_edges([("x", "a", 9), ("a", "b", 2)]), connect(["a", "b"]))
    assert list(to_networkx(solution).edges(data=True)) == [("a", "b", {"weight": 2, "edge_id": 1})]
    assert (to_rustworkx(solution).nodes(), to_rustworkx(solution).edges()) == (["a", "b"], [2])
    assert to_pandas(solution).to_dict("index") == {1: {"source": "a", "target": "b", "cost": 2}}
    assert to_scipy(solution).toarray().tolist() == [[0, 0, 0], [0, 0, 2], [0, 2, 0]]
    with pytest.raises(InputError, match="node 'a' has none"):
        to_geojson(solution)


@pytest.mark.parametrize(
    ("function", "module", "extra"),
    [
        ("to_networkx", "networkx", "networkx"),
        ("to_pandas", "pandas", "pandas"),
        ("to_scipy", "scipy.sparse", "scipy"),
        ("plot", "matplotlib", "plot"),
    ],
)
def test_a_missing_extra_is_named(function, module, extra, monkeypatch):
    solution = solve(Network.from_edges([]), connect([]))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'pip install "dcdsl\[{extra}\]"') as caught:
        getattr(dcdsl, function)(solution)
    assert isinstance(caught.value, InputError)


def test_extras_are_not_imported_until_they_are_used():
    program = (
        "import sys; from dcdsl import from_networkx, from_pandas, from_scipy, plot, solve_many\n"
        "print({'networkx', 'pandas', 'scipy', 'matplotlib', 'loky'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_a_matrix_holds_a_required_loop_once_and_refuses_parallel_edges():
    network = dcdsl.Network.from_edges([(0, 0, 3), (0, 1, 0), (1, 0, 4)])
    matrix = dcdsl.to_scipy(solve(network.with_required([0, 1]), connect([])))
    assert dcdsl.from_scipy(matrix).edges == network.edges[:2]
    with pytest.raises(dcdsl.InputError, match="parallel edges"):
        dcdsl.to_scipy(solve(network.with_required([1, 2]), connect([])))
