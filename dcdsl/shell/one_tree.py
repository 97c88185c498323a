"""One tree that may lie anywhere, or that spends a budget: the public functions."""

from __future__ import annotations

import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, SupportsIndex, TypeVar

from dcdsl.errors import Infeasible, InputError, SpecError
from dcdsl.model.budget_solution import BudgetSolution
from dcdsl.model.network import Network
from dcdsl.model.problem import as_network
from dcdsl.model.solution import Solution
from dcdsl.shell.clock import Run, Task, timed
from dcdsl.shell.parcels import cheapest_tree, heaviest_at, heaviest_tree, rooted_rules
from dcdsl.shell.progress import Watch
from dcdsl.shell.solve import solve_with
from dcdsl.spec.algebra import Spec, all_of
from dcdsl.spec.builders import NumberByNode, root, weight
from dcdsl.spec.values import Nodes, Number, in_stable_order, plain_number

N = TypeVar("N", bound=Hashable)


def k_mst(
    network: Network[N],
    k: Number,
    *,
    method: str = "auto",
    effort: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: float | None = None,
    gap: float | None = None,
    progress: Watch | bool | None = None,
) -> Solution[N]:
    """Find a cheap tree with k nodes, anywhere in the network.

    This is `quota_tree` with a weight of 1 on every node.

    Examples
    --------
    >>> k_mst(Network.from_edges([("a", "b", 9), ("b", "c", 2), ("c", "d", 1)]), 3).edge_ids
    (1, 2)
    """
    run = Run(method, effort, seed, time_limit, gap, progress)
    return at_any_root(network, lambda top: root(top).spans(at_least=k), run)


def quota_tree(
    network: Network[N],
    weights: NumberByNode[N],
    *,
    at_least: Number,
    method: str = "auto",
    effort: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: float | None = None,
    gap: float | None = None,
    progress: Watch | bool | None = None,
) -> Solution[N]:
    """Find a cheap tree whose nodes weigh at least this much, anywhere in the network.

    The options are those of `solve`. The solution's bound and guarantee hold over all roots, and
    its `spec` is the rooted rule at one node of the tree.

    "auto" and "exact" branch on a price for the weight, over all roots at once. Another method
    runs at one root after another, until the guarantee is 3 or the worst that it gave at any.

    Raises
    ------
    Infeasible
        No connected component of the network weighs enough.

    Examples
    --------
    >>> network = Network.from_edges([("a", "b", 9), ("b", "c", 2), ("c", "d", 1)])
    >>> quota_tree(network, {"a": 5, "b": 4, "d": 3}, at_least=7).edge_ids
    (1, 2)
    """
    shared, run = weight(weights), Run(method, effort, seed, time_limit, gap, progress)
    return at_any_root(network, lambda top: root(top).collects(shared, at_least=at_least), run)


def group_steiner(
    network: Network[N],
    groups: Iterable[Iterable[N]] | Mapping[Any, Iterable[N]],
    *,
    method: str = "auto",
    effort: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: float | None = None,
    gap: float | None = None,
    progress: Watch | bool | None = None,
) -> Solution[N]:
    """Find a cheap tree that holds a node of every group, anywhere in the network.

    The roots are the members of the smallest group. "auto" and "exact" take them all in one solve;
    another method works as in `quota_tree`.

    Examples
    --------
    >>> network = Network.from_edges([("a", "b", 9), ("b", "c", 2), ("c", "d", 1)])
    >>> group_steiner(network, [["a", "d"], ["b"]]).edge_ids
    (1, 2)
    """
    if isinstance(groups, str | bytes) or not isinstance(groups, Iterable):
        raise SpecError("groups takes a collection of collections of nodes, as in [[a, b], [c]].")
    given = groups.values() if isinstance(groups, Mapping) else groups
    listed: list[Any] = [Nodes.of(group, "A group").labels for group in in_stable_order(given)]
    run = Run(method, effort, seed, time_limit, gap, progress)
    return at_any_root(network, lambda top: all_of(map(root(top).reaches, listed)), run)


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
    gap: float | None = None,
    progress: Watch | bool | None = None,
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
    run = Run(method, effort, seed, time_limit, gap, progress)
    return within_budget(network, weights, budget, root, run)


