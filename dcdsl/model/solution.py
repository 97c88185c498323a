"""The answer to a problem, with what is proved about it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, SupportsIndex, TypeVar, overload

from dcdsl.errors import InputError
from dcdsl.model.explain.reports import (
    EdgeReport,
    Explained,
    Explanation,
    explain,
    explain_edge,
    explain_node,
)
from dcdsl.model.explain.unserved import NodeReport
from dcdsl.model.messages import DIGITS, counted, printable, shown
from dcdsl.model.network import Network
from dcdsl.model.prices import price_lists
from dcdsl.model.step import Step
from dcdsl.spec import syntax
from dcdsl.spec.algebra import Spec
from dcdsl.spec.values import shortened, stable_key, written

N_co = TypeVar("N_co", bound=Hashable, covariant=True)


@dataclass(frozen=True, repr=False)
class Solution(Generic[N_co]):
    """A feasible forest from which no edge can be dropped without letting off another node.

    Only edges that the network requires may be needless, or close a cycle.

    Attributes
    ----------
    edge_ids
        The chosen edges' positions in the input, ascending.
    cost
        The cost of those edges and of the nodes that they touch, and the `penalty`; an int where
        all costs and prices are.
    lower_bound
        No feasible forest costs less.
    guarantee
        A proved g with cost <= g x optimum, or None.
    method
        The method that was asked for.
    steps
        The changes that led from no edges to these.
    network, spec
        The problem.
    cut_short
        Whether the time limit or an interrupt ended the run early. Any other run gives the same
        answer when it is repeated.
    unserved
        The nodes that are let off a rule. See `Spec.or_pay`.
    penalty
        The prices paid for them.
    effort, seed, gap_sought
        The `effort`, `seed` and `gap` that the run was given, or None where it took none.
    """

    edge_ids: tuple[int, ...]
    cost: float
    lower_bound: float
    guarantee: float | None
    method: str
    steps: tuple[Step, ...] = field(compare=False)
    network: Network[N_co]
    spec: Spec[N_co]
    cut_short: bool = field(default=False, compare=False)
    unserved: frozenset[N_co] = frozenset()
    penalty: float = 0
    let_off: tuple[tuple[int, ...], ...] = field(default=(), compare=False)
    """For each priced rule in written order, the numbers of its unserved nodes. Internal."""
    effort: int | None = field(default=None, compare=False)
    seed: int | None = field(default=None, compare=False)
    gap_sought: float | None = field(default=None, compare=False)

    @property
    def optimal(self) -> bool:
        """Whether the run proved that no feasible forest is cheaper."""
        return self.guarantee == 1

    @property
    def gap(self) -> float:
        """The share of the cost that the bound does not account for."""
        return (self.cost - self.lower_bound) / self.cost if self.cost else 0.0

    @cached_property
    def edges(self) -> tuple[tuple[N_co, N_co, float], ...]:
        """The chosen edges as (u, v, cost), in the order of `edge_ids`."""
        whole = self.network.whole
        return whole.rows(whole.positions(self.edge_ids))

    @cached_property
    def nodes(self) -> frozenset[N_co]:
        """The ends of the chosen edges, and the nodes that meet their rules without an edge.

        So a tree of a single node has that node. A source counts if its rule has no other.

        Examples
        --------
        >>> from dcdsl import connect, solve
        >>> network = Network.from_edges([("a", "b", 9)])
        >>> solve(network, connect(["a", "b"]).or_pay({"a": 1, "b": 2})).nodes
        frozenset({'b'})
        """
        served = syntax.nodes_to_serve(self.spec.expression, self.network.nodes)
        if self.network.has_parcels and not self.cost:
            rules = syntax.rules_in(self.spec.expression)
            if all(isinstance(rule, syntax.Rooted) and not rule.at_least for rule in rules):
                served -= self.network.node_costs.keys()  # a tree of nothing buys no parcel
        return frozenset(served - self.unserved).union(*(edge[:2] for edge in self.edges))

    @cached_property
    def lone_parcels(self) -> frozenset[N_co]:
        """The parcels that `cost` pays for although no edge touches them. Internal."""
        network, expression = self.network, self.spec.expression
        if not network.has_parcels:
            return frozenset()
        if self.cost == network.cost_at(network.positions(self.edge_ids)) + self.penalty:
            return frozenset()
        lists = zip(price_lists(network, expression), self.let_off, strict=True)
        kept = ({*one.nodes.tolist()} - {*gone} for one, gone in lists if one.buys_parcels)
        alone = {network.nodes[node] for nodes in kept if len(nodes) == 1 for node in nodes}
        found: frozenset[Any] = frozenset(alone or syntax.roles_in(expression).roots)
        return found.difference(*(edge[:2] for edge in self.edges))

    @cached_property
    def new_edge_ids(self) -> tuple[int, ...]:
        """The chosen edges that do not exist already. See `Network.with_existing`."""
        return tuple(sorted(set(self.edge_ids).difference(self.network.whole.existing_ids)))

    @cached_property
    def new_edges(self) -> tuple[tuple[N_co, N_co, float], ...]:
        """The edges to build as (u, v, cost), in the order of `new_edge_ids`."""
        whole = self.network.whole
        return whole.rows(whole.positions(self.new_edge_ids))

    @cached_property
    def components(self) -> tuple[frozenset[N_co], ...]:
        """The forest's parts, largest first. A node that no chosen edge touches is one too."""
        from dcdsl.model.whole_graph import components

        whole, parts = self.network.whole, defaultdict(list)
        lowest = components(whole.graph, whole.positions(self.edge_ids)).tolist()
        for name, node in zip(lowest, whole.nodes, strict=True):
            parts[name].append(node)
        return tuple(map(frozenset, sorted(parts.values(), key=len, reverse=True)))

    @overload
    def explain(self) -> Explanation[N_co]: ...
    @overload
    def explain(self, edge_id: SupportsIndex) -> EdgeReport[N_co]: ...
    @overload
    def explain(self, *, node: N_co) -> NodeReport[N_co]: ...  # type: ignore[misc]
    def explain(
        self, edge_id: Any = None, *, node: Any = ...
    ) -> Explanation[N_co] | EdgeReport[N_co] | NodeReport[N_co]:
        """Say with what slack each component meets its rules, and why each edge is there.

        Each edge gets one rule that would fail without it. Given an edge id, the report is on
        that edge alone and lists every such rule. The time is near-linear, except that a rule
        from `from_predicate` is handed both sides of each edge that no other rule accounts for.
        Each of the `unserved` gets a report on why it was left out, and `node` asks for one alone.
        That takes a search of the network for each priced rule that lets a node off.

        Examples
        --------
        >>> from dcdsl import size, solve
        >>> solution = solve(Network.from_edges([("a", "b", 1), ("b", "c", 2)]), size() >= 2)
        >>> solution.explain().components[0]
        Component {'a', 'b', 'c'} (3 nodes, cost 3):
          size() >= 2 -> nodes 3, needs 2: 1 to spare
        >>> solution.explain(1)
        Without edge 1 ('b' - 'c', cost 2):
          the side of 'c' (1 node) breaks size() >= 2 -> nodes 1, needs 2: 1 short
        """
        edge_of = dict(zip(self.edge_ids, self.edges, strict=True))
        asked = Explained(
            self.network, self.spec.expression, edge_of, self.let_off, self.lone_parcels
        )
        if node is ...:
            return explain(asked) if edge_id is None else explain_edge(asked, edge_id)
        if edge_id is not None:
            raise InputError("Ask about an edge or about a node, not both.")
        return explain_node(asked, node)

    def __repr__(self) -> str:
        edges = counted(len(self.edge_ids), "edge")
        claims = (
            f"cost {written(self.cost, DIGITS)}, lower bound {written(self.lower_bound, DIGITS)}"
        )
        return f"<Solution of {edges}: {claims}>"

    def __dir__(self) -> list[str]:
        """Keep what serves the package itself out of tab completion."""
        return sorted({*super().__dir__()} - {"let_off", "lone_parcels", "quality"})

    def _repr_html_(self) -> str:
        """A notebook shows the quantities. This is the one import that points up the layers."""
        from dcdsl.reports.summary import summary_html

        return summary_html(self)

    def __str__(self) -> str:
        ends = {end for u, v, _ in self.edges for end in (u, v)}
        trees = len(ends) - len(self.edges)
        if self.network.required_ids:
            trees = sum(not ends.isdisjoint(part) for part in self.components)
        size = f"{counted(len(self.edges), 'edge')} in {counted(trees, 'tree')}"
        if existing := len(self.edges) - len(self.new_edges):
            size += f", of which {existing:,} existing and {len(self.new_edges):,} to build"
        listed = self.new_edges
        rows = shortened(listed, len(listed), _edge_text, "\n  ")
        summary = f"Cost {shown(self.cost)}: {size}\n{self.quality}, by method {self.method}"
        for parcel in sorted(self.lone_parcels, key=stable_key):
            summary += f"\nThe parcel {printable(parcel)} is chosen alone"
        if self.unserved:
            names = shortened(sorted(self.unserved, key=stable_key), len(self.unserved), printable)
            unserved = counted(len(self.unserved), "node")
            summary += f"\n{unserved} unserved, for {shown(self.penalty)} of that cost: {names}"
        return f"{summary}\n  {rows}" if rows else summary

    @property
    def quality(self) -> str:
        if self.optimal:
            return "Proved optimal"
        quality = f"Lower bound {shown(self.lower_bound)} (gap {self.gap:.2%})"
        if self.guarantee is not None:
            quality += f", at most {math.ceil(self.guarantee * 1000) / 1000:g} x optimal"
        return quality


def _edge_text(edge: tuple[Any, Any, float]) -> str:
    return f"{printable(edge[0])} - {printable(edge[1])}: {shown(edge[2])}"
