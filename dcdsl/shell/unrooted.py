"""k-MST, Quota Tree and Group Steiner with no root: one tree, anywhere in the network."""

from __future__ import annotations

import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, SupportsIndex, TypeVar

from dcdsl.errors import Infeasible, SpecError
from dcdsl.model.inputs.pygraph import as_network
from dcdsl.model.network import Network
from dcdsl.model.solution import Solution
from dcdsl.shell.solve import Run, Status, checked_options, marked, solve_or_stop, watched
from dcdsl.spec.algebra import Spec, all_of
from dcdsl.spec.builders import NumberByNode, root, weight
from dcdsl.spec.syntax import Rooted, rules_in
from dcdsl.spec.values import Nodes, Number, in_stable_order

N = TypeVar("N", bound=Hashable)


def k_mst(
    network: Network[N],
    k: Number,
    *,
    method: str = "auto",
    effort: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: float | None = None,
    progress: Callable[[Status], object] | None = None,
) -> Solution[N]:
    """Find a cheap tree with k nodes, anywhere in the network.

    This is `quota_tree` with a weight of 1 on every node.

    Examples
    --------
    >>> k_mst(Network.from_edges([("a", "b", 9), ("b", "c", 2), ("c", "d", 1)]), 3).edge_ids
    (1, 2)
    """
    run = Run(method, effort, seed, time_limit, progress)
    return unrooted_or_stop(network, lambda top: root(top).spans(at_least=k), run)[0]


def quota_tree(
    network: Network[N],
    weights: NumberByNode[N],
    *,
    at_least: Number,
    method: str = "auto",
    effort: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: float | None = None,
    progress: Callable[[Status], object] | None = None,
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
    shared, run = weight(weights), Run(method, effort, seed, time_limit, progress)
    return unrooted_or_stop(
        network, lambda top: root(top).collects(shared, at_least=at_least), run
    )[0]


def group_steiner(
    network: Network[N],
    groups: Iterable[Iterable[N]] | Mapping[Any, Iterable[N]],
    *,
    method: str = "auto",
    effort: SupportsIndex | None = None,
    seed: SupportsIndex = 0,
    time_limit: float | None = None,
    progress: Callable[[Status], object] | None = None,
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
    run = Run(method, effort, seed, time_limit, progress)
    return unrooted_or_stop(network, lambda top: all_of(map(root(top).reaches, listed)), run)[0]


def unrooted_or_stop(
    network: Network[Any], spec_at: Callable[[Any], Spec[Any]], run: Run
) -> tuple[Solution[Any], bool]:
    """Solve for the best root of one quota or of groups, and tell whether Ctrl-C ended the run."""
    began, network = time.monotonic(), as_network(network)
    method, _, options = checked_options(run)
    if not network.nodes:
        asked = rules_in(spec_at(None).expression)
        if any(isinstance(r, Rooted) and r.at_least > 0 for r in asked):
            raise Infeasible("No tree meets the demand, because the network has no nodes.")
        return solve_or_stop(network, all_of([]), run, None)

    from dcdsl.methods.any_root import AnyRoot
    from dcdsl.methods.finish import finish
    from dcdsl.verify.required import with_required_edges

    problem = AnyRoot(network.prepaid(), spec_at)
    stream = problem.records(method, options)
    best, was_cut, is_interrupted = watched(stream, run, began, prepaid=network.required_cost)
    assert best.known.edges is not None
    found = finish(problem.family_of(best.known.edges), best, method)
    return marked(with_required_edges(found, network), was_cut), is_interrupted
