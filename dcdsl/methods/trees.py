"""The stages for one Steiner tree, with the tests and shares by which plans choose them."""

from __future__ import annotations

import math
from collections.abc import Generator
from functools import partial
from typing import TypeAlias

from dcdsl.engines.dual_ascent.rooted import RootedAscent, steiner_ascent
from dcdsl.engines.steiner_tree import presolve
from dcdsl.engines.steiner_tree.ascents import flow_bounds, tree_bounds
from dcdsl.engines.steiner_tree.kernels.construct import Tree, shortest_path_tree, spanning_tree
from dcdsl.engines.steiner_tree.moves import TreeMoves
from dcdsl.engines.steiner_tree.prover import prove_tree, tree_exact
from dcdsl.engines.steiner_tree.search import tree_search
from dcdsl.kernels.arrays import as_ids
from dcdsl.kernels.rates import SLICE_SECONDS
from dcdsl.methods import job as jobs
from dcdsl.methods.classify import steiner_tree_of
from dcdsl.methods.job import Stage
from dcdsl.model.instance import Instance
from dcdsl.paper.subset_dp.tables import steiner_table, tables_estimate
from dcdsl.reductions.reduction import through
from dcdsl.streams.combine import Cursor
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress, Stream

Job: TypeAlias = jobs.Job[Instance]

_QUICK = 0.003
"""What effort 0 spends on improving the tree, and at least on its bound."""
_WIDE_GAP = 0.13
"""A wider gap leaves room for a tree 15% too dear, so effort 0 goes on to narrow it."""


def restated(stage: Stage[Instance]) -> Stage[Instance]:
    """Run a stage on the Steiner tree that the rules amount to. Its cores are the terminals."""

    def run(job: Job) -> Stream:
        tree = job.once(steiner_tree_of)
        assert tree is not None
        return through(tree, partial(job.inner, stage, tree.instance), job.known)

    return run


def has_groups(job: Job) -> bool:
    """The dear edges to groups magnify a prover's tolerance, so a sliver of a gap may be left."""
    return (tree := job.once(steiner_tree_of)) is not None and tree.offset != 0


def presolved(stage: Stage[Instance]) -> Stage[Instance]:
    return lambda job: presolve.presolved(job.problem, job.known, partial(job.inner, stage))


def is_sparse(job: Job) -> bool:
    """On denser graphs, reduction tests seldom repay their time."""
    return job.problem.edge_count <= 4 * job.problem.node_count


def _one_round(job: Job) -> float:
    """A round lasts about a second, and longer where that would hardly allow one descent."""
    return 0.9 * math.sqrt(max(job.problem.edge_count / 15_000, 1))


def rounds(job: Job) -> float:
    return job.options.effort * _one_round(job)


def two_rounds(job: Job) -> float:
    return 2 * _one_round(job)


# The table of all subsets of the terminals


def _table_seconds(job: Job) -> float:
    count = len(job.problem.cores)
    return tables_estimate(job.problem.graph, count - 1, 0).seconds if count > 1 else 0.0


def has_quick_table(job: Job) -> bool:
    """It then costs no more than the opening."""
    return _table_seconds(job) <= 0.006


def has_table(job: Job) -> bool:
    """It then costs no more than the provers need to get going."""
    return _table_seconds(job) <= 0.04


def table(job: Job) -> Stream:
    edges, count = as_ids([]), len(job.problem.cores)
    if count > 1:
        filled = yield from steiner_table(job.problem.graph, job.problem.cores, count - 1)
        edges = filled.joining_tree((1 << count) - 1)
    yield Progress(edges, ratio=1, source="subset DP")


# The opening


def _first_ascent(job: Job) -> RootedAscent:
    terminals = job.problem.cores
    return steiner_ascent(
        job.problem.graph, terminals, int(terminals[0]), job.known.cost, cut_ratio=2
    )


