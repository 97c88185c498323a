"""An endless search for better priced trees."""

from __future__ import annotations

from collections import deque
from functools import cached_property

import numpy as np

from dcdsl.engines.priced_tree.branching import POOL_SIZE, Branching, Returning, recombined
from dcdsl.engines.priced_tree.by_flows import FULL_USE, SOME_USE, FlowBranching
from dcdsl.engines.priced_tree.moves import Move, PricedMoves
from dcdsl.engines.priced_tree.problem import Answer, PricedTree
from dcdsl.kernels.arrays import Costs, Ids, Mask, as_ids
from dcdsl.streams.protocol import Known, Progress, Stream

_FLAT_GAP = 0.015
"""From this gap after the first ascent on, the search anneals."""
_SHARES = (1, 3, 3)
"""Of the search's time for restarts, for rerouting the served nodes, and for annealing."""
_TIGHT_SHARES = (3, 1)
"""The first two of those where the duals are nearly tight, and recombining gains most."""
_FIRST_TURN = 0.08
"""Turns start short, so that a short run tries every way."""
_GROWTH = 1.5
"""Each turn is this much longer, since slower cooling finds better trees."""
_LONGEST_TURN = 3.0
"""Longer turns would hold back their news."""
_MOST_ANNEALED = 700
"""On trees with more edges than this, annealing makes too few moves."""


def search(problem: PricedTree, known: Known, seed: int) -> Stream:
    """Report ever better trees, without end. It takes up the trees that others find."""
    yield from _Portfolio(problem, known, seed).run()


class _Portfolio:
    def __init__(self, problem: PricedTree, known: Known, seed: int) -> None:
        assert known.edges is not None
        self._problem, self._known = problem, known
        self._random = np.random.default_rng([seed, 2])
        self._moves = PricedMoves(problem, self._random)
        self._best, self._recombining = problem.answer(known.edges), 0.0
        self._pool: deque[Answer] = deque(maxlen=POOL_SIZE - 1)

    def run(self) -> Stream:
        """Give each way of searching a share of the time, which grows with each gain.

        News from the flows goes first.
        """
        problem = self._problem
        yield from self._taken(self._moves.polished(self._best))
        ways = [self._restart, self._reroute]
        shares = list(_SHARES[:2]) if self._is_flat else list(_TIGHT_SHARES)
        # Annealing reads the whole tree in each move. It pays where the duals are of little help.
        if self._is_flat and len(self._best.edges) <= _MOST_ANNEALED:
            ways.append(self._anneal)
            shares.append(_SHARES[2])
        spent, gains, turns = np.zeros((3, len(ways)))
        followed = None
        while True:
            if (use := self._known.edge_use) is not None and use is not followed:
                yield from self._taken(self._near_flows(followed := use))
                continue
            way = int(np.argmin((spent + 0.01) / (shares * np.sqrt(1 + gains))))
            before, began = self._best, self._work
            work = min(_FIRST_TURN * _GROWTH ** min(turns[way], 99), _LONGEST_TURN)
            yield from ways[way](work * shares[way] / max(shares))
            spent[way] += self._work - began
            gains[way] += problem.rank(self._best) < problem.rank(before)
            turns[way] += 1

    @property
    def _work(self) -> float:
        return self._moves.spent + self._recombining

    def _restart(self, _: float) -> Stream:
        began = self._work
        for _ in range(2):
            if (answer := self._perturbed()) is not None:
                self._pool.append((yield from self._taken(self._moves.polished(answer))))
        trees = [answer.edges for answer in self._pool]
        yield from self._taken(self._recombined(trees, max(self._work - began, 1e-3)))

    def _reroute(self, work: float) -> Stream:
        answer = yield from self._taken(self._moves.rerouted(self._best, work))
        yield from self._taken(self._moves.polished(answer))

    def _anneal(self, work: float) -> Stream:
        answer = yield from self._taken(self._moves.annealed(self._best, work))
        self._pool.append((yield from self._taken(self._moves.polished(answer))))

    def _taken(self, move: Move) -> Returning[Answer]:
        """Run a move, report its answer if that is the best, and learn what others have found."""
        problem, seen = self._problem, self._known.edges
        answer = yield from move
        is_best = problem.rank(answer) < problem.rank(self._best)
        self._best, work = min(answer, self._best, key=problem.rank), self._moves.take_work()
        self._known = yield Progress(answer.edges if is_best else None, work=work, source="search")
        if self._known.edges is not None and self._known.edges is not seen:
            self._best = min(self._best, problem.answer(self._known.edges), key=problem.rank)
        return answer

    @cached_property
    def _is_flat(self) -> bool:
        is_wide = self._known.lower_bound < (1 - _FLAT_GAP) * self._known.cost
        return is_wide and not self._problem.has_weights

    def _perturbed(self) -> Answer | None:
        """Build a tree to some of the wanted nodes at noisy costs, and then choose among all."""
        problem, moves, random = self._problem, self._moves, self._random
        noise = random.uniform(1, random.uniform(1.1, 2), problem.node_count)
        noise[problem.is_wanted] *= random.uniform(0.3, 1)
        noise[self._best.is_member] *= random.uniform(0.7, 1)
        arc_cost = (moves.inward_cost if random.random() < 0.5 else problem.arc_cost) * noise.take(
            problem.graph.arc_head
        )
        is_flipped = random.random(problem.node_count) < random.uniform(0, 0.3)
        is_wanted = problem.is_wanted & (self._best.is_member ^ is_flipped) | problem.is_required
        tree = moves.paths(arc_cost, moves.root_in(self._best.is_member), is_wanted)
        is_member = np.zeros(problem.node_count, np.bool_)
        is_member[tree.nodes] = True
        return moves.extended(tree.edges, is_member, arc_cost)

    def _near_flows(self, use: Costs) -> Move:
        """Keep the nodes on which the best tree and the flows agree, and solve the rest anew."""
        graph, agreed = self._problem.graph, self._best.edges[use[self._best.edges] > FULL_USE]
        is_kept = np.zeros(self._problem.node_count, np.bool_)
        is_kept[graph.tail[agreed]] = is_kept[graph.head[agreed]] = True
        work, edges = max(self._work / 2, 2 * _FIRST_TURN), as_ids(np.flatnonzero(use > SOME_USE))
        return self._recombined([edges], work, is_kept, FlowBranching)

    def _recombined(
        self,
        trees: list[Ids],
        work: float,
        is_kept: Mask | bool = False,
        solver: type[Branching] = Branching,
    ) -> Move:
        search = recombined(self._problem, self._best, trees, work, self._random, is_kept, solver)
        best, spent = yield from search
        self._recombining += spent
        return best
