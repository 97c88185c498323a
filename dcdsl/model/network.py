"""The immutable network that users build."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain, compress
from typing import TYPE_CHECKING, Any, Generic, Never, Protocol, SupportsIndex, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dcdsl.errors import Infeasible, InputError
from dcdsl.kernels.arrays import NONE, Ids, Mask, as_ids, frozen
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.kernels.lazy import cached_property
from dcdsl.model.geometry import Geometry, as_point, distances, points_of
from dcdsl.model.inputs import (
    EdgeColumns,
    array_columns,
    edge_columns,
    node_numbers,
    priced_nodes,
    with_further_nodes,
)
from dcdsl.model.messages import counted, missing_node
from dcdsl.spec.algebra import MYPY
from dcdsl.spec.values import Column, Exact, Number, in_stable_order, int_or_float

N = TypeVar("N", bound=Hashable)
M = TypeVar("M", bound=Hashable)
F = TypeVar("F")
N_co = TypeVar("N_co", bound=Hashable, covariant=True)

_PUBLIC = """coordinates edge_ids edges existing_ids from_arrays from_edges ids_between leaves
nearest_node node_costs nodes required_ids with_coordinates with_existing with_leaves with_required
without"""
"""What `dir` lists. Other members, such as `graph`, serve the solvers and may change."""


class EdgeRows(Protocol[N_co]):
    """Any iterable of (u, v, cost). From an `Iterable`, pyright would infer the very labels."""

    def __iter__(self) -> Iterator[tuple[N_co, N_co, Number]]: ...


if TYPE_CHECKING:

    class _FromEdges(Protocol[N]):
        def __call__(
            self,
            edges: EdgeRows[N],
            *,
            nodes: Iterable[N] = (),
            node_costs: Mapping[N, Number] | Column | None = None,
        ) -> Network[N]: ...

    class _Constructor(Generic[F]):
        """Infers the labels of a bare `Network`, and takes those of `Network[str | int]`."""

        def __init__(self, function: F) -> None: ...
        @overload
        def __get__(self, instance: object, owner: type[Network[Never]]) -> F: ...
        @overload
        def __get__(self, instance: object, owner: type[Network[N]]) -> _FromEdges[N]: ...
        def __get__(self, instance: object, owner: Any) -> Any: ...

else:

    def _Constructor(function):
        return function


@dataclass(frozen=True, eq=False, repr=False)
class Network(Generic[N]):
    """An undirected network with non-negative costs, on node labels of type N.

    Build one with `Network.from_edges` or `Network.from_arrays`. It is a snapshot: it neither
    changes the caller's objects nor follows their later changes.

    Attributes
    ----------
    nodes
        The labels, in order of first appearance.
    existing_ids
        The edges that are built already, ascending. See `with_existing`.
    required_ids
        The edges that must be built, ascending. See `with_required`.
    """

    nodes: tuple[N, ...]
    graph: Graph
    given_costs: Sequence[Exact]
    given_node_costs: tuple[tuple[int, Exact], ...] = ()
    given_ids: tuple[int, ...] | None = None
    """The id of each edge, ascending, where that is not its position."""
    existing_ids: tuple[int, ...] = ()
    geometry: Geometry | None = None
    origin: object = None
    """A copy of the graph or table that this was made from, to give answers in its form."""
    leaf_numbers: tuple[int, ...] = ()
    """Where the `leaves` stand in `nodes`, ascending."""
    required_ids: tuple[int, ...] = ()
    has_default_costs: bool = False
    """Whether each edge costs 1 only because the graph that this was made from named no cost."""
    has_parcels: bool = False
    """Whether the nodes are areas, so that one which is chosen alone pays its cost too."""

    if not TYPE_CHECKING:

        def __new__(cls, *fields, **named):
            if cls is Network and len(fields) < 3 and "given_costs" not in named:
                raise TypeError("Build a network with Network.from_edges([(u, v, cost), ...]).")
            return object.__new__(cls)

    # mypy infers the class's own N, also in `Network[str | int].from_edges`. pyright needs help.
    if MYPY:

        @staticmethod
        def from_edges(
            edges: Iterable[tuple[N, N, Number]],
            *,
            nodes: Iterable[N] = (),
            node_costs: Mapping[N, Number] | Column | None = None,
        ) -> Network[N]: ...

    else:

        @_Constructor
        @staticmethod
        def from_edges(
            edges: EdgeRows[M],
            *,
            nodes: Iterable[M] = (),
            node_costs: Mapping[M, Number] | Column | None = None,
        ) -> Network[M]:
            """Build a network from (u, v, cost) rows. An edge's id is its position.

            Parameters
            ----------
            edges
                Parallel edges and loops are allowed. A set is put in a fixed order first.
            nodes
                Further nodes, for those that no edge touches.
            node_costs
                What a node costs, once, if a chosen edge touches it.

            Examples
            --------
            >>> Network.from_edges([("plant", "mill", 4.5)], nodes=["depot"])
            <Network of 3 nodes and 1 edge>
            """
            columns = edge_columns(edges)
            labels = with_further_nodes(columns.labels, nodes)
            return _network(columns._replace(labels=labels), node_costs)

    @staticmethod
    def from_arrays(
        ends: ArrayLike,
        costs: ArrayLike,
        node_count: SupportsIndex | None = None,
        *,
        node_costs: Mapping[int, Number] | Column | None = None,
    ) -> Network[int]:
        """Build a network on the nodes 0, 1, 2, ... from arrays. An edge's id is its row.

        Parameters
        ----------
        ends, costs
            For each of m edges its two nodes, as an (m, 2) array of whole numbers, and its cost.
        node_count
            By default one more than the highest node in `ends`.
        node_costs
            What a node costs, once, if a chosen edge touches it. An array has one for each node.

        Examples
        --------
        >>> Network.from_arrays([[0, 2], [2, 1]], [1.5, 4], 4)
        <Network of 4 nodes and 2 edges>
        """
        network = _network(array_columns(ends, costs, node_count), node_costs)
        vars(network)["is_numbered"] = True
        return network

    @cached_property
    def edges(self) -> tuple[tuple[N, N, float], ...]:
        """The (u, v, cost) rows, by ascending id."""
        return self.rows(np.arange(len(self.given_costs), dtype=np.int32))

    @cached_property
    def edge_ids(self) -> tuple[int, ...]:
        """The id of each of `edges`."""
        return tuple(range(len(self.given_costs))) if self.given_ids is None else self.given_ids

    @property
    def coordinates(self) -> dict[N, tuple[float, float]]:
        """A fresh mapping of the nodes whose place is known."""
        points = [] if self.geometry is None else self.geometry.points.tolist()
        return {self.nodes[node]: (x, y) for node, (x, y) in enumerate(points) if not math.isnan(x)}

    def ids_between(self, u: N, v: N) -> tuple[int, ...]:
        """Return the ids of the edges that join two nodes.

        Examples
        --------
        >>> Network.from_edges([("a", "b", 1), ("b", "c", 2), ("b", "a", 3)]).ids_between("a", "b")
        (0, 2)
        """
        for label in (u, v):
            if label not in self.index:
                raise InputError(f"ids_between was given {missing_node(label, self.nodes)}")
        graph, one, other = self.graph, self.index[u], self.index[v]
        if one == other:
            return self.ids(as_ids(np.flatnonzero((graph.tail == one) & (graph.head == one))))
        arcs = slice(graph.first_arc[one], graph.first_arc[one + 1])
        return self.ids(graph.arc_edge[arcs][graph.arc_head[arcs] == other])

    def without(self, edge_ids: Iterable[SupportsIndex]) -> Network[N]:
        """Return the network with these edges out of service. The others keep their ids.

        Nothing is copied until the result is solved, so thousands of outages take little room.

        Examples
        --------
        >>> Network.from_edges([("a", "b", 1), ("b", "c", 2), ("a", "c", 4)]).without([1]).edge_ids
        (0, 2)
        """
        whole = self.whole
        removed = {*self.removed_ids, *whole.ids(whole.positions(edge_ids))}
        return _Outage(whole, tuple(sorted(removed))) if removed else self

    def with_existing(self, edge_ids: Iterable[SupportsIndex]) -> Network[N]:
        """Return the network with these edges built already: they and their ends cost nothing.

        A solution lists those that it relies on, and its `new_edges` are what is left to build.
        It stays feasible with all the other existing edges in place, but for a leaf's second.

        Examples
        --------
        >>> Network.from_edges([("a", "b", 7), ("b", "c", 2)]).with_existing([0]).edges
        (('a', 'b', 0), ('b', 'c', 2))
        """
        whole = self.whole
        graph, built = whole.graph, whole.positions(edge_ids)
        cost, node_cost, given = graph.cost.copy(), graph.node_cost.copy(), list(whole.given_costs)
        cost[built] = node_cost[graph.tail[built]] = node_cost[graph.head[built]] = 0
        for position in built.tolist():
            given[position] = 0
        return replace(
            whole,
            graph=build_graph(len(whole.nodes), graph.tail, graph.head, cost, node_cost),
            given_costs=tuple(given),
            given_node_costs=tuple(pair for pair in whole.given_node_costs if node_cost[pair[0]]),
            existing_ids=tuple(sorted({*whole.existing_ids, *whole.ids(built)})),
        ).without(self.removed_ids)

    def with_required(self, edge_ids: Iterable[SupportsIndex]) -> Network[N]:
        """Return the network in which these edges must be built and paid for, useful or not.

        Every solution lists them, and its cost and bound include them. They may close a cycle,
        which no other chosen edge does. An edge that `without` takes out is no longer required.

        Examples
        --------
        >>> from dcdsl import connect, solve
        >>> ring = Network.from_edges([("a", "b", 1), ("b", "c", 2), ("a", "c", 4)])
        >>> solve(ring.with_required([2]), connect(["b", "c"])).edges
        (('a', 'b', 1), ('a', 'c', 4))
        """
        ids = tuple(sorted({*self.whole.required_ids, *self.ids(self.positions(edge_ids))}))
        return replace(self.whole, required_ids=ids).without(self.removed_ids)

    @cached_property
    def required_cost(self) -> float:
        return self.cost_at(self.positions(self.required_ids)) if self.required_ids else 0

    def prepaid(self) -> Network[N]:
        """Return the network whose optimum is `required_cost` less, and which requires no edge.

        The required edges exist there, and a leaf that has one has no other.
        """
        if not self.required_ids:
            return self
        graph, required = self.graph, self.positions(self.required_ids)
        tail, head = graph.tail[required], graph.head[required]
        degree = np.bincount(np.append(tail, head[head != tail]), minlength=len(self.nodes))
        for leaf in self.leaf_nodes[degree[self.leaf_nodes] > 1].tolist():
            fault = f"The leaf {self.nodes[leaf]!r} has {degree[leaf]} required edges"
            raise Infeasible(f"{fault}, and may have 1.", frozenset([self.nodes[leaf]]))
        taken = self.leaf_nodes[degree[self.leaf_nodes] > 0]
        at_taken = np.flatnonzero(np.isin(graph.tail, taken) | np.isin(graph.head, taken))
        rivals = self.ids(as_ids(np.setdiff1d(at_taken, required)))
        paid = replace(self.whole, required_ids=()).with_existing(self.required_ids)
        return paid.without([*self.removed_ids, *rivals])

    def with_leaves(self, nodes: Iterable[N]) -> Network[N]:
        """Return the network in which nothing passes through these nodes, nor through its `leaves`.

        A solution has at most one edge at a leaf, such as one of a house's possible service lines.

        Examples
        --------
        >>> Network.from_edges([("a", "house", 1), ("house", "b", 2)]).with_leaves(["house"]).leaves
        frozenset({'house'})
        """
        numbers = {*self.leaf_numbers, *node_numbers(self.index, nodes, "with_leaves")}
        return replace(self.whole, leaf_numbers=tuple(sorted(numbers))).without(self.removed_ids)

    @cached_property
    def leaves(self) -> frozenset[N]:
        """The nodes that nothing may pass through. See `with_leaves`."""
        return frozenset(self.nodes[node] for node in self.leaf_numbers)

    @cached_property
    def leaf_nodes(self) -> Ids:
        """`leaf_numbers` as a read-only array."""
        return frozen(self.leaf_numbers, np.int32)

    def with_coordinates(
        self, coordinates: Mapping[N, Sequence[float] | NDArray[Any]], *, lonlat: bool = False
    ) -> Network[N]:
        """Return the network with places for its nodes, or for some of them.

        With `lonlat` they are (longitude, latitude) in degrees, and else (x, y) on a plane.

        Examples
        --------
        >>> Network.from_edges([("a", "b", 1)]).with_coordinates({"a": (0, 3)}).coordinates
        {'a': (0.0, 3.0)}
        """
        geometry = Geometry(points_of(self.index, coordinates), lonlat)
        return replace(self.whole, geometry=geometry).without(self.removed_ids)

    def nearest_node(self, x: float, y: float) -> N:
        """Return the node that lies closest to a place. On a map, x is the longitude.

        It warns of a place that is further from every node than any edge is long.

        Examples
        --------
        >>> network = Network.from_edges([("a", "b", 1)])
        >>> network.with_coordinates({"a": (0, 0), "b": (5, 0)}).nearest_node(4, 1)
        'b'
        """
        if self.geometry is None or np.isnan(self.geometry.points).all():
            raise InputError("The network has no coordinates. Add them with with_coordinates.")
        if (place := as_point((x, y))) is None:
            raise InputError(f"A place is two finite numbers, not ({x!r}, {y!r}).")
        away = distances(self.geometry.points, np.array([place]), self.geometry.lonlat)
        nearest, lonlat = int(np.nanargmin(away)), self.geometry.lonlat
        if away[nearest] > self._longest_step:
            warnings.warn(
                f"The place ({x}, {y}) lies {away[nearest]:,.7g}{' m' * lonlat} from the nearest "
                f"node, {self.nodes[nearest]!r}. The order is "
                f"{'longitude, latitude' if lonlat else 'x, y, in the system of the network'}.",
                stacklevel=2,
            )
        return self.nodes[nearest]

    @cached_property
    def _longest_step(self) -> float:
        """How far apart the ends of an edge lie at most."""
        assert self.geometry is not None
        points, lonlat = self.geometry.points, self.geometry.lonlat
        steps = distances(points[self.graph.tail], points[self.graph.head], lonlat)
        return float(np.fmax.reduce(steps, initial=0))

    @property
    def whole(self) -> Network[N]:
        """The network before `without`, in which every edge id means the same."""
        return self

    @property
    def removed_ids(self) -> tuple[int, ...]:
        return ()

    @property
    def node_costs(self) -> dict[N, float]:
        """A fresh mapping of the nodes that have a cost."""
        return {self.nodes[node]: int_or_float(cost) for node, cost in self.given_node_costs}

    @cached_property
    def index(self) -> Mapping[N, int]:
        return dict(zip(self.nodes, range(len(self.nodes)), strict=True))

    @cached_property
    def is_numbered(self) -> bool:
        """Whether each label is known to be its node's number, so that `index` can be spared."""
        return False

    @cached_property
    def has_int_costs(self) -> bool:
        node_costs = (cost for _, cost in self.given_node_costs)
        return {int}.issuperset(map(type, chain(self.given_costs, node_costs)))

    def rows(self, positions: Ids) -> tuple[tuple[N, N, float], ...]:
        ends = (self.graph.tail[positions].tolist(), self.graph.head[positions].tolist())
        return tuple(
            (self.nodes[tail], self.nodes[head], int_or_float(self.given_costs[position]))
            for tail, head, position in zip(*ends, positions.tolist(), strict=True)
        )

    def ids(self, positions: Ids) -> tuple[int, ...]:
        """Return the ids of the edges at these positions of `graph`."""
        listed = positions.tolist()
        return tuple(listed if self.given_ids is None else (self.given_ids[p] for p in listed))

    def positions(self, edge_ids: Iterable[SupportsIndex]) -> Ids:
        """Return where the edges with these ids stand in `graph`."""
        if not isinstance(edge_ids, Iterable):
            raise InputError(f"Give a collection of edge ids, such as [0, 3], not {edge_ids!r}.")
        return as_ids([self._position(edge_id) for edge_id in in_stable_order(edge_ids)])

    def start_positions(self, edge_ids: Iterable[SupportsIndex]) -> Ids:
        """Do as `positions` does, but pass over the edges that `without` took out."""
        named, removed = self.whole.ids(self.whole.positions(edge_ids)), set(self.removed_ids)
        return self.positions([edge_id for edge_id in named if edge_id not in removed])

    def cost_at(self, positions: Ids) -> float:
        """Add up the caller's own numbers for distinct edges and the nodes that they touch."""
        costs = [self.given_costs[position] for position in positions.tolist()]
        if self.given_node_costs:
            touched = {*self.graph.tail[positions].tolist(), *self.graph.head[positions].tolist()}
            costs += map(self.node_cost_at, touched)
        return int(sum(costs)) if self.has_int_costs else math.fsum(costs)

    def node_cost_at(self, node: int) -> Exact:
        return self._cost_of_node.get(node, 0)

    @cached_property
    def _cost_of_node(self) -> Mapping[int, Exact]:
        return dict(self.given_node_costs)

    @cached_property
    def _position_of_id(self) -> Mapping[int, int]:
        return {edge_id: position for position, edge_id in enumerate(self.given_ids or ())}

    def _position(self, edge_id: object) -> int:
        if isinstance(edge_id, int | np.integer) and not isinstance(edge_id, bool):
            number = int(edge_id)
            found = number if self.given_ids is None else self._position_of_id.get(number, NONE)
            if 0 <= found < len(self.given_costs):
                return found
        raise InputError(
            f"{edge_id!r} is not the id of one of the network's {len(self.given_costs):,} edges. "
            "An id is the edge's position in the input, counted from 0."
        )

    def _content(self) -> tuple[object, ...]:
        ends = (self.graph.tail.tobytes(), self.graph.head.tobytes())
        marks = (getattr(self, name) for name in _MARKS)
        return self.nodes, ends, tuple(self.given_costs), self.edge_ids, *marks

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Network):
            return False
        is_same = self.whole is other.whole and self.removed_ids == other.removed_ids
        return is_same or self._content() == other._content()

    def __hash__(self) -> int:
        return hash(self._content())

    def __reduce__(self) -> tuple[Any, ...]:
        columns = self.graph.tail, self.graph.head, self.graph.cost, self.graph.node_cost
        return _unpickled, (self.nodes, columns, tuple(getattr(self, n) for n in _FIELDS[2:]))

    def __dir__(self) -> list[str]:
        return [*_PUBLIC.split(), *(name for name in super().__dir__() if name.startswith("__"))]

    def __repr__(self) -> str:
        nodes, edges = counted(len(self.nodes), "node"), counted(len(self.given_costs), "edge")
        return f"<Network of {nodes} and {edges}>"


