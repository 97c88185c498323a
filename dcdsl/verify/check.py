"""The final check of an answer. It reads the spec as written and shares no logic with solvers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import rustworkx as rx

from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.model.network import Network
from dcdsl.model.solution import shown
from dcdsl.spec import syntax
from dcdsl.spec.values import Amounts, shortened
from dcdsl.verify.sums import Sum, Sums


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

    A sum that only float rounding could decide passes, unless `strict` is set.
    """

    def __init__(self, network: Network[Any], positions: Ids, *, strict: bool = False) -> None:
        ends = network.graph.tail[positions].tolist(), network.graph.head[positions].tolist()
        graph: rx.PyGraph[None, None] = rx.PyGraph()
        graph.extend_from_edge_list(list(zip(*ends, strict=True)))
        self._network, self._strict = network, strict
        self._parts: dict[int, set[int]] = {}
        self._name_of: dict[int, int] = {}
        self._totals: dict[int, Sums] = {}
        self._touched = {*ends[0], *ends[1]}
        for node in self._touched:
            if node not in self._name_of:
                part = rx.node_connected_component(graph, node)
                self._parts[name := min(part)] = part
                self._name_of.update(dict.fromkeys(part, name))
        self.is_forest = len(positions) == len(self._touched) - len(self._parts)

    def first_breach(self, expression: syntax.Expression) -> Breach | None:
        for rule in syntax.conjuncts(expression):
            if shortfalls := self._shortfalls(rule):
                name = min(shortfalls)
                return Breach(self._labels(name), rule, shortfalls[name])
        return None

    def _shortfalls(self, rule: syntax.Expression) -> dict[int, str]:
        """Say, for each component that breaks the rule, how far short it falls."""
        match rule:
            case syntax.AllOf():
                return {k: v for part in rule.parts for k, v in self._shortfalls(part).items()}
            case syntax.Junction():
                first, *others = map(self._shortfalls, rule.parts)
                names = [name for name in first if all(name in other for other in others)]
                return {n: ", and ".join(part[n] for part in (first, *others)) for n in names}
            case syntax.NoDeficit(charges):
                sums = self._sums(charges)
                deficits = sums.below(0, sums.totals)
                return {name: f"it has a deficit of {_text(by)}" for name, by in deficits.items()}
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
                failing = (n for n in self._all_names() if not _accepts(rule, self._labels(n)))
                return dict.fromkeys(failing, "the test returns False")

    def _too_light(
        self, names: Iterable[int], rule: syntax.Collects | syntax.MinWeight
    ) -> dict[int, str]:
        sums = self._sums(rule.weights)
        return {
            name: f"it weighs {_text(sums.totals.get(name, 0))}, which is {_text(by)} short"
            for name, by in sums.below(rule.at_least, names).items()
        }

    def _sums(self, amounts: Amounts) -> Sums:
        if id(amounts) not in self._totals:
            names = self._names(amounts.labels)
            self._totals[id(amounts)] = Sums(amounts.values, names, self._strict)
        return self._totals[id(amounts)]

    def _names(self, labels: Iterable[Hashable]) -> list[int]:
        """Name each label's component by its lowest node."""
        nodes = map(self._network.index.__getitem__, labels)
        return [self._name_of.get(node, node) for node in nodes]

    def _all_names(self) -> list[int]:
        return [*self._parts, *(set(range(len(self._network.nodes))) - self._touched)]

    def _counts(self, labels: Iterable[Hashable]) -> Counter[int]:
        return Counter(self._names(labels))

    def _sizes(self, names: Iterable[int]) -> dict[int, int]:
        return {name: len(self._parts.get(name, [name])) for name in names}

    def _labels(self, name: int) -> tuple[Hashable, ...]:
        return tuple(self._network.nodes[node] for node in sorted(self._parts.get(name, [name])))


def breach_of_whole(network: Network[Any], expression: syntax.Expression) -> Breach | None:
    """Confirm that even every edge leaves a rule broken, if only by float rounding."""
    everything = as_ids(range(len(network.graph.cost)))
    plainly = Partition(network, everything).first_breach(expression)
    return plainly or Partition(network, everything, strict=True).first_breach(expression)


def _too_few(held: Mapping[int, int], need: int, what: str) -> dict[int, str]:
    return {
        name: f"it holds {count:,} {what} and needs {need:,}, which is {need - count:,} short"
        for name, count in held.items()
        if count < need
    }


def _accepts(rule: syntax.OwnRule, labels: tuple[Hashable, ...]) -> bool:
    if rule.of_node is None or rule.merge is None:
        return rule.test(frozenset(labels))
    return rule.test(reduce(rule.merge, map(rule.of_node, labels)))


def _text(total: Sum) -> str:
    amount = abs(Fraction(total))
    return shown(amount.numerator if amount.denominator == 1 else float(amount))
