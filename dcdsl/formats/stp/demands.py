"""What the section Terminals of an STP file asks for, in each of its dialects."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.spec.algebra import Spec, all_of
from dcdsl.spec.builders import connect, each, root
from dcdsl.tables.networks import with_nodes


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
