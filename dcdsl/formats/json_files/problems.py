"""Problems in JSON. The names here are the format's own, and do not follow changes to the code."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import replace
from functools import partial, reduce
from itertools import chain, pairwise
from typing import Any, NamedTuple, TypeVar, assert_never

import numpy as np

from dcdsl.errors import InputError, SpecError, TooLarge
from dcdsl.formats.json_files.values import (
    FIRST_VERSION_OF,
    Malformed,
    as_list,
    brief,
    each_from_json,
    id_from_json,
    ids_from_json,
    label_from_json,
    label_to_json,
    member,
    number_from_json,
    number_to_json,
    require_format,
)
from dcdsl.model.binding import require_known_nodes
from dcdsl.model.geometry import Geometry, Points, as_point, points_of
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.spec import syntax
from dcdsl.spec.algebra import Spec, all_of
from dcdsl.spec.builders import Weight, charge, connect, each, root, size, weight
from dcdsl.spec.values import Amounts, Exact, Nodes
from dcdsl.tables import limits
from dcdsl.tables.networks import network_of, with_nodes

T = TypeVar("T")

FORMAT = "dcdsl-problem"

_REQUIRED = ("format", "version", "edges", "rules")
_OPTIONAL = (
    *("edge_ids", "existing", "nodes", "node_costs"),
    *("coordinates", "courses", "lonlat", "weights", "leaves", "required", "parcels"),
)


def problem_to_json(problem: Problem[Any]) -> dict[str, Any]:
    network, graph = problem.network, problem.network.graph
    require_known_nodes(network, problem.spec.expression)
    _require_size(len(network.nodes), len(network.given_costs), "The network")
    labels = list(map(label_to_json, network.nodes))
    tails, heads = graph.tail.tolist(), graph.head.tolist()
    rows = zip(tails, heads, network.given_costs, strict=True)
    edges = [[labels[u], labels[v], number_to_json(cost)] for u, v, cost in rows]
    touched = list(dict.fromkeys(chain.from_iterable(zip(tails, heads, strict=True))))
    is_in_order = touched == list(range(len(touched)))
    courses = network.geometry.courses if network.geometry else {}
    optional = {
        "edge_ids": list(network.given_ids or ()),
        "existing": list(network.existing_ids),
        "nodes": labels[len(touched) :] if is_in_order else labels,
        "node_costs": [[labels[n], number_to_json(cost)] for n, cost in network.given_node_costs],
        "coordinates": [[labels[network.index[n]], *at] for n, at in network.coordinates.items()],
        "courses": [[e, courses[e].tolist()] for e in network.edge_ids if e in courses],
        "lonlat": network.geometry is not None and network.geometry.lonlat,
        "leaves": [labels[leaf] for leaf in network.leaf_numbers],
        "required": list(network.required_ids),
        "parcels": network.has_parcels,
    }
    members = {key: value for key, value in optional.items() if value} | _spec_to_json(problem.spec)
    head = {"format": FORMAT, "version": _version_for(members), "edges": edges}
    return head | members


def _version_for(members: dict[str, Any]) -> int:
    inner = map(_version_for, members.get("rules") or members.get("of") or ())
    return max([*(FIRST_VERSION_OF.get(key, 1) for key in members), *inner])


def problem_from_json(document: Any, name: str) -> Problem[Any]:
    try:
        version = require_format(document, FORMAT)
        _require_version(version, document)
        _require_keys(document, _REQUIRED, _OPTIONAL)
        problem = Problem(_network(document, name), _spec_from_json(document, name, version))
        require_known_nodes(problem.network, problem.spec.expression)
    except Malformed as fault:
        raise fault.in_file(name) from None
    except limits.FileTooLarge:
        raise
    except (InputError, SpecError, TooLarge, OverflowError) as error:
        raise InputError(f"{name}: {error}") from None
    return problem


def _network(document: dict[str, Any], name: str) -> Network[Any]:
    document = {key: [] for key in _OPTIONAL} | {"lonlat": False, "parcels": False} | document
    node_count, edge_count = (len(as_list(document[key], key)) for key in ("nodes", "edges"))
    _require_size(node_count, edge_count, name)
    nodes = member(document, "nodes", _labels)
    network = member(document, "edges", _edges)
    node_costs = member(document, "node_costs", _amounts_from_json)
    if nodes or node_costs:
        # Ties are broken by the order of the nodes, so a full list of them sets it.
        is_full = len(nodes) >= len(network.nodes) and set(nodes).issuperset(network.nodes)
        network = with_nodes(network, nodes if is_full else [*network.nodes, *nodes], node_costs)
    _require_size(len(network.nodes), 0, name)
    if ids := member(document, "edge_ids", ids_from_json):
        if len(ids) != len(network.given_costs) or any(a >= b for a, b in pairwise(ids)):
            raise Malformed("expected one id for each edge, in ascending order", "edge_ids")
        network = replace(network, given_ids=tuple(ids))
    if existing := member(document, "existing", ids_from_json):
        network = network.with_existing(existing)
    if required := member(document, "required", ids_from_json):
        network = network.with_required(required)
    if leaves := member(document, "leaves", _labels):
        try:
            network = network.with_leaves(leaves)
        except InputError as error:
            raise Malformed(str(error).replace("with_leaves", "it", 1), "leaves") from None
    lonlat, has_parcels = (member(document, key, _mark) for key in ("lonlat", "parcels"))
    points = member(document, "coordinates", _points)
    courses = member(document, "courses", lambda value: _courses(value, network))
    if points or courses:
        geometry = Geometry(points_of(network.index, points), lonlat, courses)
        network = replace(network, geometry=geometry)
    return replace(network, has_parcels=True) if has_parcels else network


def _mark(value: Any) -> bool:
    if not isinstance(value, bool):
        raise Malformed(f"expected true or false, not {brief(value)}")
    return value


def _edges(rows: list[Any]) -> Network[Any]:
    if set(map(type, rows)) <= {list} and set(map(len, rows)) <= {3}:
        cells = list(chain.from_iterable(rows))
        tails, heads = _plain_labels(cells[0::3]), _plain_labels(cells[1::3])
        if tails and heads and set(map(type, cells[2::3])) <= {int, float}:
            return network_of(tails, heads, cells[2::3])
    return Network.from_edges(each_from_json(rows, _edge))


def _plain_labels(values: list[Any]) -> list[Any] | None:
    """Convert in bulk if all are strings and integers, or all are flat tuples of those."""
    types = set(map(type, values))
    if types == {list} and set(map(type, chain.from_iterable(values))) <= {str, int}:
        return list(map(tuple, values))
    return values if types <= {str, int} else None


def _edge(row: Any) -> tuple[Hashable, Hashable, Any]:
    u, v, cost = _row(row, "from", "to", "cost")
    return label_from_json(u), label_from_json(v), number_from_json(cost)


def _points(value: Any) -> dict[Hashable, Any]:
    def point(row: Any) -> tuple[Hashable, Any]:
        node, x, y = _row(row, "node", "x", "y")
        return label_from_json(node), (number_from_json(x), number_from_json(y))

    return _distinct_nodes(each_from_json(value, point))


def _courses(value: Any, network: Network[Any]) -> dict[int, Points]:
    courses: dict[int, Points] = {}
    unused = set(network.edge_ids) if value else set()

    def add(row: Any) -> None:
        edge_id, line = _row(row, "edge id", "[[x, y], ...]")
        if id_from_json(edge_id) not in unused:
            raise Malformed(f"edge {brief(edge_id)} is not in the network, or is listed twice")
        points = [as_point(_row(point, "x", "y")) for point in as_list(line)]
        if len(points) < 2 or None in points:
            raise Malformed("expected two or more points, each of two finite numbers")
        unused.remove(edge_id)
        courses[edge_id] = np.array(points, np.float64)

    each_from_json(value, add)
    return courses


def _require_size(nodes: int, edges: int, name: str) -> None:
    limits.require_at_most(limits.MAX_NODES, nodes, "nodes", name)
    limits.require_at_most(limits.MAX_EDGES, edges, "edges", name)


class _Form(NamedTuple):
    """A rule's keys, and the words of the DSL that build it from their values."""

    keys: tuple[str, ...]
    build: Callable[..., Spec[Any]]


