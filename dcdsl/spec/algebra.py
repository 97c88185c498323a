"""The three kinds of spec, and the ways of joining them that stay inside the theory."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import (
    TYPE_CHECKING,
    Any,
    Generic,
    Never,
    NoReturn,
    Protocol,
    TypeAlias,
    TypeVar,
    assert_never,
    overload,
)

from dcdsl.errors import SpecError
from dcdsl.spec import syntax
from dcdsl.spec.syntax import AllOf, AnyOf, Expression, Law, OwnRule, rules_in, simplified
from dcdsl.spec.values import Amounts, Column, Number, Prices, in_stable_order, number

N = TypeVar("N", bound=Hashable)
N_co = TypeVar("N_co", bound=Hashable, covariant=True)
N_contra = TypeVar("N_contra", bound=Hashable, contravariant=True)
S = TypeVar("S")
if TYPE_CHECKING:
    import typing_extensions

    L = typing_extensions.TypeVar("L", bound=Hashable, default=Any)
    """The labels of a user's rule, whose type a lambda does not tell."""
else:
    L = TypeVar("L", bound=Hashable)

_Prices: TypeAlias = "_Keyed[N] | _Lookup[N] | Iterable[tuple[N, Number]]"
MYPY = False
"""True to mypy alone."""

_UNFINISHED = "Finish it, in parentheses, as in (charge(b) >= 0) or (weight(w) >= k)."
_NOT_NEGATIVE = (
    "and prices cannot be negative. What it costs to use a node "
    "belongs in the network's node_costs."
)


class _Keyed(Protocol[N_co]):
    """A mapping whose keys are of a narrower type than the labels."""

    def items(self) -> Iterable[tuple[N_co, Number]]: ...
    def values(self) -> Iterable[Number]: ...


class _Lookup(Protocol[N_contra]):
    """A mapping whose keys are of a wider type than the labels, as from `Series.to_dict`."""

    def __getitem__(self, node: N_contra, /) -> Number: ...
    def values(self) -> Iterable[Number]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Spec(Generic[N_co]):
    """What every connected component must satisfy, over node labels of type N.

    Specs are frozen values, equal up to the order, grouping and repetition of their rules.
    `a & b` asks for both. `a | m` asks for either, where `m` is `Monotone`.

    Examples
    --------
    >>> from dcdsl import connect, size
    >>> connect(["a", "b"]) & (size() >= 3)
    connect(['a', 'b']) & (size() >= 3)
    """

    expression: Expression

    @staticmethod
    def from_predicate(holds: Callable[[frozenset[L]], bool], *, name: str = "") -> Spec[L]:
        """Make a rule from a test on a component's nodes.

        The law: if two disjoint sets pass, so does their union.
        """
        return Spec(_own_rule("plain", name, holds))

    @staticmethod
    def from_summary(
        of_node: Callable[[L], S],
        merge: Callable[[S, S], S],
        holds: Callable[[S], bool],
        *,
        name: str = "",
    ) -> Spec[L]:
        """Make a rule from a summary of each node, a way to merge two, and a test on the result.

        `merge` is associative and commutative, and changes neither of its arguments.
        The law is that of `from_predicate`.
        """
        return Spec(_own_rule("plain", name, holds, of_node, merge))

    @overload
    def or_pay(self, prices: Number | Column) -> Spec[N_co]: ...
    @overload
    def or_pay(self: Spec[Never], prices: Mapping[N, Number]) -> Spec[N]: ...
    @overload
    def or_pay(self, prices: Mapping[N_co, Number]) -> Spec[N_co]: ...
    @overload
    def or_pay(self, prices: _Prices[N_co]) -> Spec[N_co]: ...
    def or_pay(self, prices: Any) -> Spec[Any]:
        """Let any priced node off this rule, at its price. The others must still be served.

        `prices` maps nodes to numbers, or is one number for all of the rule's demanding nodes.
        A solution's `unserved` are the nodes let off, and its `cost` includes their `penalty`.

        Examples
        --------
        >>> from dcdsl import each
        >>> each(["farm", "mill"]).reaches_any(["plant"]).or_pay({"farm": 40})
        each(['farm', 'mill']).reaches_any(['plant']).or_pay({'farm': 40})
        """
        return Spec(_priced(simplified(self.expression), prices))

    @overload
    def __and__(self: Spec[Never], other: Spec[N]) -> Spec[N]: ...
    @overload
    def __and__(self, other: Spec[N_co]) -> Spec[N_co]: ...
    def __and__(self, other: Spec[Any]) -> Spec[Any]:
        return all_of((self, other))

    @overload
    def __or__(self: Spec[Never], other: Monotone[N]) -> Spec[N]: ...
    @overload
    def __or__(self, other: Monotone[N_co]) -> Spec[N_co]: ...
    def __or__(self, other: Spec[Any]) -> Spec[Any]:
        return _either(self, other)

    # mypy fixes a variable's type at its first value, and `spec &= ...` may make a Proper plain.
    if MYPY:

        def __iand__(self, other: Spec[N_co]) -> Any: ...
        def __ior__(self, other: Monotone[N_co]) -> Any: ...

    elif TYPE_CHECKING:  # pyright falls back on & and |

        def __iand__(self, other: Never) -> Any: ...
        def __ior__(self, other: Never) -> Any: ...

    # Hidden from type checkers, so that they reject these operands too.
    if not TYPE_CHECKING:

        def __rand__(self, other):
            raise SpecError(
                f"Cannot join {other!r:.80} with a spec. & and | bind tighter than >=, "
                "so put each comparison in parentheses: (size() >= 3) & spec."
            )

        __ror__ = __rand__

    def __bool__(self) -> NoReturn:
        raise SpecError(
            "A spec has no truth value, so `and`, `or` and `not` do not work on it. "
            "Write a & b for both, or a | m for either. In a chain such as 2 <= size() <= 9, "
            "drop the upper limit: that is not possible, since merging could break it."
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Spec):
            return NotImplemented
        return simplified(self.expression) == simplified(other.expression)

    def __hash__(self) -> int:
        return hash(simplified(self.expression))

    def __repr__(self) -> str:
        return str(simplified(self.expression))


