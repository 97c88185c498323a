"""Leaves as costs: each of a leaf's edges bears a charge, which every forest pays at least once.

A forest that respects the leaves pays each charge exactly once, so a bound less all the charges is
a bound on the problem, whatever the charges are. Their size only decides whether it can be tight.
A leaf that could do without an edge gets a private one, and a rule that makes it take some edge.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Costs, Ids, Mask, as_ids, owners
from dcdsl.kernels.graph import Graph, build_graph
from dcdsl.kernels.rules import ALWAYS, Constraint, build_rules
from dcdsl.kernels.union_find import spanning_forest
from dcdsl.model.family import Family
from dcdsl.model.helper_nodes import Helped
from dcdsl.model.instance import Instance
from dcdsl.reductions.leaf_charges import Links, safe_charges

_RANK_FACTOR = 4
"""Passing through a helper can spare the charges of the leaves beside it, so it costs more."""
_LONGEST_DETOUR = 10_000
"""In usual edges. A longer one counts as none, since its charge would drown the real costs."""
_FIRST_GUESS, _GROWTH = 16, 3
"""A guessed charge is at first worth this many usual edges, and each failure multiplies it."""


class Caution(NamedTuple):
    """What earlier runs have taught about the leaves that no path goes round.

    Only a charge above the cost of an answer is safe for those, and many such would blunt the
    search. So a leaf gets it once a forest has `passed` through. The rest get a guess, which grows
    with the `failures`.
    """

    known_cost: float = math.inf
    passed: frozenset[int] = frozenset()
    failures: int = 0


class Leaves(NamedTuple):
    """The leaves that have a choice of edges.

    Attributes
    ----------
    links
        Their edges. The helpers that may have only one of some edges are among them.
    is_dropped
        For each edge, whether no minimal forest that respects the leaves has it.
    open_graph
        The graph in which all but the network's edges between other nodes are loops.
    sole_price
        For a leaf that only demands, its price edge, which it takes just when it stays alone.
    may_idle
        The other charged leaves that could stay alone.
    charge, is_guess
        For each node its charge, and whether that may be too low. See `Caution`.
    ceiling
        If finite, some leaves cannot be mended, and no feasible problem costs more.
    """

    links: Links
    is_dropped: Mask
    open_graph: Graph
    sole_price: Ids
    may_idle: Ids
    charge: Costs
    is_guess: Mask
    ceiling: float


def find_leaves(family: Family[Any], helped: Helped, caution: Caution) -> Leaves:
    """Drop what edges can be dropped, and charge the leaves that still have two neighbours."""
    instance, graph = helped.instance, helped.instance.graph
    links = _links(family, helped)
    link_count = np.bincount(links.leaf, minlength=instance.node_count)
    other_edges = as_ids(np.diff(graph.first_arc) - link_count)
    sole_price = _sole_prices(family, instance, other_edges)
    is_dropped = np.zeros(instance.edge_count, np.bool_)
    if not instance.own_constraints:
        is_blank = (np.diff(instance.rules.first_entry) == 0) & ~instance.is_core
        is_dropped[links.edge[(is_blank & (other_edges == 0))[links.leaf]]] = True
    is_dropped[_idle_pairs(family, instance, (other_edges == 0) | (sole_price != NONE))] = True
    links = links.where(~is_dropped[links.edge])
    has_choice = np.zeros(instance.node_count, np.bool_)
    first = np.searchsorted(links.leaf, links.leaf)
    has_choice[links.leaf[links.neighbour != links.neighbour[first]]] = True
    links = links.where(has_choice[links.leaf])
    is_shut = is_dropped | has_choice[graph.tail] | has_choice[graph.head]
    is_shut[len(family.network.graph.cost) :] = True
    head = np.where(is_shut, graph.tail, graph.head)
    open_graph = build_graph(instance.node_count, graph.tail, head, graph.cost, graph.node_cost)
    needs_edge = (instance.is_core & (other_edges == 0)) | (sole_price != NONE)
    sole_price = sole_price[has_choice & (sole_price != NONE)]
    charge, is_guess, ceiling = _charges(family, helped, open_graph, links, caution)
    may_idle = as_ids(np.flatnonzero((charge > 0) & ~needs_edge))
    return Leaves(links, is_dropped, open_graph, sole_price, may_idle, charge, is_guess, ceiling)


def charged(instance: Instance, leaves: Leaves) -> Instance:
    """Add the charges, and move each leaf's node cost to its edges. Dropped edges become loops."""
    graph, links, charge, idle = instance.graph, leaves.links, leaves.charge, leaves.may_idle
    if not links.leaf.size and not leaves.is_dropped.any():
        return instance
    cost, node_cost = graph.cost.copy(), graph.node_cost.copy()
    np.add.at(cost, links.edge, (charge + node_cost)[links.leaf])
    cost[leaves.sole_price] += charge[graph.tail[leaves.sole_price]]
    node_cost[links.leaf] = 0
    private = instance.node_count + np.arange(len(idle), dtype=np.int32)
    larger = build_graph(
        instance.node_count + len(idle),
        np.append(graph.tail, idle),
        np.append(np.where(leaves.is_dropped, graph.tail, graph.head), private),
        np.append(cost, charge[idle]),
        np.pad(node_cost, (0, len(idle))),
    )
    return on_graph(instance, larger, _reaching(links, idle, private))


