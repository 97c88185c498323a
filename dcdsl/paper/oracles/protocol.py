"""What an oracle is: the halo that it is asked about, and the check of the cover that it gives."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from dcdsl.errors import InputError
from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids, spread
from dcdsl.kernels.contracted_paths import Parts, parts_of, voronoi_cells
from dcdsl.kernels.graph import Graph, build_graph, cost_of
from dcdsl.kernels.union_find import leaders
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance, breaks
from dcdsl.model.messages import counted
from dcdsl.model.network import Network
from dcdsl.model.own_rules import OwnConstraint, inconsistent
from dcdsl.model.residual import Residual
from dcdsl.spec.algebra import Spec, all_of
from dcdsl.spec.builders import root, weight
from dcdsl.spec.values import plain_number
from dcdsl.streams.precision import ROUNDING, rounded_up

N_co = TypeVar("N_co", bound=Hashable, covariant=True)
N_contra = TypeVar("N_contra", bound=Hashable, contravariant=True)


class Quota(NamedTuple):
    """A tree must collect `need` from these ascending nodes. Each weight is in 1..need."""

    nodes: Ids
    weights: Sums
    need: int

    def is_met(self, in_tree: Mask) -> bool:
        return int(self.weights[in_tree[self.nodes]].sum()) >= self.need


Demand = tuple[Quota, ...]
"""Met if any one of its quotas is."""


@dataclass(frozen=True, eq=False, repr=False)
class Halo(Generic[N_co]):
    """One core and the satisfied components near it, each contracted to a numbered node.

    Node 0 is the core, and the others follow by their distance from it. No other core is among
    them, and all of them together are satisfied. So a cover exists: a tree at node 0 whose nodes
    are satisfied as one set. Adding nodes to a cover never spoils it.

    Attributes
    ----------
    seed
        Where an oracle's random choices should start.

    Examples
    --------
    >>> from dcdsl import Cover, Network, root, spider
    >>> def everything(halo):
    ...     print(halo.network.edges, halo.members(1), halo.is_satisfied([0, 1]))
    ...     return Cover(range(len(halo.network.edges)))
    >>> network = Network.from_edges([("a", "b", 1), ("b", "c", 2)])
    >>> spider(network, root("c").spans(at_least=2), oracle=everything).cost
    ((0, 1, 2), (1, 2, 1)) frozenset({'b'}) True
    2
    """

    seed: int
    graph: Graph
    """Connected. The core's own cost is left out, since every answer pays it."""
    edge_origin: Ids
    distance: Costs
    demands: tuple[Demand, ...]
    own_constraints: tuple[OwnConstraint, ...]
    """Those that the core fails."""
    first_original: Ids
    originals: Ids
    labels: Sequence[N_co]

    @cached_property
    def network(self) -> Network[int]:
        """The numbered nodes and the edges between them. A `Cover` holds ids of these edges."""
        graph = self.graph
        priced = ((node, cost) for node, cost in enumerate(_plain(graph.node_cost)) if cost)
        return Network(tuple(range(self.node_count)), graph, _plain(graph.cost), tuple(priced))

    @cached_property
    def spec(self) -> Spec[int]:
        """What the core still lacks, as a spec on `network` that only node 0 breaks."""
        rules = list(map(_as_spec, self.demands))
        if self.own_constraints:
            rules += [Spec.from_predicate(self._spares_or_satisfies, name="the core's own rules")]
        return all_of(rules)

    def members(self, node: int) -> frozenset[N_co]:
        """Return the labels of the nodes that were contracted into this one."""
        return frozenset(self.labels[at] for at in self.originals_of(self._checked([node])))

    def is_satisfied(self, nodes: Iterable[int]) -> bool:
        """Tell whether the core together with these nodes meets the spec."""
        in_tree = np.zeros(self.node_count, np.bool_)
        in_tree[[0, *self._checked(nodes)]] = True
        return self.accepts(in_tree)

    def __repr__(self) -> str:
        core = min(map(repr, self.members(0)))
        return f"<Halo of {counted(self.node_count, 'node')} around the core that holds {core}>"

    @property
    def node_count(self) -> int:
        return len(self.distance)

    @property
    def has_node_costs(self) -> bool:
        return bool(self.graph.node_cost.any())

    def accepts(self, in_tree: Mask) -> bool:
        if not all(any(quota.is_met(in_tree) for quota in demand) for demand in self.demands):
            return False
        if not self.own_constraints:
            return True
        if (key := in_tree.tobytes()) not in (last := self._last_verdict):
            nodes = self.originals_of(np.flatnonzero(in_tree))
            last.clear()
            last[key] = all(constraint.holds(nodes) for constraint in self.own_constraints)
        return last[key]

    @cached_property
    def _last_verdict(self) -> dict[bytes, bool]:
        """A cover that its oracle has just checked is not put to the user's rules again."""
        return {}

    def originals_of(self, nodes: Any) -> list[int]:
        originals: list[int] = self.originals[_ranges(self.first_original, nodes)[1]].tolist()
        return originals

    def _spares_or_satisfies(self, nodes: frozenset[int]) -> bool:
        return 0 not in nodes or self.is_satisfied(nodes)

    def _checked(self, nodes: Iterable[int]) -> Ids:
        numbers = list(nodes)
        for node in numbers:
            if not isinstance(node, int | np.integer) or not 0 <= node < self.node_count:
                raise InputError(
                    f"The nodes of this halo are numbered 0 to {self.node_count - 1}, and {node!r} "
                    "is not one of them. halo.members(node) gives the labels behind a number."
                )
        return as_ids(numbers)


