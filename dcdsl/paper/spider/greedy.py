"""The spider greedy of Nutov and Vaknin, as a fold over persistent residuals.

Each round surveys the cheapest ways to lose a core. In any forest a core either is covered alone or
is joined to another core. So

    L = sum over the cores of min(a bound on its cover, half the way to the next core) <= optimum.

A core's own best offer costs at most max(alpha, 2) times its share of L. Hence the cheapest offer
of all costs at most max(alpha, 2) L / cores, which is all that the theorem needs.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, as_ids, group_by
from dcdsl.kernels.contracted_paths import (
    Cells,
    Parts,
    parts_of,
    path_across,
    path_to,
    satisfying_radii,
    voronoi_cells,
)
from dcdsl.kernels.graph import Graph
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.model.own_rules import inconsistent
from dcdsl.model.residual import Residual, untouched
from dcdsl.model.step import Step
from dcdsl.paper.oracles.general import general_oracle
from dcdsl.paper.oracles.protocol import CheckedCover, Oracle, ask, halo_of
from dcdsl.paper.spider.kernels.densities import Spiders, thin_spiders
from dcdsl.paper.tuning import TUNING
from dcdsl.streams.precision import ROUNDING, is_exact
from dcdsl.streams.protocol import Progress, Stream

_CORES_PER_OFFER = 8
"""A survey proposes one step for this many cores, so that there are O(log cores) surveys."""
_SLICE_SECONDS = 0.03
"""Steps are reported together, since one is too short to be worth a look at the clock."""

N = TypeVar("N", bound=Hashable)


class Purchase(NamedTuple, Generic[N]):
    """One step, the residual after it, and a bound on the cost of finishing the first residual."""

    step: Step
    residual: Residual[N]
    lower_bound: float
    work: float


def purchases(residual: Residual[N], oracle: Oracle[Any], seed: int) -> Iterator[Purchase[N]]:
    """Algorithm 1: while the residual family has a core, add to J a set S of low density.

    With L the last bound and alpha the largest ratio of the oracle, the sets cost at most
    (alpha + max(alpha, 2) ln cores) L.
    """
    found, bound, unpaid = Survey(), 0.0, 0.0
    while residual.core_count:  # while nu(F^J) >= 1
        found = survey(residual, oracle, seed, found.answers)  # compute S
        bound, unpaid = max(bound, found.bound), max(unpaid, found.unpaid)
        proved, work = _rounded_down(residual.family.instance, unpaid + bound), found.work
        for offer, after in _thin_offers(residual, found, bound):  # add it to J
            step = after.step_from(residual, offer.kind)
            work += TUNING.seconds_per_bought_edge * len(step.added)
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
        if residual is not start and offer.unit_cost > 2 * bound / max(residual.core_count, 1):
            break
        if residual.is_in_core(offer.core):
            after = residual.contract_at(offer.edges)
            if after.core_count <= residual.core_count - offer.drop:
                yield offer, (residual := after)
    if residual is start:
        own_rules = start.family.instance.own_constraints
        raise inconsistent(own_rules, "the greedy finds no way to lose a core")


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
    found = survey(untouched(family), general_oracle, 0, {})
    return _rounded_down(family.instance, found.unpaid + found.bound)


def _rounded_down(instance: Instance, bound: float) -> float:
    """Allow for float error, except in sums of halves that are small enough to be exact.

    With node costs a share may be a spider's density, which is any fraction.
    """
    in_halves = instance.has_whole_costs and not instance.has_node_costs
    return bound if is_exact(bound, in_halves, parts=2) else bound * (1 - ROUNDING / 2)


Answers: TypeAlias = Mapping[tuple[int, int, bytes], CheckedCover | None]
"""By the core, its size and the parts of its halo, which change whenever the question does."""


class Offer(NamedTuple):
    """Edges at `core` that lower the number of cores by `drop`, for at most `unit_cost` each."""

    unit_cost: float
    kind: str
    core: int
    drop: int
    edges: Ids


class Survey(NamedTuple):
    """`offers` are cheapest first. `bound` leaves out what is `unpaid` of the cores' own nodes."""

    offers: tuple[Offer, ...] = ()
    bound: float = 0.0
    unpaid: float = 0.0
    answers: Answers = MappingProxyType({})
    work: float = 0.0


