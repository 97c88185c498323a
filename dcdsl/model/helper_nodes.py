"""A spec with prices, compiled as one without them on a graph with helper nodes.

A priced node gets a helper, which hangs from it by an edge at its price and gives it what it lacks.
No other node can draw on that: the helper's charge cancels its own node's demand and no more, or
else it counts towards a quota that only its own node has.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, assert_never

import numpy as np
from numpy.typing import ArrayLike

from dcdsl.kernels.arrays import NONE, Costs, Ids, as_ids
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.kernels.rules import ALWAYS, Constraint
from dcdsl.model.compiler import Clause, Features, Vector, assembled, clauses_of, constraint_of
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.model.prices import PriceList
from dcdsl.spec import syntax

_MOST_COPIED = 200_000
"""Entries in the priced roots' own copies of their weights. Escapes need none, but bound worse."""


class PriceEdges(NamedTuple):
    """For each node of a price list, three edges, of which any may be NONE.

    `paid` lets it off, `kept` is its proxy's edge otherwise, and `rooted` makes it the root.
    """

    paid: Ids
    kept: Ids
    rooted: Ids


class Helped(NamedTuple):
    """An instance that begins with the network's nodes and edges, and each price list's edges.

    Its optimum is the problem's once no node has two `kept` or `paid` edges as their proxy, or two
    `rooted` edges. Each of those edges has that helper as its head.
    """

    instance: Instance
    price_edges: tuple[PriceEdges, ...]


def with_helpers(family: Family[Any]) -> Helped:
    """Compile so that a set of helper nodes alone passes, and own rules never see one."""
    builder, expression = _Builder(family), family.spec.expression
    in_alternatives = set(_priced_alternatives(expression))
    restated, price_edges = {}, {}
    for listed in sorted(family.prices, key=builder.content):
        restated[listed.priced], price_edges[listed] = builder.restate(
            listed, listed.priced in in_alternatives
        )
    clauses = map(builder.sparing_helpers, clauses_of(expression, builder.features, restated))
    instance = assembled(builder.graph(), builder.features, clauses)
    return Helped(instance, tuple(price_edges[listed] for listed in family.prices))


def needs_a_root(listed: PriceList) -> bool:
    """Tell a `connect` whose tree may lie anywhere, and so is no family on a larger graph."""
    return listed.is_rootless and len(listed.nodes) > 2


def _priced_alternatives(expression: syntax.Expression) -> Iterator[syntax.Priced]:
    for part in syntax.conjuncts(expression):
        if isinstance(part, syntax.AnyOf):
            yield from syntax.priced_rules(part)