def on_graph(instance: Instance, graph: Graph, reaches: list[tuple[Ids, Ids]]) -> Instance:
    """Move to a graph with further nodes. Each node of a pair's first must reach its second."""
    rules, count = instance.rules, instance.feature_count
    sets = [nodes for pair in reaches for nodes in pair]
    added = count + np.arange(len(sets)).repeat([len(nodes) for nodes in sets])
    assert len(graph.node_cost) == instance.node_count or ALWAYS not in rules.trigger
    widened = build_rules(
        len(graph.node_cost),
        count + len(sets),
        np.concatenate((owners(rules.first_entry), *sets)),
        np.append(rules.entry_feature, added),
        np.append(rules.entry_value, np.ones(len(added), np.int64)),
        [
            *instance.constraints,
            *(Constraint(f, f + 1, 1) for f in range(count, count + len(sets), 2)),
        ],
    )
    return Instance(graph, widened, instance.own_constraints)


def _links(family: Family[Any], helped: Helped) -> Links:
    graph, real = helped.instance.graph, family.network.graph
    is_leaf = np.zeros(len(real.node_cost), np.bool_)
    is_leaf[family.network.leaf_nodes] = True
    at_tail, at_head = (
        np.flatnonzero(is_leaf[end] & (real.tail != real.head)) for end in (real.tail, real.head)
    )
    at_head = np.concatenate((at_head, *_helper_links(helped)))
    edge = as_ids(np.append(at_tail, at_head))
    leaf = np.append(graph.tail[at_tail], graph.head[at_head])
    neighbour = graph.tail[edge] + graph.head[edge] - leaf
    cost = graph.cost[edge] + graph.node_cost[leaf]
    entry = graph.node_cost[neighbour] * (edge >= len(real.cost))
    return Links(leaf, neighbour, edge, cost, entry).where(np.lexsort((edge, cost, leaf)))


def _helper_links(helped: Helped) -> tuple[Ids, Ids]:
    """Return the edges to the roots that are chosen freely, and those to proxies."""
    paid, kept, rooted = (
        np.concatenate((as_ids([]), *(price_edges[column] for price_edges in helped.price_edges)))
        for column in range(3)
    )
    return rooted[rooted != NONE], np.append(kept[kept != NONE], paid[kept != NONE])


