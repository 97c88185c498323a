"""How the methods "auto" and "exact" begin: tiny problems, the user's start, a first forest."""

from __future__ import annotations

import math
from collections.abc import Generator
from functools import partial
from itertools import compress
from typing import TypeAlias

from dcdsl.engines.bounds.voronoi import quick_bound, quick_work
from dcdsl.engines.districts.scope import district_rules, is_monotone
from dcdsl.engines.enumeration import MOST_NODES, cheapest_partition
from dcdsl.engines.priced_tree.quotas import as_quotas
from dcdsl.kernels.arrays import Ids, as_ids, owners
from dcdsl.kernels.rules import build_rules
from dcdsl.model.instance import Instance
from dcdsl.model.pruning import pruned
from dcdsl.model.rule_kinds import is_connect
from dcdsl.reductions.as_proper import as_proper
from dcdsl.streams.combine import Stage, in_sequence, side_by_side
from dcdsl.streams.options import Together, in_turn
from dcdsl.streams.protocol import Known, Progress, Stream

Opening: TypeAlias = Generator[Progress, Known, Known]
"""A stream that ends by returning what is known."""

_MANY_SETS = 64
_POLISH_SECONDS = 0.005
_POLISH_SECONDS_PER_SQRT_NODE = 2e-4
_SMALL_GRAPH = 20_000
"""Up to this many edges the quick bound is free, and the search for trees not worth compiling."""
_COOLING_SECONDS_PER_EDGE = 2e-6
"""About what the first ascents take beside it."""
_LARGE_FOREST = 80_000
"""A forest with more edges cools for less time, since reporting it takes most of that."""


def is_tiny(instance: Instance) -> bool:
    return instance.node_count <= MOST_NODES


def enumerated(instance: Instance) -> Stream:
    """Solve an instance that is tiny or has no core."""
    edges = cheapest_partition(instance) if instance.is_core.any() else as_ids([])
    yield Progress(edges, ratio=1, work=3e-3, source="enumeration")


def started(instance: Instance, start: Ids | None) -> Opening:
    """Take in the user's edges, completed where they are not feasible."""
    if start is None:
        return Known()
    if not instance.is_feasible(start):
        from dcdsl.engines.local_search.annealing import construct

        start = construct(instance, start)
    return (yield Progress(start, source="start"))


def first_forest(instance: Instance, together: Together = in_turn) -> Opening:
    """Construct in near-linear time by what suits the rules, then descend briefly and bound."""
    from dcdsl.engines.local_search.annealing import construct

    start = yield from _primal_dual(instance)
    polish = _POLISH_SECONDS + _POLISH_SECONDS_PER_SQRT_NODE * math.sqrt(instance.node_count)
    known = yield Progress(construct(instance, start, polish), source="construct")
    if district_rules(instance):
        from dcdsl.engines.districts.driver import first_districts

        yield from first_districts(instance, known)
        known = yield Progress()
    if not is_monotone(instance) and as_quotas(instance) is None:
        lanes = [_first_cooling(instance, known), _first_ascents(instance, known)]
        yield from side_by_side(lanes, together, known)
        return (yield Progress())
    return (yield Progress(lower_bound=quick_bound(instance)))


def _first_cooling(instance: Instance, known: Known) -> Stream:
    from dcdsl.engines.local_search.annealing import cooled_once

    seconds = _COOLING_SECONDS_PER_EDGE * instance.edge_count
    if instance.edge_count > _SMALL_GRAPH and is_rich_in_steiner_nodes(instance):
        from dcdsl.engines.steiner_forest.search import forest_search

        yield from forest_search(instance, known, 0, seconds)
    elif seconds > _POLISH_SECONDS and known.edges is not None:
        share = _LARGE_FOREST / max(len(known.edges), _LARGE_FOREST)
        yield from cooled_once(instance, known, share * seconds)


def is_rich_in_steiner_nodes(instance: Instance) -> bool:
    """Tell a proper problem whose trees are large and could branch at many other nodes."""
    cores = len(instance.cores)
    is_large = cores >= 16 and instance.edge_count >= max(500, 4 * cores)
    return is_large and not instance.has_node_costs and as_proper(instance) is instance


def _first_ascents(instance: Instance, known: Known) -> Stream:
    from dcdsl.engines.bounds.ascents import Ascents

    ascents = Ascents(instance, known)
    if instance.edge_count <= _SMALL_GRAPH or not ascents.see_every_rule:
        yield Progress(lower_bound=quick_bound(instance), work=quick_work(instance))
    yield from ascents.first()


def after_districts(instance: Instance, seed: int, bounding: Stage) -> Stage:
    """Where a rule asks for districts, let its own bound and search go first."""
    if not district_rules(instance):
        return bounding
    from dcdsl.engines.districts.driver import districts

    return partial(in_sequence, [partial(districts, instance, seed=seed), bounding])


def _primal_dual(instance: Instance) -> Generator[Progress, Known, Ids | None]:
    """Buy what a primal-dual algorithm would, for the whole spec or for its sets to connect."""
    from dcdsl.paper.primal_dual.monotone import couetoux_davis_williamson
    from dcdsl.paper.primal_dual.proper import goemans_williamson

    if is_monotone(instance):
        yield from couetoux_davis_williamson(instance)
    elif (proper := as_proper(instance)) is not None:
        yield from goemans_williamson(proper)
    elif (proper := _many_sets_alone(instance)) is not None:
        # Searching from each of many sets to its far members would take quadratic time.
        start = None
        for progress in goemans_williamson(proper):
            start = progress.edges
            yield Progress(lower_bound=progress.lower_bound, work=progress.work)
        return None if start is None else pruned(proper, start)
    else:
        return None
    return (yield Progress()).edges


def _many_sets_alone(instance: Instance) -> Instance | None:
    """Return the relaxation that keeps only the rules to connect a set, if there are many."""

    rules = instance.rules
    constraints = list(compress(instance.constraints, is_connect(rules)))
    if len(constraints) < _MANY_SETS:
        return None
    owner = owners(rules.first_entry)
    columns = owner, rules.entry_feature, rules.entry_value
    relaxed = build_rules(instance.node_count, instance.feature_count, *columns, constraints)
    return as_proper(Instance(instance.graph, relaxed))
