"""The spider greedy of Nutov and Vaknin, as a fold over persistent residuals."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from dcdsl.algorithms.oracles.general import general_oracle
from dcdsl.algorithms.oracles.protocol import ROUNDING, Oracle
from dcdsl.algorithms.spider.offers import Offer, Survey, survey
from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.contracted_paths import contracted
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.model.own_rules import inconsistent
from dcdsl.model.residual import Residual
from dcdsl.model.step import Step
from dcdsl.streams.protocol import Progress, Stream

N = TypeVar("N", bound=Hashable)

_SECONDS_PER_EDGE = 1.2e-4
_SLICE_SECONDS = 0.03


class Purchase(NamedTuple, Generic[N]):
    """One step, the residual after it, and a bound on the cost of finishing the first residual."""

    step: Step
    residual: Residual[N]
    lower_bound: float
    work: float


def purchases(residual: Residual[N], oracle: Oracle[Any], seed: int) -> Iterator[Purchase[N]]:
    """Buy paths, spiders and covers until a feasible family has no core left.

    With L the last bound and alpha the largest ratio of the oracle, they cost at most
    (alpha + max(alpha, 2) ln cores) L. The first offer of a survey is the paper's step. The others
    are taken only if they cost at most 2 L / cores for each core that they really remove.
    """
    family, instance = residual.family, residual.family.instance
    bought = residual.positions()
    unavoidable = _cost_of_cores(instance, bought)
    found, bound = Survey(), 0.0
    while residual.core_count:
        found = survey(family, bought, oracle, seed, found.answers)
        bound = max(bound, found.bound)
        lower_bound = _rounded_down(instance, unavoidable + bound)
        added: list[int] = []
        work = found.work
        for offer in found.offers:
            if added and offer.price > 2 * bound / max(residual.core_count, 1):
                break
            if (after := _taken(residual, offer)) is None:
                continue
            fresh = sorted(edge for edge in offer.edges.tolist() if edge not in residual.bought)
            step = Step(offer.kind, family.network.ids(as_ids(fresh)), after.cost)
            yield Purchase(step, after, lower_bound, work + _SECONDS_PER_EDGE * len(fresh))
            residual, work = after, 0.0
            added += fresh
        if not added:
            assert instance.own_constraints, (
                "A bug in dcdsl: the greedy found no way to lose a core."
            )
            raise inconsistent(instance.own_constraints)
        bought = np.concatenate((bought, as_ids(added)))


def greedy(residual: Residual[Any], oracle: Oracle[Any] = general_oracle, seed: int = 0) -> Stream:
    """Finish a residual of a feasible family. The last slice has all the edges and steps."""
    steps = [Step("start", residual.edge_ids, residual.cost)] if residual.bought else []
    bound = work = 0.0
    for purchase in purchases(residual, oracle, seed):
        steps.append(purchase.step)
        residual, bound, work = purchase.residual, purchase.lower_bound, work + purchase.work
        if work > _SLICE_SECONDS and residual.core_count:
            yield Progress(lower_bound=bound, work=work)
            work = 0.0
    yield Progress(residual.positions(), bound, work=work, steps=tuple(steps), source="spider")


def first_bound(family: Family[Any]) -> float:
    """Bound a feasible family by what each core must pay towards a cover or the next core."""
    nothing = as_ids([])
    shares = survey(family, nothing, general_oracle, 0, {}).bound
    return _rounded_down(family.instance, _cost_of_cores(family.instance, nothing) + shares)


def _taken(residual: Residual[N], offer: Offer) -> Residual[N] | None:
    """Buy the offer, unless earlier purchases have spoilt it."""
    if not residual.part(residual.leader(offer.core)).is_core:
        return None
    after = residual.contract_at(offer.edges)
    return after if after.core_count <= residual.core_count - offer.drop else None


def _cost_of_cores(instance: Instance, bought: Ids) -> float:
    """Return the unpaid cost of the cores' own nodes, which every way of finishing pays."""
    if not instance.has_node_costs:
        return 0.0
    return math.fsum(contracted(instance.graph, bought).toll[instance.is_core].tolist())


def _rounded_down(instance: Instance, bound: float) -> float:
    """Allow for float error, except in sums of halves that are small enough to be exact.

    With node costs a share may be a spider's density, which is any fraction.
    """
    is_exact = instance.has_whole_costs and not instance.has_node_costs and bound < 2**51
    return bound if is_exact else bound * (1 - ROUNDING / 2)
