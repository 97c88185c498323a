"""The stages that take any built-in rule, with the tests and shares by which plans choose them."""

from __future__ import annotations

import math
from collections.abc import Generator
from itertools import compress
from typing import Any, TypeAlias

import numpy as np

from dcdsl.engines import enumeration
from dcdsl.engines.bounds import voronoi
from dcdsl.engines.bounds.ascents import Ascents
from dcdsl.engines.bounds.stages import Bounds
from dcdsl.engines.districts import driver as district_driver
from dcdsl.engines.districts.scope import is_monotone
from dcdsl.engines.local_search import annealing
from dcdsl.engines.local_search.own_rules import greedy_from
from dcdsl.engines.steiner_forest.prover import forest_exact, forest_parts
from dcdsl.engines.steiner_forest.search import forest_search
from dcdsl.engines.steiner_tree.ascents import tree_bounds
from dcdsl.kernels.arrays import Ids, as_ids, owners
from dcdsl.kernels.rules import build_rules
from dcdsl.kernels.union_find import leaders
from dcdsl.methods import job as jobs
from dcdsl.methods.classify import ProblemClass, classify, is_tiny
from dcdsl.methods.job import Stage
from dcdsl.methods.priced import first_look
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.model.rule_kinds import built_in_part, is_connect
from dcdsl.paper.primal_dual.algorithms import couetoux_davis_williamson, goemans_williamson
from dcdsl.reductions.as_proper import as_proper
from dcdsl.reductions.components import in_parts, independent_parts
from dcdsl.reductions.presolve import presolve, presolve_work
from dcdsl.reductions.reduction import through
from dcdsl.streams.protocol import Known, Progress, Stream

Job: TypeAlias = jobs.Job[Instance]

_LARGE = 20_000
"""On more edges, LPs never catch up with the ascents and the search, and cuts take many rounds."""
_FIRST_POLISH = 0.005
_EARLY_SEARCH = 0.3
"""Most searches have made their large gains by then."""


# The way in


def start(job: jobs.Job[Any]) -> Stream:
    """Take in the user's edges, completed where they are not feasible."""
    instance, edges = job.problem, job.options.start
    if edges is None or not isinstance(instance, Instance) or is_tiny(instance):
        return
    if job.family is not None and instance.own_constraints:
        yield from greedy_from(job.family, edges, job.options.seed)
    else:
        is_whole = instance.is_feasible(edges)
        yield Progress(edges if is_whole else annealing.construct(instance, edges), source="start")


def one_round(job: Job) -> float:
    """A round lasts about a second, and longer where one second would hardly read the network."""
    # Districts begin within a few percent of their bound, so their rounds can stay short.
    nodes = 10_000 if is_monotone(job.problem) else 2000
    return 0.8 * max(1.0, math.sqrt(job.problem.node_count / nodes))


def rounds(job: Job) -> float:
    """Even effort 0 presolves quotas and seeks their multiplier, as they have no other bound."""
    work = job.options.effort * one_round(job)
    if classify(job) is ProblemClass.QUOTAS:
        work += first_look(job.problem.edge_count) + presolve_work(job.problem)
    return work


def by_component(stage: Stage[Instance]) -> Stage[Instance]:
    """Run a stage without end on each component of the network that holds a core."""

    def run(job: Job) -> Stream:
        job = job._replace(options=job.options._replace(effort=math.inf))
        assert job.known.edges is not None
        if parts := independent_parts(job.problem):
            return in_parts(parts, lambda *part: job.inner(stage, *part), job.known.edges)
        return stage(job)

    return run


def presolved(stage: Stage[Instance]) -> Stage[Instance]:
    """Run a stage on what the presolve leaves, with what is left of the known forest."""

    def run(job: Job) -> Stream:
        reduction = presolve(job.problem)
        known, small = (yield Progress(work=presolve_work(job.problem))), reduction.instance

        def solver(inner: Known) -> Stream:
            if inner.edges is None and known.edges is not None and not is_tiny(small):
                rest = annealing.construct(small, reduction.remains(known.edges))
                inner = yield Progress(rest, source="construct")
            yield from job.inner(subsets if is_tiny(small) else stage, small, inner)

        yield from through(reduction, solver, known)

    return run


# First forests


