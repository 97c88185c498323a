"""The branches of the search for a priced tree, and the ways to split and shrink one."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcdsl.engines.priced_tree.duals import Choices
from dcdsl.engines.priced_tree.presolve import Presolved, presolved
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.engines.priced_tree.tuning import Tuning
from dcdsl.kernels.arrays import NONE, Ids, Mask, as_ids
from dcdsl.kernels.graph import build_graph
from dcdsl.streams.precision import is_exact, rounded_down


class Branch(NamedTuple):
    """Some trees of the whole problem, on a graph of their own.

    Edge e stands for `origin[e]` of the whole. An edge with no origin is free, and leads to a
    required leaf that stands for "any of these nodes". `price` is the best known on weight.
    """

    choices: Choices
    origin: Ids
    price: float = 0.0
    depth: int = 0
    favourite: Mask | None = None
    """The nodes of the best tree found on the way to this branch."""
    outer: Presolved | None = None
    """Where the graph comes from a presolve, `origin` names that one's edges, and this goes on."""

    @staticmethod
    def of(problem: PricedTree) -> Branch:
        return Branch(Choices.of(problem), np.arange(len(problem.graph.cost), dtype=np.int32))

    def lift(self, edges: Ids) -> Ids:
        edges = self.origin.take(edges)
        return edges[edges != NONE] if self.outer is None else self.outer.lift(edges)

    def own_problem(self) -> PricedTree:
        """Return a compacted branch for prizes as a problem of its own, with all arcs open."""
        problem, _, is_required, roots = self.choices
        prize = np.where(is_required, np.inf, problem.prize)
        prize[roots[: int(len(roots) == 1)]] = np.inf
        return replace(problem, prize=prize)

    def reduced(self, smaller: Presolved) -> Branch:
        """Go on with a reduction of `own_problem`."""
        outer = self.outer or Presolved(smaller.problem)
        outer = outer.then(Presolved(smaller.problem, self.origin.take)).then(smaller)
        return Branch.of(smaller.problem)._replace(depth=self.depth, outer=outer)

    def presolved(self, tuning: Tuning) -> Branch:
        smaller = presolved(own := self.own_problem(), tuning)
        return self if smaller.problem is own else self.reduced(smaller)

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
        graph, edges = problem.graph, np.flatnonzero(self.open_edges())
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
        by_side = np.zeros((len(graph.cost), 2), np.bool_)
        by_side.ravel()[problem.arc_side] = is_open
        by_side = np.concatenate((by_side[edges], np.tile([True, False], (len(group), 1))))
        choices = Choices(
            smaller,
            by_side.take(smaller.arc_side),
            np.append(is_required[stays], np.ones(extra, np.bool_)),
            as_ids(number[roots]),
        )
        origin = as_ids(np.append(self.origin[edges], np.full(len(group), NONE)))
        favourite = None if self.favourite is None or extra else self.favourite[stays]
        return self._replace(choices=choices, origin=origin, favourite=favourite)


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
    is_open = (is_open | is_open.take(problem.opposite)) & problem.is_passable
    return Choices(problem, is_open, is_required, others)
