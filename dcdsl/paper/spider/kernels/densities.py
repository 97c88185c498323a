"""Spiders of least density around the nodes that have a cost (Klein and Ravi).

A spider's density is its cost over the number of its legs. If the closest cores are d apart, a
spider thinner than d/2 needs only legs shorter than d/2, and those stay inside the Voronoi cells
of their cores up to the last edge. So one search finds the thinnest spider at any centre.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, as_ids, owners
from dcdsl.kernels.contracted_paths import Cells, Parts
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import kernel


class Spiders(NamedTuple):
    """Spider s has `density[s]`, and its legs end with the arcs `legs[first[s]:first[s + 1]]`."""

    density: Costs
    first: Ids
    legs: Ids


def thin_spiders(graph: Graph, parts: Parts, cells: Cells, limit: float) -> Spiders:
    """Return the best spider of each centre with a cost, where its density is below the limit."""
    centre = owners(graph.first_arc)
    neighbour = parts.part_of[graph.arc_head]
    length = cells.distance[neighbour] + graph.arc_cost
    arcs = np.flatnonzero((parts.node_cost[centre] > 0) & (length < limit))
    arcs = arcs[np.lexsort((length[arcs], centre[arcs]))]
    centre = centre[arcs]
    density, is_leg = np.full(len(parts.node_cost), np.inf), np.zeros(len(arcs), np.bool_)
    last_centre = np.full(len(cells.gap), NONE, np.int32)
    owner = cells.owner[neighbour[arcs]]
    _choose_legs(centre, owner, length[arcs], parts.node_cost, last_centre, density, is_leg)
    is_leg &= density[centre] < limit
    centres, first = np.unique(centre[is_leg], return_index=True)
    return Spiders(density[centres], as_ids(np.append(first, is_leg.sum())), as_ids(arcs[is_leg]))


@kernel
def _choose_legs(
    centres: Ids,
    owner: Ids,
    length: Costs,
    node_cost: Costs,
    last_centre: Ids,
    density: Costs,
    is_leg: Mask,
) -> None:
    """Take each centre's shortest legs to distinct cores, for as long as they thin the spider."""
    cost, legs = 0.0, 0
    for slot in range(len(centres)):
        centre = centres[slot]
        if slot == 0 or centre != centres[slot - 1]:
            cost, legs = node_cost[centre], 0
        if last_centre[owner[slot]] != centre and length[slot] < density[centre]:
            last_centre[owner[slot]] = centre
            is_leg[slot] = True
            cost += length[slot]
            legs += 1
            if legs > 1:
                density[centre] = cost / legs
