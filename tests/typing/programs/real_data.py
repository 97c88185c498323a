"""What runs on real data is accepted, and on each line with an ignore is a mistake."""

from collections.abc import Hashable
from fractions import Fraction
from typing import assert_type

import numpy as np
import pandas as pd

from dcdsl import (
    Network,
    Residual,
    Solution,
    Spec,
    charge,
    check,
    connect,
    each,
    root,
    size,
    solve,
    weight,
)

towns = Network.from_edges([("a", "b", 1), ("b", "c", 2.5)])
roads = [(1, 2, 3), (2, 3, 4)]
homes = {1: 30.0, 3: 20.0}
series = pd.Series({"a": 1.0, "b": 2.0})
array = np.array([1.0, 2.0])
pair = connect(["a", "b"])
plan = solve(towns, pair)

assert_type(solve(towns, charge(series) >= 0), Solution[str])
assert_type(solve(towns, charge({"a": 3}, demands=series) >= 0), Solution[str])
assert_type(solve(towns, weight(series) >= 1), Solution[str])
assert_type(solve(towns, pair.or_pay(series)), Solution[str])
supplied = charge(series) >= 0
solve(towns, supplied & pair)
solve(towns, root("a").collects(series, at_least=series.sum()))
solve(towns, each(series.index).reaches_any(["c"]).or_pay(series.to_dict()))
Network.from_edges([("a", "b", 1)], node_costs=series)
Network.from_edges(roads, node_costs=homes)

grid = Network.from_arrays(np.array([[0, 1]]), array[:1], np.int64(2), node_costs=array)
solve(grid, connect(np.flatnonzero(array)).or_pay(array))
solve(grid, each(np.flatnonzero(array)).reaches_any(np.arange(1)) & root(0).reaches(np.arange(2)))
assert_type(solve(grid, charge(array) >= 0).nodes, frozenset[int])
grid.with_coordinates({0: array, 1: (0, 1)}).without([np.int64(0)]).with_required(range(1))
check(grid, weight(array) >= 1, np.arange(1))

assert_type(pair.or_pay({"a": Fraction(1, 3), "b": 2.5}), Spec[str])
assert_type(pair.or_pay([("a", 1)]), Spec[str])
assert_type(pair.or_pay(np.float32(2)), Spec[str])
assert_type((size() >= 2).or_pay(homes), Spec[int])
assert_type(charge({(0, 1): 2, (1, 1): -1}) >= 0, Spec[tuple[int, int]])
assert_type(Residual.of(towns, pair), Residual[str])
assert_type(Network[str | int].from_edges([("a", 1, 1)]), Network[str | int])
assert_type(Network[str | int].from_edges([("a", "b", 1)]), Network[str | int])
Network[int].from_edges([("a", "b", 1)])  # type: ignore[list-item]
wide: Network[str | int] = Network.from_edges([("a", "b", 1)])

# A hub whose label is of another type than the rest.
sites = Network.from_edges([*roads, ("built", 1, 5)])
solve(sites, each(homes).reaches_any(["built"]).or_pay(homes))
solve(sites, root("built").collects(homes, at_least=20))

grown = connect(["a", "b"])
grown &= charge({"a": 1}) >= 0
grown |= size() >= 2
solve(towns, grown)
anything: Solution[Hashable] = plan

pair.or_pay({1: 5})  # type: ignore
pair.or_pay(homes)  # type: ignore
pair.or_pay("5")  # type: ignore
solve(towns, (size() >= 2).or_pay(homes))  # type: ignore
solve(towns, each(["a"]).reaches_any([1]))  # type: ignore
solve(towns, root("a").collects(homes, at_least=1))  # type: ignore
solve(grid, pair)  # type: ignore
charge({"a": "3"})  # type: ignore
charge([1.0, 2.0])  # type: ignore
Network.from_edges([("a", "b")])  # type: ignore
towns.with_leaves([1])  # type: ignore
towns.with_required([("a", "b")])  # type: ignore
plan.explain(node=1)  # type: ignore
grown &= connect([1, 2])  # type: ignore
solve(towns, connect("ab"))  # type: ignore
solve(towns, each(["a"]).reaches_any("b"))  # type: ignore
