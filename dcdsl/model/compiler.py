"""Compiling a spec against a network into features and constraints."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import chain, product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dcdsl.errors import SpecError, TooLarge
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.rules import ALWAYS, Constraint, build_rules
from dcdsl.model.instance import Instance, breaks
from dcdsl.model.messages import missing_node
from dcdsl.model.network import Network
from dcdsl.model.own_rules import Option, OwnConstraint, blind_past
from dcdsl.model.scales import Scales
from dcdsl.spec import syntax
from dcdsl.spec.values import Amounts

MAX_CLAUSES = 1_000_000
"""How many constraints multiplying out one `|` over `&` may give."""

Atom: TypeAlias = Constraint | syntax.OwnRule
Clause: TypeAlias = tuple[Atom, ...]
"""Met if any atom is. At most one of them is not monotone."""


class Vector(NamedTuple):
    nodes: tuple[int, ...]
    values: tuple[int, ...]


def compile_spec(network: Network[Any], expression: syntax.Expression) -> Instance:
    """Compile, numbering features and constraints by content so that equal specs solve alike."""
    features = Features(network)
    return assembled(network.graph, features, clauses_of(expression, features, {}))


def assembled(graph: Graph, features: Features, written: Iterable[Clause]) -> Instance:
    """Put the clauses on a graph, which may have helper nodes after those of the network."""
    clauses = list(dict.fromkeys(written))
    plain = [_joined(clause) for clause in clauses if _is_built_in(clause)]
    used = {f for t in plain for f in (t.trigger, t.feature, *(e[0] for e in t.escapes))}
    order = sorted(used - {ALWAYS}, key=features.vectors.__getitem__)
    new_number = {old: new for new, old in enumerate(order)} | {ALWAYS: ALWAYS}
    vectors = [features.vectors[old] for old in order]
    rules = build_rules(
        len(graph.node_cost),
        len(vectors),
        np.fromiter(chain.from_iterable(vector.nodes for vector in vectors), np.int64),
        np.arange(len(vectors)).repeat([len(vector.nodes) for vector in vectors]),
        np.fromiter(chain.from_iterable(vector.values for vector in vectors), np.int64),
        [renumbered(constraint, new_number) for constraint in plain],
    )
    own_constraints = tuple(
        OwnConstraint(tuple(_option(atom, features) for atom in clause))
        for clause in clauses
        if not _is_built_in(clause)
    )
    return Instance(graph, rules, own_constraints)


class Features:
    """Gives each distinct vector one number, however it was written."""

    def __init__(self, network: Network[Any], *, has_helpers: bool = False) -> None:
        self.vectors: list[Vector] = []
        self.totals: list[int] = []
        self.network, self.has_helpers = network, has_helpers
        self._scales = Scales(network)
        self._numbers: dict[Vector, int] = {}
        self._of_amounts: dict[tuple[Amounts, bool], int] = {}
        self._everyone: int | None = None

    def nodes(self, labels: Iterable[Hashable], rule: syntax.Rule) -> list[int]:
        index = self.network.index
        try:
            return [index[label] for label in labels]
        except KeyError as error:
            culprit = missing_node(error.args[0], self.network.nodes)
            raise SpecError(f"The rule {rule} names {culprit}") from None

    def indicator(self, labels: Iterable[Hashable], rule: syntax.Rule) -> int:
        nodes = tuple(sorted(self.nodes(labels, rule)))
        return self.number(Vector(nodes, (1,) * len(nodes)))

    def everyone(self) -> int:
        if self._everyone is None:
            count = len(self.network.nodes)
            self._everyone = self.number(Vector(tuple(range(count)), (1,) * count))
        return self._everyone

    def of(self, amounts: Amounts, rule: syntax.Rule) -> int:
        key = amounts, isinstance(rule, syntax.Balanced)
        if key not in self._of_amounts:
            nodes = np.array(self.nodes(amounts.labels, rule), np.int64)
            values = np.array(self._scales.of(amounts, balanced=key[1]).values, np.int64)
            order = np.argsort(nodes)
            order = order[values[order] != 0]
            vector = Vector(tuple(nodes[order].tolist()), tuple(values[order].tolist()))
            self._of_amounts[key] = self.number(vector)
        return self._of_amounts[key]

    def need(self, rule: syntax.Collects | syntax.MinWeight) -> int:
        return self._scales.of(rule.weights).need(rule.at_least)

    def number(self, vector: Vector) -> int:
        number = self._numbers.setdefault(vector, len(self.vectors))
        if number == len(self.vectors):
            self.vectors.append(vector)
            self.totals.append(sum(vector.values))
        return number


def clauses_of(
    expression: syntax.Expression,
    features: Features,
    restated: Mapping[syntax.Priced, list[Clause]],
) -> list[Clause]:
    """Multiply out `|` over `&`. The clauses of priced rules are given."""
    if isinstance(expression, syntax.Priced):
        return restated[expression]
    if isinstance(expression, syntax.OwnRule):
        return [(expression,)]
    if not isinstance(expression, syntax.Junction):
        constraint = constraint_of(expression, features)
        return [] if constraint is None else [(constraint,)]
    parts = [clauses_of(part, features, restated) for part in expression.parts]
    if isinstance(expression, syntax.AllOf):
        return list(chain.from_iterable(parts))
    if math.prod(map(len, parts)) > MAX_CLAUSES:
        raise TooLarge(
            f"Multiplying out | over & in {expression} gives more than {MAX_CLAUSES:,} tests. "
            "Write the alternatives as one Monotone.from_predicate."
        )
    return [tuple(dict.fromkeys(chain.from_iterable(choice))) for choice in product(*parts)]


def constraint_of(rule: syntax.Rule, features: Features) -> Constraint | None:
    """Return the rule's constraint, or None if every set passes it."""
    match rule:
        case syntax.NoDeficit() | syntax.Balanced():
            charge = features.of(rule.charges, rule)
            exact, values = isinstance(rule, syntax.Balanced), features.vectors[charge].values
            can_fail = bool(values) and (exact or min(values) < 0)
            return Constraint(charge, charge, 0, exact) if can_fail else None
        case syntax.Connect(nodes):
            group = features.indicator(nodes.labels, rule)
            return Constraint(group, group, len(nodes.labels)) if len(nodes.labels) > 1 else None
        case syntax.Collects():
            trigger = features.indicator([rule.root], rule)
            feature, need = features.of(rule.weights, rule), features.need(rule)
        case syntax.Spans():
            trigger = features.indicator([rule.root], rule)
            feature, need = features.everyone(), rule.at_least
        case syntax.Reaches():
            trigger = features.indicator([rule.root], rule)
            feature, need = features.indicator(rule.group.labels, rule), rule.at_least
        case syntax.Served():
            trigger = features.indicator(rule.customers.labels, rule)
            feature, need = features.indicator(rule.sources.labels, rule), 1
        case syntax.MinWeight():
            trigger, feature, need = ALWAYS, features.of(rule.weights, rule), features.need(rule)
        case _:
            assert isinstance(rule, syntax.MinSize)
            trigger, feature, need = ALWAYS, features.everyone(), rule.at_least
    return (
        Constraint(trigger, feature, min(need, features.totals[feature] + 1)) if need > 0 else None
    )


