"""The syntax tree of a spec. Each node prints as the code that writes it.

A built-in rule states its `condition` and its `roles` here. The compiler, the explanations and the
reports read nothing else, and every `match` on rules ends in `assert_never`.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from types import MappingProxyType
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

from dcdsl.errors import TooLarge
from dcdsl.spec.values import Amounts, Exact, Nodes, Prices, shortened, written

Law: TypeAlias = Literal["plain", "proper", "monotone"]

MAX_NESTING = 64
"""How often `&` and `|` may alternate inside one another."""

_NOBODY: Mapping[Hashable, float] = MappingProxyType({})


class Condition(NamedTuple):
    """Where a component's sum of `trigger` is not 0, its sum of `counted` must reach `need`.

    Each of some `Nodes` counts 1, and None counts every node. With `exact` the sum must equal
    `need`. `measure` says to people what is counted.
    """

    trigger: Nodes | Amounts | None
    counted: Nodes | Amounts | None
    need: Exact
    measure: str
    exact: bool = False


class Roles(NamedTuple):
    """The parts that nodes play. Each has a positive amount, which is 1 where a rule gives none."""

    roots: Mapping[Hashable, float] = _NOBODY
    terminals: Mapping[Hashable, float] = _NOBODY
    supplies: Mapping[Hashable, float] = _NOBODY
    demands: Mapping[Hashable, float] = _NOBODY
    members: Mapping[Hashable, float] = _NOBODY
    weights: Mapping[Hashable, float] = _NOBODY


class _Stated:
    """What a built-in rule says about itself."""

    law: ClassVar[Law] = "plain"
    is_comparison: ClassVar[bool] = False
    demanding_in_words: ClassVar[str] = "its root"

    @property
    @abstractmethod
    def condition(self) -> Condition: ...

    @property
    @abstractmethod
    def roles(self) -> Roles: ...

    @property
    def demanding(self) -> tuple[Hashable, ...] | None:
        """The nodes for which the rule asks something, or None if that is every node."""
        trigger, *_, exact = self.condition
        if isinstance(trigger, Amounts):
            return tuple(node for node, b in trigger.items() if b < 0 or (b and exact))
        return None if trigger is None else trigger.labels


@dataclass(frozen=True)
class NoDeficit(_Stated):
    charges: Amounts
    is_comparison, demanding_in_words = True, "nodes with a demand"

    @property
    def condition(self) -> Condition:
        return Condition(self.charges, self.charges, 0, "net charge")

    @property
    def roles(self) -> Roles:
        return Roles(supplies=self.charges.positive, demands=self.charges.negative)

    def __str__(self) -> str:
        return f"{charge_as_written(self.charges)} >= 0"


@dataclass(frozen=True)
class Balanced(_Stated):
    charges: Amounts
    law = "proper"

    @property
    def condition(self) -> Condition:
        return Condition(self.charges, self.charges, 0, "net charge", exact=True)

    @property
    def roles(self) -> Roles:
        return Roles(supplies=self.charges.positive, demands=self.charges.negative)

    def __str__(self) -> str:
        return f"{charge_as_written(self.charges)}.balanced()"


@dataclass(frozen=True)
class Connect(_Stated):
    nodes: Nodes
    law, demanding_in_words = "proper", "the nodes that it connects"

    @property
    def condition(self) -> Condition:
        return Condition(self.nodes, self.nodes, len(self.nodes.labels), "terminals")

    @property
    def roles(self) -> Roles:
        return Roles(terminals=self.nodes.positive)

    def __str__(self) -> str:
        return f"connect({self.nodes})"


@dataclass(frozen=True)
class Collects(_Stated):
    root: Hashable
    weights: Amounts
    at_least: Exact

    @property
    def condition(self) -> Condition:
        return Condition(Nodes((self.root,)), self.weights, self.at_least, "weight")

    @property
    def roles(self) -> Roles:
        return Roles(roots={self.root: 1}, weights=self.weights.positive)

    def __str__(self) -> str:
        return f"root({self.root!r}).collects({self.weights}, at_least={written(self.at_least)})"


@dataclass(frozen=True)
class Spans(_Stated):
    root: Hashable
    at_least: int

    @property
    def condition(self) -> Condition:
        return Condition(Nodes((self.root,)), None, self.at_least, "nodes")

    @property
    def roles(self) -> Roles:
        return Roles(roots={self.root: 1})

    def __str__(self) -> str:
        return f"root({self.root!r}).spans(at_least={self.at_least})"


@dataclass(frozen=True)
class Reaches(_Stated):
    root: Hashable
    group: Nodes
    at_least: int

    @property
    def condition(self) -> Condition:
        return Condition(Nodes((self.root,)), self.group, self.at_least, "members")

    @property
    def roles(self) -> Roles:
        return Roles(roots={self.root: 1}, members=self.group.positive)

    def __str__(self) -> str:
        quota = "" if self.at_least == 1 else f", at_least={self.at_least}"
        return f"root({self.root!r}).reaches({self.group}{quota})"


@dataclass(frozen=True)
class Served(_Stated):
    customers: Nodes
    sources: Nodes
    demanding_in_words = "its customers"

    @property
    def condition(self) -> Condition:
        return Condition(self.customers, self.sources, 1, "sources")

    @property
    def roles(self) -> Roles:
        return Roles(supplies=self.sources.positive, demands=self.customers.positive)

    def __str__(self) -> str:
        return f"each({self.customers}).reaches_any({self.sources})"


@dataclass(frozen=True)
class MinWeight(_Stated):
    weights: Amounts
    at_least: Exact
    law, is_comparison = "monotone", True

    @property
    def condition(self) -> Condition:
        return Condition(None, self.weights, self.at_least, "weight")

    @property
    def roles(self) -> Roles:
        return Roles(weights=self.weights.positive)

    def __str__(self) -> str:
        return f"weight({self.weights}) >= {written(self.at_least)}"


@dataclass(frozen=True)
class MinSize(_Stated):
    at_least: int
    law, is_comparison = "monotone", True

    @property
    def condition(self) -> Condition:
        return Condition(None, None, self.at_least, "nodes")

    @property
    def roles(self) -> Roles:
        return Roles()

    def __str__(self) -> str:
        return f"size() >= {self.at_least}"


@dataclass(frozen=True)
class OwnRule:
    """A user's rule. Without `of_node` and `merge`, `test` takes the component itself."""

    law: Law
    test: Callable[[Any], bool]
    of_node: Callable[[Any], Any] | None = None
    merge: Callable[[Any, Any], Any] | None = None
    name: str = field(default="", compare=False)

    def summary(self, labels: Iterable[Hashable]) -> Any:
        """Return what `test` takes for these nodes."""
        if self.of_node is None or self.merge is None:
            return frozenset(labels)
        return reduce(self.merge, map(self.of_node, labels))

    def __str__(self) -> str:
        owner = "Spec" if self.law == "plain" else self.law.title()
        maker = "from_predicate" if self.merge is None else "from_summary"
        return f"{owner}.{maker}({self.name or getattr(self.test, '__name__', '...')})"


