"""Checking the nodes and node costs that are given beside the edges."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dcdsl.errors import InputError
from dcdsl.model.inputs.edges import checked_cost
from dcdsl.model.messages import missing_node
from dcdsl.spec.values import Exact, in_stable_order, plain_label


def with_further_nodes(labels: Sequence[Any], nodes: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
        raise InputError(f"nodes takes a collection of labels. For one, write [{nodes!r}].")
    further = list(map(plain_label, in_stable_order(nodes)))
    try:
        return tuple(dict.fromkeys([*labels, *further]) if further else labels)
    except TypeError as error:
        raise InputError(f"A label in nodes is not hashable: {error}.") from None


def node_numbers(index: Mapping[Any, int], nodes: Iterable[Any], role: str) -> list[int]:
    if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
        raise InputError(f"{role} takes a collection of nodes. For one, write [{nodes!r}].")
    given = list(in_stable_order(nodes))
    try:
        return [index[label] for label in given]
    except KeyError as error:
        culprit = missing_node(plain_label(error.args[0]), tuple(index), map(plain_label, given))
        raise InputError(f"{role} names {culprit}") from None
    except TypeError as error:
        raise InputError(f"A label in {role} is not hashable: {error}.") from None


def priced_nodes(labels: tuple[Any, ...], costs: Any) -> tuple[tuple[int, Exact], ...]:
    if costs is None:
        return ()
    if isinstance(costs, np.ndarray) and costs.ndim == 1:
        costs = dict(enumerate(costs))
    if not hasattr(costs, "items"):
        raise InputError(f"node_costs takes a mapping from node to cost, not {costs!r:.80}.")
    if not (given := list(costs.items())):
        return ()
    index = {label: node for node, label in enumerate(labels)}
    priced: dict[int, Exact] = {}
    for label, cost in given:
        if label not in index:
            raise InputError(f"node_costs names {missing_node(label, labels, dict(given))}")
        if index[label] in priced:
            raise InputError(f"node_costs names node {label!r} twice.")
        priced[index[label]] = checked_cost(cost, f"Node {label!r}")
    return tuple(sorted((node, cost) for node, cost in priced.items() if cost))
