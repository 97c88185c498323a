"""A made-up country, whose towns lie in clusters within clusters and differ widely in size."""

from __future__ import annotations

import numpy as np

_BRANCHING = 12
"""How many clusters or towns a cluster holds on average."""
_SHRINKING = 0.22
"""The radius of a cluster over that of its parent. At 12 ** -0.5 they would fill the plane."""
_SCATTERED = 0.1
"""The share of each level that lies anywhere."""


def towns(count: int, seed: int) -> tuple[list[tuple[int, int, float]], list[int]]:
    """Return the Delaunay lines at their whole lengths, and populations that follow Zipf's law."""
    from scipy.spatial import Delaunay

    rng, side = np.random.default_rng(seed), 1000 * count**0.5
    points, radius = rng.uniform(0, side, (_BRANCHING, 2)), side / 2
    while len(points) < count:
        children, pull = min(len(points) * _BRANCHING, count), rng.lognormal(0, 1, len(points))
        radius *= _SHRINKING
        parents = np.sort(rng.choice(len(points), children, p=pull / pull.sum()))
        points = points[parents] + rng.normal(0, radius, (children, 2))
        is_scattered = rng.random(children) < _SCATTERED
        points[is_scattered] = rng.uniform(0, side, (is_scattered.sum(), 2))
    points = points[:count]
    first, heads = Delaunay(points).vertex_neighbor_vertices
    tails = np.arange(count).repeat(np.diff(first))
    tails, heads = tails[tails < heads], heads[tails < heads]
    lengths = np.ceil(np.hypot(*(points[tails] - points[heads]).T)).astype(int)
    people = np.minimum(100 * (1 + rng.pareto(1.0, count)), 100 * count).astype(int)
    return list(zip(tails.tolist(), heads.tolist(), lengths.tolist(), strict=True)), people.tolist()
