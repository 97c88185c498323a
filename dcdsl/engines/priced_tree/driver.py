"""The whole run for one priced tree: a first tree and bound, then search and proof side by side."""

from __future__ import annotations

import math
from collections.abc import Generator

from dcdsl.engines.priced_tree.branching import branch_and_bound
from dcdsl.engines.priced_tree.construct import opening
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.engines.priced_tree.search import search
from dcdsl.engines.priced_tree.subsets import all_subsets
from dcdsl.engines.priced_tree.tuning import TUNING, Tuning
from dcdsl.streams.combine import Cursor, in_turns, limited, side_by_side
from dcdsl.streams.options import Options
from dcdsl.streams.precision import is_closed
from dcdsl.streams.protocol import Known, Progress, Stream


def priced_tree(
    problem: PricedTree, known: Known, options: Options, tuning: Tuning = TUNING
) -> Stream:
    """Improve on a known tree that no `trivial` one beats. With infinite effort, end in a proof."""
    if not len(problem.roots):
        yield Progress(lower_bound=known.cost)
        return
    if not (problem.has_weights or known.lower_bound):
        yield from opening(problem, known, tuning)
        known = yield Progress()
    edge_count = len(problem.graph.cost)
    one_round = tuning.round_seconds * math.sqrt(max(edge_count / tuning.edges_of_a_round, 1))
    work = options.effort * one_round + problem.has_weights * first_look(edge_count, tuning)
    if work == 0:
        return
    lanes = _side_by_side(problem, known, options, tuning, one_round)
    if problem.node_count <= tuning.most_enumerated and options.effort > 0:
        yield from limited(lanes, one_round / 2)
        yield from all_subsets(problem, (yield Progress()), tuning)
    else:
        yield from limited(lanes, work)


def _side_by_side(
    problem: PricedTree, known: Known, options: Options, tuning: Tuning, one_round: float
) -> Stream:
    """Branch beside the search. After a round they share one lane, and the other gets the LPs."""
    seed, together = options.seed, options.together
    with (
        Cursor(branch_and_bound(problem, known, seed, tuning)) as branching,
        Cursor(search(problem, known, seed, tuning)) as searching,
    ):
        is_plain = not (problem.has_weights or problem.graph.node_cost.any())
        work = one_round if is_plain else math.inf
        yield from side_by_side(
            [c.run(known, work) for c in (branching, searching)], together, known
        )
        known = yield Progress()
        proving = branch_and_bound(problem, known, seed + 1, tuning, hands_over=True)
        yield from side_by_side([in_turns([branching, searching], known), proving], together, known)


def first_look(edge_count: int, tuning: Tuning = TUNING) -> float:
    """Return the work that effort 0 spends on weights, whose price takes some ascents to find."""
    return tuning.quick_ascents * (
        tuning.quick_seconds + tuning.quick_seconds_per_edge * edge_count
    )


def tracked(
    problem: PricedTree, stream: Stream, known: Known
) -> Generator[tuple[Known, Progress], None, None]:
    """Drive a stream until it ends or the gap closes. Yield what is known after each slice."""
    best = None if known.edges is None else problem.plan(known.edges)
    is_whole = problem.has_budget or bool(problem.cost_step)
    with Cursor(stream) as cursor:
        while not is_closed(known.cost, known.lower_bound, is_whole):
            if (progress := cursor.advance(known)) is None:
                return
            if progress.edges is not None:
                plan = problem.plan(progress.edges)
                if problem.rank(plan) < problem.rank(best) and problem.value(plan) <= known.cost:
                    best, known = plan, Known(plan.edges, problem.value(plan), known.lower_bound)
            known = known._replace(lower_bound=max(known.lower_bound, progress.lower_bound))
            yield known, progress
