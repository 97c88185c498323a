"""The records and arrays that one search owns, and how they start out.

A field named `*_in` holds the last move or walk that marked its record.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import (
    NONE,
    Costs,
    Ids,
    Int32,
    Mask,
    Sums,
    Table,
    as_ids,
    columns,
    group_by,
    table,
)
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.randomness import RandomState
from dcdsl.kernels.rules import ALWAYS, Rules
from dcdsl.model.rule_kinds import Kind, feature_totals, kinds


class Node:
    """Its `cost` is less its rebate. `entry_cost` is that until an edge touches it, and then 0."""

    key: float
    entry_cost: float
    cost: float
    reached_in: int
    scanned_in: int
    saved_in: int
    tidied_in: int
    bought_in: int
    part: Int32
    first_half: Int32
    degree: Int32
    first_arc: Int32
    end_arc: Int32
    via: Int32
    window_slot: Int32
    is_blank: bool


class Half:
    """One direction of an edge. `slot` is its place among the chosen, or NONE."""

    cost: float
    saved_in: int
    head: Int32
    next: Int32
    previous: Int32
    slot: Int32


class Arc:
    """`least` is its cost less the rebate of its head."""

    cost: float
    least: float
    head: Int32
    half: Int32


class Part:
    """A component, with its sums in the cells `start:end`. `path_*` is the search's way to it."""

    cost: float
    shortfall: float
    path_price: float
    path_owed: float
    path_gain: float
    entered_in: int
    saved_in: int
    start: Int32
    end: Int32
    size: Int32
    cores: Int32
    path_start: Int32
    path_end: Int32
    via: Int32


class Cell:
    value: int
    feature: Int32


class Feature:
    sum: int
    modulus: int
    first_constraint: Int32
    end_constraint: Int32
    is_listed: bool


class Need:
    """A constraint, or one of its escapes."""

    per_unit: float
    need: int
    feature: Int32
    first_escape: Int32
    end_escape: Int32
    exact: bool


class Change:
    kind: Int32
    index: Int32
    old: Int32


class Slot:
    """One row of each short work list."""

    queue: Int32
    other_queue: Int32
    chosen: Int32
    best: Int32
    pending: Int32
    dirty: Int32
    path: Int32
    offer: Int32


class Branch:
    """A node in the window that is tidied, with the sums of what hangs from it."""

    shortfall: float
    cost: float
    chain: float
    node: Int32
    half: Int32
    parent: Int32
    start: Int32
    end: Int32
    cores: Int32
    is_open: bool


class Counters:
    cost: float
    best_cost: float
    refundable: float
    core_worth: float
    credit_rate: float
    most_credited: float
    credited_node: int
    credited_feature: int
    move: int
    walk: int
    work: int
    cell_top: int
    listed: int
    part_top: int
    changes: int
    chosen: int
    best: int
    pending: int
    dirty: int
    always_on: int
    is_journaling: Int32
    is_full: Int32


class SharedSums(NamedTuple):
    """Sparse feature sums, which are runs of `cells`, and the constraints that judge them."""

    cells: Table[Cell]
    features: Table[Feature]
    constraints: Table[Need]
    counters: Table[Counters]


class Forest(NamedTuple):
    """The chosen edges and their components, which are called parts.

    Edge e has the halves 2e and 2e + 1, linked in a list at the node that each leaves. Part v,
    for a node v, is that node alone and never changes. `slots` holds the short work lists.
    """

    nodes: Table[Node]
    halves: Table[Half]
    parts: Table[Part]
    journal: Table[Change]
    slots: Table[Slot]
    sums: SharedSums


class PathWorkspace(NamedTuple):
    """What looking for paths needs: each node's arcs from cheap to dear, a heap and dice."""

    arcs: Table[Arc]
    keys: Costs
    items: Ids
    random: RandomState


