"""How "auto" and "exact" share their time on quotas of one weight at a few roots."""

from __future__ import annotations

from contextlib import ExitStack

from dcdsl.engines.priced_tree.construct import first_plan
from dcdsl.engines.priced_tree.quotas import Quotas, quota_forest
from dcdsl.engines.priced_tree.search import search
from dcdsl.engines.priced_tree.tuning import TUNING
from dcdsl.model.instance import Instance
from dcdsl.streams.combine import Cursor, Stage, in_turns, side_by_side
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Stream

_MOST_EDGES_FOR_CUTS = 6000
"""On more edges the general cuts converge too slowly to be worth a share."""


def by_prices(
    instance: Instance, quotas: Quotas, known: Known, options: Options, *others: Stage
) -> Stream:
    """Branch on prices in one lane. The other searches, and runs the `others` on a small graph."""
    from dcdsl.engines.local_search import annealing

    def annealed(known: Known) -> Stream:
        return annealing.search(instance, known, options.seed)

    def searched(known: Known) -> Stream:
        problem = quotas.tree(1)
        plan = first_plan(problem, TUNING) if known.edges is None else problem.plan(known.edges)
        assert plan is not None
        return search(problem, Known(plan.edges, plan.cost), options.seed, TUNING)

    stages: list[Stage] = [searched, annealed] if len(quotas.roots) == 1 else [annealed]
    if instance.edge_count <= _MOST_EDGES_FOR_CUTS:
        stages += others
    with ExitStack() as stack:
        cursors = [stack.enter_context(Cursor(stage)) for stage in stages]
        lanes = [quota_forest(instance, quotas, known, options.seed), in_turns(cursors, known)]
        yield from side_by_side(lanes, options.together, known)
