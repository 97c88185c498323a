"""The syntax tree of a spec. Each node prints as the code that writes it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeAlias

from dcdsl.errors import TooLarge
from dcdsl.spec.values import Amounts, Exact, Nodes, Prices, shortened

Law: TypeAlias = Literal["plain", "proper", "monotone"]

MAX_NESTING = 64
"""How often `&` and `|` may alternate inside one another."""


@dataclass(frozen=True)
class NoDeficit:
    charges: Amounts

    def __str__(self) -> str:
        return f"charge({self.charges}) >= 0"


@dataclass(frozen=True)
class Balanced:
    charges: Amounts

    def __str__(self) -> str:
        return f"charge({self.charges}).balanced()"


@dataclass(frozen=True)
class Connect:
    nodes: Nodes

    def __str__(self) -> str:
        return f"connect({self.nodes})"


@dataclass(frozen=True)
class Collects:
    root: Hashable
    weights: Amounts
    at_least: Exact

    def __str__(self) -> str:
        return f"root({self.root!r}).collects({self.weights}, at_least={self.at_least!r})"


@dataclass(frozen=True)
class Spans:
    root: Hashable
    at_least: int

    def __str__(self) -> str:
        return f"root({self.root!r}).spans(at_least={self.at_least})"


@dataclass(frozen=True)
class Reaches:
    root: Hashable
    group: Nodes
    at_least: int

    def __str__(self) -> str:
        quota = "" if self.at_least == 1 else f", at_least={self.at_least}"
        return f"root({self.root!r}).reaches({self.group}{quota})"


@dataclass(frozen=True)
class Served:
    customers: Nodes
    sources: Nodes

    def __str__(self) -> str:
        return f"each({self.customers}).reaches_any({self.sources})"


@dataclass(frozen=True)
class MinWeight:
    weights: Amounts
    at_least: Exact

    def __str__(self) -> str:
        return f"weight({self.weights}) >= {self.at_least!r}"


@dataclass(frozen=True)
class MinSize:
    at_least: int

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

    def __str__(self) -> str:
        owner = "Spec" if self.law == "plain" else self.law.title()
        maker = "from_predicate" if self.merge is None else "from_summary"
        return f"{owner}.{maker}({self.name or getattr(self.test, '__name__', '...')})"


Priceable: TypeAlias = (
    NoDeficit | Connect | Collects | Spans | Reaches | Served | MinWeight | MinSize
)


@dataclass(frozen=True)
class Priced:
    """A rule that nodes may be let off. One number is the price of every demanding node."""

    rule: Priceable
    prices: Prices | Exact

    def __str__(self) -> str:
        return f"{_as_operand(self.rule)}.or_pay({self.prices!r})"


Rule: TypeAlias = Priceable | Balanced | OwnRule | Priced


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


def priced_rules(expression: Expression) -> tuple[Priced, ...]:
    """Return the distinct priced rules, in written order."""
    found = [rule for rule in rules_in(expression) if isinstance(rule, Priced)]
    return tuple(dict.fromkeys(found) if len(found) > 1 else found)


def without_prices(expression: Expression) -> Expression:
    """Return the expression under which no node is let off."""
    if isinstance(expression, Junction):
        return type(expression)(tuple(map(without_prices, expression.parts)))
    return expression.rule if isinstance(expression, Priced) else expression


def _as_operand(expression: Expression) -> str:
    binds_loosely = isinstance(expression, NoDeficit | MinWeight | MinSize | Junction)
    return f"({expression})" if binds_loosely else str(expression)