Rooted: TypeAlias = Collects | Spans | Reaches
Districts: TypeAlias = MinWeight | MinSize
Priceable: TypeAlias = NoDeficit | Connect | Served | Rooted | Districts
BuiltIn: TypeAlias = Priceable | Balanced


@dataclass(frozen=True)
class Priced:
    """A rule that nodes may be let off. One number is the price of every demanding node."""

    rule: Priceable
    prices: Prices | Exact
    law: ClassVar[Law] = "plain"

    def __str__(self) -> str:
        return f"{_as_operand(self.rule)}.or_pay({written(self.prices)})"


Rule: TypeAlias = BuiltIn | OwnRule | Priced


@dataclass(frozen=True, eq=False, repr=False)
class Junction:
    """Expressions under one operator. Joining is O(1); flattening waits until it is needed."""

    operands: tuple[Expression, ...]
    depth: int = field(init=False)
    symbol: ClassVar[str]

    def __post_init__(self) -> None:
        nested = (o for o in self.operands if isinstance(o, Junction))
        depth = max((o.depth + (type(o) is not type(self)) for o in nested), default=1)
        if depth > MAX_NESTING:
            raise TooLarge(f"& and | alternate more than {MAX_NESTING} levels deep in this spec.")
        object.__setattr__(self, "depth", depth)

    @cached_property
    def parts(self) -> tuple[Expression, ...]:
        """The distinct operands in written order, with nested uses of this operator opened."""
        found: dict[Expression, None] = {}
        opened: set[int] = set()
        pending = list(reversed(self.operands))
        while pending:
            operand = pending.pop()
            if not isinstance(operand, type(self)):
                operand = simplified(operand)
            if not isinstance(operand, type(self)):
                found[operand] = None
            elif id(operand) not in opened:
                opened.add(id(operand))
                pending += reversed(operand.operands)
        return tuple(found)

    @cached_property
    def _unordered(self) -> frozenset[Expression]:
        return frozenset(self.parts)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._unordered == other._unordered

    def __hash__(self) -> int:
        return hash((self.symbol, self._unordered))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.parts,)

    def __str__(self) -> str:
        return shortened(self.parts, len(self.parts), _as_operand, self.symbol) or "all_of([])"


