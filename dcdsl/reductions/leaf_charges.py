"""What a leaf must be charged for each of its edges, so that passing through it never pays.

A forest that passes through a leaf is mended by keeping the leaf's cheapest edge, and joining its
other neighbours by paths that avoid all leaves. Merging keeps a forest feasible. So the charge is
the most that such a path costs beyond the edge that it replaces.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, as_ids, group_by, spread
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.shortest_paths import regions
from dcdsl.kernels.union_find import leaders
from dcdsl.reductions.kernels.pair_paths import pair_paths

_MOST_EDGES_TO_PAIR = 12
"""A leaf with more edges is charged by a landmark alone, since it has too many pairs of them."""
_ARCS_IN_ALL_SEARCHES = 20_000_000
_LEAST_ARCS_PER_SEARCH = 200


class Links(NamedTuple):
    """The edges of which each leaf may have one, by leaf and then by rising cost.

    `entry` is the neighbour's node cost, where the edge itself does not make it due.
    """

    leaf: Ids
    neighbour: Ids
    edge: Ids
    cost: Costs
    entry: Costs

    def where(self, rows: np.typing.ArrayLike) -> Links:
        return Links._make(column[np.asarray(rows)] for column in self)


def safe_charges(open_graph: Graph, links: Links) -> Costs:
    """Return a charge for each node. It is infinite where no path joins a leaf's neighbours."""
    count = len(open_graph.node_cost)
    first, _ = group_by(links.leaf, count)
    part = leaders(open_graph, np.arange(len(open_graph.cost), dtype=np.int32))
    charge = np.zeros(count)
    charge[links.leaf[part[links.neighbour] != part[links.neighbour[first[links.leaf]]]]] = np.inf
    links = links.where(charge[links.leaf] == 0)
    if not links.leaf.size:
        return charge
    first, _ = group_by(links.leaf, count)
    _, of_each_part = np.unique(part[links.neighbour], return_index=True)
    arc_cost = open_graph.arc_cost + open_graph.node_cost[open_graph.arc_head]
    near = regions(open_graph, links.neighbour[of_each_part], arc_cost)
    around = (near.distance + open_graph.node_cost[near.source])[links.neighbour]
    is_crowded = np.diff(first)[links.leaf] > _MOST_EDGES_TO_PAIR
    np.maximum.at(charge, links.leaf[is_crowded], 2 * around[is_crowded])

    rows = as_ids(np.flatnonzero(~is_crowded))
    slot, cheaper = spread(first[links.leaf[rows]], rows)
    dearer = rows[slot]
    most_arcs = max(_LEAST_ARCS_PER_SEARCH, _ARCS_IN_ALL_SEARCHES // max(len(dearer), 1))
    ends = links.neighbour[cheaper], links.neighbour[dearer]
    path = pair_paths(open_graph, *ends, most_arcs)[0] + links.entry[cheaper] + links.entry[dearer]
    path = np.minimum(path, around[cheaper] + around[dearer])
    np.maximum.at(charge, links.leaf[dearer], path - links.cost[dearer])
    return charge


def mended(open_graph: Graph, links: Links, edges: Ids) -> Ids:
    """Leave each leaf its cheapest edge, and add the paths that replace its others, if any do."""
    used = links.where(np.isin(links.edge, edges))
    kept = np.searchsorted(used.leaf, used.leaf)
    if not (is_extra := kept != np.arange(len(kept))).any():
        return edges
    ends = used.neighbour[kept[is_extra]], used.neighbour[is_extra]
    _, paths = pair_paths(open_graph, *ends, len(open_graph.arc_head) + 1)
    return as_ids(np.union1d(np.setdiff1d(edges, used.edge[is_extra]), paths))
