"""What bounds read off a table of constraints, in whole-array form."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dcdsl.kernels.arrays import Ids, Mask, Sums, as_ids, frozen
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.kernels.rules import Rules
from dcdsl.model.instance import Instance


def built_in_part(instance: Instance) -> Instance:
    """Return the relaxation that forgets the rules written in Python."""
    return replace(instance, own_constraints=()) if instance.own_constraints else instance


def has_no_escape(rules: Rules) -> Mask:
    """For each constraint, whether nothing waives it."""
    found: Mask = np.diff(rules.first_escape) == 0
    return found


def feature_totals(rules: Rules) -> Sums:
    totals = np.zeros(len(rules.first_member) - 1, np.int64)
    np.add.at(totals, rules.entry_feature, rules.entry_value)
    return totals


def is_connect(rules: Rules) -> Mask:
    """For each constraint, whether it puts all carriers of its feature into one component."""
    takes_all = (rules.need > 0) & (rules.need == feature_totals(rules)[rules.feature])
    found: Mask = has_no_escape(rules) & (rules.trigger == rules.feature) & takes_all
    return found


def ties(rules: Rules) -> tuple[Ids, Ids]:
    """Return two columns of nodes, such that each row must lie in one component."""
    groups = rules.feature[is_connect(rules)]
    first = rules.first_member[groups]
    group, slot = spread(first, rules.first_member[groups + 1])
    return rules.member_node[first[group]], rules.member_node[slot]


def spread(starts: Ids, stops: Ids) -> tuple[Ids, Ids]:
    """Return the number of its range, and the number itself, for all that lie in the ranges."""
    lengths = stops - starts
    owner = np.arange(len(lengths)).repeat(lengths)
    shift = starts - (np.cumsum(lengths) - lengths)
    return as_ids(owner), as_ids(np.arange(len(owner)) + shift[owner])


def edge_list(node_count: int, tail: Ids, head: Ids) -> Graph:
    """Return free edges with no arcs, which is all that a union-find reads."""
    return build_graph(0, [], [], [])._replace(
        tail=frozen(tail, np.int32),
        head=frozen(head, np.int32),
        cost=frozen(np.zeros(len(tail)), np.float64),
        node_cost=frozen(np.zeros(node_count), np.float64),
    )