def empty_forest(
    graph: Graph, rules: Rules, is_core: Mask, rebate: Costs, spare_cells: int
) -> Forest:
    node_count, edge_count = len(graph.node_cost), len(graph.cost)
    is_blank = (np.diff(rules.first_entry) == 0) & ~is_core
    costs = dict.fromkeys(("cost", "entry_cost"), graph.node_cost - rebate)
    nodes = table(
        Node, node_count, part=np.arange(node_count), first_half=NONE, is_blank=is_blank, **costs
    )
    heads = np.stack((graph.head, graph.tail), axis=1).ravel()
    halves = table(Half, 2 * edge_count, head=heads, cost=graph.cost.repeat(2), slot=NONE)

    parts = table(Part, 3 * node_count + 4096)
    alone = columns(parts)[:node_count]
    alone["start"], alone["end"] = rules.first_entry[:-1], rules.first_entry[1:]
    alone["size"], alone["cores"] = 1, is_core

    journal = table(Change, len(parts) + node_count + edge_count)
    slots = table(Slot, 2 * node_count + 1024)
    return Forest(nodes, halves, parts, journal, slots, _shared_sums(rules, spare_cells))


def path_workspace(
    graph: Graph, forest: Forest, usable: Mask, rebate: Costs, random: RandomState
) -> PathWorkspace:
    """List the usable arcs, and note in the forest's nodes where theirs stand."""
    edges = as_ids(np.flatnonzero(usable & (graph.tail != graph.head)))
    halves = as_ids(np.stack((2 * edges, 2 * edges + 1), axis=1).ravel())
    heads = columns(forest.halves)["head"]
    least = graph.cost[halves >> 1] - rebate[heads[halves]]
    by_cost = np.argsort(least, kind="stable")
    first, order = group_by(heads[halves[by_cost] ^ 1], len(forest.nodes))
    columns(forest.nodes)["first_arc"], columns(forest.nodes)["end_arc"] = first[:-1], first[1:]
    halves, least, count = halves[by_cost[order]], least[by_cost[order]], len(order)
    arcs = table(
        Arc, count, cost=graph.cost[halves >> 1], least=least, head=heads[halves], half=halves
    )
    return PathWorkspace(arcs, np.empty(count + 1), np.empty(count + 1, np.int32), random)


def _shared_sums(rules: Rules, spare_cells: int) -> SharedSums:
    feature_count, entry_count = len(rules.first_member) - 1, len(rules.entry_value)
    cells = table(Cell, 5 * entry_count + 4 * feature_count + spare_cells)
    columns(cells)["feature"][:entry_count] = rules.entry_feature
    columns(cells)["value"][:entry_count] = rules.entry_value
    features = table(
        Feature,
        feature_count,
        first_constraint=rules.first_constraint[:-1],
        end_constraint=rules.first_constraint[1:],
        modulus=_moduli(rules),
    )

    # Escapes are further rows, after the constraints.
    feature = np.concatenate((rules.feature, rules.escape_feature))
    need = np.concatenate((rules.need, rules.escape_need))
    is_demand = rules.entry_value < 0
    owner, demand = rules.entry_feature[is_demand], -rules.entry_value[is_demand]
    demands = np.maximum(np.bincount(owner, minlength=feature_count), 1)
    unit = np.where(need > 0, need, (np.bincount(owner, demand, feature_count) / demands)[feature])
    constraints = table(
        Need, len(need), feature=feature, need=need, per_unit=1 / np.maximum(unit, 1)
    )
    heads, escapes = columns(constraints)[: len(rules.need)], len(rules.need) + rules.first_escape
    heads["exact"], heads["first_escape"], heads["end_escape"] = (
        rules.exact,
        escapes[:-1],
        escapes[1:],
    )

    counters = table(Counters, 1, always_on=rules.first_constraint[0], best_cost=np.inf)
    return SharedSums(cells, features, constraints, counters)


def _moduli(rules: Rules) -> Sums:
    """Where a feature only asks for all of its nodes or none, all of them count as none.

    A part then stores nothing for the pairs that it has joined, however many there are.
    """
    totals, other = feature_totals(rules), kinds(rules, ignore_escapes=True) != Kind.CONNECT
    triggers = rules.trigger[other]
    totals[triggers[triggers != ALWAYS]] = 0
    totals[rules.feature[other]] = totals[rules.escape_feature] = 0
    return np.maximum(totals, 0)