def _is_built_in(clause: Clause) -> bool:
    return all(isinstance(atom, Constraint) for atom in clause)


def _joined(clause: Clause) -> Constraint:
    """Make the one constraint that is not monotone the head, and the others its escapes."""
    *others, head = sorted(atom for atom in clause if isinstance(atom, Constraint))
    return head._replace(escapes=tuple((t.feature, t.need) for t in others)) if others else head


def renumbered(constraint: Constraint, new: Mapping[int, int]) -> Constraint:
    """Give the constraint its features' new numbers, with its alternatives in a fixed order."""
    head = new[constraint.feature], constraint.need
    escapes = sorted((new[feature], need) for feature, need in constraint.escapes)
    if constraint.trigger == ALWAYS:
        head, *escapes = sorted([head, *escapes])
    return Constraint(new[constraint.trigger], *head, constraint.exact, tuple(escapes))


def _option(atom: Atom, features: Features) -> Option:
    if isinstance(atom, Constraint):
        values = {
            feature: dict(zip(*features.vectors[feature], strict=True))
            for feature in {atom.trigger, atom.feature} - {ALWAYS}
        }
        sums = _BuiltInSums(atom, values)
        return Option("built in", "plain", sums.summarise, sums.merge, sums.accepts)
    labels = features.network.nodes
    summarise, merge = partial(_summarise, atom, labels), atom.merge or frozenset.union
    option = Option(str(atom), atom.law, summarise, merge, atom.test)
    return blind_past(option, len(labels)) if features.has_helpers else option


def _summarise(rule: syntax.OwnRule, labels: Sequence[Any], nodes: Sequence[int]) -> Any:
    if rule.of_node is None or rule.merge is None:
        return frozenset(labels[node] for node in nodes)
    return reduce(rule.merge, (rule.of_node(labels[node]) for node in nodes))


@dataclass(frozen=True)
class _BuiltInSums:
    """A built-in constraint that shares a clause with a user's rule."""

    constraint: Constraint
    values: dict[int, dict[int, int]]

    def summarise(self, nodes: Sequence[int]) -> dict[int, int]:
        return {f: sum(value.get(node, 0) for node in nodes) for f, value in self.values.items()}

    def merge(self, one: dict[int, int], other: dict[int, int]) -> dict[int, int]:
        return {feature: one[feature] + other[feature] for feature in one}

    def accepts(self, sums: dict[int, int]) -> bool:
        return not breaks(self.constraint, sums)
