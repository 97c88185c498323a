"""A quota or groups with no root: one tree, anywhere in the network."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple

from dcdsl.model.network import Network
from dcdsl.shell.parcels import enough_alone, parcel_costs
from dcdsl.spec.algebra import Spec
from dcdsl.verify.verdict import Verdict, check


class Rootless(NamedTuple):
    network: Network[Any]
    spec_at: Callable[[Hashable], Spec[Any]]
    best_alone: Hashable
    """A node that meets the demand with no edge, if any does."""

    def check(self, edge_ids: tuple[int, ...]) -> Verdict:
        """Accept the edges if one of their trees will do, or else report on the largest."""
        import rustworkx as rx

        network, costs = self.network, parcel_costs(self.network)
        if costs and not edge_ids and (enough := enough_alone(network, self.spec_at)):
            price = min(costs.get(node, 0) for node in enough)
            return replace(check(network, self.spec_at(enough[0]), ()), cost=price)
        positions = network.positions({*edge_ids, *network.existing_ids})
        ends = network.graph.tail[positions].tolist(), network.graph.head[positions].tolist()
        chosen: rx.PyGraph[None, None] = rx.PyGraph()
        chosen.extend_from_edge_list(list(zip(*ends, strict=True)))
        trees = [part for part in rx.connected_components(chosen) if len(part) > 1]
        roots = [network.nodes[min(tree)] for tree in sorted(trees, key=len, reverse=True)]
        verdicts = (
            check(network, self.spec_at(top), edge_ids) for top in [*roots, self.best_alone]
        )
        first = next(verdicts)
        return first or next(filter(None, verdicts), first)
