"""Reading the constraints of an instance as the structures that have strong formulations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dcdsl.kernels.arrays import Ids, Sums, as_ids, group_by
from dcdsl.kernels.graph import build_graph
from dcdsl.kernels.rules import ALWAYS, Constraint, members
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance, breaks
from dcdsl.model.rule_kinds import Kind, kinds


class Quota(NamedTuple):
    """The tree of a root must reach one of these (feature, need) pairs."""

    root: int
    options: tuple[tuple[int, int], ...]


class Charge(NamedTuple):
    """No tree may have a negative sum of these values, nor a positive one if `is_exact`."""

    nodes: Ids
    values: Sums
    is_exact: bool


class Needs(NamedTuple):
    """An anchor is a set of cores that share a tree. Each root of a quota is in one.

    `has_others` tells whether a constraint is left that only the cuts for any rule can enforce.
    """

    anchors: list[Ids]
    quotas: list[Quota]
    charges: list[Charge]
    has_others: bool


def needs_of(instance: Instance, most_roots: int) -> Needs:
    groups: list[Ids] = []
    quotas: list[Quota] = []
    charges: list[Charge] = []
    has_others = False
    for constraint, kind in zip(instance.constraints, kinds(instance.rules).tolist(), strict=True):
        if kind == Kind.IDLE:
            continue
        if constraint.trigger == ALWAYS or (kind == Kind.WAIVABLE and constraint.need == 0):
            has_others = True
            continue
        roots, _ = members(instance.rules, constraint.trigger)
        nodes, values = members(instance.rules, constraint.feature)
        if kind in (Kind.BALANCE, Kind.SUPPLY):
            charges.append(Charge(nodes, values, constraint.exact))
        elif kind == Kind.CONNECT:
            groups += [nodes] if len(nodes) > 1 else []
        elif kind == Kind.ROOTED and len(roots) > 1 and (values >= constraint.need).all():
            charges.append(_served(as_ids(np.setdiff1d(roots, nodes)), nodes))
        elif len(roots) <= most_roots:
            quotas += _quotas(instance, constraint, roots)
        else:
            has_others = True
    charges = [charge for charge in charges if (charge.values < 0).any()]
    groups += [as_ids([quota.root]) for quota in quotas]
    return Needs(_merged(instance.node_count, groups), quotas, charges, has_others)


def _served(customers: Ids, sources: Ids) -> Charge:
    values = np.repeat([-1, len(customers)], [len(customers), len(sources)]).astype(np.int64)
    return Charge(np.concatenate((customers, sources)), values, False)


def _quotas(instance: Instance, constraint: Constraint, roots: Ids) -> list[Quota]:
    options = ((constraint.feature, constraint.need), *constraint.escapes)
    return [
        Quota(root, options) for root in roots.tolist() if breaks(constraint, instance.sums([root]))
    ]


def _merged(node_count: int, groups: list[Ids]) -> list[Ids]:
    """Unite the groups that overlap."""
    if not groups:
        return []
    nodes = np.concatenate(groups)
    centres = np.repeat([group[0] for group in groups], [len(group) for group in groups])
    stars = build_graph(node_count, centres, nodes, np.zeros(len(nodes)))
    nodes = as_ids(np.unique(nodes))
    names, label = np.unique(
        leaders(stars, as_ids(range(len(centres))))[nodes], return_inverse=True
    )
    first, order = group_by(label, len(names))
    return np.split(nodes[order], first[1:-1])
