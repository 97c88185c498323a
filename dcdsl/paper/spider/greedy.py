"""The spider greedy of Nutov and Vaknin, as a fold over persistent residuals."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.model.own_summaries import broken_by_one_of
from dcdsl.model.residual import Residual, untouched
from dcdsl.model.step import Step
from dcdsl.paper.oracles.general import general_oracle
from dcdsl.paper.oracles.protocol import Oracle
from dcdsl.paper.spider.offers import Offer, Survey, survey
from dcdsl.paper.spider.tuning import TUNING, Tuning
from dcdsl.streams.precision import ROUNDING, is_exact
from dcdsl.streams.protocol import Progress, Stream

N = TypeVar("N", bound=Hashable)


class Purchase(NamedTuple, Generic[N]):
    """One step, the residual after it, and a bound on the cost of finishing the first residual."""

    step: Step
    residual: Residual[N]
    lower_bound: float
    work: float


def purchases(
    residual: Residual[N], oracle: Oracle[Any], seed: int, tuning: Tuning = TUNING
) -> Iterator[Purchase[N]]:
    """Algorithm 1: while the residual family has a core, add to J a set S of low density.

    With L the last bound and alpha the largest ratio of the oracle, the sets cost at most
    (alpha + max(alpha, 2) ln cores) L.
    """
    found, bound, unpaid = Survey(), 0.0, 0.0
    while residual.core_count:  # while nu(F^J) >= 1
        found = survey(residual, oracle, seed, found.answers, tuning)  # compute S
        bound, unpaid = max(bound, found.bound), max(unpaid, found.unpaid)
        proved, work = _rounded_down(residual.family.instance, unpaid + bound), found.work
        for offer, after in _thin_offers(residual, found, bound):  # add it to J
            step = after.step_from(residual, offer.kind)
            work += tuning.seconds_per_bought_edge * len(step.added)
            yield Purchase(step, after, proved, work)
            residual, work = after, 0.0


def _thin_offers(
    start: Residual[N], found: Survey, bound: float
) -> Iterator[tuple[Offer, Residual[N]]]:
    """Contract the offers of one survey, and pass over those that earlier ones have spoilt.

    The first is the paper's step. Any other costs at most 2 L / cores for each core that it
    really removes, so the density lemma holds for it too.
    """
    residual = start
    for offer in found.offers:
        if residual is not start and offer.price > 2 * bound / max(residual.core_count, 1):
            break
        if residual.is_in_core(offer.core):
            after = residual.contract_at(offer.edges)
            if after.core_count <= residual.core_count - offer.drop:
                yield offer, (residual := after)
    if residual is start:
        own_rules = start.family.instance.own_constraints
        raise broken_by_one_of(own_rules, "the greedy finds no way to lose a core")


def greedy(
    residual: Residual[Any],
    oracle: Oracle[Any] = general_oracle,
    seed: int = 0,
    tuning: Tuning = TUNING,
) -> Stream:
    """Finish a residual of a feasible family. The last slice has all the edges and steps."""
    steps = [Step("start", residual.edge_ids, residual.cost)] if residual.bought else []
    bound = work = 0.0
    for purchase in purchases(residual, oracle, seed, tuning):
        steps.append(purchase.step)
        residual, bound, work = purchase.residual, purchase.lower_bound, work + purchase.work
        if work > tuning.slice_seconds and residual.core_count:
            yield Progress(lower_bound=bound, work=work)
            work = 0.0
    yield Progress(residual.positions(), bound, work=work, steps=tuple(steps), source="spider")


def first_bound(family: Family[Any]) -> float:
    """Bound a feasible family by what each core must pay towards a cover or the next core."""
    found = survey(untouched(family), general_oracle, 0, {}, TUNING)
    return _rounded_down(family.instance, found.unpaid + found.bound)


def _rounded_down(instance: Instance, bound: float) -> float:
    """Allow for float error, except in sums of halves that are small enough to be exact.

    With node costs a share may be a spider's density, which is any fraction.
    """
    in_halves = instance.has_whole_costs and not instance.has_node_costs
    return bound if is_exact(bound, in_halves, parts=2) else bound * (1 - ROUNDING / 2)
