"""The exact method for one Steiner tree.

Reduction tests and dual ascent shrink the graph until they stall. Then one lane closes in on the
optimum of the flow relaxation, while the other runs the pruned DP, afresh whenever the gap has
narrowed a good deal. Branch and cut takes over the first lane once the relaxation has no more to
give, and the search takes over the second if the DP cannot run.
"""

from __future__ import annotations

from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from dcdsl.engines.steiner_tree.duals import FlowRounds, TreeDuals, ascents, can_relax
from dcdsl.engines.steiner_tree.kernels.construct import shortest_path_tree
from dcdsl.engines.steiner_tree.moves import TreeMoves
from dcdsl.engines.steiner_tree.presolve import presolving, solved_through
from dcdsl.engines.steiner_tree.pruned_dp import PrunedDp
from dcdsl.engines.steiner_tree.reductions import dropping
from dcdsl.engines.steiner_tree.search import tree_search
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.union_find import leaders
from dcdsl.model.instance import Instance
from dcdsl.reductions.reduction import Reduction, unchanged
from dcdsl.streams.combine import Cursor, Solver, side_by_side
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress, Stream

_FIRST_TRY = 0.03
"""What the DP gets before the relaxation is built. It is enough for most small problems."""
_FIRST_ROUND, _LONGEST_ROUND = 0.08, 0.5
"""The provers share their duals between rounds, which start short as most proofs are."""
_MOST_DP_TERMINALS = 512
"""With more, the DP does not get past the smallest sets."""
_DP_BYTES = 2**30
"""With the relaxation, it keeps a proof within 2 GiB."""
_WORTH_SHRINKING = 0.2
"""The share of the edges that duals must rule out for the reduction tests to run again."""
_WORTH_RESTARTING = 0.6
"""The DP starts afresh when the gap is down to this share of the one it started with."""
_DP_SHARE_ALONE = 0.3
"""The DP's work beside the relaxation's, where they share a lane."""
_MOST_SEARCH, _LEAST_SEARCH, _SEARCH_DECAY = 0.7, 0.1, 0.8
"""The search's share of its lane. It falls with each round that brings no better tree."""


class _Means(NamedTuple):
    options: Options
    cuts: bool
    alone: bool


def tree_exact(instance: Instance, known: Known, options: Options) -> Stream:
    """Yield a first tree at once, and go on until the best one is proved optimal."""
    tree, work, _ = shortest_path_tree(instance.graph, instance.is_core, instance.cores[0])
    known = yield Progress(tree.edges, work=work, source="construct")
    yield from prove_tree(instance, known, options)


def prove_tree(
    instance: Instance,
    known: Known,
    options: Options,
    *,
    cuts: bool = True,
    alone: bool = False,
) -> Stream:
    """Raise the bound to `known.cost`, which must be finite, and find better trees on the way.

    The stream ends with that proof. Without `cuts` it never loads branch and cut, and also ends
    when its other means are spent. `alone` keeps it to one lane, with no search beside the proof.
    """
    return _shrunk_and_proved(unchanged(instance), known, _Means(options, cuts, alone))


def _shrunk_and_proved(start: Reduction, known: Known, means: _Means) -> Stream:
    reduction, known = yield from presolving(start, known)
    yield from solved_through(reduction, known, partial(_prove, means=means))


def _prove(instance: Instance, known: Known, *, means: _Means) -> Stream:
    if known.cost <= 0:
        yield Progress(lower_bound=known.cost)
        return
    duals, moves = TreeDuals(instance, known.cost), TreeMoves(instance, known, means.options.seed)
    known = yield from ascents(duals, moves, 2 * _WORTH_SHRINKING)
    if duals.is_settled:
        return
    if duals.is_useless.mean() < _WORTH_SHRINKING:
        with closing(_Race(duals, moves, means)) as race:
            yield from race.run(known)
    elif (smaller := _without_useless_edges(duals)) is None:
        yield Progress(lower_bound=duals.to_beat)
    else:
        yield from _shrunk_and_proved(smaller, known, means)


