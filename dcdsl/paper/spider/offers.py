"""One survey of the spider greedy: the cheapest ways to lose a core, and a lower bound.

In any forest a core either is covered alone or is joined to another core. So it pays at least the
smaller of a bound on its cover and half the way to the next core, and the sum L of these shares
bounds the optimum. A core's own best offer costs at most max(alpha, 2) times its share. Hence the
cheapest offer of all costs at most max(alpha, 2) L / cores, which is all that the theorem needs.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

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
from dcdsl.model.residual import Residual
from dcdsl.paper.oracles.halo import halo_of
from dcdsl.paper.oracles.protocol import Answer, Oracle, ask
from dcdsl.paper.spider.kernels.densities import Spiders, thin_spiders
from dcdsl.paper.spider.tuning import Tuning

Answers: TypeAlias = Mapping[tuple[int, int, bytes], Answer | None]
"""By the core, its size and the parts of its halo, which change whenever the question does."""


class Offer(NamedTuple):
    """Edges at `core` that lower the number of cores by `drop`, for at most `price` each."""

    price: float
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


def survey(
    residual: Residual[Any], oracle: Oracle[Any], seed: int, earlier: Answers, tuning: Tuning
) -> Survey:
    """Search from all the cores at once, and ask the oracle about those that may be cheap."""
    family, instance = residual.family, residual.family.instance
    part_of, node_cost, cores = residual.snapshot()
    if not len(cores):
        return Survey()
    unpaid, node_cost[cores] = math.fsum(node_cost[cores].tolist()), 0
    graph, parts = instance.graph, parts_of(part_of, node_cost)
    cells = voronoi_cells(graph, parts, cores)
    first, near = _halos(cells)
    answers: dict[tuple[int, int, bytes], Answer | None] = {}
    work = tuning.seconds_per_survey + tuning.seconds_per_surveyed_node * instance.node_count
    work += tuning.seconds_per_surveyed_edge * instance.edge_count

    def answer_for(number: int) -> Answer | None:
        nonlocal work
        core, around = cores.item(number), near[first[number] : first[number + 1]]
        key = core, parts.first.item(core + 1) - parts.first.item(core), np.sort(around).tobytes()
        if key in earlier:
            answers[key] = earlier[key]
        else:
            halo = halo_of(family, parts, around, cells.distance, seed + core)
            answers[key] = None if halo is None else ask(oracle, halo, instance.has_whole_costs)
            work += tuning.seconds_per_cover + tuning.seconds_per_halo_node * len(around)
        return answers[key]

    wanted = 1 + len(cores) // tuning.cores_per_offer
    radii = satisfying_radii(instance.rules, parts, cells.distance, first, near)
    covers, cover_bounds = _cheap_covers(cells.gap, radii, wanted, answer_for)
    offers = list(_core_offers(graph, parts, cells, cores, covers, wanted))
    # A halo holds every part that is nearer than half the way to the next core.
    shares = np.minimum(cover_bounds, cells.gap / 2)
    if parts.node_cost.any():
        dearest = offers[-1].price if offers else 0.0
        spiders = thin_spiders(graph, parts, cells, dearest / 2)
        offers += _spider_offers(graph, parts, cells, cores, spiders, wanted)
        offers = sorted(offers, key=lambda offer: offer.price)[:wanted]
        # A node's cost may lie between many cores, so each owes only its part of a spider.
        density = min(spiders.density.min(initial=dearest / 2), cells.gap.min() / 2)
        by_edges = voronoi_cells(
            graph, parts._replace(node_cost=np.zeros(len(parts.node_cost))), cores
        )
        by_spiders = np.where(cells.gap < np.inf, density, np.inf)
        shares = max(
            np.minimum(shares, by_spiders), np.minimum(shares, by_edges.gap / 2), key=np.sum
        )
    return Survey(tuple(offers), math.fsum(shares.tolist()), unpaid, answers, work)


def _halos(cells: Cells) -> tuple[Ids, Ids]:
    """List for each core the parts of its cell that are no farther than the next core."""
    near = cells.order[cells.distance[cells.order] <= cells.gap[cells.owner[cells.order]]]
    first, order = group_by(cells.owner[near], len(cells.gap))
    return first, near[order]


def _cheap_covers(
    gaps: Costs, radii: Costs, wanted: int, answer_for: Callable[[int], Answer | None]
) -> tuple[dict[int, Answer], Costs]:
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
    graph: Graph, parts: Parts, cells: Cells, cores: Ids, covers: Mapping[int, Answer], wanted: int
) -> Iterator[Offer]:
    """Yield the best offers of the cheapest cores. On a tie a cover comes before a path."""
    prices, is_path = cells.gap.copy(), np.ones(len(cores), np.bool_)
    prices[list(covers)] = [answer.cost for answer in covers.values()]
    is_path[list(covers)] = False
    for number in np.lexsort((is_path, prices))[:wanted].tolist():
        price, core = prices.item(number), cores.item(number)
        if number in covers:
            yield Offer(price, "cover", core, 1, covers[number].edges)
        elif price < math.inf:
            path = path_across(graph, parts, cells, cells.bridge.item(number))
            yield Offer(price, "path", core, 1, as_ids(path))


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