def opening(job: Job) -> Stream:
    """Construct, bound and improve in near-linear time. The ascent may be left unfinished."""
    instance, seed = job.problem, job.options.seed
    graph, terminals, is_terminal = instance.graph, instance.cores, instance.is_core
    moves, root = TreeMoves(instance, job.known, seed), int(terminals[0])
    paths = shortest_path_tree(graph, is_terminal, root)
    ratio = 1 if is_terminal.all() else 2 - 2 / len(terminals)
    if not (is_greedy := paths.is_greedy):
        # Terminals behind dear edges, as groups have, make each search cover the whole graph.
        paths = shortest_path_tree(graph, is_terminal, root, moves.inward_cost)
    tree, work, _ = spanning_tree(graph, is_terminal, root, moves.members(paths.tree))
    yield Progress(
        tree.edges, ratio=ratio if is_greedy else None, work=paths.work + work, source="construct"
    )

    ascent = job._replace(known=Known(tree.edges, tree.cost)).once(_first_ascent)
    work = ascent.advance(_quick_work(instance))
    known = yield Progress(lower_bound=ascent.lower_bound, work=work)

    allowance = _narrowing_work(instance)
    with Cursor(partial(_descent, instance, tree, seed)) as descent:
        # On more edges, the first step of improving alone takes several times the whole opening.
        if instance.edge_count <= 30_000:
            yield from descent.run(known, _QUICK)
            known = yield Progress()
        known = yield from _ascending(instance, known, ascent, _WIDE_GAP)
        while allowance > 0 and _is_wider(known, _WIDE_GAP) and (step := descent.advance(known)):
            allowance -= step.work
            known = yield step


def after_first_ascent(stage: Stage[Instance]) -> Stage[Instance]:
    """Carry the opening's ascent a little further, and then run a stage."""

    def run(job: Job) -> Stream:
        known = yield from _ascending(job.problem, job.known, job.once(_first_ascent), 0)
        yield from stage(job._replace(known=known))

    return run


def _quick_work(instance: Instance) -> float:
    return _QUICK + 5e-8 * instance.edge_count


def _narrowing_work(instance: Instance) -> float:
    """What the opening spends at most on a wide gap, for the bound and again for the tree."""
    return 0.02 + 1e-6 * instance.edge_count


def _is_wider(known: Known, gap: float) -> bool:
    return known.lower_bound < (1 - gap) * known.cost


def _ascending(
    instance: Instance, known: Known, ascent: RootedAscent, gap: float
) -> Generator[Progress, Known, Known]:
    """Ascend until the gap is this narrow, while doubling the work closes a tenth of it."""
    work, allowance = _quick_work(instance), _narrowing_work(instance)
    while allowance > 0 and not ascent.is_done:
        before, until = ascent.lower_bound, allowance - work
        while allowance > until and not ascent.is_done:
            if not _is_wider(known, gap):
                return known
            allowance -= (spent := ascent.advance(min(work, SLICE_SECONDS)))
            known = yield Progress(lower_bound=ascent.lower_bound, work=spent)
        if ascent.lower_bound - before < 0.1 * (known.cost - before):
            break
        work *= 2
    return known


def _descent(instance: Instance, tree: Tree, seed: int, known: Known) -> Stream:
    moves = TreeMoves(instance, known, seed)
    yield from moves.descend(tree if tree.cost <= known.cost else (yield from moves.best()))


# The lanes. The prover does best in the end, but on larger problems ascents and flows do at first.


def search(job: Job) -> Stream:
    return tree_search(job.problem, job.known, job.options.seed)


def ascents(job: Job) -> Stream:
    return tree_bounds(job.problem, job.known, job.options.seed)


def flows(job: Job) -> Stream:
    return flow_bounds(job.problem, job.known, job.options.seed)


def work_before_flows(job: Job) -> float:
    return 0.15 * _one_round(job)


def prover(job: Job) -> Stream:
    """Prove in one lane, and with no LP solver."""
    return prove_tree(
        job.problem, job.known, Options(seed=job.options.seed), cuts=False, alone=True
    )


def exact(job: Job) -> Stream:
    return tree_exact(job.problem, job.known, job.options)


def _flow_count(job: Job) -> int:
    return len(job.problem.cores) * job.problem.edge_count


def is_soon_proved(job: Job) -> bool:
    """With few terminals, the prover converges fast enough to start on twice the flows."""
    return _flow_count(job) <= 750_000 * (2 if len(job.problem.cores) <= 128 else 1)


def may_be_proved(job: Job) -> bool:
    return _flow_count(job) <= 20_000_000
