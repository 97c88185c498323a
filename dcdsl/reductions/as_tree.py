"""Recognising the problems that are a Steiner Tree in disguise.

The rules are read by their meaning, not by how they were written. A constraint qualifies if it
says that each of its *seekers* must be joined to all of its *targets*, or to any one of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Ids, Mask, as_ids, group_by, owners
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.kernels.rules import ALWAYS, Constraint, build_rules
from dcdsl.model.instance import Instance, project
from dcdsl.model.rule_kinds import is_plain_connect
from dcdsl.reductions.reduction import Reduction, Ways, fates, unchanged
from dcdsl.streams.precision import is_exact

_MOST_INFLATION = 1e4
"""How far dummy edges may inflate a sum of floats before rounding could show in the optimum."""


class _Demands(NamedTuple):
    """Node `node[i]` is in the set `node_set[i]`. A constraint has a seeker and a target set."""

    node: Ids
    node_set: Ids
    set_count: int
    seekers: Ids
    targets: Ids
    needs_all: Mask
    needs_any: Mask


class TreeNeeds(NamedTuple):
    """The terminals must each reach a source, or else each other and a member of every group."""

    terminals: Ids
    sources: Ids
    member: Ids
    group: Ids


def tree_instance(graph: Graph, terminals: Ids) -> Instance:
    """Return the Steiner Tree problem on distinct terminals. Its cores are those terminals."""
    count = len(terminals)
    columns = terminals, np.zeros(count, np.int64), np.ones(count, np.int64)
    return Instance(
        graph, build_rules(len(graph.node_cost), 1, *columns, [Constraint(0, 0, count)])
    )


def as_tree(instance: Instance) -> Reduction | None:
    """Return an equivalent Steiner Tree problem with edge costs alone, if one is found.

    Found are: connects that overlap into one set, with any rule that needs all of its nodes; such
    a set, or one root, that must reach groups; and customers that share one set of sources, which
    red/blue charges are. The instance must be feasible. The time is near-linear.
    """
    rules = instance.rules
    if instance.own_constraints or len(rules.escape_need) or instance.has_node_costs:
        return None
    if len(rules.need) == instance.feature_count == 1 and is_plain_connect(rules)[0]:
        return unchanged(instance)
    if (needs := tree_needs(instance)) is None:
        return None
    if len(needs.sources):
        return _with_merged_sources(instance, needs.sources)
    if len(needs.member):
        return _with_dummy_terminals(instance, needs.terminals, needs.member, needs.group)
    return unchanged(tree_instance(instance.graph, needs.terminals))


def tree_needs(instance: Instance) -> TreeNeeds | None:
    """Read the rules as those of one tree, whatever the costs are."""
    if instance.own_constraints or len(instance.rules.escape_need) or not instance.is_core.any():
        return None
    if (demands := _demands(instance)) is None:
        return None
    none = as_ids([])
    shares_sources = demands.needs_any.all() and (demands.targets == demands.targets[0]).all()
    if shares_sources and not demands.needs_all.all():
        sources = demands.node[demands.node_set == demands.targets[0]]
        return TreeNeeds(instance.cores, sources, none, none)
    if (is_terminal := _joined_to_cores(instance, demands)) is None:
        return None
    has_terminal = np.zeros(demands.set_count, np.bool_)
    has_terminal[demands.node_set[is_terminal[demands.node]]] = True
    is_group = np.zeros(demands.set_count, np.bool_)
    is_group[demands.targets[has_terminal[demands.seekers] & ~has_terminal[demands.targets]]] = True
    rows = is_group[demands.node_set]
    group = as_ids(np.cumsum(is_group)[demands.node_set[rows]] - 1)
    return TreeNeeds(as_ids(np.flatnonzero(is_terminal)), none, demands.node[rows], group)


def _demands(instance: Instance) -> _Demands | None:
    """Read the rules. Sets 2f and 2f + 1 hold the positive and the negative nodes of feature f."""
    rules, everyone = instance.rules, 2 * instance.feature_count
    node, amount = rules.member_node, np.abs(rules.member_value)
    feature = owners(rules.first_member)
    node_set = 2 * feature + (rules.member_value < 0)
    size = np.bincount(node_set, minlength=everyone)
    total, least = np.zeros(everyone, np.int64), np.full(everyone, 2**62, np.int64)
    np.add.at(total, node_set, amount)
    np.minimum.at(least, node_set, amount)

    is_charge, targets = rules.need == 0, 2 * rules.feature
    seekers = np.where(rules.trigger == ALWAYS, everyone, 2 * rules.trigger + is_charge)
    need = np.where(is_charge, total[targets + 1], rules.need)
    can_be_met = (need > 0) & np.where(rules.exact, need == total[targets], need <= total[targets])
    is_single = size[targets] == 1
    # With several deficits and several supplies, a part of each could settle between themselves.
    needs_all = is_single | ((need > total[targets] - least[targets]) & (size[targets + 1] <= 1))
    needs_any = (need <= least[targets]) & (is_single | ~rules.exact)
    # A reduction may have dropped all the seekers of a constraint, which then binds nobody.
    binds = np.append(size, 1)[seekers] > 0
    if not (can_be_met & (needs_all | needs_any))[binds].all():
        return None
    if (rules.trigger == ALWAYS).any():
        node = np.concatenate((node, np.arange(instance.node_count, dtype=np.int32)))
        node_set = np.concatenate((node_set, np.full(instance.node_count, everyone)))
    sets = as_ids(seekers[binds]), as_ids(targets[binds])
    return _Demands(node, as_ids(node_set), everyone + 1, *sets, needs_all[binds], needs_any[binds])


def _joined_to_cores(instance: Instance, demands: _Demands) -> Mask | None:
    """Return the nodes that must be in one tree with the cores, or None if cores may lie apart."""
    from dcdsl.kernels.union_find import leaders

    count = instance.node_count
    seekers, targets = demands.seekers[demands.needs_all], demands.targets[demands.needs_all]
    is_tied = np.zeros(demands.set_count, np.bool_)
    is_tied[seekers] = is_tied[targets] = True
    rows = is_tied[demands.node_set]
    tail = np.concatenate((demands.node[rows], count + seekers))
    head = np.concatenate((count + demands.node_set[rows], count + targets))
    ties = build_graph(count + demands.set_count, tail, head, np.zeros(len(tail)))
    leader = leaders(ties, np.arange(len(tail), dtype=np.int32))[:count]
    is_terminal: Mask = leader == leader[instance.cores[0]]
    return is_terminal if is_terminal[instance.cores].all() else None


def _with_merged_sources(instance: Instance, sources: Ids) -> Reduction:
    """Every core must reach one of the sources, so they may as well be a single node."""
    is_own_node = np.ones(instance.node_count, np.bool_)
    is_own_node[sources[1:]] = False
    new_node = as_ids(np.cumsum(is_own_node) - 1)
    new_node[sources] = new_node[sources[0]]
    merged, origin = project(instance, new_node)
    terminals = new_node[np.append(instance.cores, sources[0])]
    return Reduction(tree_instance(merged.graph, terminals), fates(instance.edge_count, origin))


def _with_dummy_terminals(
    instance: Instance, terminals: Ids, member: Ids, group: Ids
) -> Reduction | None:
    """Stand a new terminal for each group, with an edge of one high cost to each member.

    That cost, `big_m`, is at least the distance between any two members. So a tree gains nothing by
    passing through a dummy, and where one does, shortest paths mend it for less than it paid.
    """
    from dcdsl.kernels.shortest_paths import paths_to_sources, regions
    from dcdsl.kernels.union_find import leaders

    graph, node_count, edge_count = instance.graph, instance.node_count, instance.edge_count
    group_count, root = int(group.max()) + 1, terminals[0]
    from_root = regions(graph, terminals[:1])
    nearest = np.full(group_count, np.inf)
    np.minimum.at(nearest, group, from_root.distance[member])
    trips = np.concatenate((nearest, from_root.distance[terminals]))
    at_least, at_most = float(trips.max()), float(trips.sum())
    if at_most == np.inf:
        return None
    # No optimal tree reaches further than this, and a far-off member would inflate `big_m`.
    is_near = from_root.distance[member] <= at_most
    member, group = member[is_near], group[is_near]
    big_m = 2 * float(from_root.distance[member].max())
    added = big_m * group_count
    if is_exact(at_least, instance.has_whole_costs):
        if not is_exact(2 * added + at_most, whole_costs=True):
            return None
    elif added > _MOST_INFLATION * at_least:
        return None

    def is_with_root(edges: Ids) -> Mask:
        leader = leaders(graph, edges)
        return np.asarray(leader == leader[root])

    def lift(edges: Ids) -> Ids:
        real, used = edges[edges < edge_count], member[edges[edges >= edge_count] - edge_count]
        if len(used) == group_count:
            return real
        leader = leaders(graph, real)
        _, firsts = np.unique(leader[used], return_index=True)
        strays = used[firsts][leader[used[firsts]] != leader[root]]
        return as_ids(np.union1d(real, paths_to_sources(graph, from_root, strays)))

    def lower(edges: Ids) -> Ids | None:
        reached = np.flatnonzero(is_with_root(edges)[member])
        first, order = group_by(group[reached], group_count)
        if not np.diff(first).all():
            return None
        return as_ids(np.concatenate((edges, edge_count + reached[order[first[:-1]]])))

    extended = build_graph(
        node_count + group_count,
        np.concatenate((graph.tail, member)),
        np.concatenate((graph.head, node_count + group)),
        np.concatenate((graph.cost, np.full(len(member), big_m))),
    )
    with_dummies = as_ids(np.concatenate((terminals, node_count + np.arange(group_count))))
    return Reduction(tree_instance(extended, with_dummies), Ways(lift, lower), -added)
