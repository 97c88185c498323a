"""The problems on one tree that no spec states, and how an answer to them is judged."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple

from dcdsl.model.messages import shown
from dcdsl.model.network import Network
from dcdsl.shell.parcels import affordable, best_parcel, enough_alone, parcel_costs, root_cost
from dcdsl.spec.algebra import Spec, all_of
from dcdsl.streams.precision import fits
from dcdsl.verify.check import Partition, with_existing_edges
from dcdsl.verify.verdict import Verdict, check


class Budgeted(NamedTuple):
    """`--budget`: the heaviest tree for a given cost."""

    network: Network[Any]
    weights: dict[Hashable, float]
    budget: float
    root: Hashable | None

    def check(self, edge_ids: tuple[int, ...]) -> Verdict:
        """Accept any edges within the budget. `weight_of` tells how good they are."""
        verdict = check(self.network, all_of([]), edge_ids)
        if not edge_ids and self.root is None:  # the tree is one node, which pays if it is a parcel
            verdict = replace(verdict, cost=best_parcel(self.network, self.weights, self.budget)[1])
        elif self.root is not None:
            alone = root_cost(self.network, self.root, edge_ids)
            verdict = replace(verdict, cost=verdict.cost + alone)
        if not verdict or fits(verdict.cost, self.budget):
            return verdict
        reason = f"the edges cost {shown(verdict.cost)}, and the budget is {shown(self.budget)}"
        return replace(verdict, feasible=False, reason=reason)

    def weight_of(self, edge_ids: tuple[int, ...]) -> float:
        """Weigh the tree that holds the root, or without one the heaviest."""
        network, held = self.network, defaultdict(list)
        part = Partition(network, with_existing_edges(network, network.positions(edge_ids))).name
        weights = (
            affordable(network, self.weights, self.budget) if self.root is None else self.weights
        )
        for node, weight in weights.items():
            held[part[network.index[node]]].append(weight)
        trees = held.values() if self.root is None else [held[part[network.index[self.root]]]]
        is_whole = all(isinstance(weight, int) for weight in self.weights.values())
        return max(sum(tree) if is_whole else math.fsum(tree) for tree in trees)


class Rootless(NamedTuple):
    """A quota or groups with no root: one tree, anywhere in the network."""

    network: Network[Any]
    spec_at: Callable[[Hashable], Spec[Any]]
    best_alone: Hashable
    """A node that meets the demand with no edge, if any does."""

    def check(self, edge_ids: tuple[int, ...]) -> Verdict:
        """Accept the edges if one of their trees will do, or else report on the largest."""
        network, costs = self.network, parcel_costs(self.network)
        if costs and not edge_ids and (enough := enough_alone(network, self.spec_at)):
            price = min(costs.get(node, 0) for node in enough)
            return replace(check(network, self.spec_at(enough[0]), ()), cost=price)
        part = Partition(network, network.positions({*edge_ids, *network.existing_ids})).name
        roots = [network.nodes[n] for n, size in Counter(part.tolist()).most_common() if size > 1]
        verdicts = (
            check(network, self.spec_at(top), edge_ids) for top in [*roots, self.best_alone]
        )
        first = next(verdicts)
        return first or next(filter(None, verdicts), first)
