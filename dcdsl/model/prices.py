"""The priced rules of a spec, on the node numbers of a network."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dcdsl.errors import SpecError
from dcdsl.kernels.arrays import Costs, Ids, Sums
from dcdsl.kernels.lazy import cached_property
from dcdsl.model.binding import Scales, numbers_of
from dcdsl.model.network import Network
from dcdsl.spec import syntax
from dcdsl.spec.values import Exact, Prices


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

    network: Network[Any]
    priced: syntax.Priced
    nodes: Ids
    prices: Costs
    given: tuple[Exact, ...]
    required: Ids
    sources: Ids

    @property
    def rule(self) -> syntax.Priceable:
        return self.priced.rule

    @property
    def is_rootless(self) -> bool:
        """Whether the rule keeps one tree anywhere, which may be a single node."""
        return isinstance(self.rule, syntax.Connect) and not len(self.required)

    @property
    def buys_parcels(self) -> bool:
        """Whether such a single node pays its node cost, as it does on a map of areas."""
        return self.is_rootless and self.network.has_parcels

    @cached_property
    def has_int_prices(self) -> bool:
        return set(map(type, self.given)) <= {int}

    @cached_property
    def charges(self) -> tuple[Sums, Sums]:
        """Of a rule on charges: each node's supply and its demand, as the instance's integers."""
        rule = self.rule
        assert isinstance(rule, syntax.NoDeficit)
        values = np.array(Scales(self.network).of(rule.charges).values, np.int64)
        nodes = numbers_of(self.network, rule.charges.labels, rule)
        supply, demand = np.zeros((2, len(self.network.nodes)), np.int64)
        np.add.at(supply, nodes, values.clip(min=0))
        np.add.at(demand, nodes, -values.clip(max=0))
        return supply, demand

    @property
    def loads(self) -> Sums:
        """The demand that each of `nodes` drops if it is let off."""
        return self.charges[1][self.nodes]


def price_lists(network: Network[Any], expression: syntax.Expression) -> tuple[PriceList, ...]:
    """List the priced rules in written order, and refuse one that names an unknown node."""
    seen: set[int] = set()
    return tuple(_price_list(network, priced, seen) for priced in syntax.priced_rules(expression))


def _price_list(network: Network[Any], priced: syntax.Priced, seen: set[int]) -> PriceList:
    rule, table, labels = priced.rule, priced.prices, priced.rule.demanding
    demanding = numbers_of(network, network.nodes if labels is None else labels, priced)
    if isinstance(table, Prices):
        nodes = demanding if table.labels == labels else numbers_of(network, table.labels, priced)
        given = table.values
    else:
        nodes, given = demanding, (table,) * len(demanding)
    sources = required = demanding[:0]
    if isinstance(rule, syntax.Served):
        sources = numbers_of(network, rule.sources.labels, priced)
    elif (counted := rule.condition.counted) and not (
        counted.labels is labels or id(counted) in seen
    ):
        seen.add(id(counted))  # many rules may share one table of weights
        numbers_of(network, counted.labels, priced)
    if len(nodes) < len(demanding):
        required = np.setdiff1d(demanding, nodes)
    return PriceList(network, priced, nodes, _as_floats(priced, given), given, required, sources)


def _as_floats(priced: syntax.Priced, given: tuple[Exact, ...]) -> Costs:
    try:
        total = math.fsum(given)
    except OverflowError:
        total = math.inf
    if not total < 1e300:
        raise SpecError(f"The prices of {priced} add up to more than 1e300. Use a larger unit.")
    return np.array(given, np.float64)
