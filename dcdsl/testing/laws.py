"""Searching for the smallest sets on which a user's rule breaks the law that it declares."""

from __future__ import annotations

import math
import random
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any, TypeAlias, TypeVar

from dcdsl.errors import InputError, SpecError
from dcdsl.model.network import Network
from dcdsl.spec import syntax
from dcdsl.spec.algebra import Spec, as_spec, checked_spec
from dcdsl.spec.values import in_stable_order, plain_label, shortened
from dcdsl.streams.options import checked_seed

N = TypeVar("N", bound=Hashable)

Positions: TypeAlias = tuple[int, ...]
Pair: TypeAlias = tuple[Positions, Positions]

_MOST_LISTED_PAIRS = 300_000
"""Enough for every pair of disjoint sets of 12 nodes."""

_RANDOM_PAIRS = 3_000


class BrokenLaw(SpecError):
    """A rule of your own breaks its law on two disjoint sets and their union.

    Attributes
    ----------
    rule
        The rule, as a spec.
    first, second
        The two sets. If only one of them passes the rule, it is `first`.

    Examples
    --------
    >>> from dcdsl import Spec
    >>> try:
    ...     check_laws(Spec.from_predicate(lambda part: len(part) < 2), [1, 2, 3])
    ... except BrokenLaw as error:
    ...     print(error.first, error.second)
    frozenset({1}) frozenset({2})
    """

    def __init__(
        self,
        message: str,
        rule: Any = None,
        first: frozenset[Hashable] = frozenset(),
        second: frozenset[Hashable] = frozenset(),
    ) -> None:
        super().__init__(message)
        self.rule, self.first, self.second = rule, first, second


def check_laws(spec: Spec[N], nodes: Iterable[N] | Network[N], *, seed: int = 0) -> None:
    """Raise `BrokenLaw` with the smallest sets on which a rule of your own breaks its law.

    The laws are on two disjoint sets and their union. For every rule, if both sets pass, so does
    the union. For a `Monotone` rule one is enough. For a `Proper` rule, if any two of the three
    pass, so does the third. A summary must give the same verdict in whatever order it is merged.

    Pairs are tried by the size of their union. On up to 12 nodes all are, so passing is a proof
    for those nodes. On more, the smallest sizes are tried in full, and then random pairs, from
    which a counterexample is shrunk until no node can be dropped.

    Parameters
    ----------
    spec
        Each rule of your own in it is checked. Built-in rules keep their laws.
    nodes
        The labels to draw the sets from, or a network.
    seed
        Starts the random pairs.

    Examples
    --------
    >>> from dcdsl import Monotone, Proper
    >>> check_laws(Proper.from_predicate(lambda part: len(part) % 2 == 0), range(6))
    >>> even = Monotone.from_predicate(lambda part: len(part) % 2 == 0, name="even")
    >>> check_laws(even, range(6))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    dcdsl.testing.laws.BrokenLaw: ... {0, 2} passes and {1} fails, but their union fails. ...
    """
    expression, labels, seed = checked_spec(spec).expression, labels_of(nodes), checked_seed(seed)
    for rule in dict.fromkeys(syntax.rules_in(expression)):
        if isinstance(rule, syntax.OwnRule):
            judge = _Judge(rule, labels)
            if pair := next(filter(judge.fault, _pairs(len(labels), seed)), None):
                raise judge.error(_shrunk(judge, pair))


def labels_of(nodes: Iterable[N] | Network[N]) -> tuple[N, ...]:
    """Return the distinct labels in an order that no hash seed changes."""
    if isinstance(nodes, Network):
        return nodes.nodes
    if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
        raise InputError(f"nodes takes a collection of labels, such as range(6), not {nodes!r}.")
    labels: Iterable[Any] = map(plain_label, in_stable_order(nodes))
    try:
        return tuple(dict.fromkeys(labels))
    except TypeError as error:
        raise InputError(f"A label in nodes is not hashable: {error}.") from None


class _Judge:
    """Asks one rule about sets, which it knows by the positions of their labels."""

    def __init__(self, rule: syntax.OwnRule, labels: Sequence[Hashable]) -> None:
        self._rule, self._labels = rule, labels
        self._passes = lru_cache(2**13)(lambda part: bool(rule.test(self._summary(part))))

    def fault(self, pair: Pair) -> str | None:
        """Say what the rule does wrong on the pair, as the advice that follows from it."""
        rule, union = self._rule, self._passes(tuple(sorted(pair[0] + pair[1])))
        if rule.merge is not None:
            one, other = map(self._summary, pair)
            verdict = bool(rule.test(rule.merge(one, other)))
            if [bool(rule.test(one)), bool(rule.test(other))] != list(map(self._passes, pair)):
                return "merging their summaries changes one of them. Return a new value from merge"
            if verdict != union or bool(rule.test(rule.merge(other, one))) != union:
                return (
                    "the verdict on their union depends on the order of merging. "
                    "Make merge associative and commutative"
                )
        passing = sum(map(self._passes, pair))
        if passing == 2 and not union:
            return "their union fails. No rule may let two satisfied sets spoil each other"
        if passing == 1 and rule.law == "monotone" and not union:
            return "their union fails. It is not Monotone; declare it with Spec"
        if passing == 1 and rule.law == "proper" and union:
            return "their union passes. It is not Proper; declare it with Spec"
        return None

    def error(self, pair: Pair) -> BrokenLaw:
        ordered = sorted(pair, key=lambda part: not self._passes(part))
        sets = [[self._labels[position] for position in part] for part in ordered]
        verdicts = " and ".join(
            f"{{{shortened(labels, len(labels), repr)}}} {'passes' if self._passes(p) else 'fails'}"
            for labels, p in zip(sets, ordered, strict=True)
        )
        message = f"The rule {self._rule} breaks its law: {verdicts}, but {self.fault(pair)}."
        return BrokenLaw(message, as_spec(self._rule), *map(frozenset, sets))

    def _summary(self, part: Positions) -> Any:
        return self._rule.summary(self._labels[position] for position in part)


def _pairs(count: int, seed: int) -> Iterator[Pair]:
    """List pairs of disjoint sets by the size of their union, and then sample the rest."""
    budget, size = _MOST_LISTED_PAIRS, 2
    while size <= count and (budget := budget - math.comb(count, size) * 2 ** (size - 1)) >= 0:
        for first, *others in combinations(range(count), size):
            for taken in range(1, size):
                for second in combinations(others, taken):
                    yield (first, *(node for node in others if node not in second)), second
        size += 1
    rng = random.Random(seed)
    for _ in range(_RANDOM_PAIRS if size <= count else 0):
        # Sizes are even on a log scale, so that small sets are not crowded out.
        union = rng.sample(range(count), round(size * (count / size) ** rng.random()))
        cut = int(len(union) ** rng.random())
        yield tuple(sorted(union[:cut])), tuple(sorted(union[cut:]))


def _shrunk(judge: _Judge, pair: Pair) -> Pair:
    while smaller := next(filter(judge.fault, _smaller_pairs(pair)), None):
        pair = smaller
    return pair


def _smaller_pairs(pair: Pair) -> Iterator[Pair]:
    """Drop runs of nodes from either set, the longest first. Where both are few, any nodes."""
    for part, other in (pair, pair[::-1]):
        length = len(part) // 2
        while length:
            for start in range(0, len(part), length):
                yield part[:start] + part[start + length :], other
            length //= 2
    if len(pair[0]) + len(pair[1]) <= 12:
        for part, other in (pair, pair[::-1]):
            for size in range(1, len(part) - 1):
                yield from ((kept, other) for kept in combinations(part, size))
