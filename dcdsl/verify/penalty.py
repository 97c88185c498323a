"""The cheapest nodes to let off, so that given edges meet a spec with prices."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import chain, compress
from typing import Any, NamedTuple, assert_never

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids, group_by
from dcdsl.model.instance import are_whole
from dcdsl.model.prices import PriceList
from dcdsl.spec import syntax
from dcdsl.spec.values import int_or_float
from dcdsl.verify.check import Partition

_MOST_STATES = 1 << 16
_MOST_WORK = 1 << 22
"""States held at once, and in all. Past either limit the choice is the best that was found."""
_CLOSE_ENOUGH = {1 << 12: 1e-9, 1 << 15: 1e-7}
"""Past so many states, a choice stands if it is within this share of the LP's optimum."""
_NOISE = 1e-12
_DROWNING = 64
"""The noise follows the greedy choice. If that is this much dearer, choose again without it."""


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
    partition: Partition,
    expression: syntax.Expression,
    prices: Sequence[PriceList],
    *,
    confirms: bool = True,
) -> Penalty:
    """Choose whom to let off, none of them needlessly. The partition must have no breach.

    Confirming the shed loads in the caller's own numbers is slow, so a search leaves it to its end.
    """
    if not prices:
        return Penalty((), (), frozenset(), 0)
    binds: dict[syntax.Priced, Mask] = {}
    for priced, where in _where_binding(partition, expression, np.ones(len(partition.name), bool)):
        binds[priced] = binds[priced] | where if priced in binds else where
    masks = tuple(_let_off(partition, listed, binds[listed.priced]) for listed in prices)
    nodes: list[tuple[int, ...]] = []
    paid: list[Any] = []
    for listed, mask in zip(prices, masks, strict=True):
        if confirms and isinstance(listed.rule, syntax.NoDeficit):
            left = list(partition.deficits_without(listed.rule.charges, listed.nodes[mask]))
            assert not binds[listed.priced][left].any(), "A bug in dcdsl: a deficit is left."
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
        case syntax.NoDeficit():
            return _shed(partition, prices, binds)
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


def _shed(partition: Partition, prices: PriceList, binds: Mask) -> Mask:
    names, demand = partition.name[prices.nodes], prices.loads
    np.add.at(net := np.zeros(len(binds), np.int64), partition.name, np.subtract(*prices.charges))
    first, order = group_by(names, len(binds))
    is_short = binds & (net < 0)
    is_shed: Mask = is_short[names] & (demand > 0)
    for name in np.flatnonzero(is_short & (np.diff(first) > 1)).tolist():
        loads = order[first[name] : first[name + 1]]
        loads = loads[demand[loads] > 0]
        is_shed[loads] = cheapest_shedding(demand[loads], prices.prices[loads], int(-net[name]))
    return is_shed


def cheapest_shedding(demands: Sums, prices: Costs, deficit: int) -> Mask:
    """Choose positive demands that add up to the deficit or more, none of them needlessly.

    This is a knapsack problem. The program starts from the greedy choice and tries changes in the
    order of their reduced price, as in Pisinger's minimal algorithm (1997). It keeps the
    undominated states that could still win. Where prices follow the demands no state dominates
    another, so as the states multiply they are paired with all changes of the next loads, as by
    Horowitz and Sahni (1974).
    """
    if demands.sum() <= deficit:
        return np.ones(len(demands), np.bool_)
    deficit += -deficit % int(np.gcd.reduce(demands))  # what is shed is a multiple of that
    order = np.argsort(prices / demands, kind="stable")
    last = int(np.searchsorted(demands[order].cumsum(), deficit))
    is_shed = np.zeros(len(demands), np.bool_)
    is_shed[order[: last + 1]] = True
    rate = prices[order[last]] / demands[order[last]]
    is_shed[_best_changes(demands, prices, deficit, is_shed, rate)] ^= True
    if (total := prices[is_shed].sum()) * _DROWNING < prices[order[last]]:
        fair = np.flatnonzero(prices <= total)
        is_shed[fair] = cheapest_shedding(demands[fair], prices[fair], deficit)
        return is_shed
    spare, shed = int(demands[is_shed].sum()) - deficit, np.flatnonzero(is_shed)
    for load in shed[np.argsort(-prices[shed], kind="stable")].tolist():
        if demands[load] <= spare:
            is_shed[load], spare = False, spare - int(demands[load])
    return is_shed