def construct(job: Job) -> Stream:
    """Construct in near-linear time by what suits the rules, and descend briefly."""
    instance = job.problem
    bought = yield from _primal_dual(instance)
    polish = _FIRST_POLISH + 2e-4 * math.sqrt(instance.node_count)
    yield Progress(annealing.construct(instance, bought, polish), source="construct")


def _primal_dual(instance: Instance) -> Generator[Progress, Known, Ids | None]:
    """Buy what a primal-dual algorithm would, for the whole spec or for its sets to connect."""
    if is_monotone(instance):
        yield from couetoux_davis_williamson(instance)
    elif (proper := as_proper(instance)) is not None:
        yield from goemans_williamson(proper)
    elif (proper := _many_sets_alone(instance)) is not None:
        bought = None
        for progress in goemans_williamson(proper):
            bought = progress.edges
            yield Progress(lower_bound=progress.lower_bound, work=progress.work)
        return None if bought is None else pruned(proper, bought)
    else:
        return None
    return (yield Progress()).edges


def _many_sets_alone(instance: Instance) -> Instance | None:
    """Keep only the sets to connect, if a search from each would take quadratic time."""
    rules = instance.rules
    constraints = list(compress(instance.constraints, is_connect(rules)))
    if len(constraints) < 64:
        return None
    columns = owners(rules.first_entry), rules.entry_feature, rules.entry_value
    relaxed = build_rules(instance.node_count, instance.feature_count, *columns, constraints)
    return as_proper(Instance(instance.graph, relaxed))


def split(job: Job) -> Stream:
    return district_driver.first_districts(job.problem, job.known)


def first_cooling(job: Job) -> Stream:
    """Search for about as long as the first ascents take beside it."""
    instance, known = job.problem, job.known
    seconds = 2e-6 * instance.edge_count
    if is_large(job) and is_rich_in_steiner_nodes(job):
        yield from forest_search(instance, known, 0, seconds)
    elif seconds > _FIRST_POLISH and known.edges is not None:
        # Reporting a forest of very many edges takes most of that time.
        share = 80_000 / max(len(known.edges), 80_000)
        yield from annealing.cooled_once(instance, known, share * seconds)


# Searches


def search(number: int | None = None) -> Stage[Instance]:
    """Ruin and recreate, without end. Searches of one run differ by their `number`."""
    return lambda job: annealing.search(
        job.problem, job.known, job.options.seed * (1 if number is None else 4) + (number or 0)
    )


def reshaping(job: Job) -> Stream:
    """Improve each tree of the forest by the search for Steiner trees."""
    work = max(_EARLY_SEARCH, 2e-5 * job.problem.edge_count)
    if as_proper(job.problem) is job.problem:
        return forest_search(job.problem, job.known, job.options.seed, work)
    # There is hardly more than one tree, so it is worth the round, and ascents to show its shape.
    work = max(work, one_round(job) - _EARLY_SEARCH)
    return forest_search(job.problem, job.known, job.options.seed, work, tree_bounds)


def is_rich_in_steiner_nodes(job: Job) -> bool:
    """Tell a problem whose trees are large, could branch at many blank nodes, and are settled.

    Whom a tree holds is settled under a proper rule, and mostly so where one tree is nearly all.
    That guess is worth the search's time only where the blank nodes are nearly the whole problem.
    """
    instance, forest, seen = job.problem, job.known.edges, int((~job.problem.is_blank).sum())
    has_room = seen >= 16 and instance.edge_count >= max(500, 4 * seen)
    if not has_room or instance.has_node_costs or forest is None:
        return False
    sizes = np.bincount(leaders(instance.graph, forest)[instance.graph.tail[forest]])
    is_one_tree = sizes.max(initial=0) > 0.9 * len(forest) and instance.edge_count >= 12 * seen
    return as_proper(instance) is instance or bool(is_one_tree)


def stalling_work(job: Job) -> float:
    """After this long the search is taken to have stalled."""
    return _EARLY_SEARCH + 0.015 * _forest_size(job)


def _forest_size(job: Job) -> int:
    return 0 if job.known.edges is None else len(job.known.edges)


# Bounds


def quick_bound(job: Job) -> Stream:
    yield Progress(lower_bound=voronoi.quick_bound(job.problem))


def first_ascents(job: Job) -> Stream:
    instance, first = job.problem, Ascents(job.problem, job.known)
    if not (is_large(job) and first.see_every_rule):
        yield Progress(lower_bound=voronoi.quick_bound(instance), work=voronoi.quick_work(instance))
    yield from first.first()


