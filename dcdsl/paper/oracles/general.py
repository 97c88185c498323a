"""The default oracle, which takes any spec. It knows a user's rules only by their verdicts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.contracted_paths import contracted, voronoi_cells
from dcdsl.model.own_rules import Summaries, all_pass, inconsistent, merged, summarised
from dcdsl.model.whole_graph import cheapest_forest
from dcdsl.paper.oracles.construction import Tree, constructed, nodes_of, reach, with_cost
from dcdsl.paper.oracles.protocol import Cover, Halo, certified
from dcdsl.paper.oracles.quota import is_one_quota, quota_bound, quota_oracle

_MOST_BOUNDED_DEMANDS = 8
"""A bound costs several growths of moats, and the farthest demands give the best."""
_OWN_RULE_SEARCHES = 12
"""Paths bought one at a time, each after a new search, before one sweep chooses the rest."""


def general_oracle(halo: Halo[Any], /) -> Cover:
    """Cover any core, and state only the ratio that a lower bound gives.

    A core that lacks one quota goes to `quota_oracle`. For any other, a tree grows by the path
    that meets the most of what is missing for its cost, several times from the seed, at one
    incremental shortest-path search each. The bound is the largest of those on the single rules.
    Rules of your own are met afterwards, by bisecting for the nodes that they need.

    Examples
    --------
    >>> from dcdsl import Network, root, spider
    >>> network = Network.from_edges([("r", "a", 2), ("r", "b", 2), ("r", "c", 3)])
    >>> spec = root("r").reaches(["a", "c"]) & root("r").reaches(["b", "c"])
    >>> spider(network, spec, oracle=general_oracle).edges
    (('r', 'c', 3),)
    """
    if is_one_quota(halo):
        return quota_oracle(halo)
    farthest_first = sorted(halo.demands, key=lambda demand: -reach(halo, demand))
    tree, bound = Tree(as_ids([]), 0.0), 0.0
    if halo.demands:
        bound = reach(halo, farthest_first[0])
        tree = constructed(halo, halo.demands, bound)
    if halo.own_constraints:
        bound = max(bound, _own_reach(halo))
        tree = _completed(halo, tree.edges)
    for demand in farthest_first[:_MOST_BOUNDED_DEMANDS]:
        if bound < tree.cost:
            bound = max(bound, min(quota_bound(halo, quota, tree.cost) for quota in demand))
    return certified(tree.edges, tree.cost, bound)


class _Held(NamedTuple):
    """A set of the halo's nodes, summarised so that adding more does not read it again."""

    halo: Halo[Any]
    summaries: Summaries

    @property
    def is_satisfied(self) -> bool:
        return all_pass(self.summaries)

    def plus(self, nodes: Sequence[int] | Ids) -> _Held:
        return self.united(_held(self.halo, nodes)) if len(nodes) else self

    def united(self, other: _Held) -> _Held:
        return _Held(self.halo, merged(self.halo.own_constraints, self.summaries, other.summaries))


def _own_reach(halo: Halo[Any]) -> float:
    """Return the least radius of a ball that meets the own rules, and so radius <= any cover."""
    others = np.arange(1, halo.node_count, dtype=np.int32)
    return float(halo.distance[others[_last_needed(_held(halo, [0]), others)]])


def _completed(halo: Halo[Any], edges: Ids) -> Tree:
    """Extend a tree at node 0 until it meets the own rules.

    The smallest satisfied ball around the tree needs its farthest node, so that one is joined.
    """
    graph = halo.graph
    nodes = np.flatnonzero(nodes_of(halo, edges)).tolist()
    held, searches = _held(halo, nodes), 0
    while not held.is_satisfied:
        cells = voronoi_cells(graph, contracted(graph, edges), as_ids([0]))
        ball = cells.order[1 : _last_needed(held, cells.order[1:]) + 2]
        if (searches := searches + 1) <= _OWN_RULE_SEARCHES:
            added = [ball.item(-1)]
            while cells.parent[added[-1]] != 0:
                added.append(cells.parent.item(added[-1]))
        else:
            added = _swept(held, ball, cells.parent)
        edges, held = np.concatenate((edges, cells.via[added])), held.plus(added)
    in_tree = nodes_of(halo, edges)
    if not halo.accepts(in_tree):
        raise inconsistent(halo.own_constraints)
    induced = np.flatnonzero(in_tree[graph.tail] & in_tree[graph.head])
    return with_cost(halo, cheapest_forest(graph, as_ids(induced)))


def _held(halo: Halo[Any], nodes: Sequence[int] | Ids) -> _Held:
    return _Held(halo, summarised(halo.own_constraints, halo.originals_of(as_ids(nodes))))


def _last_needed(held: _Held, order: Ids) -> int:
    """Return the position in the order at which adding its nodes first satisfies the set."""
    taken, stride, is_bracketed = 0, 1, False
    while stride:
        more = held.plus(order[taken : taken + stride])
        if more.is_satisfied:
            is_bracketed = True
        else:
            held, taken = more, taken + stride
        if taken >= len(order):
            raise inconsistent(held.halo.own_constraints)
        stride = stride // 2 if is_bracketed else 2 * stride
    return taken


def _swept(held: _Held, ball: Ids, parent: Ids) -> list[int]:
    """From the farthest node in, keep those that the set needs or that lead to a kept one."""
    kept = [ball.item(-1)]
    beyond, on_path = _held(held.halo, kept), {parent.item(kept[0])}

    def sweep(nearer: _Held, nodes: list[int]) -> None:
        nonlocal beyond
        if not nodes or (on_path.isdisjoint(nodes) and nearer.united(beyond).is_satisfied):
            return
        if len(nodes) > 1:
            inner, outer = nodes[: len(nodes) // 2], nodes[len(nodes) // 2 :]
            sweep(nearer.plus(inner), outer)
            sweep(nearer, inner)
        else:
            kept.extend(nodes)
            on_path.add(parent.item(nodes[0]))
            beyond = beyond.plus(nodes)

    sweep(held, ball[:-1].tolist())
    return kept
