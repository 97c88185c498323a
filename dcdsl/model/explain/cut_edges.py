"""What would fail if an edge were cut out of a tree."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from itertools import accumulate
from typing import Any, NamedTuple

from dcdsl.model.explain.readings import SIZE, RuleReader, Side
from dcdsl.spec import syntax

_FEW_WATCHERS = 4


class Tree(NamedTuple):
    """Nodes in preorder. For each but the first, its parent's place and the id of their edge."""

    nodes: list[int]
    parent: list[int]
    edge_ids: list[int]


class Cut(NamedTuple):
    """The edge above `place`, the two sides that it joins, and one rule that a side breaks."""

    place: int
    below: Side
    above: Side
    witness: RuleReader | None


class _Subtree(NamedTuple):
    """Sums, and the features whose rules have changed since they were last seen to hold."""

    sums: dict[int, int]
    suspects: dict[int, None]
    crowded_suspects: dict[int, None]


class Cuts:
    """Judges the sides of one tree's edges.

    Sums merge from the leaves up, the smaller into the larger. A rule is read again only after one
    of its sums has changed, and the search stops at the first rule that fails.
    """

    def __init__(
        self, tree: Tree, labels: Sequence[Any], features: Sequence[Mapping[int, int]]
    ) -> None:
        self._tree, self._features = tree, features
        self._labels = [labels[node] for node in tree.nodes]
        self._summaries: dict[syntax.OwnRule, _Summaries] = {}
        self.sums: dict[int, int] = {}
        for node in tree.nodes:
            _add(self.sums, features[node])
        self.whole = Side(lambda feature: self.sums.get(feature, 0), self._passes_whole)

    def each(self, rules: Sequence[RuleReader]) -> Iterator[Cut]:
        """Yield a cut for each edge. Its sides are good until the next is asked for."""
        watchers: dict[int, list[RuleReader]] = {}
        for rule in sorted(rules, key=_likeliest_first):
            for feature in {f for leaf in rule.leaves() for f in (leaf.trigger, leaf.feature)}:
                watchers.setdefault(feature, []).append(rule)
        pending: dict[int, _Subtree] = {}
        for place in range(len(self._tree.nodes) - 1, 0, -1):
            subtree = pending.pop(place, None) or _Subtree({}, {}, {})
            _absorb(subtree, self._features[self._tree.nodes[place]], watchers)
            sides = self._sides(place, subtree.sums)
            yield Cut(place, *sides, _witness(subtree, watchers, sides))
            if sibling := pending.get(parent := self._tree.parent[place]):
                smaller, subtree = sorted((sibling, subtree), key=lambda part: len(part.sums))
                _absorb(subtree, smaller.sums, watchers)
            pending[parent] = subtree

    def _sides(self, start: int, sums: Mapping[int, int]) -> tuple[Side, Side]:
        end, labels = start + sums[SIZE], self._labels

        def passes_below(rule: syntax.OwnRule) -> bool:
            if rule.merge is None:
                return bool(rule.test(frozenset(labels[start:end])))
            return bool(rule.test(self._summarised(rule).below[start]))

        def passes_above(rule: syntax.OwnRule) -> bool:
            if rule.merge is None:
                return bool(rule.test(frozenset(labels[:start] + labels[end:])))
            _, up_to, onward = self._summarised(rule)
            return bool(rule.test(reduce(rule.merge, onward[end : end + 1], up_to[start - 1])))

        return (
            Side(lambda feature: sums.get(feature, 0), passes_below),
            Side(lambda feature: self.sums.get(feature, 0) - sums.get(feature, 0), passes_above),
        )

    def _passes_whole(self, rule: syntax.OwnRule) -> bool:
        if rule.merge is None or rule.of_node is None:
            return bool(rule.test(frozenset(self._labels)))
        return bool(rule.test(reduce(rule.merge, map(rule.of_node, self._labels))))

    def _summarised(self, rule: syntax.OwnRule) -> _Summaries:
        if rule not in self._summaries:
            assert rule.of_node is not None and rule.merge is not None
            own = list(map(rule.of_node, self._labels))
            below, parent = list(own), self._tree.parent
            for place in range(len(own) - 1, 0, -1):
                below[parent[place]] = rule.merge(below[parent[place]], below[place])
            onward = list(accumulate(reversed(own), rule.merge))[::-1]
            self._summaries[rule] = _Summaries(below, list(accumulate(own, rule.merge)), onward)
        return self._summaries[rule]


class _Summaries(NamedTuple):
    """For each place, a user's summary of its subtree, of the nodes up to it, and from it on."""

    below: list[Any]
    up_to: list[Any]
    onward: list[Any]


def _likeliest_first(rule: RuleReader) -> tuple[bool, int]:
    leaves = list(rule.leaves())
    is_own = any(isinstance(leaf.expression, syntax.OwnRule) for leaf in leaves)
    return is_own, -max((leaf.need for leaf in leaves), default=0)


def _add(sums: dict[int, int], more: Mapping[int, int]) -> None:
    for feature, value in more.items():
        sums[feature] = sums.get(feature, 0) + value


def _absorb(
    subtree: _Subtree, sums: Mapping[int, int], watchers: Mapping[int, list[RuleReader]]
) -> None:
    _add(subtree.sums, sums)
    for feature in sums:
        if feature in watchers:
            is_crowded = feature == SIZE or len(watchers[feature]) > _FEW_WATCHERS
            (subtree.crowded_suspects if is_crowded else subtree.suspects)[feature] = None


def _witness(
    subtree: _Subtree, watchers: Mapping[int, list[RuleReader]], sides: tuple[Side, Side]
) -> RuleReader | None:
    for suspects in (subtree.suspects, subtree.crowded_suspects):
        while suspects:
            feature, _ = suspects.popitem()
            for rule in watchers[feature]:
                if not all(map(rule.holds, sides)):
                    suspects[feature] = None
                    return rule
    return None
