"""Reading a spec's rules off a set of nodes, in the user's own units."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from dcdsl.model.binding import Scales
from dcdsl.model.messages import shown
from dcdsl.model.network import Network
from dcdsl.spec import syntax
from dcdsl.spec.algebra import Spec, as_spec
from dcdsl.spec.values import Amounts, Exact, Nodes

SIZE = 0
"""The feature that counts nodes."""


@dataclass(frozen=True, repr=False)
class Reading:
    """How one set of nodes stands with one rule.

    Attributes
    ----------
    rule
        The rule, as a spec.
    met
        Whether the nodes satisfy it.
    measure
        What is counted, such as "net charge" or "nodes". Empty where nothing is.
    have, need
        The count, and what the rule asks for.
    slack
        `have` less `need`. The three are None for rules of your own, for `|` and `&`, and for an
        alternative that does not apply to these nodes.
    parts
        For `|` and `&`, a reading on each operand.
    """

    rule: Spec[Any]
    met: bool
    measure: str = ""
    have: float | None = None
    need: float | None = None
    slack: float | None = None
    parts: tuple[Reading, ...] = ()

    def __str__(self) -> str:
        outcome = "met" if self.met else "not met"
        if self.have is not None and self.need is not None and self.slack is not None:
            margin = "to spare" if self.met else "short" if self.slack < 0 else "too much"
            outcome = f"{self.measure} {shown(self.have)}, needs {shown(self.need)}: "
            outcome += f"{shown(abs(self.slack))} {margin}" if self.slack else "met exactly"
        parts = (f"\n{part}".replace("\n", "\n  ") for part in self.parts)
        return f"{self.rule!r} -> {outcome}{''.join(parts)}"

    __repr__ = __str__


class Side(NamedTuple):
    """A set of nodes: its sum of each feature, and what a rule of the user's says to it."""

    total: Callable[[int], int]
    passes: Callable[[syntax.OwnRule], bool]


@dataclass(frozen=True, eq=False)
class RuleReader:
    """A rule: where the sum of `trigger` is not 0, that of `feature` must reach `need`.

    Sums are in multiples of `unit`, and good to `noise` of them. `asked` is the need as written.
    """

    expression: syntax.Expression
    trigger: int = SIZE
    feature: int = SIZE
    need: int = 0
    measure: str = ""
    asked: Exact = 0
    unit: Fraction = Fraction(1)
    noise: int = 0
    exact: bool = False
    parts: tuple[RuleReader, ...] = ()

    def leaves(self) -> Iterator[RuleReader]:
        if isinstance(self.expression, syntax.Junction):
            for part in self.parts:
                yield from part.leaves()
        else:
            yield self

    def holds(self, side: Side) -> bool:
        rule = self.expression
        if isinstance(rule, syntax.Junction):
            combine = all if isinstance(rule, syntax.AllOf) else any
            return combine(part.holds(side) for part in self.parts)
        if isinstance(rule, syntax.OwnRule):
            return side.passes(rule)
        if self.exact:
            return side.total(self.feature) == self.need
        return not side.total(self.trigger) or side.total(self.feature) >= self.need

    def reading(self, side: Side) -> Reading:
        met = self.holds(side)
        if not self.measure or (self.trigger != self.feature and not side.total(self.trigger)):
            return Reading(self._spec, met, parts=tuple(part.reading(side) for part in self.parts))
        total = side.total(self.feature)
        if self.measure == "terminals" and not total:
            return Reading(self._spec, met)
        have = total * self.unit
        slack = have - Fraction(str(self.asked))
        if met and (slack < 0 or slack <= self.noise * self.unit):
            have, slack = have - slack, Fraction(0)
        numbers = _plain(have), _plain(Fraction(self.asked)), _plain(slack)
        return Reading(self._spec, met, self.measure, *numbers)

    @cached_property
    def _spec(self) -> Spec[Any]:
        return as_spec(self.expression)


class Waived(NamedTuple):
    """The reader of a priced rule, and what each node that is let off would add to its trigger."""

    reader: RuleReader
    demands: Mapping[int, int]


