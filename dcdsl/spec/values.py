"""Snapshots of the labels and numbers that users hand in."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from dcdsl.errors import SpecError

T = TypeVar("T")
Exact: TypeAlias = int | float | Fraction
Number: TypeAlias = "float | Fraction | Decimal | np.integer[Any] | np.floating[Any]"

SHOWN_ITEMS = 8


class Column(Protocol):
    """A pandas Series, or an array with a number for each of the nodes 0, 1, 2, ..."""

    def __array__(self) -> object: ...
    def argmax(self) -> object: ...


def plain_label(label: Any) -> Any:
    """Turn a NumPy number or string into the equal Python one."""
    return label.item() if isinstance(label, np.number | np.str_ | np.bool_) else label


def stable_key(value: Any) -> tuple[str, Any]:
    """Order values of any types, the same way under every hash seed."""
    value = plain_label(value)
    if isinstance(value, int | float):
        return ("number", value)
    if isinstance(value, tuple):
        return ("tuple of", tuple(map(stable_key, value)))
    if isinstance(value, frozenset):
        return ("set of", tuple(sorted(map(stable_key, value))))
    return (type(value).__qualname__, repr(value))


def in_stable_order(items: Iterable[T]) -> list[T]:
    """List the items. A set has no order of its own, so it is sorted."""
    if isinstance(items, np.ndarray):
        return list(items.tolist())
    if isinstance(items, Set) and not isinstance(items, type({}.keys()) | type({}.items())):
        return sorted(items, key=stable_key)
    return list(items)


def plain_number(value: Any) -> Exact | None:
    """Return a finite real number as an int, float or Fraction, and anything else as None."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    if isinstance(value, Decimal):
        return plain_number(Fraction(value)) if value.is_finite() else None
    if isinstance(value, Fraction):
        return value.numerator if value.denominator == 1 else value
    if not isinstance(value, np.floating) or not math.isfinite(value):
        return None
    if isinstance(value, np.float32 | np.float16):
        # Widening would turn 0.1 into 0.10000000149 and a third into 0.33333334.
        simple = Fraction(float(value)).limit_denominator(100)
        is_simple = abs(value) < 100 and type(value)(float(simple)) == value
        return float(simple) if is_simple else float(str(value))
    return float(value)


def int_or_float(number: Exact) -> float:
    """Give a number as answers hold it: an int stays exact, and a Fraction becomes a float."""
    return number if isinstance(number, int) else float(number)


def number(value: Any, role: str) -> Exact:
    if (found := plain_number(value)) is None:
        raise SpecError(f"{role} must be a finite number, not {value!r}.")
    return found


def count(value: Any, role: str) -> int:
    found = number(value, role)
    if found != int(found) or found < 0:
        raise SpecError(f"{role} counts nodes, so write a whole number from 0 up, not {value!r}.")
    return int(found)


def label(value: Any, role: str) -> Hashable:
    try:
        hash(value)
    except TypeError:
        raise SpecError(
            f"{role} is {value!r}, which is not hashable. Use a string, number or tuple."
        ) from None
    found: Hashable = plain_label(value)
    return found


def written(value: object, digits: int = 14) -> str:
    """Give the `repr`, but of a float the one without noise: 0.1 + 0.2 is written 0.3."""
    if isinstance(value, float) and value % 1:
        value = float(f"{value:.{digits}g}" if abs(value) < 10**digits else f"{value:.0f}")
    return repr(value)


def shortened(items: Iterable[T], total: int, show: Callable[[T], str], joint: str = ", ") -> str:
    """Join the items, or the first few and a count of the rest."""
    if total <= SHOWN_ITEMS:
        return joint.join(map(show, items))
    kept = SHOWN_ITEMS // 2
    return joint.join([*map(show, islice(items, kept)), f"...{total - kept:,} more"])


@dataclass(frozen=True, eq=False, repr=False)
class Nodes:
    """Distinct labels, shown in their written order and equal in any."""

    labels: tuple[Hashable, ...]

    @staticmethod
    def of(nodes: Any, role: str) -> Nodes:
        if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
            raise SpecError(f"{role} takes a collection of nodes. For one, write [{nodes!r}].")
        found = in_stable_order(nodes)
        if not set(map(type, found)) <= {int, str}:
            found = [label(node, f"A node in {role}") for node in found]
        return Nodes(tuple(dict.fromkeys(found)))

    @cached_property
    def positive(self) -> Mapping[Hashable, float]:
        return dict.fromkeys(self.labels, 1)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Nodes) and set(self.labels) == set(other.labels)

    @cached_property
    def _hash(self) -> int:
        return hash(frozenset(self.labels))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return Nodes, (self.labels,)  # a hash is good in one process only

    def __repr__(self) -> str:
        return f"[{shortened(self.labels, len(self.labels), repr)}]"


