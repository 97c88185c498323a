"""Layers of arcs for the trees that hold anchors.

Each such tree is directed away from its first anchor, its leader, and lies in that leader's layer.
The last layer is shared by all remaining leaders. This extends the Steiner forest formulations
of Schmidt, Zey and Margot to quotas.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.engines.branch_and_cut.arcs import CHOICE_RANK, LEADER_RANK, ArcIndex
from dcdsl.engines.branch_and_cut.demands import Span, shares
from dcdsl.engines.branch_and_cut.kernels.flow_cuts import NODE, QUOTA
from dcdsl.engines.branch_and_cut.needs import Needs, Quota
from dcdsl.kernels.arrays import NONE, Ids, Sums, as_ids
from dcdsl.kernels.rules import members
from dcdsl.kernels.shortest_paths import regions
from dcdsl.lp.kernels.rows import ONE


class TreeLayer(NamedTuple):
    """The columns for the arcs, and for the nodes in use, of the trees of these leaders."""

    number: int
    leaders: Sums
    arc: Ids
    use: Ids


def add_trees(index: ArcIndex, needs: Needs, count: int, *, is_whole: bool) -> list[TreeLayer]:
    """Add this many layers. If they are the whole forest, their arcs bear the edges' costs."""
    trees = _Trees(index, needs.anchors, is_whole)
    quotas = [(quota, _members(index, quota, len(needs.quotas))) for quota in needs.quotas]
    layers = []
    for first in range(count):
        leaders = np.arange(first, len(needs.anchors) if first == count - 1 else first + 1)
        layers.append(layer := trees.add_layer(leaders, is_alone=is_whole and count == 1))
        trees.join_nodes(layer)
        for quota, spans in quotas:
            trees.meet_quota(layer, quota, spans)
    if count > 1 or not is_whole:
        nodes, uses = index.nodes, np.array([layer.use for layer in layers])
        index.builder.rows(len(nodes), (nodes, index.touched, 1), (nodes, uses, -1), equal=is_whole)
    return layers


def _members(index: ArcIndex, quota: Quota, quota_count: int) -> list[Span]:
    """List the members of each option, those near the root first."""
    listed = [members(index.instance.rules, feature) for feature, _ in quota.options]
    is_cheap = quota_count * len(index.arcs) <= index.tuning.most_terms
    if is_cheap and max(need for _, need in quota.options) > 1:
        distance = regions(index.instance.graph, as_ids([quota.root])).distance
        orders = [np.argsort(distance[nodes], kind="stable") for nodes, _ in listed]
        listed = [(n[order], w[order]) for (n, w), order in zip(listed, orders, strict=True)]
    return [index.builder.members(nodes, weights) for nodes, weights in listed]


class _Trees:
    """The column `leads[k, l]`, for k <= l, says that anchor k leads the tree of anchor l."""

    def __init__(self, index: ArcIndex, anchors: list[Ids], bears_costs: bool) -> None:
        self.index, self.anchors = index, anchors
        self.cost = index.instance.graph.arc_cost * bears_costs
        self.top = np.array([anchor[0] for anchor in anchors])
        self.anchor_of = np.full(len(index.nodes), NONE)
        for number, anchor in enumerate(anchors):
            self.anchor_of[anchor] = number

        builder, count = index.builder, len(anchors)
        leader, led = np.triu_indices(count)
        pairs = builder.columns(len(led), rank=np.where(leader == led, LEADER_RANK, CHOICE_RANK))
        self.leads = np.full((count, count), NONE, np.int32)
        self.leads[leader, led] = pairs
        builder.rows(count, (led, pairs, 1), (np.arange(count), ONE, -1), equal=True)
        own, other = self.leads[leader, leader][leader < led], pairs[leader < led]
        each = np.arange(len(own))
        builder.rows(len(own), (each, own, 1), (each, other, -1), lazy=True)

    def add_layer(self, leaders: Sums, *, is_alone: bool) -> TreeLayer:
        index, builder = self.index, self.index.builder
        nodes, arcs, origin, target = index.nodes, index.arcs, index.origin, index.target
        is_open = (self.anchor_of == NONE) | (self.anchor_of >= leaders[0])
        use = index.touched
        if not is_alone:
            use = builder.columns(len(nodes), upper=is_open, rank=index.node_rank)
        upper = is_open[origin] & is_open[target] & (target != self.top[leaders[0]])
        arc = builder.columns(len(arcs), cost=self.cost, upper=upper)

        entering = (target, arc, 1), (self.top[leaders], self.leads[leaders, leaders], 1)
        builder.rows(len(nodes), *entering, (nodes, use, -1), equal=True)
        if len(arcs) <= index.tuning.most_terms:
            both = (arcs, arc, -1), (arcs, arc[index.twin], -1)
            builder.rows(len(arcs), (arcs, use[target], 1), *both, lazy=True)
        index.rows_at(index.is_blank, (origin, arc, 1), (nodes, use, -1), lazy=True)
        held = np.flatnonzero(self.anchor_of >= leaders[0])
        columns = self.leads[leaders][:, self.anchor_of[held]]
        led = (np.nonzero(columns != NONE)[1], columns[columns != NONE], 1)
        builder.rows(len(held), led, (np.arange(len(held)), use[held], -1), equal=True)
        return TreeLayer(index.layer(arc), leaders, arc, use)

    def join_nodes(self, layer: TreeLayer) -> None:
        """Demand a path to each node in use: from its own leader, if it is in an anchor."""
        builder, leaders = self.index.builder, layer.leaders
        wanted = ~self.index.is_blank & (self.anchor_of == NONE)
        if len(leaders) == 1:
            wanted |= self.anchor_of >= leaders[0]
        else:
            for anchor in leaders.tolist():
                able = leaders[leaders <= anchor]
                sources = builder.sources(self.top[able], self.leads[able, anchor])
                sinks = builder.members(self.anchors[anchor], 1)
                builder.demand_each(QUOTA, layer.number, layer.use[0], sources, sinks)
        sources = builder.sources(self.top[leaders], self.leads[leaders, leaders])
        sinks = builder.members(np.flatnonzero(wanted), 1)
        builder.demand_each(NODE, layer.number, layer.use[0], sources, sinks)

    def meet_quota(self, layer: TreeLayer, quota: Quota, spans: list[Span]) -> None:
        """Demand that the root's leader collects the quota, or one chosen option of several."""
        builder, anchor = self.index.builder, self.anchor_of[quota.root]
        able = layer.leaders[layer.leaders <= anchor]
        if len(able) == 0:
            return
        options = [(*o, s) for o, s in zip(quota.options, spans, strict=True) if s[0] < s[1]]
        choices = [self.leads[able, anchor]]
        if len(options) != 1:
            each = np.arange(len(able))
            choices = [builder.columns(len(able), rank=LEADER_RANK) for _ in options]
            chosen = ((each, choice, 1) for choice in choices)
            builder.rows(len(able), *chosen, (each, self.leads[able, anchor], -1), equal=True)
        for (feature, need, span), choice in zip(options, choices, strict=True):
            nodes, weights = members(self.index.instance.rules, feature)
            collected = (0, layer.use[nodes], shares(np.minimum(weights, need), need))
            builder.rows(1, collected, (0, choice, -1))
            sources = builder.sources(self.top[able], choice)
            builder.demand(QUOTA, layer.number, layer.use[0], need, sources, span)
