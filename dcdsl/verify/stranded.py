"""The few nodes that make a problem infeasible, because no path joins them to the many."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from dcdsl.kernels.arrays import Ids, as_ids
from dcdsl.model.messages import all_named, counted
from dcdsl.model.network import Network
from dcdsl.model.prices import price_lists
from dcdsl.spec import syntax
from dcdsl.spec.values import Prices
from dcdsl.verify.check import Breach, Partition


def stranded_nodes(
    network: Network[Any], expression: syntax.Expression, usable: Ids | None = None
) -> list[Hashable]:
    """List, for every broken rule, its nodes that lie apart from most of the others."""
    edges = as_ids(np.arange(len(network.graph.cost))) if usable is None else usable
    partition = Partition(network, edges, price_lists(network, expression))
    names, sizes = partition.name.tolist(), np.bincount(partition.name).tolist()
    part_of = dict(zip(network.nodes, names, strict=True))
    found: dict[Hashable, None] = {}
    for rule in syntax.conjuncts(expression):
        if not (failing := partition.shortfalls(rule)):
            continue
        needy, helpful = _needy_and_helpful(rule, network.nodes)
        held = Counter(part_of[node] for node in {*needy, *helpful})
        main = max(held, key=lambda part: (held[part], sizes[part], -part), default=None)
        cut_off = [node for node in needy if part_of[node] in failing]
        cut_off += helpful if main in failing else ()
        found.update((node, None) for node in cut_off if part_of[node] != main)
    return list(found)


def why_infeasible(breach: Breach, stranded: Sequence[Hashable]) -> str:
    """Finish the sentence that starts "Even with every edge,"."""
    if not stranded:
        return f"{breach}. Add an edge that leaves it, or relax the rule."
    verb, them = ("is", "it") if len(stranded) == 1 else ("are", "them")
    few = f"{counted(len(stranded), 'node')} {verb} cut off from the rest: {all_named(stranded)}"
    rule = breach.rule.rule if isinstance(breach.rule, syntax.Priced) else breach.rule
    cause = f"So {breach}"
    # These rules have no amount to be short of, so the component of the many tells nothing.
    if isinstance(rule, syntax.Connect | syntax.Served) and set(stranded).isdisjoint(breach.nodes):
        cause = f"That breaks the rule {breach.rule}"
    return f"{few}. {cause}. Add an edge that reaches {them}, or relax the rule."


def _needy_and_helpful(
    rule: syntax.Expression, everyone: Sequence[Hashable]
) -> tuple[Sequence[Hashable], Sequence[Hashable]]:
    """Give the nodes that a rule demands something for, and those that can supply it."""
    if isinstance(rule, syntax.Priced):
        needy, helpful = _needy_and_helpful(rule.rule, everyone)
        optional = set(rule.prices.labels if isinstance(rule.prices, Prices) else needy)
        return [node for node in needy if node not in optional], helpful
    if isinstance(rule, syntax.Junction | syntax.OwnRule) or (asking := rule.demanding) is None:
        return everyone, ()
    counted, is_symmetric = rule.condition.counted, rule.law == "proper"
    return asking, () if is_symmetric else everyone if counted is None else [*counted.positive]
