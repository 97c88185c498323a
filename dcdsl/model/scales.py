"""The integers that a spec's charges and weights stand for on a network."""

from __future__ import annotations

from typing import Any

from dcdsl.model.network import Network
from dcdsl.spec.scaling import Scaled, scaled
from dcdsl.spec.values import Amounts


class Scales:
    """The integers of a spec's charges and weights, worked out once for each."""

    def __init__(self, network: Network[Any]) -> None:
        self._network = network
        self._known: dict[tuple[int, bool], tuple[Amounts, Scaled]] = {}

    def of(self, amounts: Amounts, *, balanced: bool = False) -> Scaled:
        key = id(amounts), balanced
        if key not in self._known:
            found = scaled(amounts, round_up=not balanced)
            if balanced and found.rounded:
                found = _cancel_rounding(self._network, amounts, found)
            self._known[key] = amounts, found
        return self._known[key][1]


def _cancel_rounding(network: Network[Any], amounts: Amounts, found: Scaled) -> Scaled:
    """Where a component of the network is off balance by rounding alone, put that right."""
    import rustworkx as rx

    graph: rx.PyGraph[None, None] = rx.PyGraph()
    graph.add_nodes_from([None] * len(network.nodes))
    ends = zip(network.graph.tail.tolist(), network.graph.head.tolist(), strict=True)
    graph.extend_from_edge_list(list(ends))
    slot_of = {network.index[label]: slot for slot, label in enumerate(amounts.labels)}
    values, slack = list(found.values), dict(zip(found.rounded, found.slacks, strict=True))
    for component in rx.connected_components(graph):
        slots = [slot_of[node] for node in sorted(component) if node in slot_of]
        inexact = [slot for slot in slots if slot in slack]
        excess = sum(values[slot] for slot in slots)
        if inexact and abs(excess) <= sum(slack[slot] for slot in inexact):
            values[max(inexact, key=lambda slot: (slack[slot], abs(values[slot])))] -= excess
    return found._replace(values=tuple(values))
