"""The integer program, whose rows hold for every forest from which no edge can be dropped.

Anchors and charges get layers of arcs, in which cuts are directed and strong. Other rules, and
those for which there is no room, are left to undirected cuts. So the size stays near the graph's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.engines.branch_and_cut.arcs import CHOICE_RANK, ArcIndex
from dcdsl.engines.branch_and_cut.charge_layers import ChargeLayer, add_charge
from dcdsl.engines.branch_and_cut.demands import Demands
from dcdsl.engines.branch_and_cut.kernels.flow_cuts import Arcs
from dcdsl.engines.branch_and_cut.needs import Needs, needs_of
from dcdsl.engines.branch_and_cut.tree_layers import add_trees
from dcdsl.engines.branch_and_cut.tuning import Tuning
from dcdsl.kernels.arrays import NONE, Ids, as_ids
from dcdsl.kernels.rules import ALWAYS, members
from dcdsl.kernels.shortest_paths import regions
from dcdsl.kernels.union_find import leaders
from dcdsl.lp.builder import LpBuilder, Matrix
from dcdsl.lp.kernels.rows import ONE
from dcdsl.model.instance import Instance


class Model(NamedTuple):
    """An edge is bought where one of its `edge_columns[:, edge]` is 1.

    `undirected` is the layer in which both arcs of an edge have its one column, or NONE.
    """

    matrix: Matrix
    demands: Demands
    arcs: Arcs
    edge_columns: Ids
    charges: list[ChargeLayer]
    undirected: int
    tuning: Tuning


def build_model(instance: Instance, forest: Ids, tuning: Tuning) -> Model:
    """Model an instance without loops. The known forest suggests which anchors lead."""
    index = ArcIndex(instance, tuning)
    size = len(index.arcs) + len(index.nodes)
    room = max(1, tuning.arcs_in_layers // size)
    needs = _fitted(instance, room, forest, tuning)
    worthwhile = max(tuning.few_tree_layers, tuning.arcs_in_many_layers // size)
    count = min(len(needs.anchors), room, worthwhile)
    has_only_trees = count > 0 and not (needs.charges or needs.has_others)
    trees = add_trees(index, needs, count, is_whole=has_only_trees) if count else []
    in_trees = [columns for tree in trees for columns in tree.arc[index.arcs_of_edge]]
    edge_columns = as_ids(in_trees).reshape(2 * count, len(index.edges))
    charges, undirected = [], NONE
    if not has_only_trees:
        uses = [tree.use for tree in trees]
        bought = _add_edges(index, edge_columns, uses)
        edge_columns = bought[None]
        is_whole = len(needs.charges) == 1 and not (trees or needs.has_others)
        for charge in needs.charges:
            charges += add_charge(index, charge, bought, uses, is_whole=is_whole)
        if needs.has_others:
            undirected = index.layer(bought[instance.graph.arc_edge])
            _count_trees(index.builder, instance, bought)
    matrix, demands = index.builder.matrix(), index.builder.demands()
    return Model(matrix, demands, index.finished_arcs(), edge_columns, charges, undirected, tuning)


def _fitted(instance: Instance, room: int, forest: Ids, tuning: Tuning) -> Needs:
    """Read the rules, drop what has no room, and put first the anchors that are likely to lead."""
    if 2 * instance.edge_count > tuning.most_arcs_in_a_layer:
        return Needs([], [], [], has_others=True)
    anchors, quotas, charges, has_others = needs_of(instance, tuning.most_quota_roots)
    charges, has_others = charges[:room], has_others or len(charges) > room
    sizes = np.diff(instance.rules.first_member)
    terms = sum(int(sizes[f]) + len(anchors) for quota in quotas for f, _ in quota.options)
    if len(anchors) > tuning.most_anchors or terms > tuning.most_terms:
        return Needs([], [], charges, has_others=True)
    tree = leaders(instance.graph, forest)
    tree_size = np.bincount(tree)[tree]
    wanted = dict.fromkeys((quota.root for quota in quotas), 0)
    for quota in quotas:
        wanted[quota.root] += quota.options[0][1]
    is_cheap = len(anchors) > 1 and len(anchors) * instance.edge_count <= tuning.most_terms

    def weight(anchor: Ids) -> tuple[float, ...]:
        is_spread = is_cheap and len(anchor) > 1
        span = regions(instance.graph, anchor[:1]).distance[anchor].max() if is_spread else 0
        return tree_size[anchor[0]], len(anchor), wanted.get(anchor[0], 0), span

    return Needs(sorted(anchors, key=weight, reverse=True), quotas, charges, has_others)


def _add_edges(index: ArcIndex, in_trees: Ids, uses: list[Ids]) -> Ids:
    """Add a column for each edge. At a node of an anchor's tree, it belongs to that tree."""
    builder, graph = index.builder, index.instance.graph
    nodes, edges, arcs, target = index.nodes, index.edges, index.arcs, index.target
    bought = builder.columns(len(edges), cost=graph.cost, rank=CHOICE_RANK)
    at_arc = bought[graph.arc_edge]
    if uses:
        builder.rows(len(edges), (edges, bought, 1), (edges, in_trees, -1))
    if len(arcs) <= index.tuning.most_terms:
        at_ends = (arcs, index.touched[target], 1), (arcs, at_arc, -1)
        builder.rows(len(arcs), *at_ends, lazy=True)
        if uses:
            held = (arcs, in_trees[:, graph.arc_edge], 1), (arcs, np.array(uses)[:, target], -1)
            builder.rows(len(arcs), *at_ends, *held, lazy=True)
    degree = (target, at_arc, 1), (nodes, index.touched, -1 - index.is_blank)
    builder.rows(len(nodes), *degree, lazy=True)
    return bought


def _count_trees(builder: LpBuilder, instance: Instance, bought: Ids) -> None:
    """Ask for enough edges to leave no more trees than the weights can satisfy."""
    most = instance.node_count
    for constraint in instance.constraints:
        if constraint.trigger == ALWAYS and not constraint.escapes:
            weights = np.minimum(members(instance.rules, constraint.feature)[1], constraint.need)
            most = min(most, int(weights.sum()) // constraint.need)
    if most < instance.node_count:
        builder.rows(1, (0, bought, 1), (0, ONE, most - instance.node_count), lazy=True)
