"""Tabu search for sets that lack something, and that too few arcs enter or leave.

It only chooses which of the nodes with an amount lie in the set, and lists them for a probe. A
minimum cut then places the other nodes.
"""

from __future__ import annotations

import math

import numpy as np

from dcdsl.engines.bounds.kernels.flow_cuts import SPENT, Member, Probe
from dcdsl.engines.bounds.kernels.proximal_lp import ROUND_UP
from dcdsl.kernels.arrays import NONE, Costs, Ids, Int32, Sums, Table
from dcdsl.kernels.jit import kernel, subroutine
from dcdsl.kernels.randomness import RandomState, below, uniform

_LARGEST_FACTOR = 1000
"""A cut with a larger factor is not worth the harm that it does to the LP."""
_LEAST_FACTOR = 1e-6


class Site:
    """A node. Its `column` is its share of the `amount`, or says that it is a root.

    `value` is that column's, and `cut` that of the node alone. `digest` stands for its last set.
    """

    amount: int
    value: float
    cut: float
    digest: int
    column: Int32
    slot: Int32
    is_seed: bool
    is_fixed: bool


class Near:
    """A node in or beside the set, and what taking it in adds. `sign` is +1 while it is outside.

    A load's `doubt` is its relief as a share of its amount.
    """

    cut: float
    relief: float
    doubt: float
    amount: int
    node: Int32
    free_at: Int32
    sign: Int32
    best_sign: Int32
    follower: Int32
    is_blank: bool


@kernel
def find_sets(
    support: tuple[Ids, Ids, Costs],
    sites: Table[Site],
    near: Table[Near],
    probes: Table[Probe],
    members: Table[Member],
    counters: Sums,
    random: RandomState,
    unit: float,
    slack: int,
    moves: int,
    budget: int,
) -> None:
    """Walk from each probe's seed by flipping nodes, and list the best set that it passes.

    The `support` has each node's neighbours, with the values of both arcs to each. A set must add
    up to less than the probe's `need`. Where that is 0 the amounts are charges, whose shares are
    rounded at random, and the *relief* is what the rounding overlooks. `unit` is a typical amount.
    """
    first, neighbour, link = support
    listed = 0
    for number in range(len(probes)):
        probe = probes[number]
        if counters[SPENT] > budget or listed + len(sites) > len(members):
            return
        is_charge = probe.need == 0
        penalty, tenure = (0.05 + 0.7 * uniform(random)) / unit, 3 + below(random, 12)
        giving, wanting = 0.495 * below(random, 3), 0.495 * (1 + below(random, 2))
        size, total, cut = 1, -probe.need, 0.0
        eased = of_loads = doubt = 0.0
        best, chosen = 0.98 if is_charge else -0.02, 0
        _meet(sites, near, 0, probe.seed, probe, giving, wanting)
        for move in range(moves):
            sign, waiting = near[chosen].sign, chosen
            near[chosen].sign, near[chosen].follower = -sign, NONE
            near[chosen].free_at = move + (tenure if move else moves)
            # Blank nodes follow a flip at once wherever that does not widen the cut.
            while waiting != NONE:
                entry = near[waiting]
                waiting = entry.follower
                cut += sign * entry.cut
                total += sign * entry.amount
                eased += sign * entry.relief
                of_loads += sign * entry.relief * (entry.doubt > 0)
                doubt += sign * entry.doubt
                for arc in range(first[entry.node], first[entry.node + 1]):
                    if sites[neighbour[arc]].slot == NONE:
                        _meet(sites, near, size, neighbour[arc], probe, giving, wanting)
                        size += 1
                    other = near[sites[neighbour[arc]].slot]
                    other.cut -= sign * link[arc]
                    follows = other.is_blank and other.sign == sign and other.free_at <= move
                    if follows and sign * other.cut <= 0.05 * link[arc]:
                        other.sign, other.follower = -sign, waiting
                        waiting = sites[neighbour[arc]].slot
                counters[SPENT] += 4 + 2 * (first[entry.node + 1] - first[entry.node])
            # No load counts for more than the whole deficit.
            spared = max(of_loads + doubt * total, 0.0) if total < 0 else 0.0
            if total < 0 and cut - (eased - spared) / total < best:
                best = cut - (eased - spared) / total - 0.01
                for slot in range(size):
                    near[slot].best_sign = near[slot].sign
            least, chosen, noise = math.inf, NONE, below(random, 1 << 31)
            for slot in range(size):
                entry = near[slot]
                if entry.free_at <= move and not (entry.is_blank and entry.sign < 0):
                    lack = -float(total + entry.sign * entry.amount)
                    ease = eased + entry.sign * entry.relief
                    if lack > 0:
                        loads = of_loads + entry.sign * entry.relief * (entry.doubt > 0)
                        ease -= max(loads - (doubt + entry.sign * entry.doubt) * lack, 0.0)
                    surplus = ease - lack + 0.2 * unit
                    noise = (noise * 1103515245 + 12345) & 0x7FFFFFFF
                    score = entry.sign * entry.cut + noise * (0.02 * 2.0**-31)
                    score += penalty * surplus * (1.0 if surplus > 0 else 0.05)
                    if ease > 1e-6 * unit:
                        score += ease / lack if ease < lack else 1.0
                    if score < least:
                        least, chosen = score, slot
            counters[SPENT] += size + 10
            if chosen == NONE or (is_charge and best < 0):
                break
        listed = _list_set(sites, near, size, probe, members, listed, slack)


