"""Taking a PyGraph wherever a network is expected."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from dcdsl.errors import InputError
from dcdsl.kernels.graph import build_graph
from dcdsl.model.inputs.edges import edge_columns
from dcdsl.model.inputs.nodes import with_further_nodes
from dcdsl.model.network import Network

if TYPE_CHECKING:
    import rustworkx as rx


def as_network(network: Network[Any] | rx.PyGraph[Any, Any]) -> Network[Any]:
    """Pass a network through, and snapshot a PyGraph whose edge payloads are costs."""
    if isinstance(network, Network):
        return network
    import rustworkx as rx

    if isinstance(network, rx.PyDiGraph):
        raise InputError(
            "The graph is directed, and dcdsl designs undirected networks. "
            "If directions do not matter, pass graph.to_undirected()."
        )
    if not isinstance(network, rx.PyGraph):
        edge_columns(network if hasattr(network, "is_directed") else ())
        raise InputError(
            f"Expected a Network or a rustworkx.PyGraph, not a {type(network).__name__}. "
            "Build one with Network.from_edges([(u, v, cost), ...]), or convert with "
            "dcdsl.from_pandas, from_scipy or from_geojson."
        )
    ids, rows = tuple(network.edge_indices()), list(network.weighted_edge_list())
    columns = edge_columns(rows, ids)
    labels = with_further_nodes(columns.labels, network.node_indices())
    graph = build_graph(len(labels), columns.tail, columns.head, columns.costs)
    has_holes = bool(ids) and ids[-1] != len(ids) - 1
    given_ids = ids if has_holes else None
    return Network(labels, graph, columns.given_costs, (), given_ids, origin=network.copy())
