"""One tree that may lie anywhere, for a quota or for groups: which roots are solved, and how."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from functools import partial
from itertools import chain, count
from typing import Any

import numpy as np

from dcdsl.engines.unrooted.node_bounds import Need, tree_bound
from dcdsl.engines.unrooted.ranking import Survey, count_met, survey, trimmed
from dcdsl.engines.unrooted.root_bounds import RootBounds
from dcdsl.errors import Infeasible, Unsupported
from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids
from dcdsl.kernels.graph import cost_of
from dcdsl.kernels.rules import members
from dcdsl.kernels.union_find import leaders
from dcdsl.methods.finish import claims, finish
from dcdsl.methods.one_tree import tree_records, weighed_tree
from dcdsl.methods.plain import refusal, require_accepted
from dcdsl.methods.priced import NoTree
from dcdsl.methods.registry import PLANNED, MethodName
from dcdsl.methods.run import run
from dcdsl.model.family import Family
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.reductions.reduction import Reduction, Ways
from dcdsl.spec.algebra import Spec, as_spec
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress, Stream
from dcdsl.streams.record import Appraisal, Objective, Record, records
from dcdsl.verify.check import breach_of_whole

_FIRST_ROOTS = 4
"""Solved before all others, since a good tree lets the bounds rule most roots out."""
_RATIO_SOUGHT = 3.0
"""What the rooted Quota Tree algorithm proves, and so what is worth proving of all roots."""


class AnyRoot:
    """A demand on a network with nodes. `spec_at` states it at a given root."""

    def __init__(self, network: Network[Any], spec_at: Callable[[Any], Spec[Any]]) -> None:
        self._stated, self._spec_at_label = network, spec_at
        self._network = network = network.prepaid()
        self._instance = instance = Family(network, self._spec_at(0)).instance
        self._needs = [
            Need(*members(instance.rules, c.feature), c.need) for c in instance.constraints
        ]
        self._known, self._worst_ratio = Known(), 1.0

    def solution(self, record: Record, method: str) -> Solution[Any]:
        """State the demand at a node of the tree, or at one that needs no edge."""
        tree = record.known.edges
        assert tree is not None
        node = self._network.graph.tail[tree[0]] if len(tree) else self._met_by([]).argmax()
        return finish(Family(self._stated, self._spec_at(node)), record, method)

    def records(self, method: MethodName, options: Options) -> Generator[Record, None, None]:
        """Yield ever better records. The last one has a tree."""
        network, needs, record = self._network, self._needs, Record()
        if self._met_by([]).max() == len(needs):
            yield Record(Known(as_ids([]), 0.0), history=(Progress(as_ids([])),))
            return
        is_usable = self._usable()
        family = Family(network, self._spec_at(needs[0].nodes[is_usable[needs[0].nodes]][0]))
        require_accepted(method, options, partial(refusal, family))
        if network.leaf_numbers and method not in PLANNED:
            raise Unsupported(f"Method {method} takes no leaves without a root. Use auto or exact.")
        if method in PLANNED and len(needs) == 1:
            found = self._as_priced_tree(is_usable, method, options)
        else:
            objective = Objective(self._appraise, self._instance.has_whole_costs)
            found = records(objective, self._by_roots(is_usable, method, options))
        with closing(found), suppress(NoTree):
            for record in found:
                yield record
        if record.known.edges is None:
            raise Infeasible("No tree meets the demand without passing through a leaf.")

    def _spec_at(self, node: Any) -> Spec[Any]:
        return self._spec_at_label(self._network.nodes[node])

    def _met_by(self, edges: Any) -> Costs:
        return count_met(self._needs, leaders(self._network.graph, as_ids(edges)))

    def _usable(self) -> Mask:
        """Mark the components that could hold the tree, or raise `Infeasible` about the closest."""
        met = self._met_by(np.arange(self._instance.edge_count))
        if met.max() == len(self._needs):
            return np.asarray(met == len(self._needs))
        breach = breach_of_whole(self._network, self._spec_at(met.argmax()).expression)
        assert breach is not None
        raise Infeasible(
            f"No connected part of the network can hold such a tree. Of the closest, {breach}. "
            "Add an edge that leaves it, or ask for less.",
            frozenset(breach.nodes),
            as_spec(breach.rule),
        )

    def _appraise(self, tree: Ids) -> Appraisal | None:
        if not len(tree):
            return None
        tree = trimmed(self._network.graph, self._needs, tree)
        return Appraisal(tree, cost_of(self._network.graph, tree))

    def _as_priced_tree(
        self, is_usable: Mask, method: str, options: Options
    ) -> Generator[Record, None, None]:
        network, (need,), first = self._network, self._needs, Known()
        problem = weighed_tree(network, need.weights(len(is_usable)), need.amount)
        if not problem.is_leaf.any():
            # A small tree may lie anywhere, and growing one at many roots finds the place soonest.
            found = survey(network.graph, [need], is_usable, options.seed)
            first = Known(found.tree, lower_bound=tree_bound([need], found.node_bounds))
        return tree_records(network, problem, method, options, first)

    def _by_roots(self, is_usable: Mask, method: MethodName, options: Options) -> Stream:
        found = survey(self._network.graph, self._needs, is_usable, options.seed)
        if self._network.leaf_numbers:
            # The survey knows of no leaves. Its bounds hold, but its tree may be no answer.
            found = Survey(found.roots, found.node_bounds, as_ids([]))
        self._bounds = bounds = RootBounds(self._instance, self._needs, found)
        first = found.tree if method in PLANNED else as_ids([])
        bounds.visit(first)
        self._known = yield Progress(first, bounds.lower_bound(math.inf), source="construct")
        if self._network.leaf_numbers:
            yield from self._on_the_whole_network(method, options)
            return
        if method in PLANNED:
            yield from self._all_at_once(method, options)
        # After "exact", a gap is left where floats cannot hold both the constant and the costs.
        if method != "auto":
            yield from self._one_by_one(method, options)
        yield Progress(lower_bound=bounds.lower_bound(self._known.cost))

    def _all_at_once(self, method: MethodName, options: Options) -> Stream:
        """Solve from a new root beside the whole of one group.

        Its edges cost twice the best tree, and swamp the real costs while that is far too dear.
        So quick solves come first, for as long as they halve the cost.
        """
        bounds, before, quick = self._bounds, math.inf, options._replace(effort=0)
        while self._known.cost < before / 2:
            roots = bounds.open_roots(before := self._known.cost)
            yield from self._solve(roots, bounds.subproblem(roots, before), "auto", quick)
        if method == "exact" or options.effort > 0:
            roots = bounds.open_roots(cost := self._known.cost)
            yield from self._solve(roots, bounds.subproblem(roots, cost), method, options)

    def _one_by_one(self, method: MethodName, options: Options) -> Stream:
        """Solve at a few good roots, and then wherever the bound is too low for the ratio."""
        bounds, tried = self._bounds, set()
        for _ in range(_FIRST_ROOTS):
            if len(roots := bounds.fresh_root(cost := self._known.cost)) and roots[0] not in tried:
                yield from self._solve(roots, bounds.subproblem(roots, cost), method, options)
                tried.add(roots[0])
        for turn, node in enumerate(bounds.open_roots(self._known.cost)):
            ratio = 1 if method == "exact" else max(self._worst_ratio, _RATIO_SOUGHT)
            enough = bounds.limit(cost := self._known.cost) / ratio
            if node in tried or bounds.node_bounds[node] >= enough:
                continue
            rooted = bounds.subproblem(roots := as_ids([node]), cost)
            if rooted and bounds.node_bounds[node] < enough:
                if bounds.lower_bound(cost) >= enough:
                    return
                yield from self._solve(roots, rooted, method, options)
            elif turn % 32 == 0:
                self._known = yield Progress(lower_bound=bounds.lower_bound(cost))

    def _on_the_whole_network(self, method: MethodName, options: Options) -> Stream:
        """Solve at each root, briefly at first, so that a time limit finds them all tried."""
        is_endless = method == "auto" and options.effort == math.inf
        later = (2**turn for turn in count()) if is_endless else [options.effort]
        first: list[tuple[MethodName, float]] = [("auto", 0)]
        for name, effort in chain(first, ((method, e) for e in later if e or method == "exact")):
            for node in self._bounds.open_roots(self._known.cost):
                family = Family(self._network, self._spec_at(node))
                whole, roots = Reduction(family, Ways(np.asarray)), as_ids([node])
                try:
                    yield from self._solve(roots, whole, name, options._replace(effort=effort))
                except Infeasible:
                    self._bounds.raise_bounds(roots, math.inf, self._known.cost)
            if not len(self._bounds.open_roots(self._known.cost)):
                break
        yield Progress(lower_bound=self._bounds.lower_bound(self._known.cost))

    def _solve(
        self,
        roots: Ids,
        rooted: Reduction[Family[Any]] | None,
        method: MethodName,
        options: Options,
    ) -> Stream:
        """Run a method at the roots, until it ends or shows that it cannot win."""
        if rooted is None:
            return
        bounds, family, before = self._bounds, rooted.instance, Known()
        if method in PLANNED and self._known.edges is not None:
            options = options._replace(start=rooted.lower(self._known.edges))
        with closing(run(family, method, options)) as slices:
            for record in slices:
                forest, cost, bound, *_ = record.known
                if forest is not None and forest is not before.edges:
                    bounds.visit(tree := rooted.lift(forest))
                    self._known = yield Progress(tree, source=method)
                if forest is not None:
                    bound, _ = claims(cost, record, family.has_whole_costs)
                before, bound = record.known, rooted.bound(bound, family.has_whole_costs)
                bounds.raise_bounds(roots, bound, self._known.cost)
                self._known = yield Progress(lower_bound=bounds.lower_bound(self._known.cost))
                if bounds.node_bounds[roots].min() >= bounds.limit(self._known.cost):
                    return
        _, ratio = claims(cost, record, family.has_whole_costs)
        self._worst_ratio = max(self._worst_ratio, ratio or math.inf)