def budget_curve(
    network: Network[N],
    weights: NumberByNode[N],
    *,
    budgets: Iterable[Number],
    root: N | None = None,
    method: str = "auto",
    effort: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: float | None = None,
    gap: float | None = None,
    progress: Watch | bool | None = None,
) -> tuple[BudgetSolution[N], ...]:
    """Do what `budget_tree` does for several budgets, and return the trees by rising budget.

    Each search starts from the tree of the budget before it, so the weight never falls. The options
    apply to each budget. `plot` draws the result as a curve of weight against budget.

    Examples
    --------
    >>> network = Network.from_edges([("a", "b", 9), ("b", "c", 2), ("c", "d", 1)])
    >>> curve = budget_curve(network, {"a": 5, "b": 4, "d": 3}, budgets=[0, 3, 12])
    >>> [point.weight for point in curve]
    [5, 7, 12]
    """
    if isinstance(budgets, str | bytes) or not isinstance(budgets, Iterable):
        raise InputError(f"budgets takes several costs, such as [100, 200], not {budgets!r}.")
    run = Run(method, effort, seed, time_limit, gap, progress)
    shared = dict(weight(weights)._weights.items())  # they may come as an iterator
    curve: list[BudgetSolution[N]] = []
    for budget in sorted(map(_checked_budget, budgets)):
        # Required edges may lie apart from the tree, or close a ring in it.
        first = curve[-1].edge_ids if curve and not as_network(network).required_ids else None
        found = within_budget(network, shared, budget, root, run, first)
        if curve and found.weight < curve[-1].weight:
            claims = {
                name: getattr(found, name) for name in ("budget", "weight_bound", "cut_short")
            }
            found = replace(curve[-1], **claims)
        curve.append(found)
    # What a larger budget cannot exceed, a smaller one cannot either.
    for at in reversed(range(len(curve) - 1)):
        bound = min(curve[at].weight_bound, curve[at + 1].weight_bound)
        curve[at] = replace(curve[at], weight_bound=max(bound, curve[at].weight))
    return tuple(curve)


def _checked_budget(budget: Any) -> Any:
    if (limit := plain_number(budget)) is None or not 0 <= limit < 1e300:
        raise InputError(f"budget must be a cost from 0 up, not {budget!r}.")
    return limit


def within_budget(
    network: Any, weights: Any, budget: Any, top: Any, run: Run, first: Iterable[int] | None = None
) -> BudgetSolution[Any]:
    began, (method, options) = time.monotonic(), run.checked()
    network, limit = as_network(network), _checked_budget(budget)

    def spend(counted: Any) -> BudgetSolution[Any]:
        from dcdsl.methods.budget import Budget

        problem = Budget(network, counted, limit, top)
        finish = partial(problem.solution, method=method)
        task = Task(problem.records(method, options, first), finish, problem.standing)
        return timed(task, run, began)

    if top is None:
        return heaviest_tree(network, weights, limit, spend)
    return heaviest_at(network, top, limit, partial(spend, weights))


def at_any_root(network: Any, spec_at: Callable[[Any], Spec[Any]], run: Run) -> Solution[Any]:
    """Solve for the best root of one quota, or of groups."""
    began, (method, options), network = time.monotonic(), run.checked(), as_network(network)
    if not network.nodes:
        if any(rule.at_least > 0 for rule in rooted_rules(spec_at(None))):
            raise Infeasible("No tree meets the demand, because the network has no nodes.")
        return solve_with(network, all_of([]), run)

    def meet(demand_at: Callable[[Any], Spec[Any]]) -> Solution[Any]:
        from dcdsl.methods.any_root import AnyRoot
        from dcdsl.methods.finish import standing

        problem = AnyRoot(network, demand_at)
        finish = partial(problem.solution, method=method)
        task = Task(problem.records(method, options), finish, partial(standing, network))
        return timed(task, run, began)

    return cheapest_tree(network, spec_at, meet)