def _any_of(parts: list[Spec[Any]]) -> Spec[Any]:
    if not parts:
        raise Malformed("expected at least one rule", "of")
    return reduce(operator.or_, parts)


_FORMS = {
    "no_deficit": _Form(("charges",), lambda b, d=None: charge(b, demands=d) >= 0),
    "balanced": _Form(("charges",), lambda b, d=None: charge(b, demands=d).balanced()),
    "connect": _Form(("nodes",), connect),
    "collects": _Form(
        ("root", "weights", "at_least"), lambda r, w, k: root(r).collects(w, at_least=k)
    ),
    "spans": _Form(("root", "at_least"), lambda r, k: root(r).spans(at_least=k)),
    "reaches": _Form(("root", "nodes", "at_least"), lambda r, g, k: root(r).reaches(g, at_least=k)),
    "reaches_any": _Form(("customers", "sources"), lambda c, s: each(c).reaches_any(s)),
    "min_weight": _Form(("weights", "at_least"), operator.ge),
    "min_size": _Form(("at_least",), lambda k: size() >= k),
    "all": _Form(("of",), all_of),
    "any": _Form(("of",), _any_of),
}


def _spec_to_json(spec: Spec[Any]) -> dict[str, Any]:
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


def _spec_from_json(document: dict[str, Any], name: str, version: int) -> Spec[Any]:
    shared = member(document, "weights", _shared_weights) if "weights" in document else {}
    rules = member(document, "rules", _RuleReader(shared, name, version).rules)
    return rules[0] if len(rules) == 1 else all_of(rules)  # all_of would add a level of nesting


