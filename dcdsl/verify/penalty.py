"""The cheapest nodes to let off, so that given edges meet a spec with prices."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import chain, compress
from typing import Any, NamedTuple, assert_never

import numpy as np

from dcdsl.kernels.arrays import Mask, group_by
from dcdsl.model.prices import PriceList
from dcdsl.spec import syntax
from dcdsl.spec.values import Amounts, int_or_float
from dcdsl.verify.check import Partition
from dcdsl.verify.shedding import cheapest_shedding


class Penalty(NamedTuple):
    """For each price list whom it lets off, as a mask and as nodes; all their labels and prices."""

    let_off: tuple[Mask, ...]
    nodes: tuple[tuple[int, ...], ...]
    unserved: frozenset[Any]
    total: float
    lone_parcel: float = 0
    """On a map of areas, what the one parcel costs that a tree with no root keeps alone."""

    @property
    def due(self) -> float:
        return self.total + self.lone_parcel


def least_penalty(
    partition: Partition, expression: syntax.Expression, prices: Sequence[PriceList]
) -> Penalty:
    """Choose whom to let off, none of them needlessly. The partition must have no breach."""
    if not prices:
        return Penalty((), (), frozenset(), 0)
    binds: dict[syntax.Priced, Mask] = {}
    for priced, where in _where_binding(partition, expression, np.ones(len(partition.name), bool)):
        binds[priced] = binds[priced] | where if priced in binds else where
    masks = tuple(_let_off(partition, listed, binds[listed.priced]) for listed in prices)
    nodes: list[tuple[int, ...]] = []
    paid: list[Any] = []
    for listed, mask in zip(prices, masks, strict=True):
        nodes.append(tuple(listed.nodes[mask].tolist()))
        paid += compress(listed.given, mask.tolist())
    total = sum(paid) if all(listed.has_int_prices for listed in prices) else math.fsum(paid)
    labels = map(partition.network.nodes.__getitem__, chain.from_iterable(nodes))
    kept = (
        listed.nodes[~mask]
        for listed, mask in zip(prices, masks, strict=True)
        if listed.buys_parcels
    )
    alone = {
        node for some in kept if len(some) == 1 for node in some[partition.is_alone(some)].tolist()
    }
    lone_parcel = sum(map(partition.network.node_cost_at, alone))
    return Penalty(masks, tuple(nodes), frozenset(labels), total, int_or_float(lone_parcel))


def _where_binding(
    partition: Partition, expression: syntax.Expression, binds: Mask
) -> Iterator[tuple[syntax.Priced, Mask]]:
    """Pair each priced rule with the components that no alternative to it satisfies."""
    if isinstance(expression, syntax.Priced):
        yield expression, binds
    elif isinstance(expression, syntax.AllOf):
        for part in expression.parts:
            yield from _where_binding(partition, part, binds)
    elif isinstance(expression, syntax.AnyOf):
        for part in filter(syntax.priced_rules, expression.parts):  # one at most
            for other in expression.parts:
                if other is not part:
                    binds = binds & _failing(partition, other)
            yield from _where_binding(partition, part, binds)


def _failing(partition: Partition, expression: syntax.Expression) -> Mask:
    fails = np.zeros(len(partition.name), np.bool_)
    fails[list(partition.shortfalls(expression))] = True
    return fails


def _let_off(partition: Partition, prices: PriceList, binds: Mask) -> Mask:
    rule, names = prices.rule, partition.name.take(prices.nodes)
    match rule:
        case syntax.Connect():
            return _outside_the_kept_tree(partition, prices, binds)
        case syntax.NoDeficit(charges):
            return _shed(partition, prices, charges, binds)
        case syntax.Served():
            fails = ~np.isin(names, partition.name[prices.sources])
        case _ if isinstance(rule, syntax.Rooted | syntax.Districts):
            fails = np.isin(names, list(partition.shortfalls(rule)))
        case _:
            assert_never(rule)
    found: Mask = fails & binds[names]
    return found


def _outside_the_kept_tree(partition: Partition, prices: PriceList, binds: Mask) -> Mask:
    """Keep the terminals of one component, or else of all in which the rule does not bind."""
    names, required = partition.name.take(prices.nodes), partition.name.take(prices.required)
    choices = [] if required.size and binds[required].any() else [binds.take(names)]
    if required.size:
        choices += [names != required[0]] if (required == required[0]).all() else []
    elif names.size:
        gain = prices.prices
        if prices.buys_parcels:
            node_cost = partition.network.graph.node_cost.take(prices.nodes)
            gain = gain - node_cost * partition.is_alone(prices.nodes)
        worth, count = np.bincount(names, gain).take(names), np.bincount(names).take(names)
        best = np.lexsort((names, -count, -worth))[0]
        choices.append((names != names[best]) | (worth[best] < 0))

    def paid(mask: Mask) -> tuple[float, int]:
        return prices.prices.dot(mask), int(np.count_nonzero(mask))

    return choices[0] if len(choices) == 1 else min(choices, key=paid)


def _shed(partition: Partition, prices: PriceList, charges: Amounts, binds: Mask) -> Mask:
    names, demand = partition.name[prices.nodes], prices.loads
    np.add.at(net := np.zeros(len(binds), np.int64), partition.name, np.subtract(*prices.charges))
    first, order = group_by(names, len(binds))
    is_short = binds & (net < 0)
    is_shed: Mask = is_short[names] & (demand > 0)
    for name in np.flatnonzero(is_short & (np.diff(first) > 1)).tolist():
        loads = order[first[name] : first[name + 1]]
        loads = loads[demand[loads] > 0]
        is_shed[loads] = cheapest_shedding(demand[loads], prices.prices[loads], int(-net[name]))
    left = partition.deficits_without(charges, prices.nodes[is_shed])
    assert not binds[list(left)].any(), "A bug in dcdsl: the shed loads leave a deficit."
    return is_shed