class _Builder:
    def __init__(self, family: Family[Any]) -> None:
        self.features = Features(family.network, has_helpers=True)
        self._graph = graph = family.network.graph
        self._columns = [(graph.tail, graph.head, graph.cost)]
        self._node_count, self._edge_count = len(graph.node_cost), len(graph.cost)
        rules = (some.rule for some in family.prices if isinstance(some.rule, syntax.Rooted))
        quotas = filter(None, (constraint_of(rule, self.features) for rule in rules))
        self._copies = sum(len(self._vector(q.feature).nodes) for q in quotas) <= _MOST_COPIED

    def graph(self) -> Graph:
        helper_count = self._node_count - len(self._graph.node_cost)
        node_cost = np.pad(self._graph.node_cost, (0, helper_count))
        tail, head, cost = (np.concatenate(column) for column in zip(*self._columns, strict=True))
        return build_graph(self._node_count, tail, head, cost, node_cost)

    def content(self, listed: PriceList) -> tuple[Any, ...]:
        """Order the rules by what they say, so that equal specs solve alike."""
        plain, order = constraint_of(listed.rule, self.features), np.argsort(listed.nodes)
        if plain is None:
            return ()
        vectors = [self._vector(f) for f in (plain.trigger, plain.feature) if f != ALWAYS]
        return listed.nodes[order].tolist(), listed.prices[order].tolist(), plain.need, vectors

    def sparing_helpers(self, clause: Clause) -> Clause:
        """Make a clause of monotone atoms bind only where there is a node of the network."""
        for atom in clause:
            if atom.trigger != ALWAYS if isinstance(atom, Constraint) else atom.law != "monotone":
                return clause
        real = self.features.everyone()
        if len(clause) == 1 and isinstance(only := clause[0], Constraint):
            return (only._replace(trigger=real),)
        return (Constraint(real, self.features.on([], []), 1), *clause)

    def restate(self, listed: PriceList, has_alternative: bool) -> tuple[list[Clause], PriceEdges]:
        edges = PriceEdges(*np.full((3, len(listed.nodes)), NONE, np.int32))
        plain, slots = constraint_of(listed.rule, self.features), as_ids(np.argsort(listed.nodes))
        if plain is None or not slots.size:
            return [] if plain is None else [(plain,)], edges
        carriers, values = (np.array(column, np.int64) for column in self._vector(plain.feature))
        match listed.rule:
            case syntax.Connect():
                return self._connect(listed, slots, edges, has_alternative), edges
            case syntax.Served():
                slots = slots[~np.isin(listed.nodes[slots], carriers)]
                return self._served(listed, slots, listed.required, carriers, edges), edges
            case syntax.NoDeficit():
                slots = slots[listed.loads[slots] > 0]
                nodes = np.append(carriers, self._hang(listed, slots, edges))
                return [(self._charge(nodes, np.append(values, listed.loads[slots])),)], edges
            case syntax.MinWeight() | syntax.MinSize():
                heavy = carriers[values >= plain.need]
                slots = slots[~np.isin(listed.nodes[slots], heavy)]
                light = np.setdiff1d(np.append(listed.nodes, listed.required), heavy)
                nodes = np.append(light, self._hang(listed, slots, edges))
                all_paid = self._charge(nodes, np.repeat([-1, 1], [len(light), len(slots)]))
                return [(all_paid, plain)] if light.size else [], edges
            case syntax.Collects() | syntax.Spans() | syntax.Reaches():
                return [self._quota(plain, self._hang(listed, slots, edges))], edges
            case _:
                assert_never(listed.rule)

    def _quota(self, plain: Constraint, helper: Ids) -> Clause:
        if not self._copies:
            return plain, Constraint(ALWAYS, self.features.on(helper, [1]), 1)
        nodes, values = self._vector(plain.feature)
        capped = [*(min(value, plain.need) for value in values), plain.need]
        return (plain._replace(feature=self.features.on([*nodes, *helper], capped)),)

    def _connect(
        self, listed: PriceList, slots: Ids, edges: PriceEdges, has_alternative: bool
    ) -> list[Clause]:
        required, unused = np.sort(listed.required), slots[:0]
        if required.size:
            top = required[:1]
        elif needs_a_root(listed):
            top = self._new_nodes(1)
            edges.rooted[slots] = self._new_edges(listed.nodes[slots], top, 0)
        else:  # of two nodes, only the cheaper is ever let off
            slots, unused = np.split(slots[np.argsort(listed.prices[slots], kind="stable")], 2)
            top = listed.nodes[unused]
        if has_alternative:
            # A part may then pass without the root, and the root's part must learn who is let off.
            proxies = self._new_nodes(len(slots))
            edges.kept[slots] = self._new_edges(listed.nodes[slots], proxies, 0)
            edges.paid[slots] = self._new_edges(top, proxies, listed.prices[slots])
            group = self._indicator(np.union1d(np.append(top, required), proxies))
            clauses: list[Clause] = [(Constraint(group, group, self.features.totals[group]),)]
        else:
            clauses = self._served(listed, slots, required, top, edges)
        edges.paid[unused] = edges.paid[slots[0]]
        return clauses

    def _served(
        self, listed: PriceList, slots: Ids, required: Ids, sources: Any, edges: PriceEdges
    ) -> list[Clause]:
        priced, required = listed.nodes[slots], np.setdiff1d(required, sources)
        helpers = self._hang(listed, slots, edges)
        if len(priced) > 1:
            counts = [len(priced) + len(required), len(helpers), len(sources)]
            nodes = np.concatenate((priced, required, helpers, sources))
            return [(self._charge(nodes, np.repeat([-1, 1, counts[0]], counts)),)]
        needs = (priced, np.append(sources, helpers)), (required, sources)
        return [
            (Constraint(self._indicator(customers), self._indicator(targets), 1),)
            for customers, targets in needs
            if customers.size
        ]

    def _hang(self, listed: PriceList, slots: Ids, edges: PriceEdges) -> Ids:
        helpers = self._new_nodes(len(slots))
        edges.paid[slots] = self._new_edges(listed.nodes[slots], helpers, listed.prices[slots])
        return helpers

    def _new_nodes(self, count: int) -> Ids:
        self._node_count += count
        return np.arange(self._node_count - count, self._node_count, dtype=np.int32)

    def _new_edges(self, tail: Ids, head: Ids, cost: Costs | float) -> Ids:
        tails, heads, costs = np.broadcast_arrays(tail, head, cost)
        self._columns.append((tails, heads, costs))
        self._edge_count += len(tails)
        return np.arange(self._edge_count - len(tails), self._edge_count, dtype=np.int32)

    def _charge(self, nodes: ArrayLike, values: ArrayLike) -> Constraint:
        feature = self.features.on(nodes, values)
        return Constraint(feature, feature, 0)

    def _indicator(self, nodes: Ids) -> int:
        return self.features.on(nodes, np.ones(len(nodes), np.int64))

    def _vector(self, feature: int) -> Vector:
        return self.features.vectors[feature]
