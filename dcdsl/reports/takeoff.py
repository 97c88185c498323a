"""A plan measured edge by edge. The bill, the layers, the workbook and the page all start here."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from dcdsl.errors import InputError
from dcdsl.maps import networks as maps
from dcdsl.maps.plane import Numbers
from dcdsl.maps.tables import Kind, parts_of
from dcdsl.model.inputs import checked_cost
from dcdsl.model.messages import counted, shown
from dcdsl.model.prices import price_lists
from dcdsl.model.solution import Solution
from dcdsl.spec import syntax
from dcdsl.spec.values import Amounts, int_or_float, plain_number, shortened
from dcdsl.tables.labels import label_text
from dcdsl.tables.networks import checked_solution
from dcdsl.verify.check import Partition, with_existing_edges
from dcdsl.verify.penalty import least_penalty

SizeRows: TypeAlias = Iterable[Sequence[Any]]
"""Rows of (size, capacity), or of (size, capacity, cost of a unit of length)."""
T = TypeVar("T")

_KINDS = {kind: kind.name.lower() for kind in Kind} | {Kind.MOVE: "service"}
_DIGITS = 12
"""Of a sum of floats. Those beyond are noise."""


class Size(NamedTuple):
    name: str
    capacity: float
    unit_cost: float | None = None


class Takeoff:
    """Each list follows `solution.edge_ids`."""

    def __init__(self, solution: Solution[Any], sizes: SizeRows | None = None) -> None:
        self.solution = solution = checked_solution(solution)
        self.network = network = solution.network.whole
        self.needs = _needs_of(solution, maps.loads_of(network))
        self.catalogue = [] if sizes is None else checked_sizes(sizes)
        self.positions = network.positions(solution.edge_ids)
        self.lengths: list[float] | None = None
        existing, kinds = set(network.existing_ids), ["edge"] * len(self.positions)
        if maps.has_places(network, self.positions):
            drawn = maps.submap(network, self.positions)
            self.lengths = np.where(drawn.contacts, 0.0, drawn.lengths).tolist()
            kinds = [_KINDS[kind] for kind in drawn.edges.kind.tolist()]
        rows = zip(solution.edge_ids, kinds, strict=True)
        self.kinds = ["existing" if edge in existing else kind for edge, kind in rows]
        self.flows = _flows_of(solution, self.needs, self.lengths)

    def parts(self, nodes: Iterable[Hashable]) -> list[int]:
        index = self.network.index
        return list(self.part[[index[node] for node in nodes]].tolist())

    @cached_property
    def part(self) -> Numbers:
        """For each node of the network, the place of its part among `solution.components`."""
        graph = self.network.graph
        tail, head = (ends[self.positions].astype(np.intp) for ends in (graph.tail, graph.head))
        first = parts_of(len(self.network.nodes), tail, head)
        _, part, sizes = np.unique(first, return_inverse=True, return_counts=True)
        return np.argsort(np.argsort(-sizes, kind="stable"))[part]

    @cached_property
    def served(self) -> set[Hashable]:
        """The nodes that the plan reaches or that need no edge, unless they are let off."""
        supplies = syntax.roles_in(self.solution.spec.expression).supplies
        return {*self.solution.nodes, *supplies} - self.solution.unserved

    def states(self, nodes: Sequence[Hashable]) -> dict[str, list[Any]]:
        """Give the columns that every list of nodes has."""
        columns: dict[str, list[Any]] = {
            "node": list(map(label_text, nodes)),
            "part": self.parts(nodes),
            "served": [node in self.served for node in nodes],
        }
        if syntax.priced_rules(self.solution.spec.expression):
            paid = prices_paid(self.solution)
            columns["penalty"] = [paid.get(node, 0) for node in nodes]
        return columns

    @cached_property
    def feeder(self) -> dict[Hashable, int]:
        """For each node, the edge by which flow arrives. Of several, the one from farthest."""
        by_distance = sorted(enumerate(self.flows), key=lambda pair: pair[1].distance or 0)
        return {flow.end: at for at, flow in by_distance if flow.amount is not None}

    @cached_property
    def runs(self) -> list[list[int]]:
        """Chain edges up to where the plan branches, or where their kind or their flow changes.

        Each follows its flow. One of no length and no cost is left out.
        """
        flows, edges = self.flows, self.solution.edges

        def is_one_run(a: int, b: int) -> bool:
            is_onward = flows[a].start != flows[b].start and flows[a].end != flows[b].end
            is_alike = (self.kinds[a], flows[a].amount) == (self.kinds[b], flows[b].amount)
            return is_alike and (is_onward or flows[a].amount is None)

        meeting = grouped((at, end) for at, flow in enumerate(flows) for end in flow[:2]).values()
        pairs = np.array([two for two in meeting if len(two) == 2 and is_one_run(*two)], np.intp)
        runs = grouped(enumerate(parts_of(len(flows), *pairs.reshape(-1, 2).T).tolist())).values()
        return [
            sorted(run, key=lambda at: flows[at].rank)
            for run in runs
            if any(self.lengths is None or self.lengths[at] or edges[at][2] for at in run)
        ]

    @cached_property
    def sizes(self) -> list[str | None]:
        """The smallest size that carries each new line's flow."""
        if not (self.catalogue and self.needs.sources):
            return [None] * len(self.flows)
        names = [*(size.name for size in self.catalogue), self.oversize]
        capacities = [denoised(size.capacity) for size in self.catalogue]  # as the flows are
        return [
            None if kind == "existing" else names[bisect_left(capacities, amount or 0)]
            for amount, kind in zip((flow.amount for flow in self.flows), self.kinds, strict=True)
        ]

    @property
    def oversize(self) -> str:
        return f"above {self.catalogue[-1].name}" if self.catalogue else ""

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What a person who builds by these flows and sizes must know."""
        notes, needs = [], self.needs
        if needs.lacking and needs.sources:
            names = shortened(needs.lacking, len(needs.lacking), repr)
            notes.append(f"A blank or negative demand adds nothing to dcdsl_flow: {names}.")
        if any(flow.amount is None and flow.end in self.feeder for flow in self.flows):
            notes.append("Required edges close a ring. One line of it is taken to carry nothing.")
        sized = zip(self.flows, self.sizes, strict=True)
        if over := [flow.amount or 0 for flow, size in sized if size == self.oversize]:
            largest = self.catalogue[-1]
            notes.append(
                f"No size is large enough for {counted(len(over), 'line')}. The largest flow is "
                f"{shown(max(over))}, and the largest size, {largest.name}, carries "
                f"{shown(largest.capacity)}."
            )
        if self.catalogue and not needs.sources:
            notes.append("The problem has no source, so no line has a flow or a size.")
        elif self.catalogue and needs.measure != "demand":
            carried = needs.measure or f"number of {needs.noun}s"
            notes.append(f"Lines are sized by the {carried} beyond them, and not by a demand.")
        return tuple(notes)


def checked_sizes(rows: SizeRows) -> list[Size]:
    """Return the sizes by rising capacity. Of two with one capacity, the cheaper comes first."""
    form = "sizes takes rows of (size, capacity) or (size, capacity, cost)"
    sizes: dict[str, Size] = {}
    for row in rows if isinstance(rows, Iterable) else [rows]:
        if isinstance(row, str) or not hasattr(row, "__len__") or len(row) not in (2, 3):
            raise InputError(f"{form}, not {row!r:.80}.")
        name, capacity, cost = (*row, None)[:3]
        if (name := str(name)) in sizes:
            raise InputError(f"The size {name!r} is listed twice. Keep one row for it.")
        cost = None if cost is None else float(checked_cost(cost, f"The size {name!r}"))
        if (amount := plain_number(capacity)) is None or not amount > 0:
            raise InputError(f"The size {name!r} has capacity {capacity!r}. Give a number above 0.")
        sizes[name] = Size(name, float(amount), cost)
    if not sizes:
        raise InputError(f"{form}, and there are none.")
    return sorted(sizes.values(), key=lambda size: (size.capacity, size.unit_cost or 0))


class Needs(NamedTuple):
    """The sources, each with its supply or else 1, and the customers, each with its load."""

    sources: Mapping[Hashable, float]
    loads: Mapping[Hashable, float]
    noun: str
    """What a customer is called."""
    measure: str = ""
    """What a load is: "demand", "weight", or nothing where each customer counts 1."""
    has_supplies: bool = False
    lacking: Sequence[Hashable] = ()
    """The customers whose layer gives no demand, though it does for others."""


class Flow(NamedTuple):
    """A chosen edge, in the direction of flow. With no source, as given and with no numbers."""

    start: Hashable
    end: Hashable
    amount: float | None
    distance: float | None
    """The farthest that the flow has come, from a source to `end`."""
    rank: int = 0
    """It is higher than that of every edge that feeds it."""


def _needs_of(solution: Solution[Any], demands: Mapping[Hashable, float]) -> Needs:
    """Amounts of different kinds do not add up, so the first kind below that the spec has counts.

    `demands` are those that a map gives its sites.
    """
    rules = list(syntax.built_in_rules(solution.spec.expression))
    for rule in rules:
        if rule.roles.demands and isinstance(rule.condition.counted, Amounts):
            return Needs(rule.roles.supplies, rule.roles.demands, "customer", "demand", True)
    roles, everyone = syntax.roles_in(solution.spec.expression), solution.network.nodes
    sources = roles.supplies if roles.demands else roles.roots
    if not roles.demands and roles.weights and (sources or not roles.terminals):
        is_count = all(weight == 1 for weight in roles.weights.values())
        return Needs(sources, roles.weights, "site", "" if is_count else "weight")
    if customers := roles.demands or roles.members or ({} if sources else roles.terminals):
        noun = "customer" if roles.demands else "site" if sources else "terminal"
        lacking = [node for node in customers if node not in demands]
        if len(lacking) == len(customers):
            return Needs(sources, customers, noun)
        loads = {node: demands.get(node, 0) for node in customers}
        return Needs(sources, loads, noun, "demand", lacking=lacking)
    counts_nodes = any(rule.condition.counted is None for rule in rules)
    return Needs(sources, dict.fromkeys(everyone if counts_nodes else (), 1), "node")


def _flows_of(solution: Solution[Any], needs: Needs, lengths: Sequence[float] | None) -> list[Flow]:
    """Where a tree has several sources, each gives its share by its supply.

    Required edges may close a ring, which is then taken to be open at one edge.
    """
    flows = [Flow(u, v, None, None) for u, v, _ in solution.edges]
    unserved = solution.unserved
    for top, steps in _trees(solution.edges, needs.sources) if needs.sources else ():
        nodes = [top, *(node for _, node, _ in steps)]
        taken = {n: _exact(0 if n in unserved else needs.loads.get(n, 0)) for n in nodes}
        given = {n: _exact(needs.sources.get(n, 0)) for n in nodes}
        for parent, node, _ in reversed(steps):
            taken[parent] += taken[node]
            given[parent] += given[node]
        net = {
            n: difference(float(taken[n]), given[n] / given[top] * float(taken[top])) for n in nodes
        }
        # A path along the flow first climbs towards the top, and then only descends.
        climbing = [(node, parent, at, -net[node]) for parent, node, at in steps if net[node] < 0]
        falling = [(parent, node, at, net[node]) for parent, node, at in steps if net[node] >= 0]
        come = dict.fromkeys(nodes, 0.0)
        for rank, (start, end, at, amount) in enumerate((*reversed(climbing), *falling)):
            distance = come[start] + (lengths[at] if lengths else 0)
            if amount or not given[end]:  # nothing comes through an idle edge between two sources
                come[end] = max(come[end], distance)
            flows[at] = Flow(start, end, amount, denoised(distance) if lengths else None, rank)
    return flows


def denoised(amount: float) -> float:
    return amount if amount % 1 == 0 else float(f"{amount:.{_DIGITS}g}")


def total(amounts: Iterable[Any]) -> float:
    listed = list(amounts)
    return sum(listed) if set(map(type, listed)) <= {int} else denoised(math.fsum(listed))


def difference(one: float, other: float) -> float:
    """Subtract, and keep no more decimals than the larger number can vouch for."""
    if not other or one % 1 == other % 1 == 0:
        return denoised(one - other)
    return round(one - other, _DIGITS - 1 - math.floor(math.log10(max(one, other)))) + 0.0


def grouped(pairs: Iterable[tuple[T, Any]]) -> dict[Any, list[T]]:
    """List the items of (item, key) by their key."""
    groups: dict[Any, list[T]] = {}
    for item, key in pairs:
        groups.setdefault(key, []).append(item)
    return groups


def _exact(amount: float) -> int | Fraction:
    """A flow decides a size, so no error may build up along a line."""
    return int(amount) if amount == int(amount) else Fraction(amount)


def _trees(
    edges: Sequence[tuple[Hashable, Hashable, float]], sources: Mapping[Hashable, float]
) -> Iterator[tuple[Hashable, list[tuple[Hashable, Hashable, int]]]]:
    """Walk each part that has a source from there, in steps of (parent, node, edge)."""
    arcs = grouped(((w, at), n) for at, (u, v, _) in enumerate(edges) for n, w in ((u, v), (v, u)))
    unseen = set(arcs)
    for top in sources:
        if top in unseen:
            unseen.remove(top)
            order, steps = [top], []
            for parent in order:
                for node, at in arcs[parent]:
                    if node in unseen:
                        unseen.remove(node)
                        order.append(node)
                        steps.append((parent, node, at))
            yield top, steps


def prices_paid(solution: Solution[Any]) -> dict[Hashable, float]:
    """Give the price of each unserved node, in the order of the network."""
    network = solution.network
    if not solution.unserved:
        return {}
    lists = price_lists(network, solution.spec.expression)
    masks: Any = [[network.nodes[n] in solution.unserved for n in p.nodes.tolist()] for p in lists]
    if len(lists) > 1:  # a node may be let off one rule and not another
        edges = with_existing_edges(network, network.positions(solution.edge_ids))
        parts = Partition(network, edges, lists)
        masks = least_penalty(parts, solution.spec.expression, lists).let_off
    paid: dict[int, Any] = {}
    for listed, mask in zip(lists, masks, strict=True):
        for node, price in compress(zip(listed.nodes.tolist(), listed.given, strict=True), mask):
            paid[node] = paid.get(node, 0) + int_or_float(price)
    return {network.nodes[node]: paid[node] for node in sorted(paid)}
