"""Layers: copies of the graph's arcs, in each of which some trees are pointed one way.

A layer has a column for each arc, then one for each node being touched, then a third block for the
nodes. Only its short rows are written out. Its cuts are described by probes, and found when needed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dcdsl.engines.bounds.kernels.flow_cuts import ENTERING, LEAVING, Probe
from dcdsl.engines.bounds.kernels.set_search import Site
from dcdsl.kernels.arrays import (
    NONE,
    Costs,
    Ids,
    Mask,
    Records,
    Sums,
    as_ids,
    columns,
    owners,
    table,
)
from dcdsl.kernels.graph import twin_arcs
from dcdsl.kernels.rules import members
from dcdsl.lp.builder import LpBuilder
from dcdsl.lp.kernels.rows import ONE
from dcdsl.model.instance import Instance

ARC_RANK, BLANK_RANK, CHOICE_RANK, ROOT_RANK = range(4)
"""Ranks for branching. A choice is that of an edge, or of a node that a rule can see."""

NO_SLACK = 2**62
"""Stands for a slack that has no limit."""

_LEAST_FACTOR = 1e-6
"""Smaller factors are raised to this, which weakens a row and keeps the LP well scaled."""
_BLANK_CHANCE = 0.1
"""How often a blank node is probed. Most of its cuts are found from the nodes that it leads to."""
_PROBES_PER_LAYER = 48
"""Few probes stand for many knapsack covers, so each is repeated up to thrice within this many."""


class Layer(NamedTuple):
    """The columns of a layer. In that of a charge, the third block has the shares."""

    arc: Ids
    touched: Ids
    rooted: Ids


class SetSearch(NamedTuple):
    """The probe that each found set starts from, and what else `find_sets` takes."""

    probe: Records
    sites: Records
    unit: float
    slack: int


class Builder(LpBuilder):
    """A formulation in the making. Arc a runs from `tail[a]` to `head[a]`.

    `is_for_simplex` adds what only branch and cut profits from.
    """

    def __init__(self, instance: Instance, *, is_for_simplex: bool) -> None:
        super().__init__()
        graph, rules = instance.graph, instance.rules
        self.instance, self.is_for_simplex = instance, is_for_simplex
        self.nodes, self.arcs = np.arange(instance.node_count), np.arange(len(graph.arc_head))
        self.tail, self.head, self.twin = owners(graph.first_arc), graph.arc_head, twin_arcs(graph)
        self.entries = [(owners(rules.first_entry), rules.entry_feature, rules.entry_value)]
        self.probes = [_probes(ENTERING, [])]
        self.searches: list[SetSearch] = []
        self.layers: list[Layer] = []
        self.ranks = [np.zeros(0, np.int32)]

    def feature(self, values: Sums) -> int:
        """Number a feature that only probes read."""
        nodes, number = np.flatnonzero(values), self.instance.feature_count + len(self.entries) - 1
        self.entries.append((as_ids(nodes), np.full(len(nodes), number, np.int32), values[nodes]))
        return number

    def probe(self, side: int, seeds: ArrayLike, layer: Layer, **fields: ArrayLike) -> None:
        self.probes.append(_probes(side, seeds, arcs=layer.arc[0], **fields))

    def probe_paths(
        self, side: int, layer: Layer, seeds: Sums, is_seen: ArrayLike, **fields: ArrayLike
    ) -> None:
        """Ask for a path to or from each seed that the layer touches."""
        chance = np.where(is_seen, 1, 0 if self.is_for_simplex else _BLANK_CHANCE)
        self.probe(side, seeds, layer, demand=layer.touched[seeds], chance=chance, **fields)

    def probe_needs(
        self, side: int, seeds: ArrayLike, layer: Layer, is_all: ArrayLike, **fields: ArrayLike
    ) -> None:
        """Ask that the tree of each seed collects a `need`. One that takes all has no covers."""
        self.probe(side, seeds, layer, sinks=layer.touched[0], assumes=True, **fields)
        repeats = np.clip(_PROBES_PER_LAYER // max(np.size(seeds), 1), 1, 3)
        self.probes[-1] = self.probes[-1].repeat(np.where(is_all, 1, repeats))

    def search(self, side: int, layer: Layer, sites: Records, slack: int, **fields: int) -> None:
        probe = _probes(side, [NONE], arcs=layer.arc[0], demand=ONE, chance=0, **fields)
        amounts = sites["amount"][sites["is_seed"] if probe["need"] == 0 else sites["amount"] > 0]
        if len(amounts):
            self.searches.append(SetSearch(probe, sites, float(abs(amounts).mean()), slack))

    def sites(self, **fields: ArrayLike) -> Records:
        return columns(table(Site, len(self.nodes), slot=NONE, **fields))

    def ends_within(self, layer: Layer) -> None:
        """x(u, v) + x(v, u) <= touched(v)."""
        both = (self.arcs, layer.arc, -1), (self.arcs, layer.arc[self.twin], -1)
        self.rows(len(self.arcs), (self.arcs, layer.touched[self.head], 1), *both, lazy=True)


def add_branching(
    builder: Builder,
    rank: Ids,
    last_rank: Ids,
    span: range,
    is_seen: Mask,
    *,
    is_whole: bool,
    bears_costs: bool,
) -> Layer:
    """Add the trees whose roots have a rank in the `span`, each pointing away from its root.

    Node v hangs from a root of `last_rank[v]` at most. So for a set S that holds v,

        in(S) + rooted(the nodes of S up to that rank) >= touched(v).

    The `whole` forest touches every core.
    """
    instance, nodes, tail, head = builder.instance, builder.nodes, builder.tail, builder.head
    is_open, is_root = last_rank >= span.start, (span.start <= rank) & (rank < span.stop)
    may_enter = is_open[tail] & is_open[head] & (rank[head] != span.start)
    layer = Layer(
        builder.columns(len(tail), cost=instance.graph.arc_cost * bears_costs, upper=may_enter),
        builder.columns(
            len(nodes),
            cost=instance.graph.node_cost * bears_costs,
            lower=instance.is_core & is_whole,
            upper=is_open,
            rank=np.where(is_seen, CHOICE_RANK, BLANK_RANK),
        ),
        builder.columns(len(nodes), upper=is_root, rank=ROOT_RANK),
    )
    entering = (head, layer.arc, 1), (nodes, layer.rooted, 1)
    builder.rows(len(nodes), *entering, (nodes, layer.touched, -1), equal=True)
    # A root is not alone, and a node that no constraint can see is not a leaf.
    goes_on = np.where(is_seen, layer.rooted, layer.touched)
    builder.rows(len(nodes), (tail, layer.arc, 1), (nodes, goes_on, -1), lazy=True)
    if builder.is_for_simplex:
        builder.ends_within(layer)
    seeds, ranks = np.flatnonzero(is_open), sum(map(len, builder.ranks))
    order: dict[str, ArrayLike] = {"ranks": ranks, "last_rank": last_rank[seeds]}
    builder.probe_paths(ENTERING, layer, seeds, is_seen[seeds], sinks=layer.rooted[0], **order)
    builder.ranks.append(rank)
    builder.layers.append(layer)
    return layer


def share_out(builder: Builder, layer: Layer, feature: int, roots: Ids, needs: Sums) -> None:
    """The trees of distinct roots, which need these amounts of a feature, share no carrier.

    So together they hold the sum of the needs. And a set S that has less than any of the needs
    holds none of these trees whole, so out(S) >= rooted(the roots in S).
    """
    carriers, values = members(builder.instance.rules, feature)
    most, least = int(needs.max()), int(needs.min())
    held = (0, layer.touched[carriers], shares(np.minimum(values, most), most))
    builder.rows(1, held, (0, layer.rooted[roots], shares(-needs, most)))
    if len(roots) > 1 and least > 1:
        sites = builder.sites(column=layer.rooted)
        sites["amount"][carriers], sites["is_seed"][roots] = np.minimum(values, least), True
        fields = {"feature": feature, "need": least, "sinks": int(layer.touched[0])}
        builder.search(LEAVING, layer, sites, NO_SLACK, **fields)


def shares(parts: Sums, whole: Sums | int) -> Costs:
    """Divide, and round up, so that a row with such factors stays valid."""
    share = parts / whole
    return np.where(abs(share) < _LEAST_FACTOR, _LEAST_FACTOR, share + abs(share) * 1e-15)


def _probes(side: int, seeds: ArrayLike, **fields: ArrayLike) -> Records:
    usual: dict[str, ArrayLike] = {"holder": seeds, "sign": 1, "chance": 1, "factor": -1, "need": 1}
    usual |= {"feature": NONE, "rooted": NONE}
    return columns(table(Probe, np.size(seeds), side=side, seed=seeds, **(usual | fields)))
