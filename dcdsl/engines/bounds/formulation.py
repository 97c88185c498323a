"""The directed cut relaxation, which every minimal feasible forest satisfies, for any rule.

The Lagrangian and branch and cut both work on it. The costs lie on one of three forms of the
forest:

- Where nodes have needs of their own, or a few sources serve very many, it is a *branching*, in
  which each tree points away from its first anchor. That may be split into a layer for the tree of
  each leading anchor and one for the rest, as Schmidt, Zey and Margot do for Steiner forests.
- Where one charge with more sources is the only rule, it is that charge's layer.
- Otherwise it is a column for each edge.

Each further charge gets a layer within the forest's edges. A constraint with escapes gets one for
each way to meet it, and these share no node. Rules for which there is no room are left out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.engines.bounds.kernels.flow_cuts import CROSSING, LEAVING
from dcdsl.engines.bounds.layers import (
    BLANK_RANK,
    CHOICE_RANK,
    Builder,
    Layer,
    SetSearch,
    add_branching,
    share_out,
    shares,
)
from dcdsl.engines.bounds.root_order import Anchors, Claims, own_claims, supplied_constraints
from dcdsl.engines.bounds.supply_layer import add_supply, charge_of
from dcdsl.kernels.arrays import Ids, Mask, Records, Sums, as_ids, group_by, spread
from dcdsl.kernels.rates import RATES
from dcdsl.kernels.rules import Constraint, build_rules, members
from dcdsl.lp.builder import Matrix, Terms
from dcdsl.lp.kernels.rows import ONE
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import Kind, has_no_escape, is_connect, kinds, ties

_MOST_CHARGES = 4
"""How many charges get a layer where there is no room for more."""
_LOADS_PER_ROOT = 64
"""With more for each source, the Lagrangian finds the cuts of a branching much sooner."""


class Formulation(NamedTuple):
    """The rows that are written out, and the probes and searches that find the others.

    Attributes
    ----------
    edge_columns
        An edge is bought where one of `edge_columns[:, edge]` is 1.
    directed
        The layer that bears the costs, if any does, and then those into which it is split.
    origins
        The nodes at which a path in the first of those may begin.
    entries, ranks, partner
        What probes read of the nodes.
    """

    matrix: Matrix
    edge_columns: Ids
    layers: list[Layer]
    directed: list[Layer]
    origins: Ids
    probes: Records
    searches: list[SetSearch]
    entries: tuple[Ids, Ids, Sums]
    ranks: Ids
    partner: Ids

    @property
    def work(self) -> float:
        """The nominal seconds of building it."""
        terms = len(self.matrix.rows.column)
        return 30 * RATES.seconds_per_call + RATES.seconds_per_built_edge * terms / 2


class _Forest(NamedTuple):
    """The columns that bear the costs, as `Formulation` has them."""

    edge_columns: Ids
    touched: Ids
    directed: list[Layer]
    origins: Ids


def formulate(
    instance: Instance,
    claims: Claims,
    anchors: Anchors,
    alone: int,
    room: int,
    *,
    is_for_simplex: bool = False,
) -> Formulation:
    """Relax an instance without loops.

    The first `alone` anchors get a layer each, and the other rules about `room` layers in all.
    """
    builder, rules = Builder(instance, is_for_simplex=is_for_simplex), instance.rules
    binding, own = np.unique(claims.constraint), own_claims(instance, claims)
    charges = binding[supplied_constraints(instance, claims)[binding]].tolist()
    is_one_charge = len(binding) == len(charges) == 1
    if is_one_charge and (
        is_for_simplex or len(claims.node) <= _LOADS_PER_ROOT * len(anchors.nodes)
    ):
        forest = _supplied_forest(builder, instance.constraints[charges.pop()], claims.node)
    elif is_one_charge or len(own.node):
        wants = claims.where((has_no_escape(rules) & (rules.need > 0))[claims.constraint])
        forest = _rooted_forest(builder, wants, anchors, alone)
        if is_for_simplex and (len(own.node) < len(claims.node) or alone < anchors.leading - 1):
            forest = forest._replace(edge_columns=_edge_columns(builder, forest.edge_columns))
    else:
        forest = _undirected_forest(builder)
    last = len(builder.layers) + room
    for row in charges[: max(room, _MOST_CHARGES)]:
        _add_ways(builder, forest, row, claims.node[claims.constraint == row])
    for row in binding[~has_no_escape(rules)[binding]].tolist():
        if len(builder.layers) <= last:
            _add_ways(builder, forest, row, claims.node[claims.constraint == row])

    if len(builder.entries) > 1:
        count = instance.feature_count + len(builder.entries)
        node, feature, value = map(np.concatenate, zip(*builder.entries, strict=True))
        rules = build_rules(instance.node_count, count, node, feature, value, [])
    return Formulation(
        *(builder.matrix(), forest.edge_columns, builder.layers, forest.directed, forest.origins),
        *(np.concatenate(builder.probes), builder.searches),
        (rules.first_entry, rules.entry_feature, rules.entry_value),
        *(np.concatenate(builder.ranks), anchors.partner),
    )


def _supplied_forest(builder: Builder, constraint: Constraint, claimants: Ids) -> _Forest:
    instance, charge = builder.instance, charge_of(builder.instance, constraint, claimants)
    layer = add_supply(builder, charge, is_whole=True, is_waivable=False)
    builder.columns(1, cost=instance.core_cost, lower=1)
    column, each = layer.arc.copy(), np.arange(len(charge.shedding))
    column[charge.shedding] = is_shed = layer.touched[builder.tail[charge.shedding]]
    is_fed = layer.rooted[builder.head[charge.shedding]]
    builder.rows(len(each), (each, is_shed, 1), (each, is_fed, 1), (each, ONE, -1), equal=True)
    sources = as_ids(np.flatnonzero(charge.values > 0))
    return _Forest(_by_edge(builder, column), layer.touched, [layer], sources)


def _rooted_forest(builder: Builder, wants: Claims, anchors: Anchors, alone: int) -> _Forest:
    rules, count = builder.instance.rules, len(anchors.nodes)
    spans = [range(rank, rank + 1) for rank in range(min(alone, count))] if count > 1 else []
    spans += [range(alone, count)] if spans and alone < count else []
    if spans and builder.is_for_simplex:
        # Nothing in the whole branching binds beyond its layers, and it would slow each pivot.
        parts = [_anchored_trees(builder, wants, anchors, span, is_whole=False) for span in spans]
        nodes, is_core = builder.nodes, builder.instance.is_core
        touched = builder.columns(len(nodes), lower=is_core, rank=BLANK_RANK)
        summands = ((nodes, part.touched, 1) for part in parts)
        builder.rows(len(nodes), *summands, (nodes, touched, -1), equal=True)
        return _Forest(
            np.vstack([_by_edge(builder, p.arc) for p in parts]), touched, [], as_ids([])
        )
    whole = _anchored_trees(builder, wants, anchors, range(count), is_whole=True)
    parts = [_anchored_trees(builder, wants, anchors, span, is_whole=False) for span in spans]
    if parts:
        total = np.concatenate(whole)
        row = np.arange(len(total))
        summands = ((row, np.concatenate(part), 1) for part in parts)
        builder.rows(len(row), *summands, (row, total, -1), equal=True)
    if count > 1:
        # An edge leaves every set that fails a need: in(S) + out(S) >= 1.
        feature, need = rules.feature[wants.constraint], rules.need[wants.constraint]
        is_all = is_connect(rules)[wants.constraint]
        builder.probe_needs(
            CROSSING, wants.node, whole, is_all, demand=ONE, feature=feature, need=need
        )
    return _Forest(_by_edge(builder, whole.arc), whole.touched, [whole, *parts], anchors.nodes)


def _anchored_trees(
    builder: Builder, wants: Claims, anchors: Anchors, span: range, *, is_whole: bool
) -> Layer:
    """Add the trees whose first anchors have these ranks, with what they must hold."""
    instance, rules = builder.instance, builder.instance.rules
    is_seen = ~instance.is_blank
    layer = add_branching(
        builder,
        anchors.rank,
        anchors.last_rank,
        span,
        is_seen,
        is_whole=is_whole,
        bears_costs=is_whole or builder.is_for_simplex,
    )
    if not is_whole:
        _tie(builder, layer, *ties(rules))
    for charge in np.flatnonzero(has_no_escape(rules) & (rules.need == 0)).tolist():
        nodes, values = members(rules, rules.feature[charge])
        for sign in (1, -1) if rules.exact[charge] else (1,):
            held = shares(sign * values, abs(values).max(initial=1))
            builder.rows(1, (0, layer.touched[nodes], held))

    is_all, rank = is_connect(rules)[wants.constraint], anchors.rank[wants.node]
    is_root = (span.start <= rank) & (rank < span.stop)
    quotas = wants.where(is_root & ~is_all)
    first, order = group_by(rules.feature[quotas.constraint], instance.feature_count)
    for feature in np.flatnonzero(np.diff(first) > 1).tolist():
        rivals = quotas.where(order[first[feature] : first[feature + 1]])
        roots, slot = np.unique(rivals.node, return_inverse=True)
        needs = np.zeros(len(roots), np.int64)
        np.maximum.at(needs, slot, rules.need[rivals.constraint])
        share_out(builder, layer, feature, roots, needs)

    # A root's tree leaves every set around it that fails its need: out(S) >= rooted(root).
    wanted, seeds, demand = is_root, wants.node, layer.rooted[wants.node]
    if len(span) == 1:
        # The one tree must meet the needs of every core that it takes in.
        wanted = (anchors.last_rank[wants.node] >= span.start) & ~is_all
        seeds, demand = np.full_like(seeds, anchors.nodes[span.start]), layer.touched[wants.node]
    holder, constraint, _ = wants.where(wanted)
    if len(span) == 1 and builder.is_for_simplex:
        _hold(builder, layer, holder, constraint)
    builder.probe_needs(
        *(LEAVING, seeds[wanted], layer, is_all[wanted]),
        holder=holder,
        demand=demand[wanted],
        rooted=layer.rooted[0],
        feature=rules.feature[constraint],
        need=rules.need[constraint],
    )
    return layer


def _hold(builder: Builder, layer: Layer, holder: Ids, constraint: Ids) -> None:
    """One tree has what a holder lacks: sum(min(1, value / lack) touched) >= touched(holder)."""
    rules = builder.instance.rules
    feature, need = rules.feature[constraint], rules.need[constraint]
    row, slot = spread(rules.first_member[feature], rules.first_member[feature + 1])
    is_own, lack = rules.member_node[slot] == holder[row], need.copy()
    lack[row[is_own]] -= rules.member_value[slot[is_own]]
    row, slot = row[~is_own], slot[~is_own]
    held = shares(np.minimum(rules.member_value[slot], lack[row]), lack[row])
    wanted = np.arange(len(holder)), layer.touched[holder], -1
    builder.rows(len(holder), (row, layer.touched[rules.member_node[slot]], held), wanted)


def _undirected_forest(builder: Builder) -> _Forest:
    instance, graph, nodes = builder.instance, builder.instance.graph, builder.nodes
    bought = builder.columns(instance.edge_count, cost=graph.cost, rank=CHOICE_RANK)
    is_blank, arcs, at_arc = instance.is_blank, builder.arcs, bought[graph.arc_edge]
    rank = np.where(is_blank, BLANK_RANK, CHOICE_RANK)
    touched = builder.columns(len(nodes), cost=graph.node_cost, lower=instance.is_core, rank=rank)
    builder.rows(len(nodes), (builder.head, at_arc, 1), (nodes, touched, -1 - is_blank), lazy=True)
    if instance.has_node_costs:
        builder.rows(len(arcs), (arcs, touched[builder.head], 1), (arcs, at_arc, -1), lazy=True)
    return _Forest(bought[None], touched, [], as_ids([]))


def _add_ways(builder: Builder, forest: _Forest, row: int, claimants: Ids) -> None:
    """Give each way to meet a constraint a layer. A claimant is in one of them, or else is shed."""
    instance, nodes, edge = builder.instance, builder.nodes, builder.instance.graph.arc_edge
    constraint, is_claimant = instance.constraints[row], np.zeros(len(nodes), np.bool_)
    is_claimant[claimants] = True
    for feature, need in constraint.escapes:
        carriers, values = members(instance.rules, feature)
        is_claimant[carriers[values >= need]] = False
    if not is_claimant.any():
        return
    layers, ways = [], list(constraint.escapes)
    excuses: list[Terms] = []
    if constraint.need == 0 or not ways:
        charge = charge_of(instance, constraint, claimants)
        excuses += [
            (builder.head[charge.shedding], forest.edge_columns[:, edge[charge.shedding]], 1)
        ]
        if (charge.values > 0).any():
            layers += [add_supply(builder, charge, is_whole=False, is_waivable=bool(ways))]
            excuses += [(nodes, layers[0].rooted, is_claimant)]
    else:
        ways.append((constraint.feature, constraint.need))
    is_tied = kinds(instance.rules, ignore_escapes=True)[row] == Kind.CONNECT
    for feature, need in ways:
        if members(instance.rules, feature)[1].sum() >= need:
            is_all = is_tied and (feature, need) == (constraint.feature, constraint.need)
            layers += [_collecting_trees(builder, is_claimant, feature, need, is_all=is_all)]
            excuses += [(nodes, layers[-1].touched, is_claimant)]
    builder.rows(len(nodes), *excuses, (nodes, ONE, -1 * is_claimant))
    edges = np.arange(instance.edge_count)
    arcs = ((edge, layer.arc, -1) for layer in layers)
    builder.rows(len(edges), (edges, forest.edge_columns, 1), *arcs)
    inner = ((nodes, layer.touched, -1) for layer in layers)
    builder.rows(len(nodes), (nodes, forest.touched, 1), *inner, lazy=True)


def _collecting_trees(
    builder: Builder, is_claimant: Mask, feature: int, need: int, *, is_all: bool
) -> Layer:
    """Add trees that each hold a claimant and reach the need, cut back to those and the carriers.

    A tree is rooted at its heaviest carrier, or at its first claimant if there are fewer of those.
    """
    count, claimants = len(is_claimant), as_ids(np.flatnonzero(is_claimant))
    carriers, values = members(builder.instance.rules, feature)
    held, rank = np.zeros(count, np.int64), np.full(count, count, np.int32)
    held[carriers], roots = values, carriers[np.argsort(-values, kind="stable")]
    if is_all:
        roots = roots[:1]
    elif len(claimants) < (values < need).sum() / 2:
        roots = claimants
    rank[roots], is_seen = np.arange(len(roots)), is_claimant | (held > 0)
    layer = add_branching(
        builder, rank, rank, range(len(roots)), is_seen, is_whole=False, bears_costs=False
    )
    if is_all:
        _tie(builder, layer, np.full_like(carriers, roots[0]), carriers)
    elif len(light := roots[held[roots] < need]):
        share_out(builder, layer, feature, roots, np.full(len(roots), need))
        needs = {"feature": feature, "need": need}
        builder.probe_needs(LEAVING, light, layer, False, demand=layer.rooted[light], **needs)
        if len(roots) > 1:
            demand = layer.touched[claimants]
            builder.probe_needs(CROSSING, claimants, layer, False, demand=demand, **needs)
    return layer


def _tie(builder: Builder, layer: Layer, one: Ids, other: Ids) -> None:
    one, other = layer.touched[one[one != other]], layer.touched[other[one != other]]
    each = np.arange(len(one))
    builder.rows(len(each), (each, one, 1), (each, other, -1), equal=True)


def _edge_columns(builder: Builder, both_ways: Ids) -> Ids:
    """Add a column for each edge, which is better to branch on where its direction is open."""
    each = np.arange(both_ways.shape[1])
    bought = builder.columns(len(each), rank=CHOICE_RANK)
    builder.rows(len(each), (each, bought, 1), (each, both_ways, -1), equal=True)
    return bought[None]


def _by_edge(builder: Builder, of_arc: Ids) -> Ids:
    order = group_by(builder.instance.graph.arc_edge, builder.instance.edge_count)[1]
    return of_arc[order.reshape(-1, 2).T]
