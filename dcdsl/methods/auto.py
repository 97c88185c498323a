"""The default method: construct, then search and bound side by side.

Nothing here depends on the effort but where the run stops, so a longer run extends a shorter one.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from dcdsl.engines.districts.scope import is_monotone
from dcdsl.engines.priced_tree.driver import first_look
from dcdsl.engines.priced_tree.quotas import as_quotas
from dcdsl.methods.opening import (
    after_districts,
    enumerated,
    first_forest,
    is_rich_in_steiner_nodes,
    is_tiny,
    started,
)
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.reductions.as_tree import as_tree
from dcdsl.reductions.as_weight import as_weight
from dcdsl.reductions.components import in_parts, independent_parts
from dcdsl.reductions.presolve import presolve, presolve_work
from dcdsl.reductions.reduction import through
from dcdsl.streams.combine import Stage, in_sequence, limited, side_by_side
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress, Stream

_ROUND_SECONDS = 0.8
_SMALL_FOREST = 120
"""Up to this many edges the search settles early, and proving gets its lane."""
_EARLY_SEARCH_SECONDS = 0.3
_RESHAPING_SECONDS_PER_EDGE = 2e-5
_MOST_EDGES_FOR_LPS = 20_000


def refusal(family: Family[Any]) -> str | None:
    return None


def run(family: Family[Any], options: Options) -> Stream:
    instance = as_weight(family.instance)
    if is_tiny(instance):
        yield from enumerated(instance)
    elif instance.own_constraints:
        from dcdsl.methods.auto_own_rules import own_auto

        yield from own_auto(family, options)
    else:
        known = yield from started(instance, options.start)
        if (as_a_tree := _as_a_tree(instance, known, options)) is not None:
            yield from as_a_tree
            return
        work = options.effort * _round_seconds(instance)
        if (quotas := as_quotas(instance)) is None:
            known = yield from first_forest(instance, options.together)
        else:
            known = yield Progress(quotas.first_forest(), source="construct")
            work += first_look(instance.edge_count) + presolve_work(instance)
        if work > 0:
            endless = _improve(instance, known, options._replace(effort=math.inf, start=None))
            yield from limited(endless, work)


def _round_seconds(instance: Instance) -> float:
    """A round lasts about a second, and longer where one second would hardly read the network."""
    # Districts begin within a few percent of their bound, so their rounds can stay short.
    nodes = 10_000 if is_monotone(instance) else 2000
    return _ROUND_SECONDS * max(1.0, math.sqrt(instance.node_count / nodes))


def _as_a_tree(instance: Instance, known: Known, options: Options) -> Stream | None:
    if (tree := as_tree(instance)) is None:
        return None
    from dcdsl.methods.auto_tree import tree_auto

    return through(tree, lambda inner: tree_auto(tree.instance, inner, options), known)


def _improve(instance: Instance, known: Known, options: Options) -> Stream:
    assert known.edges is not None
    if parts := independent_parts(instance):
        return in_parts(parts, partial(_improve_part, options=options), known.edges)
    return _presolved(instance, known, options)


def _improve_part(instance: Instance, known: Known, options: Options) -> Stream:
    return _specialised(instance, known, options) or _presolved(instance, known, options)


def _specialised(instance: Instance, known: Known, options: Options) -> Stream | None:
    if is_tiny(instance) or not instance.is_core.any():
        return enumerated(instance)
    return _as_a_tree(instance, known, options)


def _presolved(instance: Instance, known: Known, options: Options) -> Stream:
    from dcdsl.engines.local_search.annealing import construct

    def solver(inner: Known) -> Stream:
        small = reduction.instance
        if inner.edges is None and known.edges is not None and not is_tiny(small):
            # Presolve took an edge of the known forest. The rest is worth more than a new start.
            rest = construct(small, reduction.remains(known.edges))
            inner = yield Progress(rest, source="construct")
        yield from _specialised(small, inner, options) or _search_and_bound(small, inner, options)

    reduction = presolve(instance)
    known = yield Progress(work=presolve_work(instance))
    yield from through(reduction, solver, known)


def _search_and_bound(instance: Instance, known: Known, options: Options) -> Stream:
    """Give each of two lanes a list of stages, the last of which is endless or ends in a proof."""
    from dcdsl.engines.bounds.stages import bounds
    from dcdsl.engines.local_search.annealing import construct, search

    def searching(number: int, work: float = math.inf) -> Stage:
        return lambda known: limited(search(instance, known, 4 * options.seed + number), work)

    def reshaping(known: Known) -> Stream:
        from dcdsl.engines.steiner_forest.search import forest_search

        work = max(_EARLY_SEARCH_SECONDS, _RESHAPING_SECONDS_PER_EDGE * instance.edge_count)
        return forest_search(instance, known, options.seed, work)

    def proving(known: Known) -> Stream:
        from dcdsl.engines.branch_and_cut.driver import branch_and_cut

        return branch_and_cut(instance, known)

    if (forest := known.edges) is None:
        known = yield Progress(forest := construct(instance), source="construct")
    plans: list[list[Stage]]
    bounding = after_districts(
        instance, options.seed, partial(bounds, instance, meanwhile=searching(1))
    )
    last = proving if instance.edge_count <= _MOST_EDGES_FOR_LPS else searching(1)
    if (quotas := as_quotas(instance)) is not None:
        from dcdsl.methods.quotas import by_prices

        cutting = partial(in_sequence, [bounding, proving])
        yield from by_prices(instance, quotas, known, options, cutting)
        return
    if is_rich_in_steiner_nodes(instance):
        # LPs wait for the second round, so that the first has fewer kernels to compile.
        rest_of_round = searching(3, _round_seconds(instance))
        plans = [
            [searching(0, _EARLY_SEARCH_SECONDS), reshaping, searching(2)],
            [bounding, rest_of_round, last],
        ]
    elif last is proving and len(forest) <= _SMALL_FOREST:
        plans = [[searching(0, _EARLY_SEARCH_SECONDS), proving], [bounding, searching(1)]]
    else:
        plans = [[searching(0)], [bounding, last]]
    yield from side_by_side([in_sequence(plan, known) for plan in plans], options.together, known)
