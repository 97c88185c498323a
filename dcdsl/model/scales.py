"""The integers that a spec's charges and weights stand for on a network."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from typing import Any

from dcdsl.model.network import Network
from dcdsl.spec.scaling import Scaled, scaled
from dcdsl.spec.values import Amounts, Nodes

_ONE = Fraction(1)


class Scales:
    """The integers of a spec's charges and weights, worked out once for each."""

    def __init__(self, network: Network[Any]) -> None:
        self._network = network
        self._known: dict[tuple[int, bool], tuple[Amounts, Scaled]] = {}

    def of(self, amounts: Amounts | Nodes | None, *, balanced: bool = False) -> Scaled:
        """Scale one side of a condition. Nodes count 1 each."""
        if not isinstance(amounts, Amounts):
            return Scaled((1,) * len(amounts.labels) if amounts else (), _ONE)
        key = id(amounts), balanced
        if key not in self._known:
            found = scaled(amounts, round_up=not balanced)
            if balanced and found.rounded:
                found = _cancel_rounding(self._network, amounts, found)
            self._known[key] = amounts, found
        return self._known[key][1]


def _cancel_rounding(network: Network[Any], amounts: Amounts, found: Scaled) -> Scaled:
    """Where a component of the network is off balance by rounding alone, put that right."""
    from dcdsl.model.whole_graph import components

    component, slots_in = components(network.graph).tolist(), defaultdict(list)
    for node, slot in sorted((network.index[label], at) for at, label in enumerate(amounts.labels)):
        slots_in[component[node]].append(slot)
    values, slack = list(found.values), dict(zip(found.rounded, found.slacks, strict=True))
    for slots in slots_in.values():
        inexact = [slot for slot in slots if slot in slack]
        excess = sum(values[slot] for slot in slots)
        if inexact and abs(excess) <= sum(slack[slot] for slot in inexact):
            values[max(inexact, key=lambda slot: (slack[slot], abs(values[slot])))] -= excess
    return found._replace(values=tuple(values))