def halo_of(
    family: Family[N_co], parts: Parts, near: Ids, distance: Costs, seed: int
) -> Halo[N_co] | None:
    """Contract the parts `near`, a core and then others by distance. None if they fall short."""
    instance, graph = family.instance, family.instance.graph
    number, slots = _ranges(parts.first, near)
    originals = parts.member[slots]
    first_original = as_ids(np.searchsorted(number, np.arange(len(near) + 1)))
    own_constraints = instance.own_constraints
    if own_constraints:
        core, everything = originals[: first_original[1]].tolist(), originals.tolist()
        own_constraints = tuple(own for own in own_constraints if not own.holds(core))
        if not all(constraint.holds(everything) for constraint in own_constraints):
            return None
    demands = _demands(instance, originals, number, len(near))
    if not demands and not own_constraints:  # merged in another order, the core failed
        raise inconsistent(instance.own_constraints)
    if not all(demands):
        return None

    arc_owner, arcs = _ranges(graph.first_arc, originals)
    tail, head_part = number[arc_owner], parts.part_of[graph.arc_head[arcs]]
    by_part = np.argsort(near)
    head = by_part[np.searchsorted(near, head_part, sorter=by_part) % len(near)]
    kept = (near[head] == head_part) & (tail < head)
    origin = graph.arc_edge[arcs[kept]]
    node_cost = parts.node_cost[near]
    node_cost[0] = 0
    local = build_graph(len(near), tail[kept], head[kept], graph.cost[origin], node_cost)
    contents = first_original, originals, family.network.nodes
    return Halo(seed, local, origin, distance[near], demands, own_constraints, *contents)


def _ranges(first: Ids, items: Ids) -> tuple[Ids, Ids]:
    """Return the place of its item, and the slot itself, for each slot of the items."""
    return spread(first[items], first[items + 1])


def _demands(instance: Instance, originals: Ids, number: Any, count: int) -> tuple[Demand, ...]:
    """Turn the constraints that the core breaks into quotas. No other can come to fail."""
    rules = instance.rules
    source, entries = _ranges(rules.first_entry, originals)
    keys = rules.entry_feature[entries].astype(np.int64) * count + number[source]
    order = np.argsort(keys)
    keys = keys[order]
    starts = np.flatnonzero(keys != np.concatenate(([-1], keys[:-1])))
    sums = np.add.reduceat(rules.entry_value[entries[order]], starts)
    features, nodes = np.divmod(keys[starts], count)
    held = dict(zip(features[nodes == 0].tolist(), sums[nodes == 0].tolist(), strict=True))
    # A satisfied part with a negative sum, or any sum under a balance, passes by an escape.
    helps = (nodes > 0) & (sums > 0)
    features, nodes, sums = features[helps], nodes[helps].astype(np.int32), sums[helps]

    def quota(feature: int, need: int) -> Quota:
        span = slice(*features.searchsorted((feature, feature + 1)))
        missing = need - held.get(feature, 0)
        return Quota(nodes[span], np.minimum(sums[span], missing), missing)

    largest_need: dict[int, int] = {}
    choices: dict[tuple[tuple[int, int], ...], None] = {}
    for constraint in instance.triggered(held):
        if not breaks(constraint, held):
            continue
        _, feature, need, exact, escapes = constraint
        if exact or escapes:
            choices[escapes if exact else ((feature, need), *escapes)] = None
        else:
            largest_need[feature] = max(need, largest_need.get(feature, 0))
    return tuple(
        tuple(q for q in (quota(*way) for way in ways) if q.weights.sum() >= q.need)
        for ways in chain(((way,) for way in largest_need.items()), choices)
    )


def _as_spec(demand: Demand) -> Spec[int]:
    first, *others = (
        (dict(zip(quota.nodes.tolist(), quota.weights.tolist(), strict=True)), quota.need)
        for quota in demand
    )
    rooted = root(0).collects(first[0], at_least=first[1])
    return reduce(lambda spec, way: spec | (weight(way[0]) >= way[1]), others, rooted)


def _plain(costs: Costs) -> tuple[Any, ...]:
    return tuple(int(cost) if cost.is_integer() else cost for cost in costs.tolist())


