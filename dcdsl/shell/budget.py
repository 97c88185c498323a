"""The most weight that one tree can collect for a given cost."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Hashable
from dataclasses import fields, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, SupportsIndex, TypeVar

import numpy as np

from dcdsl.errors import Infeasible, InputError, Unsupported
from dcdsl.methods.registry import PLANNED
from dcdsl.model.family import Family
from dcdsl.model.inputs.pygraph import as_network
from dcdsl.model.messages import shown
from dcdsl.model.network import Network
from dcdsl.model.scales import Scales
from dcdsl.model.solution import BudgetSolution
from dcdsl.shell.solve import Run, Status, checked_options, marked, watched
from dcdsl.spec import builders
from dcdsl.spec.builders import NumberByNode
from dcdsl.spec.scaling import recovered
from dcdsl.spec.values import Number, plain_number

if TYPE_CHECKING:
    from dcdsl.streams.protocol import Known
    from dcdsl.streams.record import Record

N = TypeVar("N", bound=Hashable)


def budget_tree(
    network: Network[N],
    weights: NumberByNode[N],
    *,
    budget: Number,
    root: N | None = None,
    method: str = "auto",
    effort: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: float | None = None,
    progress: Callable[[Status], object] | None = None,
) -> BudgetSolution[N]:
    """Find a tree that costs no more than the budget, and whose nodes weigh as much as possible.

    The tree holds the `root`, or without one may lie anywhere. The options are those of `solve`,
    and the methods are "auto" and "exact". The answer has the `weight` collected and a proved
    `weight_bound`.

    Examples
    --------
    >>> network = Network.from_edges([("a", "b", 9), ("b", "c", 2), ("c", "d", 1)])
    >>> found = budget_tree(network, {"a": 5, "b": 4, "d": 3}, budget=8)
    >>> found.edge_ids, found.weight, found.optimal
    ((1, 2), 7, True)
    """
    run = Run(method, effort, seed, time_limit, progress)
    return budget_or_stop(network, weights, budget, root, run)[0]


def budget_or_stop(
    network: Network[Any], weights: NumberByNode[Any], budget: Number, root: Any, run: Run
) -> tuple[BudgetSolution[Any], bool]:
    """Solve, and tell whether Ctrl-C ended the run."""
    began, network, shared = time.monotonic(), as_network(network), builders.weight(weights)
    limit: Any = plain_number(budget)
    amounts = shared._weights
    if limit is None or not 0 <= limit < 1e300:
        raise InputError(f"budget must be a cost from 0 up, not {budget!r}.")
    name, _, options = checked_options(run)
    if name not in PLANNED:
        raise Unsupported(f"Method {name} takes no budget. Use auto or exact.")
    if not network.nodes:
        raise InputError("A budget needs a network with a node, and this one has none.")
    # Compiling a rule with the same nodes names those that the network lacks.
    Family(
        network,
        builders.root(network.nodes[0] if root is None else root).collects(shared, at_least=0),
    )

    from dcdsl.methods.finish import finish
    from dcdsl.methods.one_tree import budget_records, weighed_tree

    scale, nodes = Scales(network).of(amounts), [network.index[label] for label in amounts.labels]
    weight = np.zeros(len(network.nodes), np.int64)
    weight[nodes] = scale.values
    stated, network, left = network, network.prepaid(), _left_of(limit, network)
    problem = weighed_tree(network, weight, root=None if root is None else network.index[root])
    problem = replace(problem, budget=float(left))
    stream = budget_records(network, problem, left, name, options)
    best, was_cut, is_interrupted = watched(
        stream, run, began, shown=_by_cost, prepaid=stated.required_cost
    )
    assert best.known.edges is not None
    plan = problem.answer(best.known.edges)
    held = [
        value for node, value in zip(nodes, amounts.values, strict=True) if plan.is_member[node]
    ]
    collected = _total(held)
    at = network.nodes[plan.is_member.argmax()] if root is None else root
    family = Family(stated, builders.root(at).collects(shared, at_least=collected))
    found = finish(family, best._replace(known=_by_cost(best)), name)
    if stated.required_ids:  # they may join further nodes to the tree
        part = next(part for part in found.components if at in part)
        collected = _total([value for node, value in amounts.items() if node in part])
    most = problem.total_weight - _whole_below(best.known.lower_bound)
    is_best = most <= plan.weight
    bound = collected if is_best else max(_as_given(most * scale.unit, amounts.values), collected)
    answer = {field.name: getattr(found, field.name) for field in fields(found)}
    answer |= {"budget": _plain(limit), "weight": _plain(collected), "weight_bound": _plain(bound)}
    return marked(BudgetSolution(**answer), was_cut), is_interrupted


def _left_of(budget: Any, network: Network[Any]) -> Any:
    """Take the required edges from the budget, without the error of a float difference."""
    if not (paid := network.required_cost):
        return budget
    if (left := (recovered(budget) or budget) - (recovered(paid) or paid)) < 0:
        raise Infeasible(f"The required edges cost {shown(paid)}, which is more than the budget.")
    return int(left) if left == int(left) else float(left)


def _total(weights: list[Any]) -> Any:
    return math.fsum(weights) if any(isinstance(w, float) for w in weights) else sum(weights)


def _by_cost(record: Record) -> Known:
    """A budget's record is of the weight left out. Nothing is proved of the tree's cost."""
    return record.known._replace(cost=record.tie, lower_bound=0.0)


def _plain(number: Any) -> float:
    return number if isinstance(number, int) else float(number)


def _whole_below(missed: float) -> int:
    """Round a bound on a whole number up, unless floats are too coarse there to trust it."""
    return math.ceil(missed) if missed < 2**52 else int(math.nextafter(missed, 0))


def _as_given(amount: Fraction, values: tuple[Any, ...]) -> float:
    if all(isinstance(value, int) for value in values):
        return math.floor(amount)
    return float(amount) * (1 + 1e-12)
