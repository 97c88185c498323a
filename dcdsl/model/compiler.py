"""Compiling a spec against a network into features and constraints."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import chain, product
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dcdsl.errors import TooLarge
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.rules import ALWAYS, Constraint, build_rules
from dcdsl.model.binding import Scales, numbers_of
from dcdsl.model.instance import Instance, breaks
from dcdsl.model.network import Network
from dcdsl.model.own_rules import Option, OwnConstraint, blind_past
from dcdsl.spec import syntax
from dcdsl.spec.values import Amounts, Nodes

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
        self.scales = Scales(network)
        self._numbers: dict[Vector, int] = {}
        self._of_table: dict[tuple[Nodes | Amounts, bool], int] = {}
        self._everyone: int | None = None

    def everyone(self) -> int:
        if self._everyone is None:
            count = len(self.network.nodes)
            self._everyone = self._number(Vector(tuple(range(count)), (1,) * count))
        return self._everyone

    def of(self, table: Nodes | Amounts | None, rule: syntax.BuiltIn) -> int:
        """Return the feature of one side of the rule's condition."""
        if table is None:
            return self.everyone()
        if (key := (table, rule.condition.exact)) not in self._of_table:
            nodes = numbers_of(self.network, table.labels, rule)
            self._of_table[key] = self.on(nodes, self.scales.of(table, balanced=key[1]).values)
        return self._of_table[key]

    def on(self, nodes: ArrayLike, values: ArrayLike) -> int:
        """Return the feature that has these values at these nodes. Those of one node add up."""
        nodes, slots = np.unique(np.asarray(nodes, np.int64), return_inverse=True)
        np.add.at(sums := np.zeros(len(nodes), np.int64), slots, np.asarray(values, np.int64))
        return self._number(Vector(*(tuple(some[sums != 0].tolist()) for some in (nodes, sums))))

    def _number(self, vector: Vector) -> int:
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


def constraint_of(rule: syntax.BuiltIn, features: Features) -> Constraint | None:
    """Return the rule's constraint, or None if every set passes it."""
    triggering, counted, asked, _, exact = rule.condition
    trigger = ALWAYS if triggering is None else features.of(triggering, rule)
    feature = features.of(counted, rule)
    need = features.scales.of(counted, balanced=exact).need(asked)
    if counted is not None and counted is triggering:
        values = features.vectors[feature].values
        can_fail = bool(values) and (exact or min(values) < need)
        return Constraint(feature, feature, need, exact) if can_fail else None
    within_reach = min(need, features.totals[feature] + 1)
    return Constraint(trigger, feature, within_reach) if need > 0 else None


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
        tables = {
            feature: dict(zip(*features.vectors[feature], strict=True))
            for feature in {atom.trigger, atom.feature} - {ALWAYS}
        }
        summed = partial(_sums, tables)
        return Option("built in", "plain", summed, _added, lambda sums: not breaks(atom, sums))
    labels = features.network.nodes
    summarise, merge = partial(_summarise, atom, labels), atom.merge or frozenset.union
    option = Option(str(atom), atom.law, summarise, merge, atom.test)
    return blind_past(option, len(labels)) if features.has_helpers else option


def _summarise(rule: syntax.OwnRule, labels: Sequence[Any], nodes: Sequence[int]) -> Any:
    return rule.summary(labels[node] for node in nodes)


def _sums(tables: Mapping[int, Mapping[int, int]], nodes: Sequence[int]) -> dict[int, int]:
    return {f: sum(value.get(node, 0) for node in nodes) for f, value in tables.items()}


def _added(one: dict[int, int], other: dict[int, int]) -> dict[int, int]:
    return {feature: one[feature] + other[feature] for feature in one}
