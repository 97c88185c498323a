"""The final check of an answer. It reads the spec as written and shares no logic with solvers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, assert_never

import numpy as np
from numpy.typing import NDArray

from dcdsl.kernels.arrays import Ids, Mask, as_ids
from dcdsl.model.messages import shown
from dcdsl.model.network import Network
from dcdsl.model.prices import PriceList
from dcdsl.spec import syntax
from dcdsl.spec.values import Amounts, shortened
from dcdsl.verify.sums import ExactSums, Sum

_FEW_EDGES = 50
"""Python follows fewer edges faster than numpy starts on them."""


class Breach(NamedTuple):
    """A component, a rule that it breaks, and by how much."""

    nodes: tuple[Hashable, ...]
    rule: syntax.Expression
    shortfall: str

    def __str__(self) -> str:
        nodes = shortened(self.nodes, len(self.nodes), repr)
        return f"the component {{{nodes}}} breaks the rule {self.rule}: {self.shortfall}"


class Partition:
    """The components that some edges leave, and the verdict of a spec on them.

    A sum that only float rounding could decide passes, unless `strict` is set. A priced rule is
    judged with every priced node let off, and `prices` holds the list of each such rule.
    """

    def __init__(
        self,
        network: Network[Any],
        positions: Ids,
        prices: Sequence[PriceList] = (),
        *,
        strict: bool = False,
    ) -> None:
        count = len(network.nodes)
        self.network, self._strict = network, strict
        self._ends = network.graph.tail.take(positions), network.graph.head.take(positions)
        self._prices = {listed.priced: listed for listed in prices}
        self._totals: dict[int, ExactSums] = {}
        self.name = lowest_nodes(count, *self._ends)
        """For each node, the lowest node of its component."""
        self._size = np.bincount(self.name, minlength=count)
        self.is_forest = len(positions) == count - int(np.count_nonzero(self._size))

    def is_alone(self, nodes: Ids) -> Mask:
        """Mark the nodes that no edge touches, not even a loop."""
        return np.isin(nodes, np.concatenate(self._ends), invert=True)

    def passed_leaf(self) -> str | None:
        """Say which leaf has more than one edge, if any has."""
        if not self.network.leaf_numbers:
            return None
        leaves, (tail, head) = self.network.leaf_nodes, self._ends
        degree = np.bincount(np.append(tail, head[head != tail]), minlength=len(self.name))
        for leaf in leaves[degree[leaves] > 1][:1].tolist():
            return f"the leaf {self.network.nodes[leaf]!r} has {degree[leaf]} edges and may have 1"
        return None

    def first_breach(self, expression: syntax.Expression) -> Breach | None:
        for rule in syntax.conjuncts(expression):
            if shortfalls := self.shortfalls(rule):
                name = min(shortfalls)
                return Breach(self._labels(name), rule, shortfalls[name])
        return None

    def shortfalls(self, rule: syntax.Expression) -> dict[int, str]:
        """Say, for each component that breaks the rule, how far short it falls."""
        match rule:
            case syntax.AllOf():
                return {k: v for part in rule.parts for k, v in self.shortfalls(part).items()}
            case syntax.Junction():
                first, *others = map(self.shortfalls, rule.parts)
                names = [name for name in first if all(name in other for other in others)]
                return {n: ", and ".join(part[n] for part in (first, *others)) for n in names}
            case syntax.Priced():
                return self._unpriced_shortfalls(self._prices[rule])
            case syntax.NoDeficit(charges):
                return _deficits(self._sums(charges))
            case syntax.Balanced(charges):
                return {
                    name: f"it has a {'deficit' if net < 0 else 'surplus'} of {_text(net)}"
                    for name, net in self._sums(charges).unbalanced().items()
                }
            case syntax.Connect(nodes):
                return _too_few(self._counts(nodes.labels), len(nodes.labels), "of those nodes")
            case syntax.Collects(root):
                return self._too_light(self._names([root]), rule)
            case syntax.MinWeight():
                return self._too_light(self._all_names(), rule)
            case syntax.Spans(root, at_least):
                return _too_few(self._sizes(self._names([root])), at_least, "nodes")
            case syntax.MinSize(at_least):
                return _too_few(self._sizes(self._all_names()), at_least, "nodes")
            case syntax.Reaches(root, group, at_least):
                held = self._counts(group.labels)
                return _too_few({n: held[n] for n in self._names([root])}, at_least, "members")
            case syntax.Served(customers, sources):
                unserved = {*self._names(customers.labels)} - {*self._names(sources.labels)}
                return dict.fromkeys(unserved, "it has a customer and none of the sources")
            case syntax.OwnRule():
                failing = (
                    n for n in self._all_names() if not rule.test(rule.summary(self._labels(n)))
                )
                return dict.fromkeys(failing, "the test returns False")
            case _:
                assert_never(rule)

    def deficits_without(self, charges: Amounts, dropped: Ids) -> dict[int, str]:
        """Judge `charge(...) >= 0` once the demands of these nodes are dropped."""
        gone = {self.network.nodes[node] for node in dropped.tolist()}
        # They stay in the sum, as a demand and its cancelling, to keep the doubt of the others.
        rows = [*charges.items(), *((n, -b) for n, b in charges.items() if b < 0 and n in gone)]
        names = self._names(node for node, _ in rows)
        return _deficits(ExactSums([value for _, value in rows], names, self._strict))

    def _unpriced_shortfalls(self, prices: PriceList) -> dict[int, str]:
        if not prices.required.size:
            return {}
        rule, names = prices.rule, self.name[prices.required]
        match rule:
            case syntax.NoDeficit(charges):
                found = self.deficits_without(charges, prices.nodes)
            case syntax.Connect():
                return _too_few(Counter(names.tolist()), len(names), "of those that have no price")
            case syntax.Served():
                unserved = np.setdiff1d(names, self.name[prices.sources]).tolist()
                found = dict.fromkeys(unserved, "it has none of the sources")
            case _ if isinstance(rule, syntax.Rooted | syntax.Districts):
                found = self.shortfalls(rule)
            case _:
                assert_never(rule)
        unpriced = dict(zip(names.tolist(), prices.required.tolist(), strict=True))
        return {
            name: f"{found[name]}, and {self.network.nodes[unpriced[name]]!r} has no price"
            for name in found.keys() & unpriced.keys()
        }

    def _too_light(
        self, names: Iterable[int], rule: syntax.Collects | syntax.MinWeight
    ) -> dict[int, str]:
        sums = self._sums(rule.weights)
        return {
            name: f"it weighs {_text(sums.totals.get(name, 0))}, which is {_text(by)} short"
            for name, by in sums.below(rule.at_least, names).items()
        }

    def _sums(self, amounts: Amounts) -> ExactSums:
        if id(amounts) not in self._totals:
            names = self._names(amounts.labels)
            self._totals[id(amounts)] = ExactSums(amounts.values, names, self._strict)
        return self._totals[id(amounts)]

    def _names(self, labels: Iterable[Hashable]) -> list[int]:
        """Name each label's component by its lowest node."""
        return list(map(self._name_list.__getitem__, map(self.network.index.__getitem__, labels)))

    @cached_property
    def _name_list(self) -> list[int]:
        return [*self.name.tolist()]

    @cached_property
    def _members(self) -> tuple[list[int], list[int]]:
        """The nodes by component, and where each name's begin."""
        return np.argsort(self.name, kind="stable").tolist(), [0, *self._size.cumsum().tolist()]

    def _all_names(self) -> list[int]:
        return [*np.flatnonzero(self._size).tolist()]

    def _counts(self, labels: Iterable[Hashable]) -> Counter[int]:
        return Counter(self._names(labels))

    def _sizes(self, names: Iterable[int]) -> dict[int, int]:
        return {name: int(self._size[name]) for name in names}

    def _labels(self, name: int) -> tuple[Hashable, ...]:
        nodes, first = self._members
        return tuple(self.network.nodes[node] for node in nodes[first[name] : first[name + 1]])


