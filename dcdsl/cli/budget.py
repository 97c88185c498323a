"""`--budget`: the heaviest tree for a given cost."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

from dcdsl.model.messages import shown
from dcdsl.model.network import Network
from dcdsl.shell.parcels import affordable, best_parcel, root_cost
from dcdsl.spec.algebra import all_of
from dcdsl.streams.precision import fits
from dcdsl.verify.verdict import Verdict, check


class Budgeted(NamedTuple):
    network: Network[Any]
    weights: dict[Hashable, float]
    budget: float
    root: Hashable | None

    def check(self, edge_ids: tuple[int, ...]) -> Verdict:
        """Accept any edges within the budget. `weight_of` tells how good they are."""
        verdict = check(self.network, all_of([]), edge_ids)
        if not edge_ids and self.root is None:  # the tree is one node, which pays if it is a parcel
            verdict = replace(verdict, cost=best_parcel(self.network, self.weights, self.budget)[1])
        elif not edge_ids:
            verdict = replace(verdict, cost=root_cost(self.network, self.root))
        if not verdict or fits(verdict.cost, self.budget):
            return verdict
        reason = f"the edges cost {shown(verdict.cost)}, and the budget is {shown(self.budget)}"
        return replace(verdict, feasible=False, reason=reason)

    def weight_of(self, edge_ids: tuple[int, ...]) -> float:
        """Weigh the tree that holds the root, or without one the heaviest."""
        from dcdsl.verify.check import Partition, with_existing_edges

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