_FIELDS = tuple(field.name for field in fields(Network))
"""Copies take them all. Stored pickles hold them by position, so a new field goes last."""
_INCIDENTAL = ("geometry", "origin", "has_default_costs")
_MARKS = tuple(name for name in _FIELDS[3:] if name not in ("given_ids", *_INCIDENTAL))
"""What bears on an answer beside the nodes and edges, and so counts for equality."""


class _Outage(Network[N]):
    """A network less some edges. It builds its own arrays only when they are asked for."""

    _whole: Network[N]
    _removed_ids: tuple[int, ...]

    def __init__(self, whole: Network[N], removed_ids: tuple[int, ...]) -> None:
        shared = (name for name in (*_FIELDS, "index") if name not in vars(_Outage))
        vars(self).update({name: getattr(whole, name) for name in shared})
        vars(self).update(_whole=whole, _removed_ids=removed_ids)

    @property
    def whole(self) -> Network[N]:
        return self._whole

    @property
    def removed_ids(self) -> tuple[int, ...]:
        return self._removed_ids

    @cached_property
    def graph(self) -> Graph:
        graph, kept = self._whole.graph, self._is_kept
        columns = graph.tail[kept], graph.head[kept], graph.cost[kept]
        return build_graph(len(self.nodes), *columns, graph.node_cost)

    @cached_property
    def given_costs(self) -> tuple[Exact, ...]:
        return tuple(compress(self._whole.given_costs, self._is_kept.tolist()))

    @cached_property
    def given_ids(self) -> tuple[int, ...]:
        return tuple(compress(self._whole.edge_ids, self._is_kept.tolist()))

    @cached_property
    def existing_ids(self) -> tuple[int, ...]:
        return tuple(sorted(set(self._whole.existing_ids).difference(self._removed_ids)))

    @cached_property
    def required_ids(self) -> tuple[int, ...]:
        return tuple(sorted(set(self._whole.required_ids).difference(self._removed_ids)))

    @cached_property
    def _is_kept(self) -> Mask:
        is_kept = np.ones(len(self._whole.given_costs), np.bool_)
        is_kept[self._whole.positions(self._removed_ids)] = False
        return is_kept

    def _position(self, edge_id: object) -> int:
        if isinstance(edge_id, int | np.integer) and edge_id in self._removed_ids:
            raise InputError(f"Edge {edge_id} was taken out of this network with `without`.")
        return super()._position(edge_id)

    def __reduce__(self) -> tuple[Any, ...]:
        return Network.without, (self._whole, self._removed_ids)


def _network(columns: EdgeColumns, node_costs: object) -> Network[Any]:
    labels, node_cost = tuple(columns.labels), np.zeros(len(columns.labels))
    for node, cost in (priced := priced_nodes(labels, node_costs)):
        node_cost[node] = cost
    # Each cost is below 1e300, so the sum does not overflow.
    if not columns.costs.sum() + sum(cost for _, cost in priced) < 1e300:
        raise InputError("The costs add up to more than 1e300. Use a larger unit.")
    graph = build_graph(len(labels), columns.tail, columns.head, columns.costs, node_cost)
    return Network(labels, graph, columns.given_costs, priced)


def _unpickled(nodes: tuple[N, ...], columns: tuple[Any, ...], given: Any) -> Network[N]:
    return Network(nodes, build_graph(len(nodes), *columns), *given)