def _without_useless_edges(duals: TreeDuals) -> Reduction | None:
    """Keep the trees that beat the known cost, or return None if that parts the terminals."""
    instance, is_useless = duals.instance, duals.is_useless
    leader = leaders(instance.graph, as_ids(np.flatnonzero(~is_useless)))[instance.cores]
    return dropping(instance, is_useless) if (leader == leader[0]).all() else None


def _branch_and_cut(duals: TreeDuals, known: Known) -> Stream:
    from dcdsl.engines.branch_and_cut.driver import branch_and_cut

    if (smaller := _without_useless_edges(duals)) is None:
        yield Progress(lower_bound=duals.to_beat)
    else:
        reduction, known = yield from presolving(smaller, known)
        yield from solved_through(reduction, known, branch_and_cut)


class _Race:
    """The provers of one graph. They run in rounds, and share their duals between rounds only."""

    def __init__(self, duals: TreeDuals, moves: TreeMoves, means: _Means) -> None:
        self._duals, self._moves, self._means = duals, moves, means
        self._can_run_dp = duals.has_potentials and len(moves.terminals) <= _MOST_DP_TERMINALS
        self._dp = PrunedDp(duals, _DP_BYTES) if self._can_run_dp else None
        self._dp_gap, self._search_share = duals.gap, _MOST_SEARCH / 2
        self._relaxation: FlowRounds | None = None
        self._search = Cursor(partial(tree_search, duals.instance, seed=means.options.seed))
        self._branching = Cursor(partial(_branch_and_cut, duals))

    def run(self, known: Known) -> Stream:
        duals, work = self._duals, _FIRST_ROUND
        yield from self._run_dp(known, _FIRST_TRY)
        known = yield Progress()
        if not self._is_proved and can_relax(duals):
            self._relaxation = FlowRounds(duals, self._moves, self._means.options.seed)
        while not self._is_proved:
            self._renew_dp()
            if not (stages := self._next_round(work)):
                return
            if self._means.alone:
                for stage in stages:
                    yield from stage((yield Progress()))
            else:
                lanes = [stage(known) for stage in stages]
                yield from side_by_side(lanes, self._means.options.together, known)
            before, known = known, (yield Progress())
            decayed = max(_SEARCH_DECAY * self._search_share, _LEAST_SEARCH)
            self._search_share = _MOST_SEARCH if known.cost < before.cost else decayed
            known = yield duals.report(known)
            work = min(1.2 * work, _LONGEST_ROUND)
        # Branch and cut has stated its own bound, which with floats stops just short of the cost.
        if not self._branching.has_ended:
            yield Progress(lower_bound=known.cost)

    def close(self) -> None:
        self._search.close()
        self._branching.close()

    @property
    def _is_proved(self) -> bool:
        is_exhausted = self._dp is not None and self._dp.is_proved
        return is_exhausted or self._duals.is_settled or self._branching.has_ended

    def _renew_dp(self) -> None:
        if self._can_run_dp and self._duals.gap < _WORTH_RESTARTING * self._dp_gap:
            self._dp, self._dp_gap = PrunedDp(self._duals, _DP_BYTES), self._duals.gap
        elif self._dp is not None and self._dp.is_full:
            self._dp = None

    def _next_round(self, work: float) -> list[Solver]:
        """Return what each lane does next, or nothing if all the means of proof are spent."""
        stages: list[Solver] = []
        dp_share = 1.0
        if self._relaxation is not None and not self._relaxation.has_stalled:
            work, dp_share = max(work, self._relaxation.least_round), _DP_SHARE_ALONE
            stages.append(partial(self._relaxation.run, work=work))
        elif self._means.cuts:
            stages.append(partial(self._branching.run, work=work))
        elif self._dp is None:
            return []
        if self._means.alone:
            return [*stages, partial(self._run_dp, work=dp_share * work)]
        return [*stages, partial(self._run_dp_and_search, work=work)]

    def _run_dp(self, known: Known, work: float) -> Stream:
        if self._dp is not None:
            yield from self._dp.run(known, work)

    def _run_dp_and_search(self, known: Known, work: float) -> Stream:
        yield from self._run_dp(known, (1 - self._search_share) * work)
        known = yield Progress()
        if self._dp is None or not self._dp.is_proved:
            yield from self._search.run(
                known, work * (1 if self._dp is None else self._search_share)
            )