@dataclass(frozen=True)
class Cover:
    """An oracle's answer.

    Attributes
    ----------
    edge_ids
        Edges of `halo.network` that join node 0 to a satisfied set of nodes.
    ratio
        A number r, proved for this call, such that they cost at most r times the cheapest cover
        in the halo. Bounds and guarantees rest on it. Leave it None for a heuristic, and for a
        ratio that holds only in expectation.

    Examples
    --------
    >>> Cover([0, 2], ratio=3).ratio
    3
    """

    edge_ids: Iterable[int]
    ratio: float | None = None


class Oracle(Protocol[N_contra]):
    """A function that satisfies one core without touching another.

    The greedy is within alpha + max(alpha, 2) ln(cores) of the optimum, where alpha is the largest
    ratio of any answer. An oracle should be pure, since an answer is kept while its halo lasts.

    Examples
    --------
    >>> from dcdsl import Network, root, solve, spider
    >>> def exactly(halo: Halo[str]) -> Cover:
    ...     best = solve(halo.network, halo.spec, method="exact")
    ...     return Cover(best.edge_ids, ratio=best.guarantee)
    >>> network = Network.from_edges([("a", "b", 1), ("b", "c", 2), ("a", "d", 4)])
    >>> spider(network, root("a").spans(at_least=3), oracle=exactly).optimal
    True
    """

    def __call__(self, halo: Halo[N_contra], /) -> Cover:
        """Cover the core of this halo."""
        ...


class CheckedCover(NamedTuple):
    """A checked cover in the family's own edges, and a bound on every cover of its halo."""

    edges: Ids
    cost: float
    lower_bound: float


def certified(edges: Ids, cost: float, lower_bound: float) -> Cover:
    """Return a cover with the ratio that a bound gives it."""
    ratio = 1.0 if cost <= lower_bound else cost / lower_bound if lower_bound > 0 else math.inf
    return Cover(tuple(edges.tolist()), ratio if ratio < math.inf else None)


def checked_oracle(oracle: Any) -> Oracle[Any]:
    if not callable(oracle):
        raise InputError(
            f"oracle takes a function from a Halo to a Cover, such as dcdsl.quota_oracle, "
            f"not {oracle!r:.80}."
        )
    return oracle  # type: ignore[no-any-return]


def ask(oracle: Oracle[Any], halo: Halo[Any], whole_costs: bool) -> CheckedCover:
    """Call the oracle, and raise `InputError` unless it answers with a cover."""
    cover = oracle(halo)
    name = getattr(oracle, "__name__", type(oracle).__name__)
    if not isinstance(cover, Cover):
        raise InputError(f"The oracle {name} returned {cover!r:.80}. Return Cover(edge_ids).")
    edges = _edges_of(cover, halo, name)
    in_tree = leaders(halo.graph, edges) == 0
    if not halo.accepts(in_tree):
        if in_tree.all():
            raise inconsistent(halo.own_constraints)
        raise InputError(
            f"The oracle {name} returned no cover of {halo}: its edges join the core to "
            f"{in_tree.sum() - 1} more of the nodes, and that set is not satisfied. "
            "Add edges until halo.is_satisfied(nodes) holds for the nodes joined to node 0."
        )
    edges = edges[in_tree[halo.graph.tail[edges]]]
    cost = cost_of(halo.graph, edges)
    ratio = math.inf if cover.ratio in (None, math.inf) else plain_number(cover.ratio)
    if ratio is None or ratio < 1:
        raise InputError(
            f"The oracle {name} states the ratio {cover.ratio!r}. Give a number from 1 up, or None."
        )
    # cost <= ratio x the best cover, so cost / ratio <= any cover.
    bound = cost if ratio == 1 else cost / float(ratio) * (1 - ROUNDING)
    return CheckedCover(halo.edge_origin[edges], cost, rounded_up(bound, whole_costs))


def restricted_cover(
    residual: Residual[Any], node: int, oracle: Oracle[Any], seed: int
) -> CheckedCover | None:
    """Cover the core that holds the node, if that can be done without touching another.

    The cost is that of the new edges and of the new nodes outside the core.
    """
    instance = residual.family.instance
    part_of, node_cost, cores = residual.snapshot()
    node_cost[cores] = np.inf
    parts = parts_of(part_of, node_cost)
    cells = voronoi_cells(instance.graph, parts, part_of[[node]])
    halo = halo_of(residual.family, parts, cells.order, cells.distance, seed)
    return None if halo is None else ask(oracle, halo, instance.has_whole_costs)


def _edges_of(cover: Cover, halo: Halo[Any], name: str) -> Ids:
    count = len(halo.edge_origin)
    if not isinstance(cover.edge_ids, Iterable):
        raise InputError(f"The oracle {name} must give its Cover a collection of edge ids.")
    for edge in (ids := list(cover.edge_ids)):
        if not isinstance(edge, int | np.integer) or not 0 <= edge < count:
            raise InputError(
                f"The oracle {name} chose the edge {edge!r}. An edge of a cover is a position in "
                f"halo.network.edges, from 0 to {count - 1}."
            )
    return as_ids(sorted(set(ids)))
