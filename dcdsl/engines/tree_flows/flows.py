"""Flows that near the optimum of the relaxation, and the cuts that their potentials stand for.

Each sink t has a potential p(t, v) >= 0 on its zone, which is 0 outside it and so at every root.
It charges the arc from u to v max(p(t, v) - p(t, u), 0). A path from a root to t climbs p(t, t), so

    cost(arcs of T) >= sum of p(t, t) over the sinks in T + (cost - all charges)(arcs of T).

A sink outside T pays its p(t, t) from its prize. Nothing rests on the convergence of the sweeps:
`charge` makes any potentials fit the costs and the prizes, in whole numbers.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from copy import copy

import numpy as np

from dcdsl.engines.dual_ascent.rooted import RootedAscent
from dcdsl.engines.tree_flows.kernels.sweeps import CHUNK, arrange, sweep
from dcdsl.engines.tree_flows.kernels.zones import Entry, Node, Zones, regrow, reprice
from dcdsl.kernels.arrays import Costs, Ids, as_ids, columns, group_by, table
from dcdsl.kernels.graph import Graph
from dcdsl.kernels.randomness import random_state
from dcdsl.kernels.rates import RATES, SLICE_SECONDS, slowdown

_STIFFNESS = 1.6, 0.3
"""The first and last weight of the penalty, in median arc costs. Less gives finer potentials."""
_STIFF_ROUNDS, _LIFTED_ROUNDS = 10, 20
"""After these the penalty and the lift fade. A lasting lift sets the largest zones swinging."""
_SWEEPS = 15
"""Between two growths of the zones. Growing them costs about as much."""
_FEWEST_ROUNDS, _FRESH_ROUNDS = 5, 40
"""The rounds between two bounds, and those that new zones need before they are judged."""
_LEAST_GAINS = 0.25, 0.05
"""The flows have stalled once a third more rounds close less than this share of the gap: the
first while they are not strict at all."""
_MEMORY = 6
"""The means reach back over about this part of the rounds. The sweeps circle round the optimum."""
_LIFT, _SMALL_ZONE = 0.15, 30
"""A larger zone that lacks all its flow rises in a round by this share, or by the stiffness."""
_MOST_COVERINGS, _MOST_ENTRIES = 40, 12_000_000
"""Zones stop growing when they hold each arc so many times, or a gigabyte."""


class TreeFlows:
    """The state of the relaxation. Arrays over arcs describe the arc *into* each position's node.

    A round replaces the arrays that it changes, so a `fork` shares all of them at first.
    """

    def __init__(self, graph: Graph, random: np.random.Generator) -> None:
        self._graph, self._random, self._arcs = graph, random, len(graph.arc_head)
        self._level = self._mean_level = np.zeros(self._arcs + len(graph.node_cost))
        none = np.zeros(0)
        self._zones = Zones(as_ids([0]), as_ids([]), none, none, as_ids([0]), table(Entry, 0))
        self._usual_cost, self._age, self.rounds = 0.0, 0, 0
        self.strictness = 0.0
        """From 0 to 1. More makes the zones larger, and their optimum that of the whole graph."""

    def fork(self) -> TreeFlows:
        """Return flows that go on from here, with fresh means, for a problem that has changed."""
        forked = copy(self)
        forked._age, forked.strictness = 0, min(self.strictness, 0.3)
        return forked

    @property
    def usage(self) -> Costs:
        """How much of each arc has been used of late, from 0 to 1."""
        return np.fmin(self._mean_level[: self._arcs], 1)

    @property
    def forgone(self) -> Costs:
        """How much of each node's prize is forgone now, from 0 to 1."""
        return np.fmin(self._level[self._arcs :], 1)

    @property
    def heights(self) -> Costs:
        """The sum of the potentials at each node, which is large where much depends on it."""
        nodes, potential = self._zones.node, np.maximum(self._zones.mean, 0)
        return np.asarray(np.bincount(nodes + 1, potential, len(self._graph.node_cost) + 1)[1:])

    @property
    def nbytes(self) -> int:
        return 32 * len(self._zones.entries) + 2 * self._level.nbytes

    @property
    def rounds_due(self) -> int:
        """How many rounds are worth making before the next bound."""
        return max(self._age // 3, 2 if len(self._zones.entries) > 300_000 else _FEWEST_ROUNDS)

    @property
    def is_ripe(self) -> bool:
        """Whether the flows have come far enough to lead to a good tree."""
        return self.rounds > _FEWEST_ROUNDS

    def guide(self, ascent: RootedAscent, arc_cost: Costs, twin: Ids) -> Costs:
        """Return costs of the arcs *out of* each node, under which short paths follow the flows.

        The reduced costs are the better guide at first, and the flows once they have settled.
        """
        unused = 1.01 - self.usage.take(twin)
        if self._random.random() < min(self.rounds / _FRESH_ROUNDS, 1) - 0.5:
            return np.asarray(arc_cost * unused**3)
        return np.asarray(ascent.entering.take(twin) + 0.1 * arc_cost * unused)

    def tighten_if_stalled(self, gain: float, gap: float) -> bool:
        """Raise the strictness if the last bound gained too little of the gap, and tell if so."""
        is_judged = self.rounds > _FRESH_ROUNDS and self._age >= 2 * _FEWEST_ROUNDS
        if has_stalled := is_judged and gain < _LEAST_GAINS[self.strictness > 0] * gap:
            self.strictness += 0.3
        return has_stalled

    def round(self, entering: Costs, prize: Costs, roots: Ids, ceiling: float) -> Iterator[float]:
        """Grow the zones and sweep, and yield the work by slices.

        From round to round, arcs may close by an infinite cost, prizes change, and roots go.
        """
        if not self.rounds:
            usual = entering[(entering > 0) & (entering < ceiling)]
            self._usual_cost = float(np.median(usual)) if len(usual) else ceiling
        self.rounds, self._age = self.rounds + 1, self._age + 1
        stiffness = max(_STIFFNESS[0] * min(_STIFF_ROUNDS / self.rounds, 1) ** 0.7, _STIFFNESS[1])
        cost = np.minimum(np.append(entering, prize), ceiling)
        cost[: self._arcs][entering == np.inf] = np.inf
        old = self._with_sinks(prize, roots)
        zones = self._regrown(old, cost, roots)
        # A zone that has grown rises at once as far as it can, which the sweeps do slowly.
        grown = np.flatnonzero(np.diff(zones.first_slot) > np.diff(old.first_slot))
        self._reprice(zones, as_ids(grown), cost.copy(), ceiling)
        potential = yield from self._swept(zones, cost, stiffness * self._usual_cost)
        share = min(_MEMORY / self._age, 1)
        mean = zones.mean + share * (potential - zones.mean)
        self._zones = zones._replace(potential=potential, mean=mean)
        self._mean_level = self._mean_level + share * (self._level - self._mean_level)

    def _swept(self, zones: Zones, cost: Costs, unit: float) -> Generator[float, None, Costs]:
        """Sweep with the entries by arc and the slots by node, and return the new potentials."""
        first, by_arc = group_by(columns(zones.entries)["arc"], len(cost))
        by_node = group_by(zones.node + 1, len(self._graph.node_cost) + 1)[1]
        place, entries = np.empty_like(by_node), table(Entry, len(by_arc))
        place[by_node] = np.arange(len(place))
        arrange(zones.entries, by_arc, place, entries)
        arcs, outsides = np.flatnonzero(np.diff(first)), zones.first_slot[:-1]
        first, level = as_ids(np.append(first[arcs], len(entries))), self._level[arcs]
        potential, state = zones.potential[by_node] / unit, random_state(self.rounds)
        pull = potential.copy()
        pull[place[outsides]] -= 1
        pull[place[outsides + 1]] += 1
        rate = RATES.seconds_per_entry * slowdown(len(self._graph.node_cost))
        work = rate * (len(entries) + 2 * len(arcs))
        yield 10 * RATES.seconds_per_call + 14 * work + 8 * rate * len(cost)

        scratch = np.empty(len(outsides)), as_ids(range(0, len(arcs), CHUNK)), state
        positive = np.maximum(cost[arcs] / unit, 1e-6)
        at_once = max(int(SLICE_SECONDS / max(work, 1e-9)), 1)
        for done in range(0, _SWEEPS, at_once):
            last = min(done + at_once, _SWEEPS)
            sweep(first, entries, positive, level, pull, potential, *scratch, done, last)
            yield (last - done) * work
        columns(zones.entries)["flow"][by_arc] = columns(entries)["flow"]
        self._level = np.zeros(len(cost))
        self._level[arcs] = np.maximum(level, 0)

        # A large zone spreads its lack too thinly to rise in time, so it is raised as a whole.
        sizes, lack = np.diff(zones.first_slot), (pull - potential)[place]
        potential = potential[place] - potential[place[outsides]].repeat(sizes)
        height = np.maximum(potential[outsides + 1], 0.1)
        shape = np.clip(potential / height.repeat(sizes), 0, 1)
        lacking = np.clip(np.add.reduceat(shape * lack, outsides), -1, 1)
        rise = lacking * np.maximum(_LIFT * height, 1) * np.maximum(1 - _SMALL_ZONE / sizes, 0)
        rise *= min(_LIFTED_ROUNDS / self.rounds, 1) ** 2
        return np.asarray(unit * (potential + shape * rise.repeat(sizes)))

    def charge(self, ascent: RootedAscent) -> float:
        """Start an ascent from the potentials, and return the work.

        It must be new, and have no open arc and no root that the last round lacked.
        """
        zones, ceiling = self._zones, ascent.ceiling
        cost = np.append(ascent.arcs["reduced"], ascent.nodes["funds"])
        potential = np.floor(np.clip(zones.mean / ascent.unit, 0, ceiling))
        zones, left = zones._replace(potential=np.nan_to_num(potential)), cost.copy()
        self._reprice(zones, as_ids(range(len(zones.first_slot) - 1)[::-1]), left, ceiling)
        # Wild potentials could have made those sums inexact, so the proof adds them up anew.
        self._reprice(zones, as_ids([]), cost, ceiling)
        if cost.min() >= 0:
            raised = float(zones.potential[zones.first_slot[:-1] + 1].sum())
            ascent.start_from(cost[: self._arcs], cost[self._arcs :], raised)
        return 4 * RATES.seconds_per_call + RATES.seconds_per_arc * len(zones.entries)

    def _with_sinks(self, prize: Costs, roots: Ids) -> Zones:
        """Add a zone for each new prize. The largest go first, as they can pay for most cuts."""
        first_slot, node, potential, mean, first_entry, entries = self._zones
        is_new = prize > 0
        is_new[roots] = is_new[node[first_slot[:-1] + 1]] = False
        sinks = self._random.permutation(np.flatnonzero(is_new))
        sinks = sinks[np.argsort(-prize[sinks], kind="stable")]
        if not len(sinks):
            return self._zones
        return Zones(
            as_ids(np.append(first_slot, len(node) + 2 + 2 * np.arange(len(sinks)))),
            as_ids(np.append(node, np.column_stack((np.full(len(sinks), -1), sinks)))),
            np.pad(potential, (0, 2 * len(sinks))),
            np.pad(mean, (0, 2 * len(sinks))),
            as_ids(np.append(first_entry, np.full(2 * len(sinks), len(entries)))),
            entries,
        )

    def _regrown(self, old: Zones, cost: Costs, roots: Ids) -> Zones:
        graph, arcs = self._graph, self._arcs
        # Zones grow along the arcs that are used or nearly paid for.
        left = cost.copy()
        self._reprice(old, as_ids([]), left, 0)
        length = np.maximum(left[:arcs], 0) + 0.1 * cost[:arcs] * np.maximum(1 - self.usage, 0.05)
        # Whatever the sweeps have come to, an open arc must stay open.
        length = np.where(cost[:arcs] < np.inf, np.fmin(length, 1e300), np.inf)
        degree = np.append(np.diff(graph.first_arc), 1)
        held = int(degree.take(old.node).sum())
        room = max(min(held + 10_000, _MOST_COVERINGS * arcs - held, _MOST_ENTRIES - held), 0)
        slots, entries = len(old.node) + room + 1, held + room + int(degree.max())
        ids = [np.zeros(count, np.int32) for count in (len(old.first_slot), slots, slots + 1)]
        new = Zones(ids[0], ids[1], np.zeros(slots), np.zeros(slots), ids[2], table(Entry, entries))
        nodes = table(Node, len(degree), distance=np.inf)
        columns(nodes)["cover"][roots] = np.inf
        scratch = nodes, np.zeros(len(cost)), np.empty(len(degree), np.int32), *self._heap()
        # Less flow than this is mostly the noise of the sweeps.
        tolerance = 0.1 - 0.07 * self.strictness
        regrow(
            graph.first_arc,
            graph.arc_head,
            length,
            old,
            new,
            *scratch,
            room,
            tolerance,
            self.strictness,
        )
        slots = int(new.first_slot[-1])
        node, written = new.node[:slots].copy(), columns(new.entries)[: new.first_entry[slots]]
        potential, mean = new.potential[:slots].copy(), new.mean[:slots]
        return Zones(new.first_slot, node, potential, mean, new.first_entry[: slots + 1], written)

    def _reprice(self, zones: Zones, chosen: Ids, left: Costs, ceiling: float) -> None:
        reprice(zones, chosen, left, float(ceiling), np.empty(len(zones.node)), *self._heap())

    def _heap(self) -> tuple[Costs, Ids]:
        return np.empty(len(self._level) + 2), np.empty(len(self._level) + 2, np.int32)
