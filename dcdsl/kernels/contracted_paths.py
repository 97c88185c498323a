"""The Voronoi cells of the cores, in a graph whose bought components are contracted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, group_by
from dcdsl.kernels.feature_sums import (
    FeatureSums,
    add_node,
    clear,
    empty_sums,
    failing_constraint,
    fails,
)
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.heap import pop, push
from dcdsl.kernels.jit import kernel
from dcdsl.kernels.rules import Rules
from dcdsl.kernels.union_find import leaders


class Parts(NamedTuple):
    """The components of some bought edges, each named by its lowest node.

    Part p holds `member[first[p]:first[p + 1]]`, and a path that enters it pays `node_cost[p]`.
    """

    part_of: Ids
    first: Ids
    member: Ids
    node_cost: Costs


class Cells(NamedTuple):
    """Shortest paths from the nearest source to each part, node costs included.

    Part p lies in the cell of source number `owner[p]`, and is reached from `parent[p]` along the
    edge `via[p]`. `order` lists the reached parts, nearest first. Source number s is `gap[s]` away
    from the next source, along a path that leaves its cell by the edge `bridge[s]`.
    """

    distance: Costs
    owner: Ids
    parent: Ids
    via: Ids
    order: Ids
    gap: Costs
    bridge: Ids


def contracted(graph: Graph, bought: Ids) -> Parts:
    part_of = leaders(graph, bought)
    node_cost = graph.node_cost.copy()
    node_cost[graph.tail[bought]] = node_cost[graph.head[bought]] = 0
    return parts_of(part_of, node_cost)


def parts_of(part_of: Ids, node_cost: Costs) -> Parts:
    return Parts(part_of, *group_by(part_of, len(part_of)), node_cost)


def voronoi_cells(graph: Graph, parts: Parts, sources: Ids) -> Cells:
    """Search from all the source parts at once. Their own costs are not paid."""
    count, room = len(parts.node_cost), len(graph.arc_head) + len(sources)
    owner, parent, via, order = np.full((4, count), NONE, np.int32)
    gap, bridge = np.full(len(sources), np.inf), np.full(len(sources), NONE, np.int32)
    cells = Cells(np.full(count, np.inf), owner, parent, via, order, gap, bridge)
    heap = np.empty(room), np.empty(room, np.int32)
    reached = _search(graph, parts, sources, cells, np.zeros(count, np.bool_), *heap)
    return cells._replace(order=order[:reached])


def path_to(cells: Cells, part: int) -> list[int]:
    """Return the edges from a part back to the source of its cell."""
    edges = []
    while (edge := cells.via.item(part)) != NONE:
        edges.append(edge)
        part = cells.parent.item(part)
    return edges


def path_across(graph: Graph, parts: Parts, cells: Cells, bridge: int) -> list[int]:
    """Return the edges between the two sources whose cells an edge joins."""
    one, other = parts.part_of[graph.tail[bridge]], parts.part_of[graph.head[bridge]]
    return [*reversed(path_to(cells, one)), bridge, *path_to(cells, other)]


def satisfying_radii(rules: Rules, parts: Parts, distance: Costs, first: Ids, near: Ids) -> Costs:
    """Return for each list `near[first[s]:first[s + 1]]` the distance at which it is satisfied."""
    radii = np.full(len(first) - 1, np.inf)
    _add_until_satisfied(rules, parts, distance, first, near, empty_sums(rules), radii)
    return radii


@kernel
def _search(
    graph: Graph, parts: Parts, sources: Ids, cells: Cells, settled: Mask, keys: Costs, items: Ids
) -> int:
    distance, owner, gap = cells.distance, cells.owner, cells.gap
    size = len(sources)
    for number in range(size):
        distance[sources[number]] = keys[number] = 0.0
        items[number] = sources[number]
        owner[sources[number]] = number
    reached = 0
    while size > 0:
        part = items[0]
        size = pop(keys, items, size)
        if settled[part]:
            continue
        settled[part] = True
        cells.order[reached] = part
        reached += 1
        for slot in range(parts.first[part], parts.first[part + 1]):
            node = parts.member[slot]
            for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                other = parts.part_of[graph.arc_head[arc]]
                length = distance[part] + graph.arc_cost[arc]
                if not settled[other]:
                    length += parts.node_cost[other]
                    if length < distance[other]:
                        distance[other] = length
                        owner[other] = owner[part]
                        cells.parent[other] = part
                        cells.via[other] = graph.arc_edge[arc]
                        size = push(keys, items, size, length, other)
                elif owner[other] != owner[part]:
                    length += distance[other]
                    for source in (owner[part], owner[other]):
                        if length < gap[source]:
                            gap[source] = length
                            cells.bridge[source] = graph.arc_edge[arc]
    return reached


@kernel
def _add_until_satisfied(
    rules: Rules,
    parts: Parts,
    distance: Costs,
    first: Ids,
    near: Ids,
    held: FeatureSums,
    radii: Costs,
) -> None:
    for source in range(len(radii)):
        broken = NONE
        for rank in range(first[source], first[source + 1]):
            part = near[rank]
            for slot in range(parts.first[part], parts.first[part + 1]):
                add_node(held, rules, parts.member[slot])
            if broken == NONE or not fails(rules, broken, held.sums):
                broken = failing_constraint(rules, held)
            if broken == NONE:
                radii[source] = distance[part]
                break
        clear(held)
