"""What still pictures and the page have in common: colours, widths, and the lines behind a plan."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dcdsl.kernels.arrays import Mask
from dcdsl.maps import networks as maps
from dcdsl.maps.tables import Kind, Map
from dcdsl.reports.pictures.scene import Scene
from dcdsl.reports.takeoff import Takeoff

TREES = ("#1f5fa8", "#9c4fb0", "#0e9aa7", "#8a5a2b", "#d6568f", "#5a6b1f", "#4b3f99")
UNUSED, EXISTING, ALARM, PLAIN = "#c9cdd2", "#4d5258", "#d62728", "#e6e8eb"
CUSTOMER, SOURCE, UNSERVED = "#e4572e", "#1a9850", "#7d838a"

_MOST_LINKS = 20_000
"""More of the edges that nobody drew, such as those of a raster, are only a grey haze."""


def colours(plan: Takeoff) -> NDArray[np.str_]:
    """Colour each node by its part, so that parts with an edge between them differ."""
    graph, part = plan.network.graph, plan.part
    is_shown = np.bincount(part) > 1
    is_shown[plan.parts(plan.served)] |= maps.is_of_areas(plan.network)
    ends = np.column_stack((part[graph.tail], part[graph.head]))
    beside: dict[int, set[int]] = {number: set() for number in np.flatnonzero(is_shown).tolist()}
    for earlier, later in np.sort(ends[is_shown[ends].all(axis=1) & (ends[:, 0] != ends[:, 1])]):
        beside[later].add(earlier)
    chosen = np.full(len(is_shown), PLAIN)
    for number, others in beside.items():
        turn, taken = number % len(TREES), [chosen[other] for other in others]
        chosen[number] = min(TREES[turn:] + TREES[:turn], key=taken.count)
    return chosen[part]


def widths(plan: Takeoff, least: float, most: float, even: float) -> list[float]:
    """A width grows as a pipe's does, with the root of the flow. Without flows it is `even`."""
    amounts = np.array([flow.amount for flow in plan.flows], np.float64)
    known = amounts[~np.isnan(amounts)]
    if not len(known) or known.min() == known.max():
        return [even] * len(amounts)
    grown = least + (most - least) * np.sqrt(amounts / known.max())
    return list(np.nan_to_num(grown, nan=even).round(2).tolist())


def backdrop(scene: Scene) -> Mask:
    """Tell the edges to show behind a plan. Of a map's own making, those are a few links only."""
    network = scene.network
    if not isinstance(drawn := network.origin, Map):
        return scene.shows_edge
    is_link = scene.shows_edge & (drawn.edges.kind == Kind.LINK)
    is_link &= is_link.sum() <= _MOST_LINKS and not maps.is_of_areas(network)
    return np.asarray(is_link | (scene.shows_edge & (drawn.edges.kind == Kind.LINE)))
