"""The arrays that one search owns, and how they start out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, Records, group_by
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.randomness import RandomState
from dcdsl.kernels.rules import ALWAYS, Rules
from dcdsl.model.rule_kinds import Kind, feature_totals, kinds


def _record(*, floats: str = "", longs: str = "", ints: str = "", flags: str = "") -> Records:
    kinds = ((floats, np.float64), (longs, np.int64), (ints, np.int32), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# A field named `*_in` holds the number of the last move or walk that marked the record.
NODE = _record(
    floats="key entry_cost cost",
    longs="reached_in scanned_in saved_in tidied_in bought_in",
    ints="part first_half degree first_arc end_arc via window_slot",
    flags="is_blank",
)
HALF = _record(floats="cost", longs="saved_in", ints="head next previous slot")
ARC = _record(floats="cost", ints="head half")
PART = _record(
    floats="cost shortfall path_price path_owed path_gain",
    longs="entered_in saved_in",
    ints="start end size cores path_start path_end via",
)
CELL = _record(longs="value", ints="feature")
FEATURE = _record(longs="sum modulus", ints="first_constraint end_constraint", flags="is_listed")
CONSTRAINT = _record(
    floats="per_unit", longs="need", ints="feature first_escape end_escape", flags="exact"
)
CHANGE = _record(ints="kind index old")
SLOT = _record(ints="queue other_queue chosen best pending dirty path offer")
BRANCH = _record(
    floats="shortfall cost chain", ints="node half parent start end cores", flags="is_open"
)
COUNTERS = _record(
    floats="cost best_cost refundable core_worth",
    longs="move walk work cell_top listed part_top changes chosen best pending dirty always_on",
    flags="is_journaling is_full",
)


class SharedSums(NamedTuple):
    """Sparse feature sums, which are runs of `cells`, and the constraints that judge them."""

    cells: Records
    features: Records
    constraints: Records
    counters: Records


class Forest(NamedTuple):
    """The chosen edges and their components, which are called parts.

    Edge e has the halves 2e and 2e + 1, linked in a list at the node that each leaves. Part v,
    for a node v, is that node alone and never changes. `slots` holds the short work lists.
    """

    nodes: Records
    halves: Records
    parts: Records
    journal: Records
    slots: Records
    ledger: SharedSums


class PathWorkspace(NamedTuple):
    """What looking for paths needs: each node's arcs from cheap to dear, a heap and dice."""

    arcs: Records
    keys: Costs
    items: Ids
    random: RandomState


def empty_forest(graph: Graph, rules: Rules, is_core: Mask, spare_cells: int) -> Forest:
    node_count, edge_count = len(graph.node_cost), len(graph.cost)
    nodes: Records = np.zeros(node_count, NODE)
    nodes["part"] = np.arange(node_count)
    nodes["first_half"] = NONE
    nodes["cost"] = nodes["entry_cost"] = graph.node_cost
    nodes["is_blank"] = (np.diff(rules.first_entry) == 0) & ~is_core

    halves: Records = np.zeros(2 * edge_count, HALF)
    halves["head"][0::2], halves["head"][1::2] = graph.head, graph.tail
    halves["cost"] = graph.cost.repeat(2)
    halves["slot"] = NONE

    parts: Records = np.zeros(3 * node_count + 4096, PART)
    alone = parts[:node_count]
    alone["start"], alone["end"] = rules.first_entry[:-1], rules.first_entry[1:]
    alone["size"], alone["cores"] = 1, is_core

    journal = np.zeros(len(parts) + node_count + edge_count, CHANGE)
    slots = np.zeros(2 * node_count + 1024, SLOT)
    return Forest(nodes, halves, parts, journal, slots, _ledger(rules, spare_cells))


def scout_for(graph: Graph, forest: Forest, usable: Mask, random: RandomState) -> PathWorkspace:
    """List the usable arcs, and note in the forest's nodes where theirs stand."""
    edges = np.flatnonzero(usable & (graph.tail != graph.head))
    edges = edges[np.argsort(graph.cost[edges], kind="stable")]
    ends = np.stack((graph.tail[edges], graph.head[edges]), axis=1).ravel()
    first, order = group_by(ends, len(forest.nodes))
    forest.nodes["first_arc"], forest.nodes["end_arc"] = first[:-1], first[1:]
    arcs: Records = np.zeros(len(order), ARC)
    arc_edge = edges[order >> 1]
    arcs["cost"], arcs["head"] = graph.cost[arc_edge], ends[order ^ 1]
    arcs["half"] = 2 * arc_edge + (order & 1)
    return PathWorkspace(arcs, np.empty(len(arcs) + 1), np.empty(len(arcs) + 1, np.int32), random)


def _ledger(rules: Rules, spare_cells: int) -> SharedSums:
    feature_count, entry_count = len(rules.first_member) - 1, len(rules.entry_value)
    cells: Records = np.zeros(5 * entry_count + 4 * feature_count + spare_cells, CELL)
    cells["feature"][:entry_count] = rules.entry_feature
    cells["value"][:entry_count] = rules.entry_value

    features: Records = np.zeros(feature_count, FEATURE)
    features["first_constraint"], features["end_constraint"] = (
        rules.first_constraint[:-1],
        rules.first_constraint[1:],
    )
    features["modulus"] = _moduli(rules)

    # Escapes are further rows, after the constraints.
    constraint_count = len(rules.need)
    constraints: Records = np.zeros(constraint_count + len(rules.escape_need), CONSTRAINT)
    constraints["feature"] = np.concatenate((rules.feature, rules.escape_feature))
    constraints["need"] = np.concatenate((rules.need, rules.escape_need))
    constraints["exact"][:constraint_count] = rules.exact
    constraints["first_escape"][:constraint_count] = constraint_count + rules.first_escape[:-1]
    constraints["end_escape"][:constraint_count] = constraint_count + rules.first_escape[1:]
    is_demand = rules.entry_value < 0
    owner, demand = rules.entry_feature[is_demand], -rules.entry_value[is_demand]
    mean_demand = np.bincount(owner, demand, feature_count) / np.maximum(
        np.bincount(owner, minlength=feature_count), 1
    )
    unit = np.where(
        constraints["need"] > 0, constraints["need"], mean_demand[constraints["feature"]]
    )
    constraints["per_unit"] = 1 / np.maximum(unit, 1)

    counters: Records = np.zeros(1, COUNTERS)
    counters["always_on"], counters["best_cost"] = rules.first_constraint[0], np.inf
    return SharedSums(cells, features, constraints, counters)


def _moduli(rules: Rules) -> Records:
    """Where a feature only asks for all of its nodes or none, all of them count as none.

    A part then stores nothing for the pairs that it has joined, however many there are.
    """
    totals, other = feature_totals(rules), kinds(rules, ignore_escapes=True) != Kind.CONNECT
    triggers = rules.trigger[other]
    totals[triggers[triggers != ALWAYS]] = 0
    totals[rules.feature[other]] = totals[rules.escape_feature] = 0
    return np.maximum(totals, 0)
