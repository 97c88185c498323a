"""The cheapest forest under the sets' multipliers, and the step that moves those multipliers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.engines.districts.kernels.nested_sets import NestedSets
from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, as_ids
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.jit import kernel
from dcdsl.kernels.union_find import find


class Multipliers(NamedTuple):
    """For each set: its multiplier, the means of that and of its violation, and its stride."""

    now: Costs
    mean: Costs
    violation: Costs
    stride: Costs


class Cuts(NamedTuple):
    """Further sets. Of `edge[first[s]:first[s + 1]]`, a feasible forest has at least `due[s]`."""

    first: Ids
    edge: Ids
    due: Ids


class Workspace(NamedTuple):
    """`reduced` costs, the forest that `is_chosen` under them, and each node's `leader` in it."""

    alone: Ids
    """Each node's leader before any edge is chosen. The heavy ones share theirs."""
    reduced: Costs
    is_chosen: Mask
    leader: Ids
    level: Costs
    met: Ids
    cheapest: Ids
    open_edges: Ids


def workspace_for(graph: Graph, is_heavy: Mask) -> Workspace:
    nodes, edges = len(is_heavy), len(graph.cost)
    return Workspace(
        alone=as_ids(np.where(is_heavy, is_heavy.argmax(), np.arange(nodes))),
        reduced=np.empty(edges),
        is_chosen=np.zeros(edges, np.bool_),
        leader=np.empty(nodes, np.int32),
        level=np.empty(2 * nodes + 1),
        met=np.empty(2 * nodes + 1, np.int32),
        cheapest=np.empty(nodes, np.int32),
        open_edges=np.empty(edges, np.int32),
    )


@kernel
def reduce_costs(
    graph: Graph, sets: NestedSets, cuts: Cuts, multiplier: Costs, space: Workspace
) -> tuple[float, float]:
    """Take each set's multiplier off the edges that meet it. The cuts follow the nested sets.

    Return what the sets are due at those multipliers, and a sum that no discount was above.
    """
    level, reduced, nested = space.level, space.reduced, len(sets.parent)
    owed = taken = level[nested - 1] = 0.0
    for number in range(nested - 2, -1, -1):
        level[number] = level[sets.parent[number]] + multiplier[number]
        owed += multiplier[number] * sets.due[number]
    for edge in range(len(reduced)):
        both = level[graph.tail[edge]] + level[graph.head[edge]]
        reduced[edge] = graph.cost[edge] - (both - level[sets.around[edge]])
        taken += both
    for cut in range(len(cuts.due)):
        discount = multiplier[nested + cut]
        if discount > 0:
            owed += discount * cuts.due[cut]
            taken += discount * (cuts.first[cut + 1] - cuts.first[cut])
            for slot in range(cuts.first[cut], cuts.first[cut + 1]):
                reduced[cuts.edge[slot]] -= discount
    return owed, taken


@kernel
def choose_forest(graph: Graph, below: float, space: Workspace) -> float:
    """Span the edges of a reduced cost `below` this most cheaply (Boruvka). Return that cost."""
    reduced, leader, cheapest, edges = space.reduced, space.leader, space.cheapest, space.open_edges
    for node in range(len(leader)):
        leader[node], cheapest[node] = space.alone[node], NONE
    count, total = 0, 0.0
    for edge in range(len(reduced)):
        space.is_chosen[edge] = False
        edges[count] = edge
        count += reduced[edge] < below
    while count:
        left = 0
        for slot in range(count):
            edge = edges[slot]
            one, other = leader[graph.tail[edge]], leader[graph.head[edge]]
            if one != other:
                edges[left] = edge
                left += 1
                if cheapest[one] == NONE or reduced[edge] < reduced[cheapest[one]]:
                    cheapest[one] = edge
                if cheapest[other] == NONE or reduced[edge] < reduced[cheapest[other]]:
                    cheapest[other] = edge
        count = left
        for node in range(len(leader)):
            edge = cheapest[node]
            if edge != NONE:
                cheapest[node] = NONE
                one, other = find(leader, graph.tail[edge]), find(leader, graph.head[edge])
                if one != other:
                    leader[max(one, other)] = min(one, other)
                    space.is_chosen[edge] = True
                    total += reduced[edge]
        for node in range(len(leader)):
            leader[node] = leader[leader[node]]
    return total


@kernel
def move_multipliers(
    graph: Graph,
    sets: NestedSets,
    cuts: Cuts,
    multipliers: Multipliers,
    space: Workspace,
    rates: tuple[float, float, float],
) -> None:
    """Move each multiplier by its mean violation. `rates` are the step and those of the means."""
    step, of_violation, of_multiplier = rates
    met, nested = space.met, len(sets.parent)
    for number in range(nested):
        met[number] = 0
    for edge in range(len(space.is_chosen)):
        if space.is_chosen[edge]:
            met[graph.tail[edge]] += 1
            met[graph.head[edge]] += 1
            met[sets.around[edge]] -= 1
    for number in range(len(multipliers.now)):
        if number < nested:
            missing = sets.due[number] - met[number]
            met[sets.parent[number]] += met[number]
        else:
            missing = cuts.due[number - nested]
            for slot in range(cuts.first[number - nested], cuts.first[number - nested + 1]):
                missing -= space.is_chosen[cuts.edge[slot]]
        multipliers.violation[number] += of_violation * (missing - multipliers.violation[number])
        moved = (
            multipliers.now[number]
            + step * multipliers.stride[number] * multipliers.violation[number]
        )
        multipliers.now[number] = max(moved, 0.0)
        multipliers.mean[number] += of_multiplier * (
            multipliers.now[number] - multipliers.mean[number]
        )
