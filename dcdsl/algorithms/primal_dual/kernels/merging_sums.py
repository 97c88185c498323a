"""Sparse feature sums of components that merge, in memory that follows the non-zero entries."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, Records, Sums, as_ids, group_by
from dcdsl.kernels.jit import inlined, subroutine
from dcdsl.kernels.rules import Rules

_ENTRY = np.dtype(
    [("total", np.int64)]
    + [(name, np.int32) for name in ("feature", "owner", "next_in_bucket", "next_of_owner")]
)
_ACCOUNT = np.dtype([("first", np.int32), ("non_zero", np.int32)])
_SCATTER = 2_654_435_761


class MergingSums(NamedTuple):
    """A chained hash table from (leader, feature) to a sum. A feature has a bucket per member.

    `accounts[leader]` starts the list of a component's entries and counts those that are not 0.
    """

    entries: Records
    accounts: Records
    buckets: Ids
    first_bucket: Ids


def open_ledger(rules: Rules, values: Sums) -> MergingSums:
    """Give each node an account, with these non-zero values for its entries."""
    counts, feature = np.diff(rules.first_entry), rules.entry_feature
    owner = np.arange(len(counts)).repeat(counts)
    entries = np.zeros(len(values), _ENTRY)
    entries["total"], entries["feature"], entries["owner"] = values, feature, owner
    entries["next_of_owner"] = np.arange(1, len(values) + 1)
    entries["next_of_owner"][rules.first_entry[1:][counts > 0] - 1] = NONE
    accounts = np.zeros(len(counts), _ACCOUNT)
    accounts["first"] = np.where(counts > 0, rules.first_entry[:-1], NONE)
    accounts["non_zero"] = counts

    width = np.diff(rules.first_member)[feature]
    bucket = rules.first_member[feature] + (owner + owner // width * _SCATTER) % width
    first, order = group_by(bucket, len(values))
    is_used = first[:-1] < first[1:]
    entries["next_in_bucket"][order[:-1]] = order[1:]
    entries["next_in_bucket"][order[first[1:][is_used] - 1]] = NONE
    buckets = np.full(len(values), NONE, np.int32)
    buckets[is_used] = order[first[:-1][is_used]]
    return MergingSums(entries, accounts, buckets, as_ids(rules.first_member))


@inlined
def _bucket(first_bucket: Ids, owner: int, feature: int) -> int:
    width = first_bucket[feature + 1] - first_bucket[feature]
    return first_bucket[feature] + (owner + owner // width * _SCATTER) % width  # type: ignore[no-any-return]


@inlined
def _find(entries: Records, entry: int, owner: int) -> int:
    while entry != NONE and entries[entry].owner != owner:
        entry = entries[entry].next_in_bucket
    return entry


@subroutine
def total_of(ledger: MergingSums, owner: int, feature: int) -> int:
    entries, _, buckets, first_bucket = ledger
    if first_bucket[feature] == first_bucket[feature + 1]:
        return 0
    entry = _find(entries, buckets[_bucket(first_bucket, owner, feature)], owner)
    return 0 if entry == NONE else entries[entry].total


@subroutine
def transfer(ledger: MergingSums, source: int, target: int) -> None:
    """Add one account to another, in time that follows the size of the first."""
    entries, accounts, buckets, first_bucket = ledger
    account, following = accounts[target], accounts[source].first
    while following != NONE:
        moved, entry = following, entries[following]
        following = entry.next_of_owner
        bucket = _bucket(first_bucket, source, entry.feature)
        before = buckets[bucket]
        if before == moved:
            buckets[bucket] = entry.next_in_bucket
        else:
            while entries[before].next_in_bucket != moved:
                before = entries[before].next_in_bucket
            entries[before].next_in_bucket = entry.next_in_bucket
        if entry.total == 0:
            continue
        bucket = _bucket(first_bucket, target, entry.feature)
        held = _find(entries, buckets[bucket], target)
        if held == NONE:
            entry.owner = target
            entry.next_in_bucket, buckets[bucket] = buckets[bucket], moved
            entry.next_of_owner, account.first = account.first, moved
            account.non_zero += 1
        else:
            account.non_zero += entries[held].total == 0
            entries[held].total += entry.total
            account.non_zero -= entries[held].total == 0
