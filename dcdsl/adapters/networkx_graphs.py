"""networkx graphs, and the street graphs of OSMnx, which are networkx graphs."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import (
    TYPE_CHECKING,
    Any,
    NamedTuple,
    Never,
    Protocol,
    TypeAlias,
    TypedDict,
    TypeVar,
    Unpack,
    overload,
)

import numpy as np

from dcdsl.errors import InputError
from dcdsl.maps.systems import is_lonlat_system
from dcdsl.model.geometry import Geometry, as_point, points_of
from dcdsl.model.inputs import checked_cost
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.spec.values import Exact, Number
from dcdsl.tables.costs import Columns, columns_with, guessed_cost, note_unused_existing
from dcdsl.tables.labels import note_look_alikes
from dcdsl.tables.networks import checked_solution, with_marked
from dcdsl.tables.notes import in_python, listed, note, optional_module
from dcdsl.tables.numbers import (
    columns_of,
    is_blank,
    is_number_as_text,
    is_plain_number,
    is_yes,
    number_in,
)

N = TypeVar("N", bound=Hashable)
N_co = TypeVar("N_co", bound=Hashable, covariant=True)

if TYPE_CHECKING:
    import networkx

    class AnyGraph(networkx.MultiDiGraph[N]):  # type: ignore[misc, unused-ignore]
        """Passes for each class of graph, since only the run knows which it returns."""

        adj: Any
        edges: Any
        get_edge_data: Any

        def __getitem__(self, node: N) -> Any: ...


class NetworkxGraph(Protocol[N_co]):
    """A networkx graph of any class, whose labels are known even where its stubs are missing."""

    def __iter__(self) -> Iterator[N_co]: ...
    def is_directed(self) -> bool: ...
    def is_multigraph(self) -> bool: ...


Attributes: TypeAlias = dict[Any, Any]
Arc: TypeAlias = tuple[Any, ...]
"""(u, v, attributes), or in a multigraph (u, v, key, attributes)."""

_LINE_AS_TEXT = re.compile(r"\s*LINESTRING\s*Z?\s*\(([^()]*)\)\s*", re.I)


class _Origin(NamedTuple):
    """`arcs` lists by edge id the one or two edges of the graph that an edge stands for."""

    class_name: str
    attributes: Attributes
    nodes: dict[Hashable, Attributes]
    arcs: list[tuple[Arc, ...]]


class _Options(TypedDict, total=False):
    cost: str | Number | Callable[[Any, Any, Attributes], Number] | None
    node_cost: str | None
    existing: str | None
    merge_arcs: bool


# pyright takes the first overload for unknown labels. The next two widen its literal types.
@overload
def from_networkx(graph: NetworkxGraph[Never], **options: Unpack[_Options]) -> Network[Any]: ...
@overload
def from_networkx(graph: NetworkxGraph[str], **options: Unpack[_Options]) -> Network[str]: ...
@overload
def from_networkx(graph: NetworkxGraph[int], **options: Unpack[_Options]) -> Network[int]: ...
@overload
def from_networkx(graph: NetworkxGraph[N], **options: Unpack[_Options]) -> Network[N]: ...
def from_networkx(
    graph: Any,
    *,
    cost: str | Number | Callable[[Any, Any, Attributes], Number] | None = None,
    node_cost: str | None = None,
    existing: str | None = None,
    merge_arcs: bool = False,
) -> Network[Any]:
    """Build a network from a networkx graph. An edge's id is its position in `graph.edges`.

    Nodes are placed by their attributes x and y, lon and lat, or pos, and edges follow their
    geometry, as in OSMnx.

    Parameters
    ----------
    cost
        An edge attribute, a function of (u, v, attributes), or one number for every edge. The
        default is whichever one of cost, weight and length the edges have, or else distance, price
        or the like. Edges that carry no numbers at all cost 1 each. Text that is a plain number,
        as in GraphML from OSMnx, counts as that number.
    node_cost
        A node attribute. Nodes without it are free.
    existing
        An edge attribute that is true for edges that are built already.
    merge_arcs
        Accept a directed graph and ignore its directions. Two opposite arcs of one street become
        one edge at the lower of their costs, and ids then count the merged edges.

    Examples
    --------
    >>> import networkx as nx
    >>> from_networkx(nx.Graph([("a", "b", {"km": 3})]), cost="km").edges
    (('a', 'b', 3),)
    """
    if not hasattr(graph, "is_multigraph"):
        raise InputError(f"from_networkx takes a networkx graph, not a {type(graph).__name__}.")
    if graph.is_directed() and not merge_arcs:
        raise InputError(
            "The graph is directed, and dcdsl designs undirected networks. If directions do not "
            "matter, pass merge_arcs=True, which makes one edge of the two arcs of a street."
        )
    network = build_network(graph, cost, node_cost, existing)
    if existing is None:
        note_unused_existing(columns_of(given for *_, given in graph.edges(data=True)))
    if network.has_default_costs and node_cost is not None:
        note("Each edge costs 1, beside the node costs. Pass cost=0 for free edges, or cost=1.")
    note_look_alikes(network.nodes, "The graph")
    return network


def build_network(
    graph: Any, cost: Any, node_cost: str | None, existing: Hashable | None
) -> Network[Any]:
    """Do the work of `from_networkx`, ignoring directions."""
    is_multi = graph.is_multigraph()
    rows = graph.edges(keys=True, data=True) if is_multi else graph.edges(data=True)
    arcs: list[tuple[Any, ...]] = [(*row[:-1], dict(row[-1])) for row in rows]
    nodes = {node: dict(attributes) for node, attributes in graph.nodes(data=True)}
    _require("edge", [arc[-1] for arc in arcs], existing)
    _require("node", nodes.values(), node_cost)
    built = [existing is not None and is_yes(arc[-1].get(existing), _name(arc)) for arc in arcs]
    cost = _guess(columns_of(arc[-1] for arc in arcs)) if cost is None else cost
    is_constant = cost is None or (is_plain_number(cost) and not any(cost in a[-1] for a in arcs))
    price = (lambda *_: 1 if cost is None else cost) if is_constant else cost
    costs = [
        0 if is_built else _cost(arc, price) for arc, is_built in zip(arcs, built, strict=True)
    ]
    edges = _twins(arcs, costs) if graph.is_directed() else [[at] for at in range(len(arcs))]
    network = Network.from_edges(
        [(arcs[edge[0]][0], arcs[edge[0]][1], min(costs[at] for at in edge)) for edge in edges],
        nodes=nodes,
        node_costs={n: number_in(a[node_cost]) for n, a in nodes.items() if node_cost in a},
    )
    class_name = f"{'Multi' * is_multi}{'Di' * graph.is_directed()}Graph"
    merged = [tuple(arcs[at] for at in edge) for edge in edges]
    origin = _Origin(class_name, dict(graph.graph), nodes, merged)
    geometry = _geometry(network, origin)
    network = replace(network, geometry=geometry, origin=origin, has_default_costs=cost is None)
    return with_marked(network, [any(built[at] for at in edge) for edge in edges])


def to_networkx(solution: Solution[N], *, all_nodes: bool = False) -> AnyGraph[N]:
    """Return the chosen edges as a networkx graph. Needs the extra `dcdsl[networkx]`.

    After `from_networkx` it has the kind, keys and attributes of that graph, with both arcs of a
    merged street. Otherwise it is a Graph whose edges have a weight and an edge_id. It holds
    `solution.nodes`, or with `all_nodes` every node.

    Examples
    --------
    >>> import networkx as nx
    >>> from dcdsl import connect, solve
    >>> network = from_networkx(nx.path_graph(5))
    >>> list(to_networkx(solve(network, connect([1, 3]))).edges)
    [(1, 2), (2, 3)]
    """
    nx, network = optional_module("networkx", "networkx"), checked_solution(solution).network
    kept = network.index if all_nodes else solution.nodes
    if not isinstance(origin := network.origin, _Origin):
        pairs = {frozenset(edge[:2]) for edge in solution.edges}  # required edges may be parallel
        plain: AnyGraph[N] = nx.Graph() if len(pairs) == len(solution.edges) else nx.MultiGraph()
        plain.add_nodes_from((node, {}) for node in network.nodes if node in kept)
        for edge_id, (u, v, cost) in zip(solution.edge_ids, solution.edges, strict=True):
            plain.add_edge(u, v, weight=cost, edge_id=edge_id)
        return plain
    graph: AnyGraph[N] = getattr(nx, origin.class_name)()
    graph.graph.update(origin.attributes)
    graph.add_nodes_from(item for item in origin.nodes.items() if item[0] in kept)
    graph.add_edges_from(arc for edge_id in solution.edge_ids for arc in origin.arcs[edge_id])
    return graph


def _guess(columns: Columns) -> Hashable | None:
    numeric = columns_with(columns, is_plain_number)
    if numeric or not columns.keys().isdisjoint(("cost", "weight", "length")):
        with in_python(cost="cost="):
            return guessed_cost(columns, "edge attribute", numeric)
    if texts := columns_with(columns, is_number_as_text):
        note(f"Each edge costs 1. If {listed(texts)} holds the costs, pass cost={texts[0]!r}.")
    return None


def _name(arc: Arc) -> str:
    return f"Edge {arc[:-1]!r}"


def _require(kind: str, attributes: Collection[Attributes], key: Hashable | None) -> None:
    if key is not None and attributes and not any(key in given for given in attributes):
        keys = listed(columns_of(attributes))
        raise InputError(f"No {kind} has the attribute {key!r}. They have {keys}.")


def _cost(arc: Arc, cost: Any) -> Exact:
    if callable(cost):
        return checked_cost(cost(arc[0], arc[1], arc[-1]), _name(arc))
    if cost not in arc[-1]:
        raise InputError(f"{_name(arc)} has no {cost!r}. Its attributes are {listed(arc[-1])}.")
    return checked_cost(number_in(arc[-1][cost]), _name(arc))


def _twins(arcs: Sequence[Arc], costs: Sequence[Exact]) -> list[list[int]]:
    """Pair opposite arcs by rank of cost. Those of other ways, or one-way streets, stay apart."""
    streets: dict[Hashable, dict[Hashable, list[int]]] = {}
    for at, (u, v, *_, attributes) in enumerate(arcs):
        way = attributes.get("osmid")
        ways = frozenset(way if isinstance(way, list | tuple | set) else [way])
        is_one_way = str(attributes.get("oneway")).lower() in ("true", "yes")
        street = at if is_one_way else (frozenset((u, v)), None if is_blank(way) else ways)
        streets.setdefault(street, {}).setdefault(u, []).append(at)
    edges = []
    for directions in streets.values():
        ranked = (sorted(found, key=costs.__getitem__) for found in directions.values())
        edges += [[at for at in pair if at is not None] for pair in zip_longest(*ranked)]
    return sorted(edges)


def _geometry(network: Network[Any], origin: _Origin) -> Geometry | None:
    for keys in (("x", "y"), ("lon", "lat"), ("pos",)):
        if places := _places(origin.nodes, keys):
            lonlat = keys[0] == "lon" or is_lonlat_system(str(origin.attributes.get("crs")))
            lines = (_vertices(arcs[0][-1].get("geometry")) for arcs in origin.arcs)
            courses = {
                edge_id: np.array(line, np.float64)[:, :2]
                for edge_id, line in enumerate(lines)
                if len(line) > 2
            }
            return Geometry(points_of(network.index, places), lonlat, courses)
    return None


def _vertices(shape: Any) -> Sequence[Any]:
    """Take a shapely line, or its well-known text."""
    if isinstance(shape, str) and (found := _LINE_AS_TEXT.fullmatch(shape)):
        points = [as_point([*map(number_in, point.split())]) for point in found[1].split(",")]
        return () if None in points else points
    return shape.coords if getattr(shape, "geom_type", None) == "LineString" else ()


def _places(nodes: Mapping[Hashable, Attributes], keys: tuple[str, ...]) -> dict[Hashable, Any]:
    given = ([attributes.get(key) for key in keys] for attributes in nodes.values())
    points = (as_point([*map(number_in, row)] if len(keys) == 2 else row[0]) for row in given)
    return {node: point for node, point in zip(nodes, points, strict=True) if point is not None}
