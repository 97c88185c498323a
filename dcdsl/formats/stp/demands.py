"""What the section Terminals of an STP file asks for, in each of its dialects."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

from dcdsl.formats.stp.lines import LineReader, Lines
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.spec.algebra import Spec, all_of
from dcdsl.spec.builders import connect, each, root
from dcdsl.tables import limits
from dcdsl.tables.networks import with_nodes

_Listed: TypeAlias = list[tuple[int, list[str]]]

_KINDS = {
    **dict.fromkeys([("t", 2), ("tf", 2)], "terminals"),
    **dict.fromkeys([("root", 2), ("rootp", 2)], "roots"),
    **dict.fromkeys([("t", 3), ("tr", 3)], "weights"),
    ("tp", 3): "prizes or pairs",
    ("tg", 3): "groups",
}
"""By a line's keyword and number of words."""
_EXPECTED = "Terminals once, then T node, TP node prize, TP node node or TG node group"


class MaximumWeight(NamedTuple):
    """The origin of a network whose answers weigh `total` less their cost."""

    total: float


class RootlessGroups(NamedTuple):
    """The origin of a network in which one tree, anywhere, is to reach each of these groups."""

    groups: list[list[int]]


@dataclass
class Demands:
    """The lines of the section, sorted by their meaning."""

    terminals: list[int] = field(default_factory=list)
    """Nodes that must be in the tree, roots included."""
    pairs: list[list[int]] = field(default_factory=list)
    prizes: dict[int, float] = field(default_factory=dict)
    weights: dict[int, float] = field(default_factory=dict)
    """Of either sign, in a maximum-weight problem."""
    groups: list[list[int]] = field(default_factory=list)


def stated_problem(network: Network[int], demands: Demands) -> Problem[int] | Network[int]:
    """State the demands as a spec. Groups with no root have none, and stay with the network."""
    terminals = demands.terminals
    if demands.weights:
        return _maximum_weight(network, demands.weights, terminals)
    if demands.prizes:
        return Problem(network, _priced_tree(terminals, demands.prizes))
    rules: list[Spec[Any]] = list(map(connect, demands.pairs))
    rules += [connect(terminals)] if terminals else []
    if demands.groups:
        certain = [*terminals, *(group[0] for group in demands.groups if len(set(group)) == 1)]
        if not certain:
            return replace(network, origin=RootlessGroups(demands.groups))
        rules += map(root(certain[0]).reaches, demands.groups)
    return Problem(network, all_of(rules))


def _priced_tree(terminals: list[int], prizes: dict[int, float]) -> Spec[int]:
    fixed = dict.fromkeys(terminals)
    priced = {node: prize for node, prize in prizes.items() if prize > 0 and node not in fixed}
    if not priced:
        return connect(fixed)
    rule = each(priced).reaches_any(fixed) if len(fixed) == 1 else connect([*fixed, *priced])
    return rule.or_pay(priced)


def _maximum_weight(
    network: Network[int], weights: dict[int, float], roots: list[int]
) -> Problem[int]:
    """Pay for each positive node that is left out, and for each negative one that is taken."""
    fixed = set(roots)
    costs = {node: -weight for node, weight in weights.items() if weight < 0 and node not in fixed}
    counted = [weight for node, weight in weights.items() if node not in costs]
    total = sum(counted) if all(isinstance(w, int) for w in counted) else math.fsum(counted)
    costed = replace(with_nodes(network, network.nodes, costs), origin=MaximumWeight(total))
    return Problem(costed, _priced_tree(roots, weights))


def read_terminals(reader: LineReader, body: Lines, start: int) -> Demands:
    counts: dict[str, int] = {}
    lines: dict[str, _Listed] = {kind: [] for kind in _KINDS.values()}
    demands, has_prize_root = Demands(), False
    for number, words in body:
        keyword = words[0].lower()
        if keyword in ("terminals", "groups") and keyword not in counts:
            most = limits.MAX_NODES if keyword == "terminals" else limits.MAX_RULES
            counts[keyword] = reader.count(number, words, most)
            continue
        if (kind := _KINDS.get((keyword, len(words)))) is None:
            reader.unexpected(number, words, _EXPECTED)
        lines[kind].append((number, words))
        limits.require_at_most(limits.MAX_NODES, len(lines[kind]), "terminals", reader.name)
        if kind in ("terminals", "roots") or keyword == "tr":
            demands.terminals.append(reader.node(number, words, 1))
        has_prize_root |= keyword == "rootp"
    plain, roots, weights, twofold, members = lines.values()
    if len(kinds := [kind for kind in list(lines)[2:] if lines[kind]]) > 1:
        reader.fail(start, f"section Terminals mixes {' with '.join(kinds)}")
    if weights and plain:
        reader.fail(plain[0][0], "this node lacks the weight that other T lines give")
    if not counts or (not members and "terminals" not in counts):
        reader.fail(start, "section Terminals has no line that counts the terminals")
    counted, listed = counts.get("terminals"), len(plain) + len(weights or twofold or members)
    allowed = {listed}
    # "TP 4 7" is a pair in forest files and a prize in others. Only the count tells which.
    if twofold and not has_prize_root and counted != listed:
        if counted == listed + len(roots) != listed + len(twofold):
            demands.prizes, allowed = _amounts(reader, twofold, "prize"), {counted}
        else:
            allowed = {listed := listed + len(twofold)}
            demands.pairs = _pairs(reader, twofold) if counted == listed else []
    elif twofold:
        demands.prizes = _amounts(reader, twofold, "prize")
    elif weights:
        demands.weights = _amounts(reader, weights, "weight")
    elif members or counts.get("groups"):
        demands.groups = _groups(reader, members, counts.get("groups"), start)
        nodes = {node for group in demands.groups for node in group}
        allowed |= {len(plain) + len(nodes), len(plain) + len(demands.groups)}
    if has_prize_root:  # writers differ on whether it counts
        allowed.add(listed + len(roots))
    if counted is not None and counted not in allowed:
        advice = ". The file may be cut off" if listed < counted else ""
        if twofold and not has_prize_root:
            advice += ". A TP line counts as one if it gives a prize, and as two if it is a pair"
        reader.fail(start, f"section Terminals counts {counted:,} but lists {listed:,}{advice}")
    return demands


def _pairs(reader: LineReader, lines: _Listed) -> list[list[int]]:
    limits.require_at_most(limits.MAX_RULES, len(lines), "rules", reader.name)
    return [[reader.node(*line, 1), reader.node(*line, 2)] for line in lines]


def _amounts(reader: LineReader, lines: _Listed, what: str) -> dict[int, float]:
    amounts: dict[int, float] = {}
    for number, words in lines:
        if (node := reader.node(number, words, 1)) in amounts:
            reader.fail(number, f"node {node} has a {what} already")
        amounts[node] = reader.amount(number, words, f"a {what}", signed=what == "weight")
    return amounts


def _groups(reader: LineReader, lines: _Listed, count: int | None, start: int) -> list[list[int]]:
    groups: dict[int, list[int]] = {}
    for number, words in lines:
        if not words[2].isdecimal() or len(words[2]) > 100:
            reader.unexpected(number, words, "TG, a node number and the number of its group")
        groups.setdefault(int(words[2]), []).append(reader.node(number, words, 1))
    limits.require_at_most(limits.MAX_RULES, len(groups), "rules", reader.name)
    if count not in (None, len(groups)):
        reader.fail(start, f"section Terminals counts {count:,} groups but lists {len(groups):,}")
    return [groups[name] for name in sorted(groups)]
