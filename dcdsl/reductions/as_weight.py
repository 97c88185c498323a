"""Recognising a choice between rules that is one least weight by meaning.

"Reach the grid, or weigh at least K" asks for a weight of K, where the grid's nodes weigh K. And a
rule for customers binds every component, if all other nodes meet it alone.
"""

from __future__ import annotations

from functools import cache
from typing import TypeAlias

import numpy as np

from dcdsl.kernels.arrays import Ids, Sums, as_ids
from dcdsl.kernels.rules import ALWAYS, Constraint, build_rules, members
from dcdsl.model.compiler import renumbered
from dcdsl.model.instance import Instance

_Way: TypeAlias = tuple[int, int]
"""A feature without negative values, and the sum of it that meets a rule."""

_LARGEST_SUM = 2**62
_READINGS = 16
"""Restating may read this many times the size of the rules. Thousands of roots that each have a
choice would otherwise each get a copy of one weight."""


def as_weight(instance: Instance) -> Instance:
    """Return an instance with the same graph and feasible edge sets, and fewer choices.

    An instance in which no choice can be simplified is returned itself.
    """
    if not len(instance.rules.escape_need):
        return instance
    features = _Features(instance)
    constraints = list(map(features.restated, instance.constraints))
    if tuple(constraints) == instance.constraints:
        return instance
    used = sorted(
        {f for c in constraints for f in (c.trigger, c.feature, *dict(c.escapes))} - {ALWAYS}
    )
    number = {old: new for new, old in enumerate(used)} | {ALWAYS: ALWAYS}
    nodes, values = zip(*map(features.vector, used), strict=True)
    rules = build_rules(
        instance.node_count,
        len(used),
        np.concatenate(nodes),
        np.arange(len(used)).repeat(list(map(len, nodes))),
        np.concatenate(values),
        [renumbered(constraint, number) for constraint in constraints],
    )
    return Instance(instance.graph, rules, instance.own_constraints)


class _Features:
    """The instance's features, followed by those that stand for several ways at once."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._added: list[tuple[Ids, Sums]] = []
        self._allowance = _READINGS * (
            len(instance.rules.entry_value) + instance.node_count + 10_000
        )
        self._simplified = cache(self._fewest_ways)

    def vector(self, feature: int) -> tuple[Ids, Sums]:
        given = self._instance.feature_count
        vector = (
            members(self._instance.rules, feature)
            if feature < given
            else self._added[feature - given]
        )
        self._allowance -= len(vector[0]) + 100
        return vector

    def restated(self, constraint: Constraint) -> Constraint:
        if not constraint.escapes or constraint.need == 0:
            return constraint
        ways = self._simplified(((constraint.feature, constraint.need), *constraint.escapes))
        trigger = constraint.trigger
        if trigger != ALWAYS and self._allowance > 0:
            bound, values = self.vector(trigger)
            settled = np.unique(np.concatenate((bound, *map(self._enough_alone, ways))))
            if len(settled) == self._instance.node_count and (values > 0).all():
                trigger = ALWAYS
        return Constraint(trigger, *ways[0], False, ways[1:])

    def _fewest_ways(self, ways: tuple[_Way, ...]) -> tuple[_Way, ...]:
        """Drop the ways that imply another, and fold those that one node meets into another."""
        left = list(dict.fromkeys(ways))
        for way in ways:
            others = [other for other in left if other != way]
            if self._allowance <= 0 or not others:
                break
            if any(self._implies(way, other) for other in others):
                left = others
        for way in list(left):
            others = [other for other in left if other != way]
            if self._allowance <= 0 or not others:
                break
            nodes = self._enough_alone(way)
            is_any_one = way in left and len(nodes) == len(self.vector(way[0])[0])
            if is_any_one and (widened := self._widened(others[0], nodes)) is not None:
                left = [widened, *others[1:]]
        return tuple(left)

    def _implies(self, way: _Way, other: _Way) -> bool:
        """Tell whether a way asks for more of the same, or for all of a set that is enough."""
        if way[0] == other[0]:
            return way[1] >= other[1]
        nodes, values = self.vector(way[0])
        if int(values.sum()) - int(values.min(initial=way[1])) >= way[1]:
            return False
        holders, amounts = self.vector(other[0])
        return int(amounts[np.isin(holders, nodes)].sum()) >= other[1]

    def _enough_alone(self, way: _Way) -> Ids:
        nodes, values = self.vector(way[0])
        return nodes[values >= way[1]]

    def _widened(self, way: _Way, enough: Ids) -> _Way | None:
        """Return a way that any of these nodes meets too, unless its sums would overflow."""
        (nodes, values), need = self.vector(way[0]), way[1]
        stays = ~np.isin(nodes, enough)
        values = np.minimum(values[stays], need)
        if int(values.sum()) + need * len(enough) >= _LARGEST_SUM:
            return None
        nodes = as_ids(np.append(nodes[stays], enough))
        self._added.append((nodes, np.append(values, np.full(len(enough), need))))
        return self._instance.feature_count + len(self._added) - 1, need
