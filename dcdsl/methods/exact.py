"""The exact method: the right prover for the kind of problem."""

from __future__ import annotations

from functools import partial
from typing import Any

from dcdsl.engines.enumeration import MOST_NODES_AT_ALL, enumerating, enumeration_work
from dcdsl.methods.opening import enumerated, first_forest, is_tiny, started
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.reductions.as_tree import as_tree
from dcdsl.reductions.as_weight import as_weight
from dcdsl.reductions.components import in_parts, independent_parts
from dcdsl.reductions.reduction import through
from dcdsl.spec.algebra import Proper
from dcdsl.streams.combine import limited
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Progress, Stream

_FEW_CORES = 12
"""Up to here the subset DP asks a user's rule less often than enumeration does."""

_LEAST_PATIENCE = 0.1
"""The nominal seconds that the provers get at least, before a small problem is enumerated."""


def refusal(family: Family[Any]) -> str | None:
    instance = family.instance
    if instance.own_constraints and not isinstance(family.spec, Proper) and not _is_small(instance):
        return (
            f"it has a rule of your own and more than {MOST_NODES_AT_ALL} nodes, "
            "and the spec is not Proper"
        )
    return None


def run(family: Family[Any], options: Options) -> Stream:
    instance = as_weight(family.instance)
    if is_tiny(instance):
        yield from enumerated(instance)
    elif instance.own_constraints:
        from dcdsl.methods import subset_dp

        suits_dp = isinstance(family.spec, Proper) and len(instance.cores) <= _FEW_CORES
        if suits_dp or not _is_small(instance):
            yield from subset_dp.run(family, options, "Method exact with a rule of your own")
        else:
            yield from enumerating(instance)
    else:
        known = yield from started(instance, options.start)
        yield from _prove(instance, known, options._replace(start=None))


def by_provers(instance: Instance, known: Known, options: Options) -> Stream:
    """Prove built-in rules by reductions, bounds and branching."""
    if (tree := as_tree(instance)) is not None:
        from dcdsl.engines.steiner_tree.prover import tree_exact

        yield from through(tree, lambda inner: tree_exact(tree.instance, inner, options), known)
        if tree.offset == 0:
            return
        # The dear edges to groups magnify a prover's tolerance, so a sliver of a gap may be left.
        known = yield Progress()
    if parts := independent_parts(instance):
        known = yield from first_forest(instance)
        assert known.edges is not None
        yield from in_parts(parts, partial(_prove, options=options), known.edges)
    else:
        from dcdsl.methods.exact_general import general_exact

        yield from general_exact(instance, known, options)


def _is_small(instance: Instance) -> bool:
    return instance.node_count <= MOST_NODES_AT_ALL


def _prove(instance: Instance, known: Known, options: Options) -> Stream:
    """The provers are mostly faster than enumeration, but ties and wild numbers can stall them."""
    if is_tiny(instance):
        yield from enumerated(instance)
    elif _is_small(instance):
        patience = max(enumeration_work(instance), _LEAST_PATIENCE)
        yield from limited(by_provers(instance, known, options), patience)
        yield from enumerating(instance)
    else:
        yield from by_provers(instance, known, options)
