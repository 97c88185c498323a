"""The most weight that one tree can collect for a given cost."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from dcdsl.errors import Infeasible, InputError, Unsupported
from dcdsl.methods.finish import finish
from dcdsl.methods.one_tree import budget_records, weighed_tree
from dcdsl.methods.registry import PLANNED
from dcdsl.model.binding import Scales
from dcdsl.model.budget_solution import BudgetSolution
from dcdsl.model.family import Family
from dcdsl.model.messages import shown
from dcdsl.model.network import Network
from dcdsl.spec import builders
from dcdsl.spec.builders import NumberByNode
from dcdsl.streams.options import Options
from dcdsl.streams.precision import EXACT_SUMS, ROUNDING, fits, left_of
from dcdsl.streams.record import Record


class Budget:
    """A budget as a priced tree. Its records are of the weight left out, with the cost as `tie`."""

    def __init__(
        self, network: Network[Any], weights: NumberByNode[Any], limit: Any, root: Any
    ) -> None:
        if not network.nodes:
            raise InputError("A budget needs a network with a node, and this one has none.")
        self._network, self._weight, self._limit, self._root = (
            network,
            builders.weight(weights),
            limit,
            root,
        )
        self._amounts = amounts = self._weight._weights
        self._family(network.nodes[0] if root is None else root, 0)  # names any unknown nodes
        self._scale, weight = Scales(network).of(amounts), np.zeros(len(network.nodes), np.int64)
        weight[[network.index[label] for label in amounts.labels]] = self._scale.values
        self._prepaid, self._left = network.prepaid(), _left_of(limit, network)
        tree = weighed_tree(
            self._prepaid, weight, root=None if root is None else network.index[root]
        )
        self._problem = replace(tree, budget=float(self._left))

    def records(
        self, method: str, options: Options, first: Iterable[int] | None
    ) -> Generator[Record, None, None]:
        """`first` holds the edge ids of a tree for a smaller budget."""
        if method not in PLANNED:
            raise Unsupported(f"Method {method} takes no budget. Use auto or exact.")
        tree = None if first is None else self._prepaid.positions(first)
        return budget_records(self._prepaid, self._problem, self._left, method, options, tree)

    def standing(self, record: Record) -> tuple[float, float, float]:
        """Nothing is proved about the cost, so its bound is 0. The gap is that of the weight."""
        most = self._most(record)
        gap = 1 - (self._problem.total_weight - record.known.cost) / most if most else 0.0
        return record.tie + self._network.required_cost, 0.0, gap

    def solution(self, record: Record, method: str) -> BudgetSolution[Any]:
        assert record.known.edges is not None
        network, amounts, tree = (
            self._network,
            self._amounts,
            self._problem.answer(record.known.edges),
        )
        collected = _total(
            [w for node, w in amounts.items() if tree.is_member[network.index[node]]]
        )
        at = network.nodes[tree.is_member.argmax()] if self._root is None else self._root
        by_cost = record._replace(known=record.known._replace(cost=record.tie, lower_bound=0.0))
        found = finish(self._family(at, collected), by_cost, method)
        if network.required_ids:  # they may join further nodes to the tree
            part = next(part for part in found.components if at in part)
            collected = _total([w for node, w in amounts.items() if node in part])
        bound = collected
        if (most := self._most(record)) > tree.weight:
            is_whole = all(isinstance(w, int) for w in amounts.values)
            amount = most * self._scale.unit
            bound = max(
                math.floor(amount) if is_whole else float(amount) * (1 + ROUNDING), collected
            )
        answer = {field.name: getattr(found, field.name) for field in fields(found)}
        limit, weight, bound = map(_plain, (self._limit, collected, bound))
        return BudgetSolution(**answer, budget=limit, weight=weight, weight_bound=bound)

    def _family(self, root: Any, at_least: Any) -> Family[Any]:
        return Family(self._network, builders.root(root).collects(self._weight, at_least=at_least))

    def _most(self, record: Record) -> int:
        """Round the bound on the weight left out up, unless floats are too coarse to trust it."""
        missed = record.known.lower_bound
        whole = math.ceil(missed) if missed < EXACT_SUMS else int(math.nextafter(missed, 0))
        return self._problem.total_weight - whole


def _left_of(budget: Any, network: Network[Any]) -> Any:
    """Take the required edges from the budget."""
    if not fits(paid := network.required_cost, budget):
        raise Infeasible(f"The required edges cost {shown(paid)}, which is more than the budget.")
    return left_of(budget, paid, network.prepaid().has_int_costs) if paid else budget


def _total(weights: list[Any]) -> Any:
    return math.fsum(weights) if any(isinstance(w, float) for w in weights) else sum(weights)


def _plain(number: Any) -> float:
    return number if isinstance(number, int) else float(number)
