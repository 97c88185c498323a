"""Which loads of one component to shed: a knapsack problem.

The program starts from the greedy choice and tries changes in the order of their reduced price, as
in Pisinger's minimal algorithm (1997). It keeps the undominated states that could still win.
Where prices follow the demands no state dominates another, so as the states multiply they are
paired with all changes of the next loads, as by Horowitz and Sahni (1974).
"""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids
from dcdsl.model.instance import are_whole

_MOST_STATES = 1 << 16
_MOST_WORK = 1 << 22
"""States held at once, and in all. Past either limit the choice is the best that was found."""
_CLOSE_ENOUGH = {1 << 12: 1e-9, 1 << 15: 1e-7}
"""Past so many states, a choice stands if it is within this share of the LP's optimum."""
_NOISE = 1e-12
_DROWNING = 64
"""The noise follows the greedy choice. If that is this much dearer, choose again without it."""


def cheapest_shedding(demands: Sums, prices: Costs, deficit: int) -> Mask:
    """Choose positive demands that add up to the deficit or more, none of them needlessly."""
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
