"""The nodes that a spec names and its network lacks."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from dcdsl.errors import SpecError
from dcdsl.kernels.arrays import Ids
from dcdsl.model.messages import missing_node
from dcdsl.model.network import Network
from dcdsl.spec import syntax
from dcdsl.spec.values import Amounts, Nodes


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