def breach_of_whole(
    network: Network[Any],
    expression: syntax.Expression,
    usable: Ids | None = None,
    prices: Sequence[PriceList] = (),
) -> Breach | None:
    """Confirm that even every usable edge leaves a rule broken, if only by float rounding."""
    edges = as_ids(np.arange(len(network.graph.cost))) if usable is None else usable
    plainly = Partition(network, edges, prices).first_breach(expression)
    return plainly or Partition(network, edges, prices, strict=True).first_breach(expression)


def with_existing_edges(network: Network[Any], positions: Ids) -> Ids:
    """Add the edges that exist already, but for those that would be a leaf's second."""
    tail, head = network.graph.tail, network.graph.head
    existing = np.setdiff1d(network.positions(network.existing_ids), positions)
    existing = existing[tail[existing] != head[existing]]  # a loop joins nothing
    at_leaf = np.isin(tail[existing], network.leaf_nodes)
    at_leaf |= np.isin(head[existing], network.leaf_nodes)
    added, leaves = existing[~at_leaf].tolist(), set(network.leaf_numbers)
    taken = leaves & {*tail[positions].tolist(), *head[positions].tolist()}
    for edge in existing[at_leaf].tolist():
        if taken.isdisjoint(ends := leaves & {int(tail[edge]), int(head[edge])}):
            taken |= ends
            added.append(edge)
    return as_ids(np.union1d(positions, as_ids(added)))


def lowest_nodes(count: int, tail: NDArray[Any], head: NDArray[Any]) -> Ids:
    """Give each node the lowest node of its component, with nothing to compile.

    Hook each part to its lowest neighbour, shorten the chains, and repeat.
    """
    name = np.arange(count, dtype=np.int32)
    if len(tail) < _FEW_EDGES:
        above: dict[int, int] = {}
        for one, other in zip(tail.tolist(), head.tolist(), strict=True):
            while one in above:
                one = above[one]
            while other in above:
                other = above[other]
            if one != other:
                above[max(one, other)] = min(one, other)
        for node in sorted(above):
            name[node] = name[above[node]]
        return name
    while (is_open := tail != head).any():
        tail, head = tail[is_open], head[is_open]
        np.minimum.at(name, np.maximum(tail, head), np.minimum(tail, head))
        while ((onward := name.take(name)) != name).any():
            name = onward
        tail, head = name.take(tail), name.take(head)
    return name


def _deficits(sums: ExactSums) -> dict[int, str]:
    deficits = sums.below(0, sums.totals)
    return {name: f"it has a deficit of {_text(by)}" for name, by in deficits.items()}


def _too_few(held: Mapping[int, int], need: int, what: str) -> dict[int, str]:
    return {
        name: f"it holds {count:,} {what} and needs {need:,}, which is {need - count:,} short"
        for name, count in held.items()
        if count < need
    }


def _text(total: Sum) -> str:
    amount = abs(Fraction(total))
    return shown(amount.numerator if amount.denominator == 1 else float(amount))
