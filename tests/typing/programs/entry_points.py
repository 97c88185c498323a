"""The typed solvers: what must pass, and one mistake a line that must be rejected."""

from functools import partial
from typing import assert_type

import rustworkx as rx
from hypothesis.strategies import SearchStrategy

from dcdsl import (
    Cover,
    Halo,
    Monotone,
    Network,
    Proper,
    Solution,
    Spec,
    charge,
    connect,
    low_surplus,
    primal_dual,
    quota_oracle,
    root,
    size,
    solve,
    subset_dp,
    weight,
)
from dcdsl.testing import check_laws, networks, specs

towns = Network.from_edges([("a", "b", 1), ("b", "c", 2)])
graph: rx.PyGraph[None, float] = rx.PyGraph()
pair = connect(["a", "c"])
supply = charge({"a": 2, "c": -1}) >= 0
heavy = weight({"a": 1, "b": 2}) >= 2


def is_even(part: frozenset[str]) -> bool:
    return len(part) % 2 == 0


def for_towns(halo: Halo[str]) -> Cover:
    return Cover([0])


def for_numbers(halo: Halo[int]) -> Cover:
    return Cover([0])


assert_type(primal_dual(towns, pair), Solution[str])
assert_type(primal_dual(towns, pair & charge({"a": 1, "b": -1}).balanced()), Solution[str])
assert_type(primal_dual(towns, size() >= 2), Solution[str])
assert_type(primal_dual(towns, heavy | (size() >= 2)), Solution[str])
assert_type(primal_dual(towns, Proper.from_predicate(is_even) & pair), Solution[str])
assert_type(primal_dual(graph, connect([0, 1])), Solution[int])
assert_type(subset_dp(towns, supply & pair, oracle=for_towns, seed=1), Solution[str])
assert_type(subset_dp(graph, root(0).spans(at_least=2), oracle=quota_oracle), Solution[int])
assert_type(low_surplus(towns, supply), Solution[str])

solve(towns, pair, start=primal_dual(towns, pair).edge_ids)
cheapest = min((subset_dp(towns, supply), low_surplus(towns, supply)), key=lambda s: s.cost)
assert_type(cheapest, Solution[str])
partial(subset_dp, oracle=quota_oracle)(towns, supply)

check_laws(Proper.from_predicate(is_even), towns)
assert_type(networks(["a", "b"]), SearchStrategy[Network[str]])
assert_type(specs(["a", "b"], Monotone), SearchStrategy[Monotone[str]])

primal_dual(towns, supply)  # type: ignore
primal_dual(towns, pair & heavy)  # type: ignore
primal_dual(towns, pair | heavy)  # type: ignore
primal_dual(towns, Spec.from_predicate(is_even))  # type: ignore
primal_dual(towns, connect([1, 2]))  # type: ignore
primal_dual(graph, pair)  # type: ignore
subset_dp(towns, charge({"a": 1}))  # type: ignore
subset_dp(towns, supply, oracle=for_numbers)  # type: ignore
subset_dp(towns, supply, oracle="quota")  # type: ignore
low_surplus(graph, supply)  # type: ignore
