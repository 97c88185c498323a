"""Solving a proper family exactly, by sharing out its parts among Steiner trees.

A *part* is a set of cores that the rules tie together. An optimal forest splits the parts into
satisfied blocks and joins each by an optimal tree. Parts are placed in blocks one at a time, depth
first. A tree never gets cheaper with more terminals, so dual ascents on the blocks so far bound
every way to go on. Only the blocks of a complete assignment that survives are solved exactly.

A core that is not placed yet adds a *fee* to the bound, the least that an edge at it costs. It may
turn out to lie on a block's tree already, by two edges or more, so the ascents get half of its fee
off each of its edges. So a forest costs at least the blocks' bounds plus the fees of the others.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple, TypeAlias

import numpy as np

from dcdsl.engines.dual_ascent.rooted import steiner_ascent
from dcdsl.engines.steiner_tree.kernels.construct import shortest_path_tree
from dcdsl.engines.steiner_tree.prover import prove_tree
from dcdsl.kernels.arrays import Costs, Ids, as_ids, frozen, owners
from dcdsl.kernels.graph import Graph, build_graph, cost_of
from dcdsl.kernels.rates import RATES, SLICE_SECONDS
from dcdsl.kernels.shortest_paths import regions
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import Kind, kinds, ties
from dcdsl.reductions.as_tree import tree_instance
from dcdsl.streams.options import Options
from dcdsl.streams.precision import is_exact
from dcdsl.streams.protocol import Known, Progress, Stream
from dcdsl.streams.record import Record, folded, with_progress

_MOST_PARTS, _MOST_CHARGED_PARTS = 80, 9
"""Beyond these the prover rarely ends. Charges tie no cores together, so they prune late."""
_MOST_REMEMBERED_BLOCKS, _MOST_REMEMBERED_ARCS = 500_000, 5_000_000
"""Each keeps a cache near 100 MB."""
Block: TypeAlias = int
"""A set of parts, as bits."""


class _Assignment(NamedTuple):
    """The first `placed` parts in blocks, with a bound for each block. `bound` adds the fees."""

    placed: int
    blocks: tuple[Block, ...]
    bounds: tuple[float, ...]
    bound: float


def forest_parts(instance: Instance) -> list[Ids] | None:
    """Return the parts, if the rules are connects and balanced charges with few enough of them."""
    rules, count = instance.rules, instance.node_count
    if instance.own_constraints or instance.has_node_costs or len(rules.escape_need):
        return None
    kind = kinds(rules)
    if not np.isin(kind, (Kind.CONNECT, Kind.BALANCE, Kind.IDLE)).all():
        return None
    tail, head = ties(rules)
    tied = build_graph(count, tail, head, np.zeros(len(tail)))
    cores = instance.cores
    leader = leaders(tied, as_ids(np.arange(len(tail))))[cores]
    heads = np.unique(leader)
    if not 0 < len(heads) <= (_MOST_CHARGED_PARTS if Kind.BALANCE in kind else _MOST_PARTS):
        return None
    return [cores[leader == head] for head in heads]


def forest_exact(instance: Instance, parts: list[Ids], known: Known, options: Options) -> Stream:
    """Go on, in one lane, until the best forest of a feasible instance is proved optimal."""
    return _PartitionSearch(instance, parts, known, options).run()


def _fees(instance: Instance) -> Costs:
    """Return for each core the cost of its cheapest edge, of which it shares half with a core."""
    graph = instance.graph
    owner = owners(graph.first_arc)
    fee = np.where(instance.is_core, np.inf, 0.0)
    np.minimum.at(fee, owner, graph.arc_cost / (1 + instance.is_core[graph.arc_head]))
    return fee


class _PartitionSearch:
    def __init__(
        self, instance: Instance, parts: list[Ids], known: Known, options: Options
    ) -> None:
        self._instance, self._parts, self._options = instance, parts, options
        self._to_beat, self._open_bound, self._work = known.cost, 0.0, 0.0
        self._component = leaders(instance.graph, as_ids(np.arange(instance.edge_count)))
        self._bounds: dict[Block, float] = {}
        self._prices: dict[Block, Known] = {}
        self._discounted: dict[int, Graph] = {}
        self._fee = _fees(instance)
        self._is_satisfied: dict[Block, bool] = {}

    def run(self) -> Stream:
        yield from self._order_parts()
        fees = [float(self._fee[part].sum()) for part in self._parts]
        stack = [_Assignment(0, (), (), sum(fees))]
        while stack:
            self._open_bound = min(assignment.bound for assignment in stack)
            assignment = stack.pop()
            yield from self._spend(RATES.seconds_per_call / 6)
            if assignment.bound >= self._enough:
                continue
            if assignment.placed == len(self._parts):
                yield from self._solve(assignment)
                continue
            children, unpaid = [], sum(fees[assignment.placed + 1 :])
            for slot, block in enumerate((*assignment.blocks, 0)):
                others = assignment.bounds[:slot] + assignment.bounds[slot + 1 :]
                blocks = (
                    *assignment.blocks[:slot],
                    *assignment.blocks[slot + 1 :],
                    block | 1 << assignment.placed,
                )
                if assignment.placed + 1 == len(self._parts) and not all(
                    map(self._satisfies, blocks)
                ):
                    continue
                rest = sum(others) + unpaid
                bound = yield from self._bound(blocks[-1], self._enough - rest)
                bound = max(bound, assignment.bounds[slot] if block else 0.0)
                if rest + bound < self._enough:
                    children.append(
                        _Assignment(assignment.placed + 1, blocks, (*others, bound), rest + bound)
                    )
            stack += sorted(children, key=lambda child: -child.bound)
        yield Progress(lower_bound=self._to_beat, work=self._work)

    @property
    def _enough(self) -> float:
        """The bound from which nothing can win. With whole costs, bounds are in quarters."""
        is_whole = is_exact(self._to_beat, self._instance.has_whole_costs, parts=16)
        return math.ceil(self._to_beat) - 0.75 if is_whole else self._to_beat

    def _graph_after(self, placed: int) -> Graph:
        """Return the graph with the discounts of the parts that are still to be placed."""
        graph = self._instance.graph
        if placed not in self._discounted:
            if len(self._discounted) * len(graph.arc_head) > _MOST_REMEMBERED_ARCS:
                del self._discounted[min(self._discounted)]
            discount = self._fee / 2
            discount[self._terminals((1 << placed) - 1)] = 0
            cost = graph.cost - discount[graph.tail] - discount[graph.head]
            cost = frozen(np.maximum(cost, 0), np.float64)
            arc_cost = frozen(cost[graph.arc_edge], np.float64)
            self._discounted[placed] = graph._replace(cost=cost, arc_cost=arc_cost)
        return self._discounted[placed]

    def _order_parts(self) -> Stream:
        """Place wide parts that lie far from the earlier ones first: they raise the bounds most."""
        graph, waiting, self._parts = self._instance.graph, list(self._parts), []
        spans = [float(regions(graph, part[:1]).distance[part].max()) for part in waiting]
        nearest = np.full(self._instance.node_count, np.inf)
        while waiting:
            gains = [
                (min(span, float(nearest[part].sum())) + span / 4, float(nearest[part].sum()))
                for span, part in zip(spans, waiting, strict=True)
            ]
            spans.pop(slot := gains.index(max(gains)))
            self._parts.append(waiting.pop(slot))
            nearest = np.minimum(nearest, regions(graph, self._parts[-1]).distance)
            yield from self._spend(RATES.seconds_per_arc * (3000 + len(graph.arc_head)))

    def _terminals(self, block: Block) -> Ids:
        return np.concatenate([part for bit, part in enumerate(self._parts) if block >> bit & 1])

    def _satisfies(self, block: Block) -> bool:
        if block not in self._is_satisfied:
            self._is_satisfied[block] = self._instance.satisfied(self._terminals(block).tolist())
        return self._is_satisfied[block]

    def _bound(self, block: Block, enough: float) -> Generator[Progress, Known, float]:
        """Return a bound on the block's tree. One that reaches `enough` may be cut short."""
        if block in self._bounds:
            return self._bounds[block]
        if len(self._bounds) > _MOST_REMEMBERED_BLOCKS:
            self._bounds, self._prices, self._is_satisfied = {}, {}, {}
        graph, terminals = self._graph_after(block.bit_length()), self._terminals(block)
        if (self._component[terminals] != self._component[terminals[0]]).any():
            return math.inf
        ascent = steiner_ascent(graph, terminals, terminals[0], self._to_beat, cut_ratio=2)
        yield from self._spend(RATES.seconds_per_call + ascent.pass_work)
        while not ascent.is_done:
            yield from self._spend(ascent.advance())
            if not ascent.is_done and ascent.lower_bound >= enough:
                return ascent.lower_bound
        self._bounds[block] = ascent.lower_bound
        return ascent.lower_bound

    def _solve(self, assignment: _Assignment) -> Stream:
        """Price the blocks exactly, cheapest first, while the assignment can still win."""
        bounds = {
            block: self._prices[block].cost if block in self._prices else bound
            for bound, block in sorted(zip(assignment.bounds, assignment.blocks, strict=True))
        }
        trees = []
        for block in bounds:
            limit = self._to_beat - sum(bound for other, bound in bounds.items() if other != block)
            if bounds[block] >= limit:
                return
            if self._prices.get(block, Known()).edges is None:
                yield from self._price(block, limit)
            edges, bounds[block], *_ = self._prices[block]
            if edges is None:
                return
            trees.append(edges)
        edges = as_ids(np.unique(np.concatenate(trees)))
        self._to_beat = min(self._to_beat, cost_of(self._instance.graph, edges))
        yield from self._spend(0.0, edges)

    def _price(self, block: Block, limit: float) -> Stream:
        """Find the block's optimal tree, or prove that it costs `limit` at least."""
        graph, terminals = self._instance.graph, self._terminals(block)
        instance = tree_instance(graph, terminals)
        first, work, _ = shortest_path_tree(graph, instance.is_core, terminals[0])
        yield from self._spend(work)
        record = with_progress(instance, Record(Known(cost=limit)), Progress(first.edges))
        prover = prove_tree(instance, record.known, self._options, alone=True)
        for latest, progress in folded(instance, prover, record):
            record = latest
            yield from self._spend(progress.work)
        self._prices[block] = record.known

    def _spend(self, work: float, edges: Ids | None = None) -> Stream:
        self._work += work
        if self._work >= SLICE_SECONDS / 2 or edges is not None:
            work, self._work = self._work, 0.0
            bound = min(self._open_bound, self._to_beat)
            known = yield Progress(edges, bound, work=work, source="partitions")
            self._to_beat = min(self._to_beat, known.cost)
