"""The branches of the search for a priced tree, and the ways to split and shrink one."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dcdsl.engines.priced_tree.duals import Choices, Duals
from dcdsl.engines.priced_tree.presolve import contracted, presolved
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.engines.steiner_tree.kernels.construct import Tree
from dcdsl.engines.tree_flows.flows import TreeFlows
from dcdsl.kernels.arrays import NONE, Ids, Mask, as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.shortest_paths import regions
from dcdsl.reductions.reduction import Reduction, Ways
from dcdsl.streams.precision import is_exact, rounded_down


class Branch(NamedTuple):
    """Some trees of the whole problem, on a graph of their own.

    Edge e stands for `origin[e]` of the whole. An edge with no origin is free, and leads to a
    required leaf that stands for "any of these nodes". `multiplier` is the best known on weight.
    """

    choices: Choices
    origin: Ids
    multiplier: float = 0.0
    depth: int = 0
    favourite: Mask | None = None
    """The nodes of the best tree found on the way to this branch."""
    outer: Reduction[PricedTree] | None = None
    """Where the graph comes from a presolve, `origin` names that one's edges, and this goes on."""
    flows: TreeFlows | None = None

    @property
    def nbytes(self) -> int:
        return 500 + 2 * len(self.choices.is_open) + (self.flows.nbytes // 2 if self.flows else 0)

    @staticmethod
    def of(problem: PricedTree) -> Branch:
        return Branch(Choices.of(problem), np.arange(len(problem.graph.cost), dtype=np.int32))

    def lift(self, edges: Ids) -> Ids:
        edges = _origins(self.origin, edges)
        return edges if self.outer is None else self.outer.lift(edges)

    def own_problem(self) -> PricedTree:
        """Return a compacted branch as a problem of its own, with all arcs open."""
        problem, _, is_required, roots = self.choices
        prize = np.where(is_required, np.inf, problem.prize)
        prize[roots[: int(len(roots) == 1)]] = np.inf
        return replace(problem, prize=prize)

    def reduced(self, smaller: Reduction[PricedTree]) -> Branch:
        """Go on with a reduction of `own_problem`."""
        own = Reduction(smaller.instance, Ways(partial(_origins, self.origin))).then(smaller)
        outer = own if self.outer is None else self.outer.then(own)
        whole = Branch.of(smaller.instance)
        return whole._replace(multiplier=self.multiplier, depth=self.depth, outer=outer)

    def shrunk(self, is_sure: Mask | None = None) -> Branch:
        """Go on with a smaller graph. The best trees have a sure edge if they hold an end of it."""
        branch = self.compacted()
        if is_sure is not None and is_sure.any():
            own, is_sure = branch.own_problem(), is_sure[self.open_edges()]
            branch = branch.reduced(contracted(own, is_sure, np.zeros(own.node_count, np.bool_)))
        smaller = presolved(own := branch.own_problem())
        return branch if smaller.instance is own else branch.reduced(smaller)

    def open_edges(self) -> Mask:
        graph = self.choices.problem.graph
        is_open = np.zeros(len(graph.cost), np.bool_)
        is_open[graph.arc_edge[self.choices.is_open]] = True
        return is_open

    def without(self, is_out: Mask) -> Branch:
        """Keep the trees with none of these nodes."""
        problem, is_open, is_required, roots = self.choices
        touches = is_out.take(problem.arc_tail) | is_out.take(problem.graph.arc_head)
        choices = Choices(problem, is_open & ~touches, is_required, roots[~is_out[roots]])
        return self._replace(choices=choices, depth=self.depth + 1)

    def with_any(self, is_in: Mask) -> Branch:
        """Keep the trees with one of these nodes. Of several nodes, none may be a leaf."""
        nodes, branch = as_ids(np.flatnonzero(is_in)), self
        if len(nodes) > 1:
            branch = self.compacted(nodes)
        else:
            branch = self._replace(
                choices=self.choices._replace(is_required=self.choices.is_required | is_in)
            )
        return branch._replace(choices=rooted(branch.choices), depth=self.depth + 1)

    def compacted(self, group: Ids | None = None) -> Branch:
        """Drop the closed edges and the nodes that they leave bare, and add a leaf for a group."""
        problem, is_open, is_required, roots = self.choices
        graph, edges = problem.graph, np.flatnonzero(is_kept := self.open_edges())
        group, extra = as_ids([] if group is None else group), int(group is not None)
        stays = is_required.copy()
        stays[graph.tail[edges]] = stays[graph.head[edges]] = stays[roots] = stays[group] = True
        number, count = np.cumsum(stays) - 1, int(stays.sum())
        forgone = math.fsum([problem.forgone, *problem.prize[~stays].tolist()])
        smaller = replace(
            problem,
            graph=build_graph(
                count + extra,
                np.append(number[graph.tail[edges]], number[group]),
                np.append(number[graph.head[edges]], np.full(len(group), count)),
                np.append(graph.cost[edges], np.zeros(len(group))),
                np.append(graph.node_cost[stays], np.zeros(extra)),
            ),
            prize=np.append(problem.prize[stays], np.full(extra, math.inf)),
            is_leaf=np.append(problem.is_leaf[stays], np.ones(extra, np.bool_)),
            weight=np.append(problem.weight[stays], np.zeros(extra, np.int64)),
            forgone=forgone
            if is_exact(forgone, problem.cost_step > 0)
            else rounded_down(forgone, 1),
        )
        # The old arcs keep their order, and the new ones lead to the new leaf only.
        stays_open = smaller.is_passable.copy()
        stays_open[smaller.graph.arc_edge < len(edges)] = is_open[is_kept.take(graph.arc_edge)]
        is_required = np.append(is_required[stays], np.ones(extra, np.bool_))
        choices = Choices(smaller, stays_open, is_required, as_ids(number[roots]))
        origin = as_ids(np.append(self.origin[edges], np.full(len(group), NONE)))
        favourite = None if self.favourite is None or extra else self.favourite[stays]
        return self._replace(choices=choices, origin=origin, favourite=favourite)


def _origins(origin: Ids, edges: Ids) -> Ids:
    edges = origin.take(edges)
    return as_ids(edges[edges != NONE])


def rooted(choices: Choices) -> Choices:
    """Narrow the roots down to a required node, or to those from which a required leaf hangs."""
    problem, is_open, is_required, roots = choices
    if len(roots) < 2 or not is_required.any():
        return choices
    if len(certain := roots[is_required[roots]]):
        return choices._replace(roots=certain[:1])
    required = np.flatnonzero(is_required)
    inner, degree = required[~problem.is_leaf[required]], np.diff(problem.graph.first_arc)
    others = as_ids(inner[:1]) if len(inner) else problem.stems(required[degree[required].argmin()])
    if len(others) >= len(roots):
        return choices
    # An arc was closed for the old roots only. From a new one it may be needed.
    is_open = (is_open | is_open.take(problem.twin)) & problem.is_passable
    return Choices(problem, is_open, is_required, others)


def pivot(branch: Branch, is_free: Mask, tree: Tree, duals: Duals) -> int:
    """Choose the dearest root, or else the free node at which the duals' tree branches most.

    A node that the best tree does without is more in doubt, and one with funds left is less so.
    """
    choices, problem = branch.choices, branch.choices.problem
    if len(roots := choices.roots[is_free[choices.roots]]) and len(choices.roots) > 1:
        worth = problem.prize[roots] + problem.weight[roots]
        return int(roots[np.lexsort((worth, duals.is_reached[roots]))[-1]])
    is_paid = (duals.leaving == 0) & choices.is_open
    score = np.bincount(problem.arc_tail[is_paid], minlength=len(is_free)) / len(is_paid)
    score[tree.nodes] += 1 + np.bincount(tree.parent[1:], minlength=len(tree.nodes))
    if branch.favourite is not None:
        score[tree.nodes[~branch.favourite[tree.nodes]]] += len(score)
    score[duals.ascent.funds > 0] /= len(score)
    return int(np.where(is_free, score, -1).argmax())


def disputed_cluster(
    choices: Choices, is_free: Mask, light: Duals | None, heavy: Duals
) -> Mask | None:
    """Mark a ball in what only the higher multiplier reaches, halfway out to what both do."""
    problem = choices.problem
    is_agreed = choices.is_required.copy()
    if light is not None and (len(choices.roots) == 1 or is_agreed.any()):
        is_agreed |= light.is_reached
    if len(choices.roots) == 1:
        is_agreed[choices.roots] = True
    weight = np.where(heavy.is_reached & is_free & ~is_agreed, heavy.weight, 0)
    if not weight.any():
        return None
    arc_cost = np.where(
        choices.is_open | choices.is_open.take(problem.twin), problem.graph.arc_cost, np.inf
    )
    centre = int(weight.argmax())
    distance = regions(problem.graph, as_ids([centre]), arc_cost).distance
    nodes = np.flatnonzero(weight)
    nodes = nodes[np.argsort(distance[nodes], kind="stable")]
    half = nodes[np.searchsorted(np.cumsum(weight[nodes]), weight.sum() / 2)]
    radius = min(distance[half], distance[is_agreed].min(initial=np.inf) / 2)
    is_near = (distance < radius) & is_free & ~problem.is_leaf
    if problem.is_leaf[centre] or not is_near.any():
        return np.asarray(np.arange(len(is_free)) == centre)
    return np.asarray(is_near)