class AllOf(Junction):
    symbol = " & "


class AnyOf(Junction):
    symbol = " | "


Expression: TypeAlias = Rule | Junction


def simplified(expression: Expression) -> Expression:
    """Unwrap a junction of a single distinct part."""
    if isinstance(expression, Junction) and len(expression.parts) == 1:
        return expression.parts[0]
    return expression


def conjuncts(expression: Expression) -> tuple[Expression, ...]:
    """Return the parts that must all hold."""
    expression = simplified(expression)
    return expression.parts if isinstance(expression, AllOf) else (expression,)


def rules_in(expression: Expression) -> Iterator[Rule]:
    if isinstance(expression, Junction):
        for part in expression.parts:
            yield from rules_in(part)
    else:
        yield expression


def built_in_rules(expression: Expression) -> Iterator[BuiltIn]:
    """Yield the rules that state their condition and roles, without their prices."""
    for rule in rules_in(expression):
        if not isinstance(rule, OwnRule):
            yield rule.rule if isinstance(rule, Priced) else rule


def nodes_to_serve(expression: Expression, everyone: Iterable[Any]) -> set[Any]:
    """Return the nodes with a demand, and a rule's only source. Each alternative must name them."""
    if isinstance(expression, Junction):
        parts = [nodes_to_serve(p, everyone) for p in expression.parts if any(built_in_rules(p))]
        return (set.union if isinstance(expression, AllOf) else set.intersection)(*parts or [set()])
    found: set[Any] = set()
    for rule in built_in_rules(expression):
        found.update(everyone if rule.demanding is None else rule.demanding)
        if isinstance(rule, Served) and len(rule.sources.labels) == 1:
            found.update(rule.sources.labels)
    return found


def roles_in(expression: Expression) -> Roles:
    """Unite the roles of all the rules. Many may share one table of weights, which is read once."""
    by_role = zip(Roles(), *(rule.roles for rule in built_in_rules(expression)), strict=True)
    distinct = ({id(table): table for table in tables}.values() for tables in by_role)
    return Roles(*({n: x for table in tables for n, x in table.items()} for tables in distinct))


def priced_rules(expression: Expression) -> tuple[Priced, ...]:
    """Return the distinct priced rules, in written order."""
    found = [rule for rule in rules_in(expression) if isinstance(rule, Priced)]
    return tuple(dict.fromkeys(found) if len(found) > 1 else found)


def without_prices(expression: Expression) -> Expression:
    """Return the expression under which no node is let off."""
    if isinstance(expression, Junction):
        return type(expression)(tuple(map(without_prices, expression.parts)))
    return expression.rule if isinstance(expression, Priced) else expression


def charge_as_written(charges: Amounts) -> str:
    signed, demands = charges.apart()
    return f"charge({signed}, demands={demands})" if demands.labels else f"charge({signed})"


def _as_operand(expression: Expression) -> str:
    is_comparison = isinstance(expression, BuiltIn) and expression.is_comparison
    binds_loosely = is_comparison or isinstance(expression, Junction)
    return f"({expression})" if binds_loosely else str(expression)