@subroutine
def _meet(
    sites: Table[Site],
    near: Table[Near],
    slot: int,
    node: int,
    probe: Probe,
    giving: float,
    wanting: float,
) -> None:
    """Count a share as 0 if it gives less than `giving`, or wants less than 1 - `wanting`."""
    site, entry, is_charge = sites[node], near[slot], probe.need == 0
    site.slot, entry.node, entry.cut, entry.amount = slot, node, site.cut, site.amount
    entry.free_at, entry.sign, entry.best_sign, entry.relief = 0, 1, 1, 0.0
    if not is_charge:
        entry.cut -= site.value * site.is_seed
    elif site.amount > 0 and site.value < giving:
        entry.amount, entry.relief = 0, site.amount * site.value
    elif site.amount < 0 and 1 - site.value < wanting:
        entry.relief = site.amount * (site.value - 1)
    elif site.amount < 0:
        entry.amount = 0
    entry.doubt = entry.relief / abs(site.amount) if probe.sign * site.amount < 0 else 0.0
    entry.is_blank = entry.amount == 0 and entry.relief == 0 and (is_charge or not site.is_seed)


@subroutine
def _list_set(
    sites: Table[Site],
    near: Table[Near],
    size: int,
    probe: Probe,
    members: Table[Member],
    listed: int,
    slack: int,
) -> int:
    """Make the probe that of the best set, if there is a new one. Return the members listed.

    Roots give       cut(S) >= rooted(the roots in S),
    and a charge     cut(S) + (sum(|b| (1 - share), A) + sum(|b| share, B)) / need >= 1,

    where the nodes A want and B give, and `need` is what A wants beyond what the other listed nodes
    give. A load's share is 0 or 1, so its factor stops at 1. Where the sum over A cannot pass the
    `slack`, that may come off the need in its place.
    """
    is_charge, need, digest = probe.need == 0, probe.need, 1
    for slot in range(size):
        entry = near[slot]
        sites[entry.node].slot = NONE
        if entry.best_sign < 0 and not entry.is_blank:
            need -= entry.amount
            digest += ((entry.node + 1) * 0x9E3779B1 % 1000003) ** 2 + entry.amount % 1009
    if near[0].best_sign > 0 or need <= 0 or sites[probe.seed].digest == digest:
        return listed
    is_beyond, end, constant = need > slack, listed, -1.0 if is_charge else 0.0
    for slot in range(size):
        entry, member = near[slot], members[end]
        site = sites[entry.node]
        is_left_out = entry.amount == 0 and (site.amount <= 0 or probe.sign < 0)
        if entry.best_sign > 0 or (is_left_out and (is_charge or not site.is_seed)):
            continue
        site.digest, end = digest, end + 1
        member.node, member.column, member.is_seed = entry.node, site.column, site.is_seed
        factor = max(abs(site.amount) / need * ROUND_UP, _LEAST_FACTOR)
        if not is_charge:
            factor = -1.0 * site.is_seed
        elif entry.amount > 0 or site.is_fixed or is_beyond:
            factor = 0.0
        elif entry.amount < 0:
            factor = -float(np.float32(min(factor, 1.0) if probe.sign > 0 else factor))
            constant += 1e-9 - factor  # a little more than adding up can lose
        if abs(factor) > _LARGEST_FACTOR:
            return listed
        member.factor = factor
    probe.first_member, probe.end_member, probe.chance = listed, end, 1.0
    probe.need = need - slack if is_beyond else need
    probe.factor = constant if constant == -1 else constant + abs(constant) * (ROUND_UP - 1)
    return end
