"""The words of the DSL."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Never, NoReturn, TypeAlias, TypeVar, overload

from numpy.typing import NDArray

from dcdsl.errors import SpecError
from dcdsl.spec import syntax
from dcdsl.spec.algebra import Monotone, Proper, Spec
from dcdsl.spec.values import Amounts, Column, Nodes, Number, count, label, number

N = TypeVar("N", bound=Hashable)
M = TypeVar("M", bound=Hashable)

_Array: TypeAlias = "NDArray[Any]"
"""An array of labels, whose NumPy numbers become Python's."""
NumberByNode: TypeAlias = "Mapping[N, Number] | Iterable[tuple[N, Number]] | Column"
"""A number for each of some nodes: a mapping, pairs, a pandas Series or an array."""


class OneStringInPlaceOfAList:
    """A label type that no network has, by which a checker names this mistake."""


class _Unfinished:
    """The first half of a rule. Whatever does not finish it says what would."""

    def _advice(self) -> str:
        raise NotImplementedError

    def _refuse(self, written: str) -> NoReturn:
        raise SpecError(f"Cannot write {written}. {self._advice()}")

    # Hidden from type checkers, so that they reject these operators too.
    if not TYPE_CHECKING:

        def __eq__(self, other):
            self._refuse(f"{self!r} == {other!r}")

        def __ne__(self, other):
            self._refuse(f"{self!r} != {other!r}")

        def __le__(self, other):
            self._refuse(f"{self!r} <= {other!r}")

        def __lt__(self, other):
            self._refuse(f"{self!r} < {other!r}")

        def __gt__(self, other):
            self._refuse(f"{self!r} > {other!r}")

        def __bool__(self):
            self._refuse(f"{self!r} with `and`, `or` or `not`")

        def __and__(self, other):
            self._refuse(f"{self!r} beside & or | before it is finished, in parentheses")

        def or_pay(self, prices):
            self._refuse(f"{self!r}.or_pay(...) before the rule is finished")

        __rand__ = __or__ = __ror__ = __and__
        __hash__ = object.__hash__
        __array_ufunc__ = None


@dataclass(frozen=True, eq=False, repr=False)
class Charge(_Unfinished, Generic[N]):
    """Supplies and demands, waiting for `>= 0` or `.balanced()`."""

    _charges: Amounts

    def __ge__(self, threshold: Number) -> Spec[N]:
        """`charge(b) >= 0` asks that no component has a deficit. The threshold must be 0."""
        if number(threshold, "The threshold of a charge") != 0:
            raise SpecError(
                f"A charge can be compared with 0 only, not {threshold!r}. Lower the supplies to "
                "keep a reserve, or write weight(w) >= k to give every component a minimum."
            )
        return Spec(syntax.NoDeficit(self._charges))

    def balanced(self) -> Proper[N]:
        """Each component has zero net charge."""
        return Proper(syntax.Balanced(self._charges))

    def _advice(self) -> str:
        return (
            "Write (charge(b) >= 0) for no deficit, or charge(b).balanced() for zero net charge. "
            "For no surplus, negate the charges. An upper limit other than 0 is not possible."
        )

    def __repr__(self) -> str:
        return syntax.charge_as_written(self._charges)


@dataclass(frozen=True, eq=False, repr=False)
class Weight(_Unfinished, Generic[N]):
    """Non-negative weights, waiting for `>= k` or to be handed to `collects`."""

    _weights: Amounts

    def __ge__(self, at_least: Number) -> Monotone[N]:
        """`weight(w) >= k` asks that every component weighs k or more."""
        return Monotone(syntax.MinWeight(self._weights, number(at_least, "A minimum weight")))

    def _advice(self) -> str:
        return "Write (weight(w) >= k). An upper limit is not possible: merging could break it."

    def __repr__(self) -> str:
        return f"weight({self._weights})"


class Size(_Unfinished):
    """The number of nodes, waiting for `>= k`."""

    def __ge__(self, at_least: Number) -> Monotone[Never]:
        """`size() >= k` asks that every component has k nodes or more."""
        return Monotone(syntax.MinSize(count(at_least, "size() >= k")))

    def _advice(self) -> str:
        return "Write (size() >= k). An upper limit is not possible: merging could break it."

    def __repr__(self) -> str:
        return "size()"