class RuleReaders:
    """A reader for each rule that must hold, and by node its non-zero features.

    A priced rule is read without the nodes that are let off it, which `waived` lists.
    """

    def __init__(
        self, network: Network[Any], expression: syntax.Expression, let_off: Sequence[Sequence[int]]
    ) -> None:
        self._network, self._index, self._scales = network, network.index, Scales(network)
        self._let_off = dict(zip(syntax.priced_rules(expression), let_off, strict=True))
        self.waived: dict[syntax.Priced, Waived] = {}
        self._numbers: dict[Hashable, int] = {}
        self.features: list[dict[int, int]] = [{SIZE: 1} for _ in network.nodes]
        self.rules = [self._reader(rule) for rule in syntax.conjuncts(expression)]
        self._triggered: dict[int, list[int]] = {}
        for number, reader in enumerate(self.rules):
            for trigger in {leaf.trigger for leaf in _deciding(reader)}:
                self._triggered.setdefault(trigger, []).append(number)

    def binding(self, sums: Mapping[int, int]) -> list[RuleReader]:
        """Return, in written order, the rules that have a say about nodes with these features."""
        numbers = {number for feature in sums for number in self._triggered.get(feature, ())}
        return [self.rules[number] for number in sorted(numbers)]

    def _reader(self, rule: syntax.Expression) -> RuleReader:
        if isinstance(rule, syntax.Junction):
            return RuleReader(rule, parts=tuple(map(self._reader, rule.parts)))
        if isinstance(rule, syntax.OwnRule):
            return RuleReader(rule)
        if isinstance(rule, syntax.Priced):
            if rule not in self.waived:
                self.waived[rule] = self._waived(rule)
            return self.waived[rule].reader
        triggering, counted, asked, measure, exact = rule.condition
        trigger, feature = self._of(triggering, exact), self._of(counted, exact)
        scaled = self._scales.of(counted, balanced=exact)
        need, noise = scaled.need(asked), 2 * sum(scaled.slacks)
        return RuleReader(rule, trigger, feature, need, measure, asked, scaled.unit, noise, exact)

    def _waived(self, rule: syntax.Priced) -> Waived:
        plain, (triggering, counted, *_) = self._reader(rule.rule), rule.rule.condition
        labels = self._network.nodes if triggering is None else triggering.labels
        values = self._scales.of(triggering).values if triggering else (1,) * len(labels)
        demands, kept = dict.fromkeys(self._let_off[rule], 0), list(values)
        for slot, node in enumerate(map(self._index.__getitem__, labels)):
            if node in demands and (values[slot] < 0 or not isinstance(triggering, Amounts)):
                demands[node], kept[slot] = values[slot], 0
        reader = replace(plain, expression=rule, trigger=self._feature(rule, labels, tuple(kept)))
        if counted is not None and counted is triggering:
            need = plain.need - len(demands) * isinstance(counted, Nodes)
            reader = replace(reader, feature=reader.trigger, need=need, asked=need)
        return Waived(reader, demands)

    def _of(self, table: Nodes | Amounts | None, exact: bool) -> int:
        if table is None:
            return SIZE
        values = self._scales.of(table, balanced=exact).values
        return self._feature((table, exact), table.labels, values)

    def _feature(self, key: Hashable, labels: tuple[Any, ...], values: tuple[int, ...]) -> int:
        if key not in self._numbers:
            self._numbers[key] = feature = len(self._numbers) + 1
            for label, value in zip(labels, values, strict=True):
                if value:
                    held = self.features[self._index[label]]
                    held[feature] = held.get(feature, 0) + value
        return self._numbers[key]


def _deciding(reader: RuleReader) -> list[RuleReader]:
    """Return simple rules of which one must apply for the whole to fail."""
    options = list(map(_deciding, reader.parts))
    if isinstance(reader.expression, syntax.AnyOf):
        return min(options, key=lambda leaves: any(leaf.trigger == SIZE for leaf in leaves))
    is_simple = not isinstance(reader.expression, syntax.AllOf)
    return [reader] if is_simple else [leaf for leaves in options for leaf in leaves]


def _plain(number: Fraction) -> float:
    return number.numerator if number.denominator == 1 else float(number)
