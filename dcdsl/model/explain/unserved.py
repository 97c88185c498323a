"""Why a node was left out: what it lacks, its price, and what joining it would cost."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, as_ids, owners
from dcdsl.model.explain.readings import Reading, RuleReader, RuleReaders, Side, Waived
from dcdsl.model.messages import listing, shown
from dcdsl.model.network import Network
from dcdsl.spec import syntax
from dcdsl.spec.values import Prices, int_or_float

N = TypeVar("N", bound=Hashable)


@dataclass(frozen=True, repr=False)
class Waiver(Generic[N]):
    """One rule that a node is let off.

    Attributes
    ----------
    price
        What is paid for that.
    reading
        How the node's component would stand with the rule, if this node were not let off.
    nearest, distance
        The nearest node of a component that could serve it, and the cost of the edges and nodes
        to add for that. Both are None if none is in reach. For a load, only the nearest surplus
        is tried. Several nodes may share a path, so this alone does not decide whom to serve.
    """

    price: float
    reading: Reading
    nearest: N | None
    distance: float | None

    def __repr__(self) -> str:
        way = "no component nearby could serve it"
        if self.distance is not None:
            way = f"joining it to {self.nearest!r} would cost {shown(self.distance)}"
        return f"it pays {shown(self.price)}, and {way}: {self.reading}"


@dataclass(frozen=True, repr=False)
class NodeReport(Generic[N]):
    """An unserved node, and a `Waiver` for each rule that it is let off."""

    node: N
    waivers: tuple[Waiver[N], ...]

    def __repr__(self) -> str:
        return listing(f"Node {self.node!r} is unserved", self.waivers)


def node_reports(
    network: Network[N], readers: RuleReaders, edge_ids: Sequence[int], nodes: Sequence[int]
) -> tuple[NodeReport[N], ...]:
    """Report on these unserved nodes, by one search for each priced rule."""
    if not nodes:
        return ()
    from dcdsl.kernels.union_find import leaders

    chosen = network.positions(edge_ids)
    names = leaders(network.graph, chosen)
    part = names.tolist()
    sums: dict[int, Counter[int]] = {}
    holders: dict[int, set[int]] = {}
    for name, features in zip(part, readers.features, strict=True):
        sums.setdefault(name, Counter()).update(features)
        for feature in features:
            holders.setdefault(feature, set()).add(name)
    paths, waivers = _Paths(network, chosen), {node: list[Waiver[N]]() for node in nodes}
    excused: dict[syntax.Expression, set[int]] = {}
    for rule in readers.rules:
        _add_excused(rule, sums, set(), excused)
    for priced, waived in readers.waived.items():
        if asked := [node for node in waived.demands if node in waivers]:
            feature, need = waived.reader.feature, max(waived.reader.need, 1)
            able = [name for name in holders.get(feature, ()) if sums[name][feature] >= need]
            targets = np.flatnonzero(np.isin(names, [*able, *excused[priced]]))
            ways = paths.to(as_ids(targets), asked)
            table = dict(priced.prices.items()) if isinstance(priced.prices, Prices) else {}
            for node, (end, distance) in zip(asked, ways, strict=True):
                reading = _if_served(priced, waived, node, sums[part[node]])
                is_near = end != NONE and part[end] != part[node]
                is_load = isinstance(priced.rule, syntax.NoDeficit)
                if is_near and is_load and part[end] not in excused[priced]:
                    spare = sums[part[node]][feature] + sums[part[end]][feature]
                    is_near = spare + waived.demands[node] >= 0
                price: Any = table.get(network.nodes[node], priced.prices)
                price = int_or_float(price)
                way = (network.nodes[end], distance) if is_near else (None, None)
                waivers[node].append(Waiver(price, reading, *way))
    return tuple(NodeReport(network.nodes[node], tuple(waivers[node])) for node in nodes)


def _add_excused(
    rule: RuleReader,
    sums: Mapping[int, Counter[int]],
    passing: set[int],
    excused: dict[syntax.Expression, set[int]],
) -> None:
    """Note for each priced rule the components that meet a built-in alternative to it."""
    if isinstance(rule.expression, syntax.Priced):
        excused[rule.expression] = excused.get(rule.expression, passing) & passing
    parts = [part for part in rule.parts if syntax.priced_rules(part.expression)]
    if parts and isinstance(rule.expression, syntax.AnyOf):
        sides = {name: Side(held.__getitem__, lambda _: False) for name, held in sums.items()}
        others = [part for part in rule.parts if part not in parts]
        passing = passing | {n for n, side in sides.items() if any(o.holds(side) for o in others)}
    for part in parts:
        _add_excused(part, sums, passing, excused)


def _if_served(
    priced: syntax.Priced, waived: Waived, node: int, sums: Mapping[int, int]
) -> Reading:
    reader = waived.reader
    if isinstance(priced.rule, syntax.Connect):
        reader = replace(reader, need=reader.need + 1, asked=reader.need + 1)

    def total(feature: int) -> int:
        return sums.get(feature, 0) + (waived.demands[node] if feature == reader.trigger else 0)

    return reader.reading(Side(total, lambda _: True))


class _Paths:
    """Searches in which what is chosen costs nothing, and no leaf gets a second edge."""

    def __init__(self, network: Network[Any], chosen: Ids) -> None:
        self._network, graph = network, network.graph
        is_chosen, degree = np.zeros(len(graph.cost), np.bool_), np.zeros(len(network.nodes), int)
        is_chosen[chosen] = True
        np.add.at(degree, np.append(graph.tail[chosen], graph.head[chosen]), 1)
        self._due = np.where(degree > 0, 0, graph.node_cost)
        self._is_leaf = np.zeros(len(degree), np.bool_)
        self._is_leaf[network.leaf_nodes] = True
        self._tail, self._is_new = owners(graph.first_arc), ~is_chosen[graph.arc_edge]
        is_full = self._is_leaf & (degree > 0)
        self._arc_cost = (graph.arc_cost + self._due[graph.arc_head]) * self._is_new
        self._arc_cost[self._is_new & (is_full[self._tail] | is_full[graph.arc_head])] = np.inf

    def to(self, targets: Ids, nodes: Sequence[int]) -> Iterator[tuple[int, float]]:
        """Yield for each node the nearest target, or NONE, and its distance."""
        from dcdsl.kernels.shortest_paths import regions

        is_target = np.zeros(len(self._due), np.bool_)
        is_target[targets] = True
        leaves_target = is_target[self._tail]
        arc_cost = self._arc_cost + self._due[self._tail] * leaves_target
        arc_cost[self._is_new & self._is_leaf[self._tail] & ~leaves_target] = np.inf
        found = regions(self._network.graph, targets, arc_cost)
        ends, distances = found.source[nodes].tolist(), found.distance[nodes].tolist()
        for end, far in zip(ends, distances, strict=True):
            yield end, int(far) if end != NONE and self._network.has_int_costs else far
