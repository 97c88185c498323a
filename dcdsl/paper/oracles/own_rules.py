"""Covers for rules that users wrote, which are known only by their verdicts on sets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.kernels.contracted_paths import contracted, voronoi_cells
from dcdsl.model.own_rules import Summary, inconsistent, passes
from dcdsl.model.whole_graph import cheapest_forest
from dcdsl.paper.oracles.construction import Tree, nodes_of, priced
from dcdsl.paper.oracles.halo import Halo
from dcdsl.paper.oracles.tuning import TUNING


class _Held(NamedTuple):
    """A set of the halo's nodes, summarised so that adding more does not read it again."""

    halo: Halo[Any]
    summaries: tuple[Summary, ...]

    @property
    def is_satisfied(self) -> bool:
        return all(map(passes, self.summaries))

    def plus(self, nodes: Sequence[int] | Ids) -> _Held:
        return self.united(_held(self.halo, nodes)) if len(nodes) else self

    def united(self, other: _Held) -> _Held:
        pairs = zip(self.halo.own_constraints, self.summaries, other.summaries, strict=True)
        return _Held(self.halo, tuple(constraint.merge(one, two) for constraint, one, two in pairs))


def own_reach(halo: Halo[Any]) -> float:
    """Return the least radius of a ball that meets the own rules, which bounds a cover below."""
    others = np.arange(1, halo.node_count, dtype=np.int32)
    return float(halo.distance[others[_last_needed(_held(halo, [0]), others)]])


def completed(halo: Halo[Any], edges: Ids) -> Tree:
    """Extend a tree at node 0 until it meets the own rules.

    The smallest satisfied ball around the tree needs its farthest node, so that one is joined.
    """
    graph = halo.graph
    nodes = np.flatnonzero(nodes_of(halo, edges)).tolist()
    held, searches = _held(halo, nodes), 0
    while not held.is_satisfied:
        cells = voronoi_cells(graph, contracted(graph, edges), as_ids([0]))
        ball = cells.order[1 : _last_needed(held, cells.order[1:]) + 2]
        if (searches := searches + 1) <= TUNING.own_rule_searches:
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
    return priced(halo, cheapest_forest(graph, as_ids(induced)))


def _held(halo: Halo[Any], nodes: Sequence[int] | Ids) -> _Held:
    originals = halo.originals_of(as_ids(nodes))
    return _Held(
        halo, tuple(constraint.summarise(originals) for constraint in halo.own_constraints)
    )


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