class Proper(Spec[N_co]):
    """A spec that a set meets exactly when the rest of the nodes do."""

    @staticmethod
    def from_predicate(holds: Callable[[frozenset[L]], bool], *, name: str = "") -> Proper[L]:
        """Make a proper rule: if two of A, B and their disjoint union pass, so does the third."""
        return Proper(_own_rule("proper", name, holds))

    @staticmethod
    def from_summary(
        of_node: Callable[[L], S],
        merge: Callable[[S, S], S],
        holds: Callable[[S], bool],
        *,
        name: str = "",
    ) -> Proper[L]:
        """Make a proper rule from a summary, as `Spec.from_summary` does."""
        return Proper(_own_rule("proper", name, holds, of_node, merge))

    @overload
    def __and__(self, other: Proper[N_co]) -> Proper[N_co]: ...
    @overload
    def __and__(self, other: Spec[N_co]) -> Spec[N_co]: ...
    def __and__(self, other: Spec[Any]) -> Spec[Any]:
        return all_of((self, other))


class Monotone(Spec[N_co]):
    """A spec that stays met when nodes are added to a set."""

    @staticmethod
    def from_predicate(holds: Callable[[frozenset[L]], bool], *, name: str = "") -> Monotone[L]:
        """Make a monotone rule: if a set passes, so does every superset."""
        return Monotone(_own_rule("monotone", name, holds))

    @staticmethod
    def from_summary(
        of_node: Callable[[L], S],
        merge: Callable[[S, S], S],
        holds: Callable[[S], bool],
        *,
        name: str = "",
    ) -> Monotone[L]:
        """Make a monotone rule from a summary, as `Spec.from_summary` does."""
        return Monotone(_own_rule("monotone", name, holds, of_node, merge))

    @overload
    def __and__(self: Monotone[Never], other: Monotone[N]) -> Monotone[N]: ...
    @overload
    def __and__(self: Monotone[Never], other: Spec[N]) -> Spec[N]: ...  # type: ignore[overload-overlap]
    @overload
    def __and__(self, other: Monotone[N_co]) -> Monotone[N_co]: ...
    @overload
    def __and__(self, other: Spec[N_co]) -> Spec[N_co]: ...
    def __and__(self, other: Spec[Any]) -> Spec[Any]:
        return all_of((self, other))

    @overload  # type: ignore[override]
    def __or__(self: Monotone[Never], other: Monotone[N]) -> Monotone[N]: ...
    @overload
    def __or__(self: Monotone[Never], other: Spec[N]) -> Spec[N]: ...  # type: ignore[overload-overlap]
    @overload
    def __or__(self, other: Monotone[N_co]) -> Monotone[N_co]: ...
    @overload
    def __or__(self, other: Spec[N_co]) -> Spec[N_co]: ...
    def __or__(self, other: Spec[Any]) -> Spec[Any]:
        return _either(self, other)


