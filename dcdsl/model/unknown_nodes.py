"""The nodes that a spec names and its network lacks."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from typing import Any

from dcdsl.errors import SpecError
from dcdsl.model.messages import missing_node
from dcdsl.model.network import Network
from dcdsl.spec import syntax
from dcdsl.spec.values import Amounts, Nodes


def require_known_nodes(network: Network[Any], expression: syntax.Expression) -> None:
    if unknown := list(unknown_nodes(network, expression)):
        (rule, label), among = unknown[0], [label for _, label in unknown]
        culprits = missing_node(label, network.nodes, among)
        raise SpecError(f"The rule {rule} names {culprits}") from None


def unknown_nodes(
    network: Network[Any], expression: syntax.Expression
) -> Iterator[tuple[syntax.Rule, Hashable]]:
    seen: set[int] = set()  # many rules may share one table of weights
    for rule in syntax.rules_in(expression):
        fields = vars(rule) | (vars(rule.rule) if isinstance(rule, syntax.Priced) else {})
        for field, value in fields.items():
            labels: Iterable[Hashable] = [value] if field == "root" else []
            if isinstance(value, Nodes | Amounts) and id(value) not in seen:
                seen.add(id(value))
                labels = value.labels
            yield from ((rule, label) for label in labels if label not in network.index)