def _sole_prices(family: Family[Any], instance: Instance, other_edges: Ids) -> Ids:
    """Return for each leaf that carries nothing once it is let off the edge that does so."""
    graph, rules = instance.graph, instance.rules
    found = np.full(instance.node_count, NONE, np.int32)
    if not instance.own_constraints:
        leaves = family.network.leaf_nodes
        leaves = leaves[(other_edges[leaves] == 1) & (np.diff(rules.first_entry)[leaves] == 1)]
        arcs = graph.first_arc[leaves + 1] - 1
        helpers = graph.arc_head[arcs]
        is_private = np.diff(graph.first_arc)[helpers] == 1
        leaves, arcs, helpers = leaves[is_private], arcs[is_private], helpers[is_private]
        own, given = rules.first_entry[leaves], rules.first_entry[helpers]
        is_alone = np.diff(rules.first_entry)[helpers] == 1
        leaves, arcs, own, given = (column[is_alone] for column in (leaves, arcs, own, given))
        cancels = rules.entry_feature[own] == rules.entry_feature[given]
        cancels &= rules.entry_value[own] == -rules.entry_value[given]
        found[leaves[cancels]] = graph.arc_edge[arcs[cancels]]
    return found


def _idle_pairs(family: Family[Any], instance: Instance, is_simple: Mask) -> list[int]:
    """Return the edges between two leaves that could not be a component by themselves."""
    real, leaves = family.network.graph, family.network.leaf_nodes
    leaves = leaves[is_simple[leaves]]
    pairs = np.isin(real.tail, leaves) & np.isin(real.head, leaves) & (real.tail != real.head)
    edges = np.flatnonzero(pairs).tolist()
    return [e for e in edges if not instance.satisfied([int(real.tail[e]), int(real.head[e])])]


def _charges(
    family: Family[Any], helped: Helped, open_graph: Graph, links: Links, caution: Caution
) -> tuple[Costs, Mask, float]:
    graph = helped.instance.graph
    charge = safe_charges(open_graph, links) if links.leaf.size else np.zeros(len(graph.node_cost))
    real = family.network.graph.cost
    usual = float(np.quantile(real[real > 0], 0.5, method="lower")) if real.any() else 1.0
    if not (has_no_detour := charge > _LONGEST_DETOUR * usual).any():
        return charge, has_no_detour, math.inf
    # A forest stays feasible if its edges away from the leaves give way to a spanning forest.
    dearest = np.zeros(len(charge))
    np.maximum.at(dearest, links.leaf, graph.cost[links.edge])
    spanning = spanning_forest(open_graph, np.arange(len(graph.cost), dtype=np.int32))
    sums = graph.cost[spanning], dearest, graph.node_cost, *(p.prices for p in family.prices)
    ceiling = math.fsum(np.concatenate(sums))
    safe = 2 * min(ceiling, caution.known_cost) or 1.0
    deterrent = np.full(len(charge), min(_FIRST_GUESS * _GROWTH**caution.failures * usual, safe))
    deterrent[list(caution.passed)] = safe
    is_guess = has_no_detour & (deterrent < safe)
    for rank, edges in enumerate(_helper_links(helped), 1):
        deterrent[graph.head[edges]] *= np.where(is_guess[graph.head[edges]], 1, _RANK_FACTOR**rank)
    return np.where(has_no_detour, deterrent, charge), is_guess, ceiling


def _reaching(links: Links, idle: Ids, private: Ids) -> list[tuple[Ids, Ids]]:
    """Make each idle leaf reach a neighbour or its private node, by one rule where that works."""
    links = links.where(np.isin(links.leaf, idle))
    beside = np.isin(links.neighbour, idle)
    is_apart = ~np.isin(idle, (links.leaf[beside], links.neighbour[beside]))
    shared = np.union1d(links.neighbour[np.isin(links.leaf, idle[is_apart])], private[is_apart])
    first, stop = (np.searchsorted(links.leaf, idle, side) for side in ("left", "right"))
    return [(idle[is_apart], shared)] * bool(is_apart.any()) + [
        (idle[[at]], np.union1d(links.neighbour[first[at] : stop[at]], private[[at]]))
        for at in np.flatnonzero(~is_apart).tolist()
    ]
