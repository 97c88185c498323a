"""rustworkx graphs with payloads of any kind."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias, overload

import numpy as np
import rustworkx as rx

from dcdsl.errors import InputError, TooLarge
from dcdsl.kernels.arrays import as_ids
from dcdsl.model.inputs import checked_cost
from dcdsl.model.network import Network
from dcdsl.model.problem import as_network
from dcdsl.model.residual import Residual
from dcdsl.model.solution import Solution
from dcdsl.spec.values import Number, plain_label
from dcdsl.tables.costs import note_unused_existing
from dcdsl.tables.labels import note_look_alikes
from dcdsl.tables.networks import checked_solution, with_marked
from dcdsl.tables.numbers import columns_of, is_plain_number, is_yes, number_in

_Costs: TypeAlias = "str | Callable[[Any], Number]"

_MOST_UNUSED_IDS = 10_000_000


@overload
def from_rustworkx(
    graph: rx.PyGraph[Any, Any],
    *,
    cost: _Costs | Number | None = ...,
    label: None = ...,
    node_cost: _Costs | None = ...,
    existing: str | Callable[[Any], bool] | None = ...,
) -> Network[int]: ...
@overload
def from_rustworkx(
    graph: rx.PyGraph[Any, Any],
    *,
    cost: _Costs | Number | None = ...,
    label: str | Callable[[Any], Hashable] | None,
    node_cost: _Costs | None = ...,
    existing: str | Callable[[Any], bool] | None = ...,
) -> Network[Any]: ...
def from_rustworkx(
    graph: rx.PyGraph[Any, Any],
    *,
    cost: _Costs | Number | None = None,
    label: str | Callable[[Any], Hashable] | None = None,
    node_cost: _Costs | None = None,
    existing: str | Callable[[Any], bool] | None = None,
) -> Network[Any]:
    """Build a network from a PyGraph. An edge's id is its index in the graph.

    Each option is a function, which is called once with each payload, or the name of a key or
    attribute of the payloads.

    Parameters
    ----------
    cost
        An edge's cost, which may also be one number for all. By default the payload is the cost.
    label
        A node's label in specs and answers. By default that is its index.
    node_cost
        A node's cost. By default nodes are free.
    existing
        Whether an edge is built already.

    Examples
    --------
    >>> graph = rx.PyGraph()
    >>> _ = graph.add_edge(graph.add_node("a"), graph.add_node("b"), {"km": 3})
    >>> from_rustworkx(graph, cost="km", label=str).edges
    (('a', 'b', 3),)
    """
    if isinstance(graph, rx.PyDiGraph):
        as_network(graph)  # refuses it, with the way out
    if not isinstance(graph, rx.PyGraph):
        raise InputError(f"from_rustworkx takes a PyGraph, not a {type(graph).__name__}.")
    graph = graph.copy()
    labels, edges = _labels(graph, label), dict(graph.edge_index_map())
    rows, built = [], []
    for edge_id, (u, v, payload) in edges.items():
        name = f"Edge {edge_id} ({labels[u]!r}, {labels[v]!r})"
        built.append(existing is not None and is_yes(_read(payload, existing, name), name))
        price = 0 if built[-1] else checked_cost(number_in(_read(payload, cost, name)), name)
        rows.append((labels[u], labels[v], price))
    priced = labels if node_cost is not None else {}
    network = Network.from_edges(
        rows,
        nodes=list(labels.values()),
        node_costs={name: _read(graph[at], node_cost, f"Node {at}") for at, name in priced.items()},
    )
    if existing is None:
        note_unused_existing(columns_of(p for p in graph.edges() if isinstance(p, Mapping)))
    note_look_alikes(network.nodes, "The graph")
    ids = tuple(edges)
    given_ids = ids if ids and ids[-1] != len(ids) - 1 else None
    return with_marked(replace(network, given_ids=given_ids, origin=(graph, labels)), built)


def to_rustworkx(
    solution: Solution[Any] | Network[Any] | Residual[Any], *, all_nodes: bool = False
) -> rx.PyGraph[Any, Any]:
    """Return a solution's edges, a whole network or a residual's contracted graph as a PyGraph.

    If the network was a PyGraph, nodes and edges keep their indices and payloads. Otherwise the
    payloads are labels and costs, and in the graph of a network each edge's index is its id.

    Parameters
    ----------
    solution
        A `Solution`, a `Network` or a `Residual`. A residual's graph has a node for each part,
        whose payload is the frozenset of its labels. It has every edge between two parts, parallel
        ones included, and the payload of each is its id.
    all_nodes
        Keep every node, and not just `solution.nodes`. The other graphs always have every node.

    Examples
    --------
    >>> from dcdsl import connect, solve
    >>> network = from_rustworkx(rx.generators.path_graph(4), cost=lambda _: 1)
    >>> list(to_rustworkx(solve(network, connect([1, 3]))).edge_indices())
    [1, 2]
    >>> contracted = to_rustworkx(Residual.of(network, connect([1, 3])).contract([1]))
    >>> [sorted(part) for part in contracted.nodes()], contracted.edges()
    ([[0], [1, 2], [3]], [0, 2])
    """
    if isinstance(solution, Residual):
        return _contracted(solution)
    if not isinstance(solution, Solution | Network):
        raise InputError(
            "to_rustworkx takes a Solution, a Network or a Residual, "
            f"not a {type(solution).__name__}."
        )
    network = solution if isinstance(solution, Network) else solution.network
    is_part = isinstance(solution, Solution) and not all_nodes
    kept = checked_solution(solution).nodes if is_part else network.index
    match network.origin:
        case rx.PyGraph() as original:
            labels = {at: at for at in original.node_indices()}
        case (rx.PyGraph() as original, labels):
            pass
        case _:
            plain: rx.PyGraph[Any, Any] = rx.PyGraph()
            index = {node: plain.add_node(node) for node in network.nodes if node in kept}
            rows = [(index[u], index[v], cost) for u, v, cost in solution.edges]
            if solution is network:
                return _with_edges_at(plain, dict(zip(network.edge_ids, rows, strict=True)))
            plain.add_edges_from(rows)
            return plain
    graph, chosen = original.copy(), set(solution.edge_ids)
    for edge_id in original.edge_indices():
        if edge_id not in chosen:
            graph.remove_edge_from_index(edge_id)
    graph.remove_nodes_from([at for at, label in labels.items() if label not in kept])
    return graph


def _with_edges_at(
    graph: rx.PyGraph[Any, Any], rows: Mapping[int, tuple[int, int, float]]
) -> rx.PyGraph[Any, Any]:
    """rustworkx numbers edges as they come, so each missing id is a loop that goes again."""
    ids = range(max(rows, default=-1) + 1)
    if len(ids) - len(rows) > _MOST_UNUSED_IDS:
        raise TooLarge(
            f"The network has an edge with the id {ids[-1]:,}, and a PyGraph takes memory for "
            "every index below its last. Renumber with Network.from_edges(network.edges)."
        )
    graph.add_edges_from([rows.get(edge_id, (0, 0, None)) for edge_id in ids])
    for edge_id in ids:
        if edge_id not in rows:
            graph.remove_edge_from_index(edge_id)
    return graph


def _contracted(residual: Residual[Any]) -> rx.PyGraph[frozenset[Any], int]:
    network = residual.family.network
    lowest, number = np.unique(residual.snapshot().part_of, return_inverse=True)
    parts: list[list[Any]] = [[] for _ in lowest]
    for label, part in zip(network.nodes, number.tolist(), strict=True):
        parts[part].append(label)
    tail, head = number[network.graph.tail], number[network.graph.head]
    between = as_ids(np.flatnonzero(tail != head))
    graph: rx.PyGraph[frozenset[Any], int] = rx.PyGraph()
    graph.add_nodes_from(list(map(frozenset, parts)))
    ends = tail[between].tolist(), head[between].tolist()
    graph.add_edges_from(list(zip(*ends, network.ids(between), strict=True)))
    return graph


def _read(payload: Any, how: Any, owner: str) -> Any:
    if is_plain_number(how) and not (isinstance(payload, Mapping) and how in payload):
        return how
    if how is None or callable(how):
        return payload if how is None else how(payload)
    try:
        return payload[how] if isinstance(payload, Mapping) else getattr(payload, how)
    except (KeyError, AttributeError, TypeError):
        raise InputError(f"{owner} has no {how!r} in its payload {payload!r:.80}.") from None


def _labels(graph: rx.PyGraph[Any, Any], how: Any) -> dict[int, Any]:
    holder: dict[Any, int] = {}
    for at in graph.node_indices():
        label = at if how is None else plain_label(_read(graph[at], how, f"Node {at}"))
        try:
            first = holder.setdefault(label, at)
        except TypeError:
            raise InputError(
                f"The label of node {at} is {label!r:.80}, which is not hashable. "
                "Use a string, number or tuple."
            ) from None
        if first != at:
            raise InputError(
                f"Nodes {first} and {at} are both labelled {label!r}. Make them differ."
            )
    return {at: label for label, at in holder.items()}
