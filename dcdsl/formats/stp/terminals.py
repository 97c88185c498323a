"""Reading the section Terminals of an STP file."""

from __future__ import annotations

from typing import TypeAlias

from dcdsl.formats.stp.demands import Demands
from dcdsl.formats.stp.lines import LineReader, Lines
from dcdsl.tables import limits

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
