"""Specs in JSON. The names here are the format's own, and do not follow changes to the code."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Mapping
from functools import partial, reduce
from typing import Any, assert_never

from dcdsl.errors import InputError, SpecError, TooLarge
from dcdsl.formats.json_files.document import (
    Malformed,
    as_list,
    brief,
    require_keys,
    require_version_2,
)
from dcdsl.formats.json_files.values import (
    amounts_from_json,
    each_from_json,
    label_from_json,
    label_to_json,
    labels_from_json,
    member,
    number_from_json,
    number_to_json,
)
from dcdsl.spec import syntax
from dcdsl.spec.algebra import Spec, all_of
from dcdsl.spec.builders import Weight, charge, connect, each, root, size, weight
from dcdsl.spec.values import Amounts, Nodes
from dcdsl.tables import limits

_KEYS = {
    "no_deficit": ("charges",),
    "balanced": ("charges",),
    "connect": ("nodes",),
    "collects": ("root", "weights", "at_least"),
    "spans": ("root", "at_least"),
    "reaches": ("root", "nodes", "at_least"),
    "reaches_any": ("customers", "sources"),
    "min_weight": ("weights", "at_least"),
    "min_size": ("at_least",),
    "all": ("of",),
    "any": ("of",),
}


def spec_to_json(spec: Spec[Any]) -> dict[str, Any]:
    """Return the members "rules" and, where several rules use the same, "weights"."""
    uses: Counter[Amounts] = Counter()
    for count, rule in enumerate(syntax.rules_in(spec.expression), 1):
        limits.require_at_most(limits.MAX_RULES, count, "rules", "The spec")
        bare = syntax.without_prices(rule)
        if isinstance(bare, syntax.Collects | syntax.MinWeight):
            uses[bare.weights] += 1
    shared = (weights for weights, count in uses.items() if count > 1)
    names = {weights: f"w{number}" for number, weights in enumerate(shared, 1)}
    rules = [_rule_to_json(rule, names) for rule in syntax.conjuncts(spec.expression)]
    tables = {name: _amounts(weights) for weights, name in names.items()}
    return ({"weights": tables} if tables else {}) | {"rules": rules}


def spec_from_json(document: dict[str, Any], name: str, version: int) -> Spec[Any]:
    shared = member(document, "weights", _shared_weights) if "weights" in document else {}
    rules = member(document, "rules", _RuleReader(shared, name, version).rules)
    return rules[0] if len(rules) == 1 else all_of(rules)  # all_of would add a level of nesting


def _rule_to_json(rule: syntax.Expression, names: Mapping[Amounts, str]) -> dict[str, Any]:
    def made(kind: str, *values: Any) -> dict[str, Any]:
        return {"rule": kind, **dict(zip(_KEYS[kind], values, strict=True))}

    match rule:
        case syntax.Junction():
            kind = "all" if isinstance(rule, syntax.AllOf) else "any"
            return made(kind, [_rule_to_json(part, names) for part in rule.parts])
        case syntax.Priced(bare, prices):
            listed = _amounts(prices) if isinstance(prices, Amounts) else number_to_json(prices)
            return _rule_to_json(bare, names) | {"prices": listed}
        case syntax.NoDeficit(charges):
            return made("no_deficit", _amounts(charges))
        case syntax.Balanced(charges):
            return made("balanced", _amounts(charges))
        case syntax.Connect(nodes):
            return made("connect", _nodes(nodes))
        case syntax.Collects(top, weights, at_least):
            table = names.get(weights) or _amounts(weights)
            return made("collects", label_to_json(top), table, number_to_json(at_least))
        case syntax.Spans(top, count):
            return made("spans", label_to_json(top), count)
        case syntax.Reaches(top, group, count):
            return made("reaches", label_to_json(top), _nodes(group), count)
        case syntax.Served(customers, sources):
            return made("reaches_any", _nodes(customers), _nodes(sources))
        case syntax.MinWeight(weights, at_least):
            table = names.get(weights) or _amounts(weights)
            return made("min_weight", table, number_to_json(at_least))
        case syntax.MinSize(count):
            return made("min_size", count)
        case syntax.OwnRule():
            raise InputError(
                f"The rule {rule} is Python code, which a JSON file never holds. "
                "Keep the problem in a spec file, which defines network and spec."
            )
        case _:
            assert_never(rule)


def _nodes(nodes: Nodes) -> list[Any]:
    return list(map(label_to_json, nodes.labels))


def _amounts(amounts: Amounts) -> list[Any]:
    return [[label_to_json(node), number_to_json(value)] for node, value in amounts.items()]


def _prices(value: Any) -> Any:
    is_fraction = isinstance(value, dict) and isinstance(value.get("fraction"), str)
    is_table = isinstance(value, list | dict) and not is_fraction
    return amounts_from_json(value) if is_table else number_from_json(value)


def _shared_weights(value: Any) -> dict[str, Weight[Any]]:
    if not isinstance(value, dict):
        raise Malformed(f"expected an object of named weights, not {brief(value)}")
    return {name: member(value, name, _own_weights) for name in value}


def _own_weights(value: Any) -> Weight[Any]:
    try:
        return weight(amounts_from_json(value))
    except SpecError as error:
        raise Malformed(str(error)) from None


class _RuleReader:
    """Builds specs with the DSL's own words, so that a file can say nothing that they refuse."""

    def __init__(self, shared: Mapping[str, Weight[Any]], name: str, version: int) -> None:
        self._shared, self._name, self._version, self._count = shared, name, version, 0

    def rules(self, value: Any, depth: int = 0) -> list[Spec[Any]]:
        self._count += len(as_list(value))
        limits.require_at_most(limits.MAX_RULES, self._count, "rules", self._name)
        limits.require_at_most(syntax.MAX_NESTING, depth, "levels of nesting", self._name)
        return each_from_json(value, partial(self._rule, depth))

    def _rule(self, depth: int, rule: Any) -> Spec[Any]:
        kind = rule.get("rule") if isinstance(rule, dict) else None
        if not isinstance(kind, str) or kind not in _KEYS:
            found = "" if kind is None else f", not {brief(kind)}"
            raise Malformed(f'expected an object whose "rule" is one of {", ".join(_KEYS)}{found}')
        rule = {"at_least": 1} | rule if kind == "reaches" else rule
        require_version_2(self._version, rule, "prices")
        require_keys(rule, ("rule", *_KEYS[kind]), ("prices",) if self._version > 1 else ())
        readers: dict[str, Any] = {
            "charges": amounts_from_json,
            "weights": self._weights,
            "root": label_from_json,
            "at_least": number_from_json,
            "of": partial(self.rules, depth=depth + 1),
        }
        values = [member(rule, key, readers.get(key, labels_from_json)) for key in _KEYS[kind]]
        try:
            spec = _built(kind, values)
            return spec.or_pay(member(rule, "prices", _prices)) if "prices" in rule else spec
        except (SpecError, TooLarge) as error:
            raise Malformed(str(error)) from None

    def _weights(self, value: Any) -> Weight[Any]:
        if not isinstance(value, str):
            return _own_weights(value)
        if value not in self._shared:
            raise Malformed(f'the file\'s "weights" hold none by the name {brief(value)}')
        return self._shared[value]


def _built(kind: str, values: list[Any]) -> Spec[Any]:
    spec: Spec[Any]
    form: list[Any] = [kind, *values]
    match form:
        case "no_deficit", charges:
            spec = charge(charges) >= 0
        case "balanced", charges:
            spec = charge(charges).balanced()
        case "connect", nodes:
            spec = connect(nodes)
        case "collects", top, weights, at_least:
            spec = root(top).collects(weights, at_least=at_least)
        case "spans", top, at_least:
            spec = root(top).spans(at_least=at_least)
        case "reaches", top, nodes, at_least:
            spec = root(top).reaches(nodes, at_least=at_least)
        case "reaches_any", customers, sources:
            spec = each(customers).reaches_any(sources)
        case "min_weight", weights, at_least:
            spec = weights >= at_least
        case "min_size", at_least:
            spec = size() >= at_least
        case "all", parts:
            spec = all_of(parts)
        case "any", [_, *_] as parts:
            spec = reduce(operator.or_, parts)
        case _:
            raise Malformed("expected at least one rule", "of")
    return spec