def _best_changes(demands: Sums, prices: Costs, deficit: int, is_shed: Mask, rate: float) -> Ids:
    """Any choice costs the LP's optimum + the `loss` of each change + `rate` x its spare units."""
    sign, loss = np.where(is_shed, -1, 1), np.abs(prices - rate * demands)
    more, dearer = sign * demands, sign * prices
    spare = np.array([demands[is_shed].sum() - deficit])
    price = np.array([prices[is_shed].sum()])
    best, noise, relaxed = float(price[0]), _NOISE * float(price[0]), price[0] - rate * spare[0]
    least_gain = max(1 - 2 * noise, noise) if are_whole(prices) else noise
    # Where prices follow the demands all losses tie, and the two kinds of change must take turns.
    loss[loss <= _NOISE * prices] = 0
    order = np.lexsort((np.where(is_shed, is_shed.cumsum(), (~is_shed).cumsum()), loss))
    levels: list[tuple[int, int, Ids]] = []
    changes: list[int] = []
    best_level = best_state = work = 0
    pair_at = 32
    for level, load in enumerate(order.tolist(), 1):
        alive = np.flatnonzero(price - rate * spare + loss[load] < best - least_gain + noise / 2)
        if not alive.size or best == 0 or (work := work + len(price) + 200) > _MOST_WORK:
            break
        count = len(price)
        origin = np.append(alive, alive + count)
        spare = np.append(spare[alive], spare[alive] + more[load])
        price = np.append(price[alive], price[alive] + dearer[load])
        kept = _undominated(spare, price)
        if len(kept) > _MOST_STATES:
            distance = price[kept] - 2 * rate * np.minimum(spare[kept], 0)
            kept = kept[np.sort(np.argsort(distance, kind="stable")[:_MOST_STATES])]
        spare, price = spare[kept], price[kept]
        levels.append((load, count, as_ids(origin[kept])))
        ahead = order[level : level + len(kept).bit_length() * (len(kept) >= pair_at)]
        pair_at = max(pair_at, 2 * len(kept)) if len(ahead) else pair_at
        total, state, subset = _best_pair(spare, price, more[ahead], dearer[ahead])
        if total < best:
            best, best_level, best_state, changes = total, level, state, ahead[subset].tolist()
        tolerance = max((share for most, share in _CLOSE_ENOUGH.items() if count > most), default=0)
        if level + len(ahead) == len(order) or best <= relaxed * (1 + tolerance):
            break
    for load, count, origins in reversed(levels[:best_level]):
        is_changed, best_state = divmod(int(origins[best_state]), count)
        changes += [load] * is_changed
    return as_ids(changes)


def _best_pair(spare: Sums, price: Costs, more: Sums, dearer: Costs) -> tuple[float, int, Mask]:
    """Find the cheapest state and subset of further changes that together leave no deficit."""
    gain, extra = np.zeros(1, np.int64), np.zeros(1)
    for amount, cost in zip(more, dearer, strict=True):
        gain, extra = np.append(gain, gain + amount), np.append(extra, extra + cost)
    state = np.searchsorted(-spare, gain, "right") - 1
    total = np.where(state < 0, np.inf, price[state] + extra)
    subset = int(total.argmin())
    return float(total[subset]), int(state[subset]), subset >> np.arange(len(more)) & 1 == 1


def _undominated(spare: Sums, price: Costs) -> Ids:
    """Return, by falling spare, the states that are cheaper than all with as much."""
    order = np.lexsort((price, -spare))
    least_before = np.minimum.accumulate(np.append(np.inf, price[order][:-1]))
    return as_ids(order[price[order] < least_before])
