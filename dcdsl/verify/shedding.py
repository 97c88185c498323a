"""Which loads of one component to shed: a knapsack problem.

The program starts from the greedy choice and tries changes in the order of their reduced price, as
in Pisinger's minimal algorithm (1997). It keeps the undominated states that could still win.
"""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Mask, Sums, as_ids

_MOST_STATES = 1 << 16
_MOST_WORK = 1 << 22
"""States held at once, and in all. Past either limit the choice is the best that was found."""
_NOISE = 1e-12
_DROWNING = 64
"""The noise follows the greedy choice. If that is this much dearer, choose again without it."""


def cheapest_shedding(demands: Sums, prices: Costs, deficit: int) -> Mask:
    """Choose positive demands that add up to the deficit or more, none of them needlessly."""
    if demands.sum() <= deficit:
        return np.ones(len(demands), np.bool_)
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
    """A choice costs the LP's optimum, each change's `loss`, and `rate` for each spare unit."""
    sign, loss = np.where(is_shed, -1, 1), np.abs(prices - rate * demands)
    spare = np.array([demands[is_shed].sum() - deficit])
    price = np.array([prices[is_shed].sum()])
    best, noise = float(price[0]), _NOISE * float(price[0])
    least_gain = max(1 - 2 * noise, noise) if (np.floor(prices) == prices).all() else noise
    levels: list[tuple[int, int, Ids]] = []
    best_level = best_state = work = 0
    # Where prices follow the demands all losses tie, and the two kinds of change must take turns.
    loss[loss <= _NOISE * prices] = 0
    turn = np.where(is_shed, is_shed.cumsum(), (~is_shed).cumsum())
    for load in np.lexsort((turn, loss)).tolist():
        bound = price - rate * spare
        alive = np.flatnonzero(bound + loss[load] < best - least_gain + noise / 2)
        if not alive.size or best == 0 or (work := work + len(price) + 200) > _MOST_WORK:
            break
        count = len(price)
        origin = np.append(alive, alive + count)
        spare = np.append(spare[alive], spare[alive] + sign[load] * demands[load])
        price = np.append(price[alive], price[alive] + sign[load] * prices[load])
        kept = _undominated(spare, price)
        if len(kept) > _MOST_STATES:
            distance = price[kept] - 2 * rate * np.minimum(spare[kept], 0)
            kept = kept[np.sort(np.argsort(distance, kind="stable")[:_MOST_STATES])]
        spare, price = spare[kept], price[kept]
        levels.append((load, count, as_ids(origin[kept])))
        if (cheapest := int(np.count_nonzero(spare >= 0)) - 1) >= 0 and price[cheapest] < best:
            best, best_level, best_state = float(price[cheapest]), len(levels), cheapest
    changes = []
    for load, count, origins in reversed(levels[:best_level]):
        is_changed, best_state = divmod(int(origins[best_state]), count)
        changes += [load] * is_changed
    return as_ids(changes)


def _undominated(spare: Sums, price: Costs) -> Ids:
    """Return, by falling spare, the states that are cheaper than all with as much."""
    order = np.lexsort((price, -spare))
    least_before = np.minimum.accumulate(np.append(np.inf, price[order][:-1]))
    return as_ids(order[price[order] < least_before])
