"""The methods "auto" and "exact" for a spec that is one priced tree, with no helper nodes."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from contextlib import closing
from itertools import chain
from typing import Any

import numpy as np

from dcdsl.engines.priced_tree.construct import first_plan
from dcdsl.engines.priced_tree.driver import priced_tree, tracked
from dcdsl.engines.priced_tree.moves import PricedMoves
from dcdsl.engines.priced_tree.presolve import Presolved, presolved
from dcdsl.engines.priced_tree.problem import Plan, PricedTree
from dcdsl.engines.priced_tree.tuning import TUNING
from dcdsl.kernels.arrays import Ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.union_find import leaders
from dcdsl.model.family import Family
from dcdsl.spec import syntax
from dcdsl.streams.options import Options
from dcdsl.streams.precision import is_closed, is_exact, rounded_down
from dcdsl.streams.protocol import Known, Progress
from dcdsl.streams.record import Record


def as_priced_tree(family: Family[Any]) -> PricedTree | None:
    """Read a single priced `connect` or `reaches_any`. Several sources hang from a new root."""
    expression, network = syntax.simplified(family.spec.expression), family.network
    if not isinstance(expression, syntax.Priced) or not network.nodes:
        return None
    (listed,), graph, count = family.prices, network.graph, len(network.nodes)
    sources = listed.sources
    if not isinstance(expression.rule, syntax.Connect) and not len(sources):
        return None
    prize, is_leaf = np.zeros(count), np.zeros(count, np.bool_)
    prize[listed.nodes], prize[listed.required] = listed.prices, np.inf
    is_leaf[network.leaf_nodes] = True
    is_leaf &= np.diff(graph.first_arc) > 1
    prize[sources] = np.inf if len(sources) == 1 else 0
    if len(sources) > 1:
        if is_leaf[sources].any():
            return None
        graph = build_graph(
            count + 1,
            np.append(graph.tail, np.full(len(sources), count)),
            np.append(graph.head, sources),
            np.append(graph.cost, np.zeros(len(sources))),
            np.append(graph.node_cost, 0),
        )
        prize, is_leaf = np.append(prize, np.inf), np.append(is_leaf, False)
    return PricedTree(graph, prize, is_leaf, np.zeros(len(prize), np.int64))


def priced_records(
    problem: PricedTree,
    name: str,
    options: Options,
    tidied: Callable[[Ids], Ids],
    first: Known | None = None,
) -> Generator[Record, None, None]:
    """Yield ever better records of the problem's `value`, or none if no tree is feasible.

    `first` may hold a tree and a bound from elsewhere.
    """
    options = options._replace(effort=math.inf) if name == "exact" else options
    stages, record, known = [options], Record(), None
    if not problem.has_weights and options.effort > 0:
        # The first tree for prizes comes sooner than a presolve would.
        stages.insert(0, options._replace(effort=0))
    for stage in stages:
        reduces = options.start is None and (problem.has_weights or stage.effort > 0)
        small, lift, lower, operations = (
            presolved(problem, TUNING) if reduces else Presolved(problem)
        )
        progress, seen = Progress(source="construct"), None
        if known is None or small is not problem:
            if (plan := first_plan(small, TUNING)) is None:
                return
            started = None if options.start is None else _started(problem, options.start)
            if started is not None and problem.rank(started) <= problem.rank(plan):
                plan, progress = started, Progress(source="start")
            if first is not None and first.edges is not None:
                plan = min(plan, small.plan(lower(tidied(first.edges))), key=small.rank)
            known = Known(plan.edges, small.value(plan), first.lower_bound if first else 0.0)
        with closing(tracked(small, priced_tree(small, known, stage), known)) as slices:
            for known, progress in chain([(known, progress)], slices):  # noqa: B020
                if known.edges is not seen and known.edges is not None:
                    seen, edges = known.edges, np.sort(tidied(lift(known.edges)))
                    # Without the edges from a new root, the problem itself cannot price the tree.
                    value = min(problem.value(problem.plan(edges)), known.cost)
                    record = _with_tree(record, Progress(edges, source=progress.source), value)
                bound = known.lower_bound
                if not (problem.has_budget or is_exact(known.cost, problem.cost_step > 0)):
                    bound = rounded_down(bound, operations)
                bound = max(bound, record.known.lower_bound)
                yield (record := record._replace(known=record.known._replace(lower_bound=bound)))
        if is_closed(record.known.cost, record.known.lower_bound, problem.cost_step > 0):
            return


def _with_tree(record: Record, found: Progress, value: float) -> Record:
    """A tree of the same value is taken too: under a budget it is the cheaper one."""
    if value > record.known.cost:
        return record
    known = record.known._replace(edges=found.edges, cost=value)
    return Record(known, history=(*record.history, found))


def run(
    family: Family[Any], problem: PricedTree, name: str, options: Options
) -> Generator[Record, None, None]:
    """Yield records in the network's own edges, or none if its leaves allow no tree."""
    edge_count, moves = len(family.network.graph.cost), _moves(problem)

    def real_edges(edges: Ids) -> Ids:
        """Drop what gains nothing. Spanning from the new root leaves no edge between sources."""
        plan = problem.plan(edges)
        inner = np.flatnonzero(plan.is_member & ~problem.is_leaf)
        if len(edges) and len(inner):
            plan = moves.span(plan.is_member, int(inner[-1])) or plan
        return plan.edges[plan.edges < edge_count]

    if options.start is not None:
        ties = np.arange(edge_count, len(problem.graph.cost), dtype=np.int32)
        options = options._replace(start=np.append(options.start, ties))
    return priced_records(problem, name, options, real_edges)


def _moves(problem: PricedTree) -> PricedMoves:
    return PricedMoves(problem, TUNING, np.random.default_rng(0))


def _started(problem: PricedTree, start: Ids) -> Plan | None:
    """Make the best of the user's edges: their most valuable tree, as it is or grown further."""
    if not len(problem.roots):
        return None
    part, moves = leaders(problem.graph, start), _moves(problem)
    is_member = part == np.bincount(part, problem.prize).argmax()
    kept = moves.span(is_member, moves.root_in(is_member))
    return moves.better(kept, moves.extended(start, is_member))
