"""The stages for one tree that chooses whom to serve: for prizes, a quota or a budget."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from dcdsl.engines.priced_tree import by_flows, presolve
from dcdsl.engines.priced_tree.branching import branch_and_bound
from dcdsl.engines.priced_tree.construct import first_answer, opening, quick_work
from dcdsl.engines.priced_tree.duals import Choices
from dcdsl.engines.priced_tree.kernels.subsets import best_of_all_sets
from dcdsl.engines.priced_tree.moves import PricedMoves
from dcdsl.engines.priced_tree.problem import Answer, PricedTree
from dcdsl.engines.priced_tree.quotas import Quotas, quota_forest
from dcdsl.engines.priced_tree.search import search as tree_search
from dcdsl.kernels.arrays import Ids
from dcdsl.kernels.union_find import leaders
from dcdsl.methods import job as jobs
from dcdsl.methods.classify import quotas_of
from dcdsl.methods.job import Stage
from dcdsl.model.instance import Instance
from dcdsl.reductions.reduction import apart
from dcdsl.streams.precision import limits_for_sums
from dcdsl.streams.protocol import Known, Progress, Stream

Job: TypeAlias = jobs.Job[PricedTree]


class NoTree(Exception):
    """The leaves allow no tree."""


def presolved(stage: Stage[PricedTree]) -> Stage[PricedTree]:
    """Run a stage on what the presolve leaves. A start could not be carried over to that."""

    def run(job: Job) -> Stream:
        if job.options.start is not None:
            return stage(job)
        if (small := (reduction := presolve.presolved(job.problem)).instance) is job.problem:
            return stage(job)
        return apart(reduction, small.objective, partial(job.inner, stage, small), job.known)

    return run


def _one_round(job: Job) -> float:
    """A round lasts about a second, and longer where that would hardly allow some ascents.

    Each leaf has a choice of edges that no reduction settles, so leaves get longer too.
    """
    seconds = 1.1 if job.problem.has_leaves else 0.85
    return seconds * math.sqrt(max(len(job.problem.graph.cost) / 15_000, 1))


def first_look(edge_count: int) -> float:
    """Return the work that effort 0 spends on weights, whose multiplier takes ascents to find."""
    return 8 * quick_work(edge_count)


def rounds(job: Job) -> float:
    extra = job.problem.has_weights * first_look(len(job.problem.graph.cost))
    return job.options.effort * _one_round(job) + extra


def a_glance(job: Job) -> float:
    """Most problems that ascents and reductions settle at all, they settle in this time."""
    return _one_round(job) / 5


def half_a_round(job: Job) -> float:
    return _one_round(job) / 2


def first_tree(job: Job) -> Stream:
    """Report a tree that no `trivial` one beats, as the later stages take for granted."""
    problem, start = job.problem, job.options.start
    if (answer := first_answer(problem)) is None:
        raise NoTree
    if start is not None and (started := _started(problem, start)) is not None:
        yield Progress(started.edges, source="start")
    yield Progress(answer.edges, ratio=None if len(problem.roots) else 1, source="construct")


def _started(problem: PricedTree, start: Ids) -> Answer | None:
    """Make the best of the user's edges: their most valuable tree, as it is or grown further."""
    if not len(problem.roots):
        return None
    part, moves = leaders(problem.graph, start), PricedMoves(problem)
    is_member = part == np.bincount(part, problem.prize).argmax()
    kept = moves.span(is_member, moves.root_in(is_member))
    return moves.better(kept, moves.extended(start, is_member))


def first_ascent(job: Job) -> Stream:
    return opening(job.problem, job.known)


def search(job: Job) -> Stream:
    return tree_search(job.problem, job.known, job.options.seed)


def branching(job: Job) -> Stream:
    return branch_and_bound(job.problem, job.known, job.options.seed)


def suits_flows(job: Job) -> bool:
    return job.options.effort > 0 and by_flows.suits_flows(Choices.of(job.problem))


def flows(job: Job) -> Stream:
    return by_flows.branch_by_flows(job.problem, job.known, job.options.seed)


def work_before_lps(job: Job) -> float:
    """Only prizes with edge costs alone can be restated for the LPs of Steiner trees."""
    is_plain = not (job.problem.has_weights or job.problem.has_node_costs)
    return _one_round(job) if is_plain else math.inf


def branching_with_lps(job: Job) -> Stream:
    return branch_and_bound(job.problem, job.known, job.options.seed + 1, hands_over=True)


def suits_subsets(job: Job) -> bool:
    """On so few nodes, trying all their sets takes a fraction of a second."""
    return job.problem.node_count <= 20 and job.options.effort > 0


def subsets(job: Job) -> Stream:
    problem, work = job.problem, 1e-7 * 2**job.problem.node_count
    if (edges := best_of_all_sets(problem)) is None:
        raise NoTree
    if problem.has_budget and (found := problem.answer(edges)).cost > problem.budget:
        # Added in another order, its floats just miss the budget. Its weight is still a bound.
        tight = replace(problem, budget=limits_for_sums(problem.budget, 40, whole_costs=False)[0])
        yield Progress(best_of_all_sets(tight), problem.total_weight - found.weight, work=work)
    else:
        yield Progress(edges, ratio=1, work=work, source="enumeration")


# Quotas at a few roots, as such trees


def _quotas(job: jobs.Job[Instance]) -> Quotas:
    quotas = job.once(quotas_of)
    assert quotas is not None
    return quotas


def tree_for_each_root(job: jobs.Job[Instance]) -> Stream:
    yield Progress(_quotas(job).first_forest(), source="construct")


def quota_branching(job: jobs.Job[Instance]) -> Stream:
    return quota_forest(job.problem, _quotas(job), job.known, job.options.seed)


def has_one_root(job: jobs.Job[Instance]) -> bool:
    return len(_quotas(job).roots) == 1


def quota_search(job: jobs.Job[Instance]) -> Stream:
    problem = _quotas(job).tree(1)
    answer = first_answer(problem) if job.known.edges is None else problem.answer(job.known.edges)
    assert answer is not None
    return tree_search(problem, Known(answer.edges, answer.cost), job.options.seed)


def suits_cuts(job: jobs.Job[Instance]) -> bool:
    """On more edges the general cuts converge too slowly to be worth a share."""
    return job.problem.edge_count <= 6000