@dataclass(frozen=True, eq=False, repr=False)
class Root(_Unfinished, Generic[N]):
    """A node, waiting for what its component must hold. The root itself counts."""

    _node: Hashable

    @overload
    def collects(self, weights: Column, *, at_least: Number) -> Spec[N]: ...
    @overload
    def collects(self, weights: Mapping[M, Number], *, at_least: Number) -> Spec[N | M]: ...
    @overload
    def collects(
        self, weights: NumberByNode[M] | Weight[M], *, at_least: Number
    ) -> Spec[N | M]: ...
    def collects(self, weights: Any, *, at_least: Number) -> Spec[Any]:
        """The root's component weighs at least this much (Quota Tree).

        Many roots can share one copy of their weights: pass the same `weight(w)` to each.
        """
        shared = weights if isinstance(weights, Weight) else weight(weights)
        return Spec(syntax.Collects(self._node, shared._weights, number(at_least, "A quota")))

    def spans(self, *, at_least: Number) -> Spec[N]:
        """The root's component has at least this many nodes (k-MST)."""
        return Spec(syntax.Spans(self._node, count(at_least, "spans")))

    @overload
    def reaches(self, group: _Array, *, at_least: Number = 1) -> Spec[N]: ...
    @overload
    def reaches(self, group: Iterable[M], *, at_least: Number = 1) -> Spec[N | M]: ...
    def reaches(self, group: Any, *, at_least: Number = 1) -> Spec[Any]:
        """The root's component has this many members of the group (Group, Covering Steiner)."""
        members = Nodes.of(group, "reaches")
        return Spec(syntax.Reaches(self._node, members, count(at_least, "reaches")))

    def _advice(self) -> str:
        return "Go on with .collects(w, at_least=q), .spans(at_least=k) or .reaches(group)."

    def __repr__(self) -> str:
        return f"root({self._node!r})"


@dataclass(frozen=True, eq=False, repr=False)
class Each(_Unfinished, Generic[N]):
    """Customers, waiting for their sources."""

    _customers: Nodes

    @overload
    def reaches_any(self, sources: _Array) -> Spec[N]: ...
    @overload
    def reaches_any(self, sources: str) -> Spec[OneStringInPlaceOfAList]: ...
    @overload
    def reaches_any(self, sources: Iterable[M]) -> Spec[N | M]: ...
    def reaches_any(self, sources: Any) -> Spec[Any]:
        """A component with a customer has a source, which serves any number of them."""
        return Spec(syntax.Served(self._customers, Nodes.of(sources, "reaches_any")))

    def _advice(self) -> str:
        return "Go on with .reaches_any(sources)."

    def __repr__(self) -> str:
        return f"each({self._customers})"


@overload
def charge(charges: Column, *, demands: NumberByNode[Any] | None = None) -> Charge[Never]: ...
@overload
def charge(
    charges: Mapping[N, Number], *, demands: Mapping[N, Number] | None = None
) -> Charge[N]: ...
@overload
def charge(charges: NumberByNode[N], *, demands: NumberByNode[N] | None = None) -> Charge[N]: ...
def charge(charges: Any, *, demands: Any = None) -> Charge[Any]:
    """Start a rule on supplies (positive) and demands (negative). Missing nodes count 0.

    Further `demands`, from 0 up, are taken from the charges. Use them where a node has a supply as
    well as a demand: `or_pay` then sheds the demand, and the supply stays.

    Examples
    --------
    >>> charge({"plant": 9, "mill": -5}) >= 0
    charge({'plant': 9, 'mill': -5}) >= 0
    >>> charge({"works": 5}, demands={"works": 8, "farm": 4}) >= 0
    charge({'works': 5, 'farm': -4}, demands={'works': 8}) >= 0
    """
    given = Amounts.of(charges, "charge", signed=True)
    if demands is None:
        return Charge(given)
    return Charge(given.less(Amounts.of(demands, "demand", signed=False)))


@overload
def connect(nodes: _Array) -> Proper[Any]: ...
@overload
def connect(nodes: str) -> Proper[OneStringInPlaceOfAList]: ...
@overload
def connect(nodes: Iterable[N]) -> Proper[N]: ...
def connect(nodes: Any, *more: Any) -> Proper[Any]:
    """Ask that the nodes lie in one component (Steiner Tree; joined with `&`, Steiner Forest).

    Examples
    --------
    >>> connect(["a", "b", "a"])
    connect(['a', 'b'])
    """
    if more:
        written: list[Any] = [nodes, *more]
        raise SpecError(f"connect takes one collection of nodes. Write connect({written!r}).")
    return Proper(syntax.Connect(Nodes.of(nodes, "connect")))


def root(node: N) -> Root[N]:
    """Start a rule on the component that holds this node.

    Examples
    --------
    >>> root("clinic").reaches(["north well", "south well"])
    root('clinic').reaches(['north well', 'south well'])
    """
    return Root(label(node, "The root"))


@overload
def each(customers: _Array) -> Each[Any]: ...
@overload
def each(customers: Iterable[N]) -> Each[N]: ...
def each(customers: Any) -> Each[Any]:
    """Start the rule that each of these customers reaches some source.

    Examples
    --------
    >>> each(["farm", "mill"]).reaches_any(["east", "west"])
    each(['farm', 'mill']).reaches_any(['east', 'west'])
    """
    return Each(Nodes.of(customers, "each"))


@overload
def weight(weights: Column) -> Weight[Never]: ...
@overload
def weight(weights: Mapping[N, Number]) -> Weight[N]: ...
@overload
def weight(weights: NumberByNode[N]) -> Weight[N]: ...
def weight(weights: Any) -> Weight[Any]:
    """Start a rule on the least weight of every component. Missing nodes count 0.

    Examples
    --------
    >>> weight({"a": 120, "b": 80}) >= 150
    weight({'a': 120, 'b': 80}) >= 150
    """
    return Weight(Amounts.of(weights, "weight", signed=False))


def size() -> Size:
    """Start a rule on the least number of nodes in every component.

    Examples
    --------
    >>> size() >= 3
    size() >= 3
    """
    return Size()