class _Anything(Proper[N_co], Monotone[N_co]):  # type: ignore[misc]
    """The spec with no rule, which is both proper and monotone."""


@overload
def all_of(specs: Iterable[Proper[N]]) -> Proper[N]: ...
@overload
def all_of(specs: Iterable[Monotone[N]]) -> Monotone[N]: ...
@overload
def all_of(specs: Iterable[Spec[N]]) -> Spec[N]: ...
def all_of(specs: Iterable[Spec[Any]]) -> Spec[Any]:
    """Ask for every one of the specs. The result has the narrowest type that they share.

    Examples
    --------
    >>> from dcdsl import connect
    >>> all_of(connect(pair) for pair in [(1, 2), (3, 4)])
    connect([1, 2]) & connect([3, 4])
    """
    if not isinstance(specs, Iterable):
        raise SpecError("all_of takes a collection of specs, as in all_of([a, b]).")
    parts = [checked_spec(spec) for spec in in_stable_order(specs)]
    kinds = (_Anything, Proper, Monotone, Spec)
    kind = next(kind for kind in kinds if all(isinstance(part, kind) for part in parts))
    return kind(AllOf(tuple(part.expression for part in parts)))


def checked_spec(spec: object) -> Spec[Any]:
    if not isinstance(spec, Spec):
        raise SpecError(f"{spec!r:.200} is not a spec. {_UNFINISHED}")
    return spec


def as_spec(expression: Expression) -> Spec[Any]:
    """Wrap an expression in the narrowest type of spec."""
    laws = {rule.law for rule in rules_in(expression)}
    if not laws:
        return _Anything(expression)
    kind = Proper if laws == {"proper"} else Monotone if laws == {"monotone"} else Spec
    return kind(expression)


def _priced(rule: Expression, prices: Any) -> syntax.Priced:
    if not isinstance(rule, syntax.Priceable):
        raise SpecError(f"The rule {rule} cannot take or_pay. {_instead_of_prices(rule)}")
    is_table = isinstance(prices, Iterable) and getattr(prices, "ndim", 1) > 0
    if isinstance(prices, str | bytes) or not is_table:
        if (price := number(prices, "A price")) < 0:
            raise SpecError(f"The price is {price}, {_NOT_NEGATIVE}")
        return syntax.Priced(rule, price)
    given, demanding = Amounts.of(prices, "price", signed=True), rule.demanding
    if (least := min(given.values, default=0)) < 0:
        node = given.labels[given.values.index(least)]
        raise SpecError(f"The price of node {node!r} is {least}, {_NOT_NEGATIVE}")
    if demanding not in (None, given.labels) and (idle := set(given.labels) - set(demanding or ())):
        node = next(label for label in given.labels if label in idle)
        raise SpecError(
            f"Node {node!r} has a price, but demands nothing in the rule {rule}. "
            f"Only {rule.demanding_in_words} can be let off."
        )
    return syntax.Priced(rule, Prices(given.labels, given.values))


def _instead_of_prices(rule: syntax.Junction | syntax.Priced | syntax.Balanced | OwnRule) -> str:
    match rule:
        case syntax.Junction():
            return "Price each rule before you join them, as in a.or_pay(p) & b.or_pay(q)."
        case syntax.Priced():
            return "It has prices already. Give them all in one mapping."
        case syntax.Balanced():
            return "To shed loads, write (charge(b) >= 0).or_pay(prices)."
        case OwnRule():
            return "What a node is let off is not known for a rule of your own."
        case _:
            assert_never(rule)


def _either(one: Spec[Any], other: Spec[Any]) -> Spec[Any]:
    monotone = isinstance(one, Monotone) + isinstance(checked_spec(other), Monotone)
    if not monotone:
        raise SpecError(
            f"Cannot write ({one}) | ({other}): two components that each meet one side could "
            "merge into one that meets neither. One side must be Monotone, such as "
            "weight(w) >= k or size() >= k, without prices. Otherwise solve each side and keep "
            "the cheaper."
        )
    return (Monotone if monotone == 2 else Spec)(AnyOf((one.expression, other.expression)))


def _own_rule(law: Law, name: str, *functions: Callable[..., Any]) -> OwnRule:
    for function in functions:
        if not callable(function) or not isinstance(function, Hashable):
            raise SpecError(f"A rule of your own is made of functions; {function!r} is not one.")
    test, of_node, merge = (*functions, None, None)[:3]
    assert test is not None
    return OwnRule(law, test, of_node, merge, name)
