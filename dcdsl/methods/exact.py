"""The exact method: the right prover for the kind of problem."""

from __future__ import annotations

from functools import partial
from typing import Any

from dcdsl.methods.opening import enumerated, first_forest, is_tiny, started
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.reductions.as_tree import as_tree
from dcdsl.reductions.components import in_parts, independent_parts
from dcdsl.reductions.reduction import through
from dcdsl.spec.algebra import Proper
from dcdsl.streams.options import Options
from dcdsl.streams.protocol import Known, Stream


def refusal(family: Family[Any]) -> str | None:
    if family.instance.own_constraints and not isinstance(family.spec, Proper):
        return "it has a rule of your own, and the spec is not Proper"
    return None


def run(family: Family[Any], options: Options) -> Stream:
    instance = family.instance
    if instance.own_constraints and not is_tiny(instance):
        from dcdsl.methods import subset_dp

        yield from subset_dp.run(family, options)
        return
    known = yield from started(instance, None if is_tiny(instance) else options.start)
    options = options._replace(start=None)
    if (stream := _specialised(instance, known, options)) is None:
        if parts := independent_parts(instance):
            known = yield from first_forest(instance)
            assert known.edges is not None
            stream = in_parts(parts, partial(_prove, options=options), known.edges)
        else:
            stream = _general(instance, known, options)
    yield from stream


def _prove(instance: Instance, known: Known, options: Options) -> Stream:
    return _specialised(instance, known, options) or _general(instance, known, options)


def _specialised(instance: Instance, known: Known, options: Options) -> Stream | None:
    if is_tiny(instance):
        return enumerated(instance)
    if (tree := as_tree(instance)) is None:
        return None
    from dcdsl.algorithms.steiner_tree.prover import tree_exact

    return through(tree, lambda inner: tree_exact(tree.instance, inner, options), known)


def _general(instance: Instance, known: Known, options: Options) -> Stream:
    from dcdsl.methods.exact_general import general_exact

    return general_exact(instance, known, options)