def districts(job: Job) -> Stream:
    return district_driver.districts(job.problem, job.known, job.options.seed)


def has_only_districts(job: Job) -> bool:
    return is_monotone(job.problem)


def _bounds(job: Job) -> Bounds:
    return Bounds(job.problem, job.known)


def _ascents(job: Job) -> Ascents:
    return Ascents(built_in_part(job.problem), job.known)


def quick_bounds(job: Job) -> Stream:
    return job.once(_bounds).open()


def ascents(job: Job) -> Stream:
    return job.once(_bounds).follow(job.once(_ascents).until_stalled())


def refining(job: Job) -> Stream:
    return job.once(_bounds).follow(job.once(_ascents).endless())


def lagrangian(job: Job) -> Stream:
    return job.once(_bounds).stages()


def is_large(job: Job) -> bool:
    return job.problem.edge_count > _LARGE


def work_before_cuts(job: Job) -> float:
    """On a large graph the Lagrangian passes the ascent of a supply in time, and no other one."""
    first = job.once(_ascents)
    if not first.see_every_rule:
        return 0.0
    return one_round(job) if first.have_supply else math.inf


def cuts_win_at_once(job: Job) -> bool:
    """Where load must be shed, the Lagrangian passes the ascents while they still refine."""
    first = job.once(_ascents)
    return first.sheds_load and first.see_every_rule and not is_large(job)


def ascents_lead(job: Job) -> bool:
    """On few edges the Lagrangian soon passes whatever more ascents would gain."""
    return job.problem.edge_count > 3000 and job.once(_bounds).bound <= job.once(_ascents).height


def ascents_come_close(job: Job) -> bool:
    """The Lagrangian then takes many rounds to pass them, so the search has better prospects."""
    return ascents_lead(job) and job.once(_bounds).bound > 0.98 * job.known.cost


def bounding_work(job: Job) -> float:
    """What "exact" spends on bounds, whose reduced costs shrink the LP."""
    return stalling_work(job) + 3e-4 * job.problem.edge_count


# Proofs


def subsets(job: Job) -> Stream:
    instance = job.problem
    if is_tiny(instance):
        edges = enumeration.cheapest_partition(instance) if instance.is_core.any() else as_ids([])
        yield Progress(edges, ratio=1, work=3e-3, source="enumeration")
    else:
        yield from enumeration.enumerating(instance)


def may_need_subsets(job: jobs.Job[Any]) -> bool:
    others = ProblemClass.PRIZES, ProblemClass.WEIGHED, ProblemClass.TINY, ProblemClass.OWN_RULES
    return classify(job) not in others and job.problem.node_count <= enumeration.MOST_NODES_AT_ALL


def work_of_subsets(job: Job) -> float:
    return max(enumeration.enumeration_work(job.problem), 0.1)


def branch_and_cut(job: Job, has_second_core: bool = False) -> Stream:
    from dcdsl.engines.branch_and_cut import driver  # HiGHS loads only where it is used

    second = driver.SecondCore(job.options.together, stalling_work(job) / 2)
    return driver.branch_and_cut(job.problem, job.known, second if has_second_core else None)


def branch_and_cut_on_two_cores(job: Job) -> Stream:
    return branch_and_cut(job, has_second_core=True)


def suits_lps(job: Job) -> bool:
    return not is_large(job)


def has_small_forest(job: Job) -> bool:
    """The search then settles early, and a proof can have its lane."""
    return suits_lps(job) and _forest_size(job) <= 120


def suits_two_lps(job: Job) -> bool:
    """On more a proof is unlikely, and the search makes more of its core than a second LP."""
    return _forest_size(job) <= 400 and job.problem.edge_count <= 1500


def _parts(job: Job) -> list[Ids]:
    return forest_parts(job.problem) or []


def has_few_parts(job: Job) -> bool:
    return bool(job.once(_parts))


def work_before_parts(job: Job) -> float:
    return _EARLY_SEARCH if len(job.once(_parts)) <= 10 else stalling_work(job)


def by_parts(job: Job) -> Stream:
    """Share out the sets to connect among Steiner trees, in every way that could win."""
    return forest_exact(job.problem, job.once(_parts), job.known, job.options)
