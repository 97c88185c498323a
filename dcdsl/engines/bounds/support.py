"""The arcs that a point uses, with its blank nodes merged so that a search for sets gets far.

A tabu search flips one node at a time, and a point may spread over hundreds of blank nodes between
two loads. Merging only guides the search: a minimum cut on the whole graph writes each row.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids

_FEW_BLANKS, _BLANKS_PER_OTHER = 20, 2
"""Some must stay, since a cut often passes beside a branching."""


class Support(NamedTuple):
    """Arc a runs from `tail[a]` to `head[a]`. Its reverse is listed too."""

    tail: Ids
    head: Ids
    value: Costs
    node_count: int

    def links(self) -> tuple[Ids, Ids, Costs]:
        """Return each pair of neighbours in both orders, sorted, with the value between them."""
        one, other = np.append(self.tail, self.head), np.append(self.head, self.tail)
        pairs, pair = np.unique(one.astype(np.int64) * self.node_count + other, return_inverse=True)
        link = np.bincount(pair, np.tile(self.value, 2), len(pairs)).astype(float)
        return as_ids(pairs // self.node_count), as_ids(pairs % self.node_count), link


def coarsened(support: Support, is_blank: Mask, random: np.random.Generator) -> Support:
    """Merge each blank node into its best-linked neighbour, until few are left.

    The rounds are Borůvka's, so each halves the blank nodes at least. No two others ever merge.
    """
    nodes, others = np.arange(support.node_count), int((~is_blank).sum())
    while is_blank[np.unique(support.tail)].sum() > _FEW_BLANKS + _BLANKS_PER_OTHER * others:
        one, other, link = support.links()
        noise = random.random(support.node_count)
        # Both ends give a pair the same score, so the choices form no circle of three or more.
        order = np.lexsort((other, link * (8 + (noise[one] + noise[other]))))
        order = order[is_blank[one[order]]]
        place = np.full(support.node_count, -1)
        np.maximum.at(place, one[order], np.arange(len(order)))
        leader = np.where(place < 0, nodes, other[order[place]])
        leader = np.where(leader[leader] == nodes, np.minimum(leader, nodes), leader)
        for _ in range(support.node_count.bit_length()):
            leader = leader[leader]
        tail, head = as_ids(leader[support.tail]), as_ids(leader[support.head])
        is_open = tail != head
        support = Support(tail[is_open], head[is_open], support.value[is_open], support.node_count)
    return support
