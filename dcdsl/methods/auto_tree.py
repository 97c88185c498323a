"""The default method for one Steiner tree: construct, then search and bound side by side."""

from __future__ import annotations

import math
from collections.abc import Generator
from functools import partial

from dcdsl.engines.steiner_tree.ascents import tree_bounds
from dcdsl.engines.steiner_tree.kernels.construct import Tree, shortest_path_tree, spanning_tree
from dcdsl.engines.steiner_tree.kernels.dual_ascent import DualAscent
from dcdsl.engines.steiner_tree.moves import TreeMoves
from dcdsl.engines.steiner_tree.presolve import presolved
from dcdsl.engines.steiner_tree.prover import prove_tree
from dcdsl.engines.steiner_tree.search import tree_search
from dcdsl.engines.steiner_tree.tuning import TUNING
from dcdsl.kernels.arrays import as_ids
from dcdsl.methods.opening import Opening
from dcdsl.model.instance import Instance
from dcdsl.paper.subset_dp.tables import steiner_table, tables_estimate
from dcdsl.streams.combine import Cursor, in_sequence, limited, side_by_side
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress, Stream

_QUICK_SECONDS, _QUICK_SECONDS_PER_EDGE = 0.003, 5e-8
"""What effort 0 spends on the bound. It spends the first of the two on improving, too."""

_MOST_EDGES_TO_POLISH = 30_000
"""On more edges, the first step of improving alone takes several times that long."""

_WIDE_GAP = 0.13
"""A wider gap leaves room for a tree 15% too dear, so effort 0 goes on to narrow it."""

_NARROWING_SECONDS, _NARROWING_SECONDS_PER_EDGE = 0.02, 1e-6
"""What it then spends at most, on the bound and again on the tree."""

_LEAST_NARROWING = 0.1
"""An ascent is left once doubling its work closes less than this share of the gap."""

_QUICK_TABLE_SECONDS, _TABLE_SECONDS = 0.006, 0.04
"""A table of all subsets of the terminals is filled if it costs no more than effort 0 does, or
with more effort than the provers need to get going."""

_ROUND_SECONDS, _EDGES_OF_A_ROUND = 0.9, 15_000

_SPARSE = 4
"""With more edges than this for each node, reduction tests and cells seldom repay their time."""

_LEAST_TERMINALS_FOR_CELLS = 64
"""With fewer, a cell spans most of the graph, and converges no sooner than the prover."""

_ROUNDS_BEFORE_CELLS, _ROUNDS_BEFORE_PROVING = 0.15, 2
"""Ascents come first, for a bound and better trees while the relaxations have neither."""

_FEW_FLOWS, _MOST_FLOWS = 750_000, 20_000_000
"""Terminals times edges, up to which the prover runs at once, and at all."""

_FEW_TERMINALS = 128
"""With no more than these, the prover converges fast enough to start on twice the flows."""


def tree_auto(instance: Instance, known: Known, options: Options) -> Stream:
    """Join the cores. A run at one effort is the beginning of the run at the next."""
    if len(instance.cores) < 2:
        yield Progress(as_ids([]), ratio=1, source="construct")
        return
    by_table = tables_estimate(instance.graph, len(instance.cores) - 1, 0).seconds
    if by_table > _QUICK_TABLE_SECONDS:
        known, ascent = yield from _opening(instance, known, options.seed)
        if options.effort == 0:
            return
    if by_table <= _TABLE_SECONDS:
        yield from _tabulated(instance)
        return
    seed = options.seed
    lanes = [tree_search(instance, known, seed), _bounding(instance, known, seed, ascent)]
    endless = side_by_side(lanes, options.together, known)
    yield from limited(endless, options.effort * _one_round(instance))


def _tabulated(instance: Instance) -> Stream:
    count = len(instance.cores)
    table = yield from steiner_table(instance.graph, instance.cores, count - 1)
    yield Progress(table.joining_tree((1 << count) - 1), ratio=1, source="subset DP")


