"""Hypothesis strategies for sets, networks, specs and feasible problems."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar, overload

from dcdsl.errors import InputError
from dcdsl.model.network import Network
from dcdsl.model.problem import Problem
from dcdsl.spec.algebra import Monotone, Proper, Spec, all_of
from dcdsl.spec.builders import charge, connect, each, root, size, weight
from dcdsl.spec.syntax import Priceable
from dcdsl.tables.notes import optional_module
from dcdsl.testing.laws import labels_of

if TYPE_CHECKING:
    from hypothesis.strategies import DrawFn, SearchStrategy

N = TypeVar("N", bound=Hashable)

_RULES = {
    Proper: ("connect", "balanced"),
    Monotone: ("size", "weight", "either monotone"),
    Spec: (
        *("connect", "balanced", "size", "weight", "charge"),
        *("spans", "collects", "reaches", "reaches_any", "either"),
    ),
}


def disjoint_sets(nodes: Iterable[N]) -> SearchStrategy[tuple[frozenset[N], frozenset[N]]]:
    """Draw two disjoint non-empty sets of the nodes, which is what the laws speak of.

    Examples
    --------
    >>> from hypothesis import given
    >>> @given(disjoint_sets(range(5)))
    ... def test_sizes_add_up(pair):
    ...     assert len(pair[0] | pair[1]) == len(pair[0]) + len(pair[1])
    >>> test_sizes_add_up()
    """
    st, labels = _strategies(), _at_least(2, nodes)

    def pair(draw: DrawFn) -> tuple[frozenset[N], frozenset[N]]:
        union = draw(st.lists(st.sampled_from(labels), min_size=2, unique=True))
        cut = draw(st.integers(1, len(union) - 1))
        return frozenset(union[:cut]), frozenset(union[cut:])

    strategy: SearchStrategy[tuple[frozenset[N], frozenset[N]]] = st.composite(pair)()
    return strategy


def networks(
    nodes: Iterable[N],
    *,
    costs: SearchStrategy[float] | None = None,
    node_costs: SearchStrategy[float] | None = None,
    connected: bool = True,
    leaves: bool = False,
) -> SearchStrategy[Network[N]]:
    """Draw sparse networks on exactly these nodes, with loops, parallel edges and ties.

    Parameters
    ----------
    costs
        What an edge may cost. By default a whole number from 0 to 20.
    node_costs
        What a node may cost. By default nothing.
    connected
        True draws only connected networks.
    leaves
        Whether to mark some nodes as leaves. A connected network keeps a spanning tree that
        passes through none.

    Examples
    --------
    >>> from hypothesis import given
    >>> @given(networks(["a", "b", "c"]))
    ... def test_there_is_a_spanning_tree(network):
    ...     assert len(network.edges) >= 2
    >>> test_there_is_a_spanning_tree()
    """
    st, labels = _strategies(), _at_least(1, nodes)
    node, cost = st.sampled_from(labels), st.integers(0, 20) if costs is None else costs

    def network(draw: DrawFn) -> Network[N]:
        order = draw(st.permutations(labels)) if connected else []
        tree = [
            (draw(st.sampled_from(order[:at])), order[at], draw(cost))
            for at in range(1, len(order))
        ]
        more = draw(st.lists(st.tuples(node, node, cost), max_size=2 * len(labels)))
        paid = None if node_costs is None else {label: draw(node_costs) for label in labels}
        drawn = Network.from_edges(tree + more, nodes=labels, node_costs=paid)
        if not leaves:
            return drawn
        degree = Counter(end for u, v, _ in tree for end in (u, v))
        tips = st.sampled_from([label for label in labels if degree[label] < 2])
        return drawn.with_leaves(draw(st.lists(tips, min_size=1)))

    strategy: SearchStrategy[Network[N]] = st.composite(network)()
    return strategy


@overload
def specs(nodes: Iterable[N], kind: type[Proper[Any]]) -> SearchStrategy[Proper[N]]: ...
@overload
def specs(nodes: Iterable[N], kind: type[Monotone[Any]]) -> SearchStrategy[Monotone[N]]: ...
@overload
def specs(
    nodes: Iterable[N], kind: type[Spec[Any]] = ..., *, prices: SearchStrategy[float] | None = ...
) -> SearchStrategy[Spec[N]]: ...
def specs(
    nodes: Iterable[N], kind: type[Spec[Any]] = Spec, *, prices: SearchStrategy[float] | None = None
) -> SearchStrategy[Spec[N]]:
    """Draw mixtures of the built-in rules that all the nodes together satisfy.

    Parameters
    ----------
    kind
        `Spec` for any rule, or `Proper` or `Monotone`.
    prices
        What a price may be, for the rules that take `or_pay`. By default no rule has any.

    Examples
    --------
    >>> from hypothesis import given
    >>> @given(specs(range(4), Proper))
    ... def test_the_kind(spec):
    ...     assert isinstance(spec, Proper)
    >>> test_the_kind()
    """
    st, labels = _strategies(), _at_least(1, nodes)
    if kind not in tuple(_RULES):
        raise InputError(f"kind must be Spec, Proper or Monotone, not {kind!r}.")
    if prices is not None and kind is not Spec:
        raise InputError(f"A rule with prices is not {kind.__name__}. Leave out kind or prices.")
    rule = st.composite(_priced_rule)(labels, _RULES[kind], prices)
    strategy: SearchStrategy[Spec[N]] = st.lists(rule, min_size=1, max_size=3).map(all_of)
    return strategy


def problems(
    kind: type[Spec[Any]] = Spec,
    *,
    max_nodes: int = 8,
    costs: SearchStrategy[float] | None = None,
    node_costs: SearchStrategy[float] | None = None,
    prices: SearchStrategy[float] | None = None,
    leaves: bool = False,
) -> SearchStrategy[Problem[int]]:
    """Draw feasible problems: one of `networks` on the nodes 0, 1, ..., with one of `specs`.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> from dcdsl import primal_dual
    >>> @settings(deadline=None, max_examples=20)  # the first call compiles
    ... @given(problems(Proper))
    ... def test_the_ratio(problem):
    ...     assert primal_dual(problem.network, problem.spec).guarantee <= 2
    >>> test_the_ratio()
    """
    st = _strategies()
    if not isinstance(max_nodes, int) or max_nodes < 2:
        raise InputError(f"max_nodes must be a whole number from 2 up, not {max_nodes!r}.")
    by_size = [
        st.builds(
            Problem,
            networks(nodes, costs=costs, node_costs=node_costs, leaves=leaves),
            specs(nodes, kind, prices=prices),
        )
        for nodes in map(range, range(2, max_nodes + 1))
    ]
    strategy: SearchStrategy[Problem[int]] = st.one_of(by_size)
    return strategy


def _priced_rule(
    draw: DrawFn,
    labels: tuple[N, ...],
    names: tuple[str, ...],
    prices: SearchStrategy[float] | None,
) -> Spec[N]:
    st, spec = _strategies(), _rule(draw, labels, names, prices)
    if prices is None or not isinstance(rule := spec.expression, Priceable):
        return spec
    if not (demanding := labels if rule.demanding is None else rule.demanding):
        return spec
    table = st.dictionaries(st.sampled_from(demanding), prices, min_size=1)
    return spec if (drawn := draw(table | prices | st.none())) is None else spec.or_pay(drawn)


def _rule(
    draw: DrawFn,
    labels: tuple[N, ...],
    names: tuple[str, ...],
    prices: SearchStrategy[float] | None = None,
) -> Spec[N]:
    st = _strategies()
    node = st.sampled_from(labels)

    def group(least: int = 1) -> list[N]:
        members: list[N] = draw(st.lists(node, min_size=min(least, len(labels)), unique=True))
        return members

    def up_to(most: int) -> int:
        number: int = draw(st.integers(1, most))
        return number

    match name := draw(st.sampled_from(names)):
        case "connect":
            return connect(group(2))
        case "balanced" | "charge":
            supply, *others = group(2)
            charges = {label: draw(st.integers(-5, 3).filter(bool)) for label in others}
            charges[supply] = -sum(charges.values())
            if name == "balanced":
                return charge(charges).balanced()
            charges[draw(st.sampled_from(list(charges)))] += up_to(6) - 1
            return charge(charges) >= 0
        case "size":
            return size() >= up_to(len(labels))
        case "spans":
            return root(draw(node)).spans(at_least=up_to(len(labels)))
        case "weight" | "collects":
            weights = {label: up_to(9) for label in group()}
            need = up_to(sum(weights.values()))
            if name == "weight":
                return weight(weights) >= need
            return root(draw(node)).collects(weights, at_least=need)
        case "reaches":
            members = group()
            return root(draw(node)).reaches(members, at_least=up_to(len(members)))
        case "reaches_any":
            return each(group()).reaches_any(group())
    escape = _rule(draw, labels, ("size", "weight"))
    assert isinstance(escape, Monotone)
    return _priced_rule(draw, labels, names[:-1], prices) | escape


def _at_least(count: int, nodes: Iterable[N]) -> tuple[N, ...]:
    if len(labels := labels_of(nodes)) < count:
        raise InputError(f"This strategy needs {count} or more nodes, and got {len(labels)}.")
    return labels


def _strategies() -> Any:
    return optional_module("hypothesis.strategies", "testing")
