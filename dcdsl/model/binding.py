"""A spec on a network: the numbers of the nodes that it names, and its amounts as integers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from dcdsl.errors import SpecError
from dcdsl.kernels.arrays import Ids
from dcdsl.model.messages import missing_node
from dcdsl.model.network import Network
from dcdsl.spec import syntax
from dcdsl.spec.scaling import Scaled, scaled
from dcdsl.spec.values import Amounts, Nodes

_ONE = Fraction(1)


def numbers_of(network: Network[Any], labels: Sequence[Any], rule: syntax.Rule) -> Ids:
    is_numbered = network.is_numbered and {int}.issuperset(map(type, labels))
    if is_numbered and 0 <= min(labels, default=0) <= max(labels, default=0) < len(network.nodes):
        return np.array(labels, np.int32)
    try:
        return np.fromiter(map(network.index.__getitem__, labels), np.int32, len(labels))
    except KeyError as error:
        culprit = missing_node(error.args[0], network.nodes)
        raise SpecError(f"The rule {rule} names {culprit}") from None


def require_known_nodes(network: Network[Any], expression: syntax.Expression) -> None:
    if unknown := list(unknown_nodes(network, expression)):
        (rule, label), among = unknown[0], [label for _, label in unknown]
        culprits = missing_node(label, network.nodes, among)
        raise SpecError(f"The rule {rule} names {culprits}") from None


def unknown_nodes(
    network: Network[Any], expression: syntax.Expression
) -> Iterator[tuple[syntax.Rule, Hashable]]:
    seen: dict[int, object] = {}  # many rules may share one table of weights
    for rule in syntax.rules_in(expression):
        named = [table for bare in syntax.built_in_rules(rule) for table in bare.condition[:2]]
        for table in [*named, rule.prices] if isinstance(rule, syntax.Priced) else named:
            if isinstance(table, Nodes | Amounts) and id(table) not in seen:
                seen[id(table)] = table
                yield from ((rule, label) for label in table.labels if label not in network.index)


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
