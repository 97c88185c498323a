"""Sparse feature sums of components that merge, in memory that follows the non-zero entries."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, Int32, Sums, Table, as_ids, columns, group_by, table
from dcdsl.kernels.jit import inlined, subroutine
from dcdsl.kernels.rules import Rules

_SCATTER = 2_654_435_761


class _Entry:
    total: int
    feature: Int32
    owner: Int32
    next_in_bucket: Int32
    next_of_owner: Int32


class _Account:
    first: Int32
    non_zero: Int32


class MergingSums(NamedTuple):
    """A chained hash table from (leader, feature) to a sum. A feature has a bucket per member.

    `accounts[leader]` starts the list of a component's entries and counts those that are not 0.
    """

    entries: Table[_Entry]
    accounts: Table[_Account]
    buckets: Ids
    first_bucket: Ids


def merging_sums(rules: Rules, values: Sums) -> MergingSums:
    """Give each node an account, with these non-zero values for its entries."""
    counts, feature = np.diff(rules.first_entry), rules.entry_feature
    owner = np.arange(len(counts)).repeat(counts)
    records = table(_Entry, len(values), total=values, feature=feature, owner=owner)
    entries = columns(records)
    entries["next_of_owner"] = np.arange(1, len(values) + 1)
    entries["next_of_owner"][rules.first_entry[1:][counts > 0] - 1] = NONE
    firsts = np.where(counts > 0, rules.first_entry[:-1], NONE)
    accounts = table(_Account, len(counts), first=firsts, non_zero=counts)

    width = np.diff(rules.first_member)[feature]
    bucket = rules.first_member[feature] + (owner + owner // width * _SCATTER) % width
    first, order = group_by(bucket, len(values))
    is_used = first[:-1] < first[1:]
    entries["next_in_bucket"][order[:-1]] = order[1:]
    entries["next_in_bucket"][order[first[1:][is_used] - 1]] = NONE
    buckets = np.full(len(values), NONE, np.int32)
    buckets[is_used] = order[first[:-1][is_used]]
    return MergingSums(records, accounts, buckets, as_ids(rules.first_member))


@inlined
def _bucket(first_bucket: Ids, owner: int, feature: int) -> int:
    width = first_bucket[feature + 1] - first_bucket[feature]
    return first_bucket[feature] + (owner + owner // width * _SCATTER) % width  # type: ignore[no-any-return]


@inlined
def _find(entries: Table[_Entry], entry: int, owner: int) -> int:
    while entry != NONE and entries[entry].owner != owner:
        entry = entries[entry].next_in_bucket
    return entry


@subroutine
def total_of(sums: MergingSums, owner: int, feature: int) -> int:
    entries, _, buckets, first_bucket = sums
    if first_bucket[feature] == first_bucket[feature + 1]:
        return 0
    entry = _find(entries, buckets[_bucket(first_bucket, owner, feature)], owner)
    return 0 if entry == NONE else entries[entry].total


@subroutine
def transfer(sums: MergingSums, source: int, target: int) -> None:
    """Add one account to another, in time that follows the size of the first."""
    entries, accounts, buckets, first_bucket = sums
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
