"""What "auto" and "exact" run, for each class of problem. docs/architecture.md shows this table.

Only `within` looks at the effort, so a longer run extends a shorter one.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from dcdsl.methods import general, own_rules, paper, priced, trees
from dcdsl.methods import larger_graph as larger
from dcdsl.methods.classify import ProblemClass, classify
from dcdsl.methods.job import (
    Job,
    Stage,
    Turn,
    has_answer,
    has_effort,
    in_turns,
    lanes,
    nothing,
    paused_after,
    sequence,
    when,
    within,
)
from dcdsl.streams.protocol import Stream


class Plan(NamedTuple):
    """After an `opening`, a problem is split and presolved, and each piece is classified again."""

    auto: Stage[Any]
    exact: Stage[Any]
    opening: Stage[Any] | None = None


# fmt: off
def bounds(meanwhile: Stage[Any]) -> Stage[Any]:
    cuts = in_turns(
        Turn(general.lagrangian, 0.09), Turn(general.refining, 0.03, general.ascents_lead),
        Turn(meanwhile, 0.24, general.ascents_come_close), ends_with_first=True)
    refining = in_turns(Turn(general.refining, 0.03), Turn(meanwhile, 0.06), ends_with_first=True)
    on_large = sequence(within(general.work_before_cuts, refining), cuts, refining)
    return sequence(general.quick_bounds, when(general.cuts_win_at_once, general.lagrangian,
        sequence(general.ascents, when(general.is_large, on_large, cuts))))


def search_and_bound(bounding: Stage[Any]) -> Stage[Any]:
    return when(general.has_small_forest,
        lanes(sequence(within(0.3, general.search(0)), general.branch_and_cut),
              sequence(bounding, general.search(1))),
        lanes(general.search(0), sequence(bounding, LAST)))


def prove(bounding: Stage[Any]) -> Stage[Any]:
    bounding = within(general.bounding_work, bounding)
    return when(general.suits_two_lps,
        lanes(sequence(bounding, general.branch_and_cut_on_two_cores),
              within(general.stalling_work, general.search())),
        lanes(sequence(bounding, general.branch_and_cut), general.search()))


def by_multipliers(bounding: Stage[Any]) -> Stage[Any]:
    return lanes(priced.quota_branching, in_turns(
        Turn(priced.quota_search, is_due=priced.has_one_root), Turn(general.search()),
        Turn(sequence(bounding, general.branch_and_cut), is_due=priced.suits_cuts)))


BOUNDS, BOUNDS_ALONE = bounds(general.search(1)), bounds(nothing)
BRIEF_BOUNDS = within(general.bounding_work, BOUNDS_ALONE)
LAST = when(general.suits_lps, general.branch_and_cut, general.search(1))
COOLING = lanes(general.first_cooling, general.first_ascents)
FOREST_LANES = when(general.is_rich_in_steiner_nodes,
    lanes(sequence(within(0.3, general.search(0)), general.reshaping, general.search(2)),
          sequence(BOUNDS, within(general.one_round, general.search(3)), LAST)),
    search_and_bound(BOUNDS))

FLOWS = sequence(within(trees.work_before_flows, trees.ascents), trees.flows)
TREE_BOUNDS = when(trees.is_soon_proved, sequence(trees.prover, trees.ascents),
    when(trees.may_be_proved,
         sequence(within(trees.two_rounds, FLOWS), trees.prover, trees.ascents),
         sequence(FLOWS, trees.ascents)))
TREE_LANES = lanes(trees.search, trees.after_first_ascent(
    when(trees.is_sparse, trees.presolved(TREE_BOUNDS), TREE_BOUNDS)))

PRICED_LANES = sequence(
    lanes(paused_after(priced.work_before_lps, priced.branching),
          paused_after(priced.work_before_lps, priced.search)),
    lanes(in_turns(Turn(priced.branching), Turn(priced.search)), priced.branching_with_lps))
FLOW_LANES = lanes(priced.flows, sequence(
    paused_after(priced.a_glance, priced.branching),
    paused_after(priced.work_before_lps, priced.search),
    in_turns(Turn(priced.search), Turn(priced.branching_with_lps))))
PRICED = when(priced.suits_subsets,
    sequence(within(priced.half_a_round, PRICED_LANES), priced.subsets),
    within(priced.rounds, when(priced.suits_flows, FLOW_LANES, PRICED_LANES)))
PRIZES = sequence(priced.first_tree, priced.first_ascent, when(has_effort, priced.presolved(
    sequence(when(has_answer, nothing, sequence(priced.first_tree, priced.first_ascent)), PRICED))))
WEIGHED = priced.presolved(sequence(priced.first_tree, PRICED))

# Prices or leaves, beyond one tree. Each attempt solves a plain problem by the rows below.
LARGER_GRAPH = sequence(larger.start, when(larger.has_charges, larger.through_leaves),
    when(larger.needs_first_answer,
         sequence(larger.quick_attempts, when(has_answer, nothing, larger.until_an_answer))),
    when(larger.has_effort_left,
         sequence(when(larger.suits_trees, larger.as_trees), larger.attempts)))

PLANS: Mapping[ProblemClass, Plan] = {
    ProblemClass.TINY_TREE: Plan(auto=priced.subsets, exact=priced.subsets),
    ProblemClass.PRIZES: Plan(auto=PRIZES, exact=PRIZES),
    ProblemClass.WEIGHED: Plan(auto=WEIGHED, exact=WEIGHED),
    ProblemClass.TINY: Plan(auto=general.subsets, exact=general.subsets),
    ProblemClass.OWN_RULES: Plan(
        auto=sequence(when(own_rules.suits_primal_dual, paper.primal_dual, paper.spider),
            general.quick_bound,
            when(own_rules.suits_dp, own_rules.dp, within(own_rules.rounds, own_rules.repair))),
        exact=when(own_rules.suits_subsets, general.subsets, paper.subset_dp)),
    ProblemClass.TREE: Plan(
        auto=trees.restated(when(trees.has_quick_table, trees.table, sequence(trees.opening,
            within(trees.rounds, when(trees.has_table, trees.table, TREE_LANES))))),
        exact=sequence(trees.restated(trees.exact),
            when(trees.has_groups, general.presolved(prove(BOUNDS_ALONE))))),
    ProblemClass.QUOTAS: Plan(
        opening=priced.tree_for_each_root,
        auto=by_multipliers(BOUNDS), exact=by_multipliers(BRIEF_BOUNDS)),
    ProblemClass.DISTRICTS: Plan(
        opening=sequence(general.construct, general.split,
            when(general.has_only_districts, general.quick_bound, COOLING)),
        auto=search_and_bound(sequence(general.districts, BOUNDS)),
        exact=prove(sequence(general.districts, BOUNDS_ALONE))),
    ProblemClass.PROPER: Plan(
        opening=sequence(general.construct, COOLING),
        auto=FOREST_LANES,
        exact=when(general.has_few_parts,
            lanes(sequence(BRIEF_BOUNDS, general.branch_and_cut),
                  sequence(within(general.work_before_parts, general.search()), general.by_parts)),
            prove(BOUNDS_ALONE))),
    ProblemClass.GENERAL: Plan(
        opening=sequence(general.construct, COOLING),
        auto=FOREST_LANES, exact=prove(BOUNDS_ALONE)),
}
# fmt: on


def pipeline(job: Job[Any]) -> Stream:
    """Solve a feasible problem by its plan."""
    stage: Stage[Any] = _planned
    if (opening := PLANS[classify(job)].opening) is not None:
        pieces = general.by_component(when(_has_opening, general.presolved(_planned), _planned))
        stage = sequence(opening, within(general.rounds, pieces))
    return stage(job) if job.options.start is None else sequence(general.start, stage)(job)


def _has_opening(job: Job[Any]) -> bool:
    return PLANS[classify(job)].opening is not None


def _planned(job: Job[Any]) -> Stream:
    plan = PLANS[classify(job)]
    if job.method == "auto":
        return plan.auto(job)
    # The provers are mostly faster than trying all subsets, but ties and wild numbers stall them.
    or_subsets = sequence(within(general.work_of_subsets, plan.exact), general.subsets)
    return when(general.may_need_subsets, or_subsets, plan.exact)(job)
