"""Choosing a root for every tree of a forest, before the forest is known.

Some nodes are ranked as anchors, so that every component with a core holds one. A tree is then
rooted at its first anchor. The fewer anchors a node may hang from, the stronger the bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids, owners, spread
from dcdsl.kernels.graph import edge_list
from dcdsl.kernels.rules import members
from dcdsl.kernels.shortest_paths import regions
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import has_no_escape, is_connect, ties


class Claims(NamedTuple):
    """Rows of a core, a constraint whose head it fails alone, and its amount of that feature."""

    node: Ids
    constraint: Ids
    held: Sums

    def where(self, kept: Mask | Ids) -> Claims:
        return Claims(self.node[kept], self.constraint[kept], self.held[kept])


class Anchors(NamedTuple):
    """The anchors by rank, of which the first `leading` have a need of their own to meet.

    For each node: its `rank` or the node count; the `last_rank` that its root can have; and a
    `partner` that must share its tree, which may be the node itself.
    """

    nodes: Ids
    leading: int
    rank: Ids
    last_rank: Ids
    partner: Ids


def claims_of(instance: Instance) -> Claims:
    rules, cores = instance.rules, instance.cores
    owner = owners(rules.first_entry).astype(np.int64)
    feature = rules.entry_feature
    entry, constraint = spread(rules.first_constraint[feature], rules.first_constraint[feature + 1])
    always = np.arange(rules.first_constraint[0])
    node: Sums = np.concatenate((owner[entry], np.tile(cores, len(always))))
    constraint = np.concatenate((constraint, always.repeat(len(cores))))
    keys = np.append(owner * instance.feature_count + feature, np.iinfo(np.int64).max)
    wanted = node * instance.feature_count + rules.feature[constraint]
    slot = np.searchsorted(keys, wanted)
    held = np.where(keys[slot] == wanted, np.append(rules.entry_value, 0)[slot], 0)
    fails = np.where(
        rules.exact[constraint], held != rules.need[constraint], held < rules.need[constraint]
    )
    fails &= instance.is_core[node]
    return Claims(as_ids(node[fails]), as_ids(constraint[fails]), held[fails])


def supplied_constraints(instance: Instance, claims: Claims) -> Mask:
    """Mark the constraints whose cores draw on sources: a charge, or many that reach any."""
    rules = instance.rules
    is_shared = np.bincount(claims.constraint, minlength=len(rules.need)) > 1
    found: Mask = has_no_escape(rules) & ((rules.need == 0) | ((rules.need == 1) & is_shared))
    return found


def choose_anchors(instance: Instance, claims: Claims, reach: Costs) -> Anchors:
    """Rank first the cores that reach furthest, then the largest sources, then the other cores."""
    rules, count = instance.rules, instance.node_count
    is_supplied = supplied_constraints(instance, claims)
    is_anchor = instance.is_core.copy()
    is_anchor[claims.node[is_supplied[claims.constraint] & (claims.held <= 0)]] = False
    supply = np.zeros(count)
    for feature in np.unique(rules.feature[is_supplied]).tolist():
        nodes, values = members(rules, feature)
        np.maximum.at(supply, nodes, values / np.abs(values).max(initial=1))

    candidates = np.flatnonzero(is_anchor | (supply > 0) | (reach >= 0))
    candidates = candidates[np.lexsort((-supply[candidates], -reach[candidates]))]

    # Of the nodes that are tied together, only the first can be a root.
    tied = edge_list(count, *ties(rules))
    group = leaders(tied, np.arange(len(tied.tail), dtype=np.int32))
    nodes = as_ids(candidates[np.sort(np.unique(group[candidates], return_index=True)[1])])
    rank, group_rank = np.full((2, count), count, np.int32)
    rank[nodes] = group_rank[group[nodes]] = np.arange(len(nodes))
    partner = partners(instance, own_claims(instance, claims))
    return Anchors(nodes, int((reach[nodes] >= 0).sum()), rank, group_rank[group], partner)


def own_claims(instance: Instance, claims: Claims) -> Claims:
    """Return the claims to an amount that nothing waives and that no shared sources meet."""
    is_own = has_no_escape(instance.rules) & ~supplied_constraints(instance, claims)
    return claims.where(is_own[claims.constraint])


def partners(instance: Instance, own: Claims) -> Ids:
    """Return for each node another that it must be connected to, or else itself."""
    rules, partner = instance.rules, np.arange(instance.node_count, dtype=np.int32)
    nodes, constraints, _ = own.where(is_connect(rules)[own.constraint])
    feature = rules.feature[constraints]
    first, last = (rules.member_node[rules.first_member[feature + end] - end] for end in (0, 1))
    partner[nodes] = np.where(nodes == first, last, first)
    return partner


def without_echoes(instance: Instance, own: Claims) -> Claims:
    """Let the first member stand for a group that is to be connected."""
    rules = instance.rules
    connects = is_connect(rules)[own.constraint]
    first = rules.member_node[rules.first_member[rules.feature[own.constraint[connects]]]]
    is_kept = ~connects
    is_kept[connects] = own.node[connects] == first
    return own.where(is_kept)


def reaches(instance: Instance, claims: Claims) -> Costs:
    """Return how far each node must look to meet its own claims, or -1 if it has none.

    If the searches would visit too many edges, every reach is 0.
    """
    rules, reach = instance.rules, np.full(instance.node_count, -1.0)
    own = own_claims(instance, claims)
    reach[own.node] = 0
    own = without_echoes(instance, own)
    if len(own.node) * (instance.edge_count + 1000) <= 1_000_000:
        for node, constraint in zip(own.node, own.constraint, strict=True):
            nodes, values = members(rules, rules.feature[constraint])
            distance = regions(instance.graph, as_ids([node])).distance[nodes]
            order = np.argsort(distance)
            enough = np.searchsorted(np.cumsum(values[order]), rules.need[constraint])
            reach[node] += distance[order[: enough + 1]].max(initial=0)
    return reach