@dataclass(frozen=True, eq=False, repr=False)
class Amounts:
    """A number for each of some labels. Order and zeros do not count in comparisons.

    Among charges a label may stand twice: with its supply, and with a demand that can be shed.
    """

    labels: tuple[Hashable, ...]
    values: tuple[Exact, ...]

    @staticmethod
    def of(amounts: Any, role: str, *, signed: bool) -> Amounts:
        by_label = _as_mapping(amounts, role)
        labels, values = tuple(by_label), tuple(by_label.values())
        if not set(map(type, labels)) <= {int, str}:
            labels = tuple(map(plain_label, labels))
        if not _are_plain_numbers(values):
            values = tuple(map(plain_number, values))
            if None in values:
                node = labels[values.index(None)]
                hint = " Leave out a node that must be served." * (role == "price")
                raise SpecError(
                    f"The {role} of node {node!r} must be a finite number, "
                    f"not {by_label[node]!r}.{hint}"
                )
        if not signed and (least := min(values, default=0)) < 0:
            advice = (
                "Give its size"
                if role == "demand"
                else "For supply and demand, write charge(...) >= 0"
            )
            node = labels[values.index(least)]
            raise SpecError(
                f"The {role} of node {node!r} is {least}, and {role}s cannot be negative. {advice}."
            )
        return Amounts(labels, values)

    def less(self, demands: Amounts) -> Amounts:
        """Take the demands from these charges. A node's supply stays apart from its demand."""
        rows, apart = dict(self.items()), {}
        for node, demand in demands.items():
            if (held := rows.get(node, 0)) <= 0:
                rows[node] = held - demand
            elif demand:
                apart[node] = -demand
        return Amounts((*rows, *apart), (*rows.values(), *apart.values()))

    def apart(self) -> tuple[Amounts, Amounts]:
        """Undo `less`. The second part is empty unless some node has a supply and a demand."""
        count = len(set(self.labels))
        demands = Amounts(self.labels[count:], tuple(-value for value in self.values[count:]))
        return Amounts(self.labels[:count], self.values[:count]), demands

    def items(self) -> Iterable[tuple[Hashable, Exact]]:
        return zip(self.labels, self.values, strict=True)

    @cached_property
    def positive(self) -> Mapping[Hashable, float]:
        return {node: float(min(value, 1e300)) for node, value in self.items() if value > 0}

    @cached_property
    def negative(self) -> Mapping[Hashable, float]:
        """The size of each amount below 0."""
        return {node: float(min(-value, 1e300)) for node, value in self.items() if value < 0}

    @cached_property
    def _hash(self) -> int:
        return hash(frozenset(item for item in self.items() if item[1]))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Amounts):
            return NotImplemented
        if self.labels == other.labels:
            return self.values == other.values
        return {i for i in self.items() if i[1]} == {i for i in other.items() if i[1]}

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return Amounts, (self.labels, self.values)  # a hash is good in one process only

    def __repr__(self) -> str:
        shown = shortened(self.items(), len(self.labels), lambda i: f"{i[0]!r}: {written(i[1])}")
        return f"{{{shown}}}"


class Prices(Amounts):
    """A price for each of some labels. A price of 0 differs from none."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prices) and dict(self.items()) == dict(other.items())

    def __hash__(self) -> int:
        return len(self.labels)  # their rule tells them apart, at less cost

    def __reduce__(self) -> tuple[Any, ...]:
        return Prices, (self.labels, self.values)


def _are_plain_numbers(values: tuple[Any, ...]) -> bool:
    types = set(map(type, values))
    if not types <= {int, float}:
        return False
    return float not in types or all(math.isfinite(v) for v in values if type(v) is float)


def _as_mapping(amounts: Any, role: str) -> Mapping[Any, Any]:
    if isinstance(amounts, Mapping):
        return amounts
    if isinstance(amounts, np.ndarray) and amounts.ndim == 1:
        return dict(enumerate(amounts))
    by_label: dict[Any, Any] = {}
    try:
        pairs = amounts.items() if hasattr(amounts, "items") else amounts
        for node, value in in_stable_order(pairs):
            if node in by_label:
                raise SpecError(f"Node {node!r} is given a {role} twice. Add the two up first.")
            by_label[node] = value
    except (TypeError, ValueError):
        raise SpecError(
            f"Give each {role} in a mapping from node to number, such as {{'mill': 5}}, "
            f"not in this {type(amounts).__name__}."
        ) from None
    return by_label
