"""What `solve` takes: a network or a PyGraph in its place, and a spec."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from dcdsl.errors import InputError
from dcdsl.kernels.graph import build_graph
from dcdsl.model.inputs import edge_columns, with_further_nodes
from dcdsl.model.network import Network
from dcdsl.spec.algebra import Spec, checked_spec

if TYPE_CHECKING:
    import rustworkx as rx

N = TypeVar("N", bound=Hashable)


@dataclass(frozen=True, init=False, repr=False)
class Problem(Generic[N]):
    """What `solve` takes, as one frozen value that can be stored or sent.

    Parameters
    ----------
    network, spec
        The arguments of `solve`, and the problem's attributes.

    Examples
    --------
    >>> from dcdsl import connect
    >>> Problem(Network.from_edges([("a", "b", 1)]), connect(["a", "b"]))
    <Problem of 2 nodes and 1 edge: connect(['a', 'b'])>
    """

    network: Network[N]
    spec: Spec[N]

    def __init__(self, network: Network[N], spec: Spec[N]) -> None:
        object.__setattr__(self, "network", as_network(network))
        object.__setattr__(self, "spec", checked_spec(spec))

    def __repr__(self) -> str:
        size = repr(self.network).removeprefix("<Network").removesuffix(">")
        return f"<Problem{size}: {self.spec!r}>"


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
