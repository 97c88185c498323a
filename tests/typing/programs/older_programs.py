"""Programs that type-checked against earlier releases, and must go on doing so."""

import operator
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from dcdsl import (
    Monotone,
    Network,
    Solution,
    Spec,
    all_of,
    budget_tree,
    charge,
    connect,
    each,
    primal_dual,
    root,
    size,
    solve,
    weight,
)

N = TypeVar("N", bound=Hashable)
net = Network.from_edges([("a", "b", 1)])
pairs = [["a", "b"]]
tp = [("a", "b")]
solve(net, all_of(map(connect, pairs)))
primal_dual(net, all_of(map(connect, tp)))
solve(net, all_of(map(root("a").reaches, pairs)))
solve(net, all_of(map(each(["a"]).reaches_any, pairs)))
solve(net, reduce(operator.and_, [connect(p) for p in pairs]))


def f(n: Network[N], p: Mapping[N, float], t: Iterable[N], r: N) -> Solution[N]:
    s: Spec[N] = (
        each(t).reaches_any([r]).or_pay(p) & root(r).collects(p, at_least=1) & (charge(p) >= 0)
    )
    s &= connect(t)
    return solve(n, s)


def g(x: Any) -> Spec[str]:
    return connect(x).or_pay(x)


def g2(x: Any) -> Spec[str]:
    return each(x).reaches_any(x)


def g3(x: Any) -> Spec[str]:
    return charge(x) >= 0


def g4(x: Any) -> Monotone[str]:
    return weight(x) >= 0


def g5(x: Any) -> Spec[str]:
    return root("a").collects(x, at_least=1) & root("a").reaches(x)


def g6(x: Any) -> Spec[str]:
    return each(["a"]).reaches_any(x)


def g7(x: Any) -> Spec[str]:
    return connect(["a"]).or_pay(x)


def h(p: float | dict[str, float]) -> Spec[str]:
    return connect(["a"]).or_pay(p)


connect(["a"]).or_pay({})
connect(["a"]).or_pay(Counter(["a"]))
connect(["a"]).or_pay(defaultdict(float))
connect(["a"]).or_pay({v: np.float64(1) for v in "ab"})
connect(["a"]).or_pay(dict.fromkeys(["a"], 2))
solve(net, (size() >= 2).or_pay(3))
solve(net, each(["a"]).reaches_any([]))
solve(net, charge(zip(["a"], [1.0], strict=True)) >= 0)
solve(net, weight({"a": 1}.items()) >= 1)
grid = Network.from_edges([((i, 0), (i, 1), 1.0) for i in range(3)])
w = {(0, 0): 1.0}
solve(grid, root((0, 0)).collects(w, at_least=1) & connect([(0, 0), (0, 1)]).or_pay(w))
budget_tree(grid, w, budget=1)
p = connect(["a"])
p &= connect(["b"])
primal_dual(net, p)
ints = Network.from_edges([(1, 2, 1)])
solve(ints, connect(range(3)).or_pay({1: 2}))
solve(ints, root(1).reaches({2}) & each([1]).reaches_any((2,)))
rows: list[Any] = []
solve(Network.from_edges(rows), connect([1]))
solve(Network.from_edges([], nodes=["a"]), connect(["a"]))