def survey(residual: Residual[Any], oracle: Oracle[Any], seed: int, earlier: Answers) -> Survey:
    """Search from all the cores at once, and ask the oracle about those that may be cheap."""
    family, instance = residual.family, residual.family.instance
    part_of, node_cost, cores = residual.snapshot()
    if not len(cores):
        return Survey()
    unpaid, node_cost[cores] = math.fsum(node_cost[cores].tolist()), 0
    graph, parts = instance.graph, parts_of(part_of, node_cost)
    cells = voronoi_cells(graph, parts, cores)
    first, near = _halos(cells)
    answers: dict[tuple[int, int, bytes], CheckedCover | None] = {}
    work = TUNING.seconds_per_survey + TUNING.seconds_per_surveyed_node * instance.node_count
    work += TUNING.seconds_per_surveyed_edge * instance.edge_count

    def answer_for(number: int) -> CheckedCover | None:
        nonlocal work
        core, around = cores.item(number), near[first[number] : first[number + 1]]
        key = core, parts.first.item(core + 1) - parts.first.item(core), np.sort(around).tobytes()
        if key in earlier:
            answers[key] = earlier[key]
        else:
            halo = halo_of(family, parts, around, cells.distance, seed + core)
            answers[key] = None if halo is None else ask(oracle, halo, instance.has_whole_costs)
            work += TUNING.seconds_per_halo + TUNING.seconds_per_halo_node * len(around)
        return answers[key]

    wanted = 1 + len(cores) // _CORES_PER_OFFER
    radii = satisfying_radii(instance.rules, parts, cells.distance, first, near)
    covers, cover_bounds = _cheap_covers(cells.gap, radii, wanted, answer_for)
    offers = list(_core_offers(graph, parts, cells, cores, covers, wanted))
    # A halo holds every part that is nearer than half the way to the next core.
    shares = np.minimum(cover_bounds, cells.gap / 2)
    if parts.node_cost.any():
        dearest = offers[-1].unit_cost if offers else 0.0
        spiders = thin_spiders(graph, parts, cells, dearest / 2)
        offers += _spider_offers(graph, parts, cells, cores, spiders, wanted)
        offers = sorted(offers, key=lambda offer: offer.unit_cost)[:wanted]
        # A node's cost may lie between many cores, so each owes only its part of a spider.
        density = min(spiders.density.min(initial=dearest / 2), cells.gap.min() / 2)
        free_parts = parts._replace(node_cost=np.zeros(len(parts.node_cost)))
        by_edges = voronoi_cells(graph, free_parts, cores).gap / 2
        by_spiders = np.where(cells.gap < np.inf, density, np.inf)
        shares = max(np.minimum(shares, by_spiders), np.minimum(shares, by_edges), key=np.sum)
    return Survey(tuple(offers), math.fsum(shares.tolist()), unpaid, answers, work)


def _halos(cells: Cells) -> tuple[Ids, Ids]:
    """List for each core the parts of its cell that are no farther than the next core."""
    near = cells.order[cells.distance[cells.order] <= cells.gap[cells.owner[cells.order]]]
    first, order = group_by(cells.owner[near], len(cells.gap))
    return first, near[order]


def _cheap_covers(
    gaps: Costs, radii: Costs, wanted: int, answer_for: Callable[[int], CheckedCover | None]
) -> tuple[dict[int, CheckedCover], Costs]:
    """Ask for covers, smallest radius first, while one could be among the cheapest offers.

    Return those that beat their core's path, and a bound on the covers of each halo.
    """
    covers, bounds = {}, radii.copy()
    dearest_path = np.partition(gaps, wanted - 1)[wanted - 1]
    cheapest: list[float] = []  # a heap of negated costs
    hopeful = np.flatnonzero((radii <= dearest_path) & (radii < np.inf))
    for number in hopeful[np.argsort(radii[hopeful], kind="stable")].tolist():
        if len(cheapest) == wanted and radii[number] >= -cheapest[0]:
            break
        answer = answer_for(number)
        bounds[number] = np.inf if answer is None else max(radii[number], answer.lower_bound)
        if answer is not None and answer.cost <= gaps[number]:
            covers[number] = answer
            push = heapq.heappush if len(cheapest) < wanted else heapq.heappushpop
            push(cheapest, -answer.cost)
    return covers, bounds


def _core_offers(
    graph: Graph,
    parts: Parts,
    cells: Cells,
    cores: Ids,
    covers: Mapping[int, CheckedCover],
    wanted: int,
) -> Iterator[Offer]:
    """Yield the best offers of the cheapest cores. On a tie a cover comes before a path."""
    unit_costs, is_path = cells.gap.copy(), np.ones(len(cores), np.bool_)
    unit_costs[list(covers)] = [answer.cost for answer in covers.values()]
    is_path[list(covers)] = False
    for number in np.lexsort((is_path, unit_costs))[:wanted].tolist():
        unit_cost, core = unit_costs.item(number), cores.item(number)
        if number in covers:
            yield Offer(unit_cost, "cover", core, 1, covers[number].edges)
        elif unit_cost < math.inf:
            path = path_across(graph, parts, cells, cells.bridge.item(number))
            yield Offer(unit_cost, "path", core, 1, as_ids(path))


def _spider_offers(
    graph: Graph, parts: Parts, cells: Cells, cores: Ids, spiders: Spiders, wanted: int
) -> Iterator[Offer]:
    """Price a spider at twice its density, since k legs lose k - 1 >= k/2 cores."""
    for number in np.argsort(spiders.density, kind="stable")[:wanted].tolist():
        arcs = spiders.legs[spiders.first[number] : spiders.first[number + 1]]
        knees = parts.part_of[graph.arc_head[arcs]].tolist()
        edges = [*graph.arc_edge[arcs], *(e for knee in knees for e in path_to(cells, knee))]
        core = cores.item(cells.owner[knees[0]])
        yield Offer(2 * spiders.density.item(number), "spider", core, len(arcs) - 1, as_ids(edges))
