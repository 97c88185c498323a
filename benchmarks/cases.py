"""Benchmark cases: read from a folder, or generated on a square grid or among towns."""

from __future__ import annotations

import csv
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.towns import towns
from dcdsl import Spec, all_of, charge, connect, read_problem, root, size, weight
from dcdsl.spec.syntax import Connect, conjuncts

Row = tuple[int, int, float]
_ON_A_GRID = ("tree", "forest", "supply", "roots", "districts")
KINDS = (*_ON_A_GRID, *(f"town-{kind}" for kind in (*_ON_A_GRID, "quota")))


class Case(NamedTuple):
    """Edges on the nodes 0..n-1. `terminals` holds the sets to join, if the spec is only that."""

    edges: list[Row]
    spec: Spec[int]
    terminals: list[list[int]] | None = None


@dataclass(frozen=True)
class Source:
    """How to make a case, which each solver's process does for itself."""

    name: str
    make: Callable[[], Case]
    best_known: float | None = None


def from_folder(folder: Path) -> list[Source]:
    """List the STP and .gr files, with best known costs from a reference.csv (file, upper)."""
    best_known = {}
    if (reference := folder / "reference.csv").is_file():
        with reference.open(newline="") as rows:
            best_known = {row["file"]: float(row["upper"]) for row in csv.DictReader(rows)}
    paths = (
        p for p in sorted(folder.iterdir()) if {".stp", ".gr"} & set(Path(p.name.lower()).suffixes)
    )
    return [Source(p.name, partial(_read, p), best_known.get(p.name)) for p in paths]


def generated(kind: str, edge_count: int, seed: int = 0) -> Source:
    return Source(f"{kind}-{edge_count}-{seed}", partial(_generate, kind, edge_count, seed))


def _read(path: Path) -> Case:
    problem = read_problem(path)
    number = {label: node for node, label in enumerate(problem.network.nodes)}
    edges = [(number[u], number[v], cost) for u, v, cost in problem.network.edges]
    rules = (rule for rule in conjuncts(problem.spec.expression) if isinstance(rule, Connect))
    return _joining(edges, [[number[label] for label in rule.nodes.labels] for rule in rules])


def _joining(edges: list[Row], terminals: list[list[int]]) -> Case:
    return Case(edges, all_of(map(connect, terminals)), terminals)


def _generate(kind: str, edge_count: int, seed: int) -> Case:
    rng = random.Random(seed)
    if kind.startswith("town-"):
        return _among_towns(kind.removeprefix("town-"), edge_count, rng)
    return _on_a_grid(kind, edge_count, rng)


def _on_a_grid(kind: str, edge_count: int, rng: random.Random) -> Case:
    """Costs are 1 to 100, and there is one special node for each hundred edges."""
    side = round((edge_count / 2) ** 0.5) + 1
    nodes = range(side * side)
    edges: list[Row] = [(v, v + 1, rng.randint(1, 100)) for v in nodes if (v + 1) % side]
    edges += [(v, v + side, rng.randint(1, 100)) for v in nodes[:-side]]
    special = rng.sample(nodes, 2 * max(2, edge_count // 200))
    ones, others = special[::2], special[1::2]
    if kind == "tree":
        return _joining(edges, [special])
    if kind == "forest":
        return _joining(edges, [list(pair) for pair in zip(ones, others, strict=True)])
    if kind == "supply":
        demands = [rng.randint(1, 40) for _ in ones]
        supplies = [demand + demand // 5 for demand in rng.sample(demands, len(demands))]
        charges = {v: -d for v, d in zip(ones, demands, strict=True)}
        return Case(edges, charge(charges | dict(zip(others, supplies, strict=True))) >= 0)
    if kind == "roots":
        return Case(edges, all_of(root(v).spans(at_least=rng.randint(5, 30)) for v in ones))
    return Case(edges, size() >= 20)


def _among_towns(kind: str, edge_count: int, rng: random.Random) -> Case:
    """One town in thirty is special. Plants and quotas are as uneven as the populations."""
    edges, people = towns(max(edge_count // 3, 8), rng.getrandbits(32))
    special = rng.sample(range(len(people)), 2 * max(2, len(people) // 60))
    ones, others = special[::2], special[1::2]
    population, total = weight(dict(enumerate(people))), sum(people)
    if kind == "tree":
        return _joining(edges, [special])
    if kind == "forest":
        return _joining(edges, [list(pair) for pair in zip(ones, others, strict=True)])
    if kind == "supply":
        sizes = [rng.lognormvariate(0, 1) for _ in special]
        charges, unit = {town: -load for town, load in enumerate(people)}, total / sum(sizes)
        for town, plant in zip(special, sizes, strict=True):
            charges[town] += math.ceil(1.3 * unit * plant)
        return Case(edges, charge(charges) >= 0)
    if kind == "roots":
        quotas = (min(round(3000 * rng.lognormvariate(0, 1)), total) for _ in ones)
        return Case(
            edges,
            all_of(
                root(v).collects(population, at_least=q) for v, q in zip(ones, quotas, strict=True)
            ),
        )
    if kind == "quota":
        return Case(edges, root(ones[0]).collects(population, at_least=total * 7 // 10))
    return Case(edges, population >= min(20_000, total))
