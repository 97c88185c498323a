"""Proving optimality for any built-in rule: presolve, search and bound, then branch and cut."""

from __future__ import annotations

import math
from functools import partial

from dcdsl.engines.local_search.annealing import construct, search
from dcdsl.engines.priced_tree.quotas import as_quotas
from dcdsl.kernels.arrays import as_ids
from dcdsl.methods.opening import after_districts, first_forest
from dcdsl.model.instance import Instance
from dcdsl.reductions.presolve import presolve, presolve_work
from dcdsl.reductions.reduction import through
from dcdsl.streams.combine import Stage, in_sequence, limited, side_by_side
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress, Stream

_EARLY_SECONDS = 0.3
_SEARCH_SECONDS_PER_EDGE = 0.015
"""The search is taken to have stalled after this long for each edge of the forest."""
_BOUND_SECONDS_PER_EDGE = 3e-4
_MOST_EDGES_TO_SHARE, _MOST_FOREST_EDGES_TO_SHARE = 1500, 400
"""Beyond these a proof is unlikely, and the search makes more of its core than a second LP."""
_FEW_PARTS = 10


def general_exact(instance: Instance, known: Known, options: Options) -> Stream:
    """Yield a first forest at once, and go on until the best one is proved optimal."""
    yield from first_forest(instance)
    reduction = presolve(instance)
    known = yield Progress(work=presolve_work(instance))
    yield from through(reduction, partial(_prove, reduction.instance, options=options), known)


def _prove(instance: Instance, known: Known, options: Options) -> Stream:
    """Bound and then branch in one lane. The other searches, and then helps with the proof."""
    from dcdsl.engines.bounds.stages import bounds
    from dcdsl.engines.steiner_forest.prover import forest_exact, forest_parts

    if not instance.is_core.any():
        yield Progress(as_ids([]), source="presolve")
        return
    if known.edges is None:
        known = yield Progress(construct(instance), source="construct")
    size = 0 if known.edges is None else len(known.edges)
    patience = _EARLY_SECONDS + _SEARCH_SECONDS_PER_EDGE * size
    parts = forest_parts(instance)
    is_small = size <= _MOST_FOREST_EDGES_TO_SHARE and instance.edge_count <= _MOST_EDGES_TO_SHARE
    shares = parts is None and is_small

    def searching(work: float) -> Stage:
        return lambda known: limited(search(instance, known, options.seed), work)

    def bounding(known: Known) -> Stream:
        work = patience + _BOUND_SECONDS_PER_EDGE * instance.edge_count
        return limited(
            after_districts(instance, options.seed, partial(bounds, instance))(known), work
        )

    def branching(known: Known) -> Stream:
        from dcdsl.engines.branch_and_cut.driver import SecondCore, branch_and_cut

        second = SecondCore(options.together, patience / 2) if shares else None
        return branch_and_cut(instance, known, second)

    if (quotas := as_quotas(instance)) is not None:
        from dcdsl.methods.quotas import by_prices

        shares, cutting = False, partial(in_sequence, [bounding, branching])
        yield from by_prices(instance, quotas, (yield Progress()), options, cutting)
        return
    beside = [searching(patience if shares else math.inf)]
    if parts is not None:
        beside = [
            searching(_EARLY_SECONDS if len(parts) <= _FEW_PARTS else patience),
            partial(forest_exact, instance, parts, options=options),
        ]
    lanes = [in_sequence(plan, known) for plan in ([bounding, branching], beside)]
    yield from side_by_side(lanes, options.together, known)
