"""What a checker must accept, and, on each line with an ignore, a mistake that it must reject."""

from fractions import Fraction
from typing import Never, assert_type, cast

import numpy as np
import rustworkx as rx

from dcdsl import (
    Family,
    Monotone,
    Network,
    Proper,
    Residual,
    Solution,
    Spec,
    all_of,
    charge,
    connect,
    each,
    root,
    size,
    solve,
    weight,
)

towns = Network.from_edges([("a", "b", 1), ("b", "c", 2.5)], nodes=["d"], node_costs={"b": 2})
buses = Network.from_edges([(1, 2, 1)])
supply = charge({"a": 3, "b": -1.5}) >= 0
balanced = charge({"a": Fraction(1, 3), "b": Fraction(-1, 3)}).balanced()
joined = connect({"a", "b"})
heavy = weight({"a": np.int64(1)}) >= 2
large = size() >= 3
numbered = connect([1, 2])
heavy_numbered = weight({1: 1}) >= 2

assert_type(towns, Network[str])
assert_type(supply, Spec[str])
assert_type(balanced, Proper[str])
assert_type(joined, Proper[str])
assert_type(heavy, Monotone[str])
assert_type(large, Monotone[Never])
assert_type(root("a").collects({"b": 2}, at_least=1.5), Spec[str])
assert_type(root("a").collects(weight({"b": 2}), at_least=1), Spec[str])
assert_type(root(1).spans(at_least=2), Spec[int])
assert_type(root("a").reaches(name for name in "bc"), Spec[str])
assert_type(each(["a"]).reaches_any(["b"]), Spec[str])

assert_type(joined & balanced, Proper[str])
assert_type(joined & supply, Spec[str])
assert_type(supply & joined, Spec[str])
assert_type(joined & heavy, Spec[str])
assert_type(heavy & joined, Spec[str])
assert_type(heavy & heavy, Monotone[str])
assert_type(heavy & large, Monotone[str])
assert_type(large & heavy, Monotone[str])
assert_type(large & large, Monotone[Never])
assert_type(large & numbered, Spec[int])
assert_type(numbered & large, Spec[int])
assert_type(supply | heavy, Spec[str])
assert_type(heavy | supply, Spec[str])
assert_type(joined | large, Spec[str])
assert_type(large | joined, Spec[str])
assert_type(large | heavy, Monotone[str])
assert_type(heavy | large, Monotone[str])
assert_type((supply & joined) | (heavy & large), Spec[str])
assert_type(all_of([joined, balanced]), Proper[str])
assert_type(all_of([heavy, large]), Monotone[str])
assert_type(all_of([joined, heavy, supply]), Spec[str])
assert_type(all_of(connect([n, n + 1]) for n in range(3)), Proper[int])

assert_type(solve(towns, supply), Solution[str])
assert_type(solve(towns, large), Solution[str])
assert_type(solve(buses, numbered, method="spider").components, tuple[frozenset[int], ...])
assert_type(solve(rx.PyGraph[None, float](), numbered), Solution[int])
assert_type(Family(towns, joined).cores(), tuple[frozenset[str], ...])
assert_type(Residual.of(towns, joined).contract([0]), Residual[str])

wider: Spec[str | int] = joined
assert_type(cast(Spec[str | int], joined) & numbered, Spec[str | int])
mixed_labels: Network[str | int] = Network.from_edges([("a", 1, 1)])
assert_type(solve(mixed_labels, joined), Solution[str | int])


def has_two(nodes: frozenset[str]) -> bool:
    return len(nodes) >= 2


assert_type(Monotone.from_predicate(has_two) | joined, Spec[str])

_ = supply | supply  # type: ignore
_ = joined | balanced  # type: ignore
_ = joined | supply  # type: ignore
_ = (heavy | supply) | joined  # type: ignore
_ = supply & numbered  # type: ignore
_ = joined & numbered  # type: ignore
_ = heavy & heavy_numbered  # type: ignore
_ = heavy | numbered  # type: ignore
_ = supply | heavy_numbered  # type: ignore
_ = (large & joined) & numbered  # type: ignore
at_most = weight({"a": 1}) <= 2  # type: ignore
above = size() > 2  # type: ignore
_ = joined & charge({"a": 1})  # type: ignore
solve(towns, root("a").reaches([1]))  # type: ignore
solve(towns, numbered)  # type: ignore
solve(rx.PyGraph[None, float](), joined)  # type: ignore
not_proper: Proper[str] = supply  # type: ignore
not_monotone: Monotone[str] = heavy & joined  # type: ignore
invariant: Network[str | int] = towns  # type: ignore
