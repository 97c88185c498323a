"""The priced rules of a spec, on the node numbers of a network."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dcdsl.errors import SpecError
from dcdsl.kernels.arrays import Costs, Ids, as_ids
from dcdsl.model.messages import missing_node
from dcdsl.model.network import Network
from dcdsl.spec import syntax
from dcdsl.spec.prices import demanding_nodes
from dcdsl.spec.values import Amounts, Exact, Nodes, Prices


@dataclass(frozen=True, eq=False)
class PriceList:
    """One priced rule.

    Attributes
    ----------
    nodes, prices, given
        The nodes that may be let off, with their prices as floats and as they were written.
    required
        The demanding nodes that have no price.
    sources
        Those of `reaches_any`. Other rules have none.
    """

    priced: syntax.Priced
    nodes: Ids
    prices: Costs
    given: tuple[Exact, ...]
    required: Ids
    sources: Ids

    @property
    def rule(self) -> syntax.Priceable:
        return self.priced.rule

    @cached_property
    def has_int_prices(self) -> bool:
        return set(map(type, self.given)) <= {int}


def price_lists(network: Network[Any], expression: syntax.Expression) -> tuple[PriceList, ...]:
    """List the priced rules in written order, and refuse one that names an unknown node."""
    seen: set[int] = set()
    return tuple(_price_list(network, priced, seen) for priced in syntax.priced_rules(expression))


def _price_list(network: Network[Any], priced: syntax.Priced, seen: set[int]) -> PriceList:
    def numbers(labels: Sequence[Hashable]) -> Ids:
        try:
            return np.fromiter(map(network.index.__getitem__, labels), np.int32, len(labels))
        except KeyError as error:
            culprit = missing_node(error.args[0], network.nodes)
            raise SpecError(f"The rule {priced} names {culprit}") from None

    rule, table = priced.rule, priced.prices
    labels = demanding_nodes(rule)
    if isinstance(table, Prices):
        nodes, given = numbers(table.labels), table.values
        demanding = nodes if labels == table.labels else None
    else:
        nodes = as_ids(np.arange(len(network.nodes))) if labels is None else numbers(labels)
        demanding, given = nodes, (table,) * len(nodes)
    if demanding is None:
        demanding = as_ids(np.arange(len(network.nodes))) if labels is None else numbers(labels)
    if isinstance(rule, syntax.NoDeficit | syntax.Collects | syntax.MinWeight | syntax.Reaches):
        (others,) = (v for v in vars(rule).values() if isinstance(v, Amounts | Nodes))
        if id(others) not in seen:  # many rules may share one table of weights
            seen.add(id(others))
            numbers(others.labels)
    required = demanding[:0] if len(demanding) == len(nodes) else np.setdiff1d(demanding, nodes)
    sources = numbers(rule.sources.labels if isinstance(rule, syntax.Served) else ())
    return PriceList(priced, nodes, _as_floats(priced, given), given, as_ids(required), sources)


def _as_floats(priced: syntax.Priced, given: tuple[Exact, ...]) -> Costs:
    try:
        prices = np.array(given, np.float64)
    except OverflowError:
        prices = np.array([math.inf])
    with np.errstate(over="ignore"):
        if not prices.sum() < 1e300:
            raise SpecError(f"The prices of {priced} add up to more than 1e300. Use a larger unit.")
    return prices
