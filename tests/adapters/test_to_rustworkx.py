"""Networks and residuals as PyGraphs."""

from dataclasses import replace

import pytest
import rustworkx as rx

from dcdsl import InputError, Network, Residual, TooLarge, connect, from_rustworkx, to_rustworkx

ROWS = [("a", "b", 1), ("b", "c", 2), ("a", "c", 4.5), ("c", "c", 0), ("c", "d", 3)]
NETWORK = Network.from_edges(ROWS, nodes=["lone"])


@pytest.mark.parametrize("removed", [[], [0, 2], [4], range(5)])
def test_a_network_comes_back_with_its_ids(removed):
    network = NETWORK.without(removed)
    back = from_rustworkx(to_rustworkx(network), label=str)
    assert (back.edge_ids, back.edges) == (network.edge_ids, network.edges)
    assert set(back.nodes) == set(network.nodes)


def test_a_network_that_was_a_pygraph_keeps_its_indices_and_payloads():
    graph = rx.PyGraph()
    graph.add_nodes_from(["gone", "a", "b"])
    graph.add_edges_from([(0, 1, {"km": 9}), (1, 2, {"km": 3}), (1, 2, {"km": 4})])
    graph.remove_node(0)
    back = to_rustworkx(from_rustworkx(graph, cost="km", label=str).without([1]))
    assert dict(back.edge_index_map()) == {2: (1, 2, {"km": 4})}
    assert graph.num_edges() == 2


def test_a_residual_has_a_node_for_each_part_and_ids_on_the_edges():
    start = Residual.of(NETWORK.without([4]), connect(["a", "c"]))
    graph = to_rustworkx(start.contract([0]))
    assert graph.nodes() == [{"a", "b"}, {"c"}, {"d"}, {"lone"}]
    assert list(graph.weighted_edge_list()) == [(0, 1, 1), (0, 1, 2)]
    assert to_rustworkx(start).edges() == [0, 1, 2]
    outage = Residual.of(NETWORK.without([0, 1]), connect(["a", "d"]))
    assert outage.contract(to_rustworkx(outage).edges()).edge_ids == (2, 4)


def test_what_has_no_pygraph_is_refused():
    with pytest.raises(InputError, match="a Solution, a Network or a Residual, not a list"):
        to_rustworkx(ROWS)
    with pytest.raises(TooLarge, match="Renumber"):
        to_rustworkx(replace(NETWORK, given_ids=(0, 1, 2, 3, 10**12)))
