"""Persistent residual instances: a family with some edges bought."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from typing import Any, Generic, NamedTuple, SupportsIndex, TypeVar

import numpy as np
from pyrsistent import PMap, PVector, pmap, pvector

from dcdsl.errors import Unsupported
from dcdsl.kernels.arrays import Costs, Ids, as_ids
from dcdsl.kernels.rules import ALWAYS, Constraint
from dcdsl.model.family import Family
from dcdsl.model.instance import breaks
from dcdsl.model.messages import counted, shown
from dcdsl.model.network import Network
from dcdsl.model.own_rules import Summaries, all_pass, merged, summarised
from dcdsl.model.step import Step
from dcdsl.spec.algebra import Spec

N = TypeVar("N", bound=Hashable)
M = TypeVar("M", bound=Hashable)

_MOST_COPIED_SUMS = 200
"""Up to this many, copying a dict is faster than one update of a persistent map."""


class Part(NamedTuple):
    """A component of the bought edges. `absorbed` lists the leaders that merged into it."""

    size: int
    absorbed: PVector[int]
    sums: Mapping[int, int]
    summaries: Summaries
    is_core: bool
    last_broken: Constraint | None = None


class Snapshot(NamedTuple):
    """The parts of a residual, each named by its lowest node, and the node costs left to pay."""

    part_of: Ids
    node_cost: Costs
    cores: Ids


@dataclass(frozen=True, eq=False, repr=False)
class Residual(Generic[N]):
    """What is left of a problem once some edges are bought.

    `contract` gives a new residual and leaves this one valid. The two share their structure,
    so keeping every step of a run, or branching from one, is cheap.

    Attributes
    ----------
    family
        The family before any edge was bought.
    cost
        The cost of the bought edges and of the nodes that they touch.
    core_count
        The number of components that still break the spec.

    Examples
    --------
    >>> from dcdsl import connect
    >>> network = Network.from_edges([("a", "b", 1), ("b", "c", 2)])
    >>> start = Residual.of(network, connect(["a", "c"]))
    >>> later = start.contract([0])
    >>> [sorted(core) for core in later.cores()], later.cost, start.cost
    ([['a', 'b'], ['c']], 1, 0)
    """

    family: Family[N]
    cost: float
    core_count: int
    bought: PVector[int]
    """The positions of the edges, in the order in which they were bought."""
    is_bought: PVector[bool]
    parent: PVector[int]
    """A union-find forest by size, without path compression. A leader is its own parent."""
    parts: PVector[Part | None]
    """By leader, for the components that a bought edge touches."""

    @staticmethod
    def of(network: Network[M], spec: Spec[M]) -> Residual[M]:
        """Return the problem with only its required edges bought, which `cost` leaves out."""
        if not (family := Family(network, spec)).is_plain:
            raise Unsupported("A Residual takes neither prices nor leaves. Use solve or spider.")
        return untouched(family).contract(family.stated.required_ids)

    def contract(self, edges: Iterable[SupportsIndex]) -> Residual[N]:
        """Buy the edges with these ids. Those that are bought already cost nothing more."""
        return self.contract_at(self.family.network.positions(edges))

    @property
    def edge_ids(self) -> tuple[int, ...]:
        """The ids of the bought edges, ascending."""
        return self.family.network.ids(self.positions())

    def cores(self) -> tuple[frozenset[N], ...]:
        """Return the components that still break the spec."""
        return tuple(map(self._labels, self.core_leaders()))

    def component(self, node: N) -> frozenset[N]:
        """Return the nodes that the bought edges join to this one."""
        return self._labels(self.leader(self.family.node_numbers([node])[0]))

    def __contains__(self, nodes: Iterable[N]) -> bool:
        """Tell whether the set is in the family and no bought edge leaves it."""
        numbers = self.family.node_numbers(nodes)
        whole = sum(self.part(leader).size for leader in set(map(self.leader, numbers)))
        return whole == len(numbers) > 0 and not self.family.instance.satisfied(numbers)

    def __repr__(self) -> str:
        bought, cores = counted(len(self.bought), "edge"), counted(self.core_count, "core")
        return f"<Residual with {bought} bought for {shown(self.cost)}, and {cores} left>"

    def positions(self) -> Ids:
        return as_ids(sorted(self.bought))

    def leader(self, node: int) -> int:
        while (parent := self.parent[node]) != node:
            node = parent
        return node

    def is_in_core(self, node: int) -> bool:
        part = self.parts[leader := self.leader(node)]
        return bool(self.family.instance.is_core[leader]) if part is None else part.is_core

    def core_leaders(self) -> list[int]:
        """Return a leader for each core, in the order of the first original core that it holds."""
        leaders = dict.fromkeys(map(self.leader, self.family.instance.cores.tolist()))
        return list(filter(self.is_in_core, leaders))

    def members(self, leader: int) -> Iterator[int]:
        pending = [leader]
        while pending:
            yield (node := pending.pop())
            if (part := self.parts[node]) is not None:
                pending += part.absorbed

    def part(self, leader: int) -> Part:
        if (found := self.parts[leader]) is not None:
            return found
        instance = self.family.instance
        sums, summaries = instance.sums([leader]), summarised(instance.own_constraints, [leader])
        return Part(1, pvector(), sums, summaries, bool(instance.is_core[leader]))

    def snapshot(self) -> Snapshot:
        """Lay this residual out in fresh arrays, for kernels to search."""
        instance, count = self.family.instance, len(self.parent)
        leader = np.fromiter(self.parent, np.int32, count)
        while ((above := leader[leader]) != leader).any():
            leader = above
        lowest = np.arange(count, dtype=np.int32)
        np.minimum.at(lowest, leader, lowest.copy())
        part_of, node_cost = lowest[leader], instance.graph.node_cost.copy()
        if instance.has_node_costs:
            bought = np.fromiter(self.bought, np.int32)
            node_cost[instance.graph.tail[bought]] = node_cost[instance.graph.head[bought]] = 0
        # Only a part that holds an original core can be one.
        holders = np.flatnonzero(np.bincount(leader[instance.cores])).tolist()
        cores = [n for n in holders if (part := self.parts[n]) is None or part.is_core]
        return Snapshot(part_of, node_cost, np.sort(lowest[cores]))

    def contract_at(self, positions: Ids) -> Residual[N]:
        """Buy the edges at these positions of the graph."""
        return reduce(Residual._buy, positions.tolist(), self)

    def step_from(self, earlier: Residual[N], kind: str) -> Step:
        """Describe what was bought since a residual from which this one was contracted."""
        fresh = as_ids(sorted(self.bought[len(earlier.bought) :]))
        return Step(kind, self.family.network.ids(fresh), self.cost)

    def _buy(self, position: int) -> Residual[N]:
        if self.is_bought[position]:
            return self
        network, parent, parts = self.family.network, self.parent, self.parts
        ends = network.graph.tail.item(position), network.graph.head.item(position)
        untouched_ends = sorted({end for end in ends if parts[end] is None})
        due: Any = network.given_costs[position] + sum(map(network.node_cost_at, untouched_ends))
        cost = self.cost + (due if network.has_int_costs else float(due))
        cores = self.core_count
        kept, absorbed = sorted(map(self.leader, ends))
        large, small = self.part(kept), self.part(absorbed)
        if small.size > large.size:
            kept, absorbed, large, small = absorbed, kept, small, large
        parts = parts.set(absorbed, small)
        if kept != absorbed:
            union = self._merged(large, small, absorbed)
            cores += union.is_core - large.is_core - small.is_core
            parent, parts = parent.set(absorbed, kept), parts.set(kept, union)
        bought = self.bought.append(position), self.is_bought.set(position, True)
        return Residual(self.family, cost, cores, *bought, parent, parts)

    def _merged(self, large: Part, small: Part, small_leader: int) -> Part:
        instance = self.family.instance
        sums = _added(*sorted((large.sums, small.sums), key=len))
        summaries = merged(instance.own_constraints, large.summaries, small.summaries)
        broken = self._broken_constraint(large, small, sums)
        is_core = broken is not None or not all_pass(summaries)
        absorbed = large.absorbed.append(small_leader)
        return Part(large.size + small.size, absorbed, sums, summaries, is_core, broken)

    def _broken_constraint(
        self, large: Part, small: Part, sums: Mapping[int, int]
    ) -> Constraint | None:
        """Look first at what was broken before, and then only at the sides that were cores."""
        for constraint in (large.last_broken, small.last_broken):
            if constraint is not None and breaks(constraint, sums):
                return constraint
        rules, constraints = self.family.instance.rules, self.family.instance.constraints
        for side in (small, large):
            for trigger in chain([ALWAYS], side.sums) if side.is_core else ():
                start = 0 if trigger == ALWAYS else rules.first_constraint[trigger]
                for constraint in constraints[start : rules.first_constraint[trigger + 1]]:
                    if breaks(constraint, sums):
                        return constraint
        return None

    def _labels(self, leader: int) -> frozenset[N]:
        return frozenset(self.family.network.nodes[node] for node in self.members(leader))


def _added(few: Mapping[int, int], many: Mapping[int, int]) -> Mapping[int, int]:
    """Add up two sparse sums and change neither, in time that follows the first."""
    if not few:
        return many
    changed = {feature: many.get(feature, 0) + value for feature, value in few.items()}
    if len(many) <= _MOST_COPIED_SUMS:
        return {**many, **changed}
    shared: PMap[int, int] = (many if isinstance(many, PMap) else pmap(many)).update(changed)
    return shared


def untouched(family: Family[N]) -> Residual[N]:
    """Return the residual of a compiled family with nothing bought."""
    cost = 0 if family.network.has_int_costs else 0.0
    instance = family.instance
    return Residual(
        family,
        cost,
        core_count=len(instance.cores),
        bought=pvector(),
        is_bought=pvector([False] * instance.edge_count),
        parent=pvector(range(instance.node_count)),
        parts=pvector([None] * instance.node_count),
    )