def _opening(
    instance: Instance, known: Known, seed: int
) -> Generator[Progress, Known, tuple[Known, DualAscent]]:
    """Construct, bound and improve in near-linear time. The ascent may be left unfinished."""
    graph, terminals, is_terminal = instance.graph, instance.cores, instance.is_core
    moves, root = TreeMoves(instance, known, seed), int(terminals[0])
    paths = shortest_path_tree(graph, is_terminal, root)
    ratio = 1 if is_terminal.all() else 2 - 2 / len(terminals)
    is_greedy = paths.is_greedy
    if not is_greedy:
        # Terminals behind dear edges, as groups have, make each search cover the whole graph.
        paths = shortest_path_tree(graph, is_terminal, root, moves.inward_cost)
    tree, work, _ = spanning_tree(graph, is_terminal, root, moves.members(paths.tree))
    known = yield Progress(
        tree.edges, ratio=ratio if is_greedy else None, work=paths.work + work, source="construct"
    )

    ascent = DualAscent(graph, terminals, root, tree.cost, patience=2)
    work = ascent.advance(_quick_work(instance))
    known = yield Progress(lower_bound=ascent.lower_bound, work=work)

    allowance = _narrowing_work(instance)
    with Cursor(partial(_descent, instance, tree, seed)) as descent:
        if instance.edge_count <= _MOST_EDGES_TO_POLISH:
            yield from descent.run(known, _QUICK_SECONDS)
            known = yield Progress()
        known = yield from _ascending(instance, known, ascent, _WIDE_GAP)
        while allowance > 0 and _is_wider(known, _WIDE_GAP) and (step := descent.advance(known)):
            allowance -= step.work
            known = yield step
    return known, ascent


def _quick_work(instance: Instance) -> float:
    return _QUICK_SECONDS + _QUICK_SECONDS_PER_EDGE * instance.edge_count


def _is_wider(known: Known, gap: float) -> bool:
    return known.lower_bound < (1 - gap) * known.cost


def _narrowing_work(instance: Instance) -> float:
    return _NARROWING_SECONDS + _NARROWING_SECONDS_PER_EDGE * instance.edge_count


def _ascending(instance: Instance, known: Known, ascent: DualAscent, gap: float) -> Opening:
    """Carry the ascent on until the gap is this narrow, for as long as it gains quickly."""
    work, allowance = _quick_work(instance), _narrowing_work(instance)
    while allowance > 0 and not ascent.is_done:
        before, until = ascent.lower_bound, allowance - work
        while allowance > until and not ascent.is_done:
            if not _is_wider(known, gap):
                return known
            allowance -= (spent := ascent.advance(min(work, TUNING.slice)))
            known = yield Progress(lower_bound=ascent.lower_bound, work=spent)
        if ascent.lower_bound - before < _LEAST_NARROWING * (known.cost - before):
            break
        work *= 2
    return known


def _descent(instance: Instance, tree: Tree, seed: int, known: Known) -> Stream:
    moves = TreeMoves(instance, known, seed)
    yield from moves.descend(tree if tree.cost <= known.cost else (yield from moves.best()))


def _one_round(instance: Instance) -> float:
    """A round lasts about a second, and longer where that would hardly allow one descent."""
    return _ROUND_SECONDS * math.sqrt(max(instance.edge_count / _EDGES_OF_A_ROUND, 1))


def _bounding(instance: Instance, known: Known, seed: int, ascent: DualAscent) -> Stream:
    """Carry the first ascent a little further, shrink a sparse graph, and go on from there."""
    known = yield from _ascending(instance, known, ascent, 0)
    if not _is_sparse(instance):
        yield from _bounding_in_stages(instance, known, seed)
    else:
        yield from presolved(instance, known, partial(_bounding_in_stages, seed=seed))


def _bounding_in_stages(instance: Instance, known: Known, seed: int) -> Stream:
    """The prover does best in the end. On larger problems ascents and cells do better at first."""

    def ascending(known: Known) -> Stream:
        return tree_bounds(instance, known, seed)

    def in_cells(known: Known) -> Stream:
        from dcdsl.engines.steiner_tree.cell_relaxation import cell_bounds

        suits_cells = _is_sparse(instance) and len(instance.cores) > _LEAST_TERMINALS_FOR_CELLS
        rounds = _ROUNDS_BEFORE_CELLS if suits_cells else _ROUNDS_BEFORE_PROVING
        yield from limited(ascending(known), rounds * _one_round(instance))
        yield from cell_bounds(instance, (yield Progress()), seed)

    def briefly(known: Known) -> Stream:
        return limited(in_cells(known), _ROUNDS_BEFORE_PROVING * _one_round(instance))

    def proving(known: Known) -> Stream:
        return prove_tree(instance, known, Options(seed=seed), cuts=False, alone=True)

    flow_count = len(instance.cores) * instance.edge_count
    if flow_count <= _FEW_FLOWS * (2 if len(instance.cores) <= _FEW_TERMINALS else 1):
        return in_sequence([proving, ascending], known)
    if flow_count <= _MOST_FLOWS:
        return in_sequence([briefly, proving, ascending], known)
    return in_sequence([in_cells, ascending], known)


def _is_sparse(instance: Instance) -> bool:
    return instance.edge_count <= _SPARSE * instance.node_count
