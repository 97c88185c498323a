"""A plan measured edge by edge. The bill, the layers, the workbook and the page all start here."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dcdsl.errors import InputError
from dcdsl.maps import networks as maps
from dcdsl.maps.plane import Numbers
from dcdsl.maps.tables import parts_of
from dcdsl.model.inputs import checked_cost
from dcdsl.model.messages import counted, shown
from dcdsl.model.solution import Solution
from dcdsl.reports.flows import denoised, flows_of, grouped, needs_of
from dcdsl.spec import syntax
from dcdsl.spec.values import plain_number, shortened
from dcdsl.tables.labels import label_text
from dcdsl.tables.node_states import checked_solution, prices_paid

SizeRows: TypeAlias = Iterable[Sequence[Any]]
"""Rows of (size, capacity), or of (size, capacity, cost of a unit of length)."""


class Size(NamedTuple):
    name: str
    capacity: float
    unit_cost: float | None = None


class Takeoff:
    """Each list follows `solution.edge_ids`."""

    def __init__(self, solution: Solution[Any], sizes: SizeRows | None = None) -> None:
        self.solution = solution = checked_solution(solution)
        self.network = network = solution.network.whole
        self.needs = needs_of(solution, maps.loads_of(network))
        self.catalogue = [] if sizes is None else checked_sizes(sizes)
        self.positions = network.positions(solution.edge_ids)
        self.lengths: list[float] | None = None
        existing = set(network.existing_ids)
        self.kinds = ["existing" if edge in existing else "edge" for edge in solution.edge_ids]
        if maps.has_places(network, self.positions):
            self.lengths = maps.edge_lengths(network, self.positions).tolist()
            self.kinds = maps.edge_kinds(network, self.positions)
        self.flows = flows_of(solution, self.needs, self.lengths)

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