def _rule_to_json(rule: syntax.Expression, names: Mapping[Amounts, str]) -> dict[str, Any]:
    def made(kind: str, *values: Any) -> dict[str, Any]:
        return {"rule": kind, **dict(zip(_FORMS[kind].keys, values, strict=True))}

    match rule:
        case syntax.Junction():
            kind = "all" if isinstance(rule, syntax.AllOf) else "any"
            return made(kind, [_rule_to_json(part, names) for part in rule.parts])
        case syntax.Priced(bare, prices):
            listed = _amounts(prices) if isinstance(prices, Amounts) else number_to_json(prices)
            return _rule_to_json(bare, names) | {"prices": listed}
        case syntax.NoDeficit(charges) | syntax.Balanced(charges):
            signed, demands = map(_amounts, charges.apart())
            kind = "balanced" if rule.condition.exact else "no_deficit"
            return made(kind, signed) | ({"demands": demands} if demands else {})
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
    return _amounts_from_json(value) if is_table else number_from_json(value)


def _shared_weights(value: Any) -> dict[str, Weight[Any]]:
    if not isinstance(value, dict):
        raise Malformed(f"expected an object of named weights, not {brief(value)}")
    return {name: member(value, name, _own_weights) for name in value}


def _own_weights(value: Any) -> Weight[Any]:
    try:
        return weight(_amounts_from_json(value))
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
        if not isinstance(kind, str) or kind not in _FORMS:
            found = "" if kind is None else f", not {brief(kind)}"
            raise Malformed(f'expected an object whose "rule" is one of {", ".join(_FORMS)}{found}')
        rule = {"at_least": 1} | rule if kind == "reaches" else rule
        _require_version(self._version, rule)
        keys, build = _FORMS[kind]
        keys += ("demands",) * ("charges" in keys and "demands" in rule)
        _require_keys(rule, ("rule", *keys), ("prices",) if self._version > 1 else ())
        readers: dict[str, Any] = {
            "charges": _amounts_from_json,
            "demands": _amounts_from_json,
            "weights": self._weights,
            "root": label_from_json,
            "at_least": number_from_json,
            "of": partial(self.rules, depth=depth + 1),
        }
        values = [member(rule, key, readers.get(key, _labels)) for key in keys]
        try:
            spec = build(*values)
            return spec.or_pay(member(rule, "prices", _prices)) if "prices" in rule else spec
        except (SpecError, TooLarge) as error:
            raise Malformed(str(error)) from None

    def _weights(self, value: Any) -> Weight[Any]:
        if not isinstance(value, str):
            return _own_weights(value)
        if value not in self._shared:
            raise Malformed(f'the file\'s "weights" hold none by the name {brief(value)}')
        return self._shared[value]


def _require_version(version: int, value: dict[str, Any]) -> None:
    for key, first in FIRST_VERSION_OF.items():
        if version < first and key in value:
            needs = f'the key "{key}" needs "version": {first}'
            raise Malformed(f"{needs}, and the file has version {version}")


def _require_keys(value: Any, required: Collection[str], optional: Collection[str]) -> None:
    """An unknown key is an error, since a misspelled one would change the problem unseen."""
    if not isinstance(value, dict):
        raise Malformed(f"expected an object, not {brief(value)}")
    for key in value:
        if key not in required and key not in optional and key != "comment":
            known = ", ".join(map(brief, [*required, *optional, "comment"]))
            raise Malformed(f"there is no key {brief(key)}. The keys here are {known}")
    for key in required:
        if key not in value:
            raise Malformed(f'the key "{key}" is missing')


def _row(value: Any, *parts: str) -> list[Any]:
    if not isinstance(value, list) or len(value) != len(parts):
        raise Malformed(f"expected [{', '.join(parts)}], not {brief(value)}")
    return value


def _labels(value: Any) -> list[Hashable]:
    return each_from_json(value, label_from_json)


def _amounts_from_json(value: Any) -> dict[Hashable, Exact]:
    """Read [node, number] rows. Where all labels are strings, an object will do."""

    def pair(row: Any) -> tuple[Hashable, Exact]:
        node, number = _row(row, "node", "number")
        return label_from_json(node), number_from_json(number)

    if isinstance(value, dict):
        return {node: member(value, node, number_from_json) for node in value}
    return _distinct_nodes(each_from_json(value, pair))


def _distinct_nodes(pairs: list[tuple[Hashable, T]]) -> dict[Hashable, T]:
    by_node: dict[Hashable, T] = {}
    for position, (node, value) in enumerate(pairs):
        if node in by_node:
            raise Malformed(f"node {node!r:.80} is listed twice", position)
        by_node[node] = value
    return by_node
