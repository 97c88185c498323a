"""The paper's algorithms as stages, each with the reason for which it may refuse a problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from dcdsl.errors import TooLarge
from dcdsl.kernels.arrays import Ids
from dcdsl.methods.job import Job
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.model.residual import untouched
from dcdsl.paper.oracles.general import general_oracle
from dcdsl.paper.oracles.protocol import Oracle
from dcdsl.paper.primal_dual.algorithms import couetoux_davis_williamson, goemans_williamson
from dcdsl.paper.spider.greedy import greedy
from dcdsl.paper.subset_dp.programs import (
    blue_nodes,
    general_dp,
    general_dp_estimate,
    proper_dp,
    proper_dp_estimate,
    red_blue_dp,
    red_blue_dp_estimate,
)
from dcdsl.paper.subset_dp.tables import Estimate
from dcdsl.reductions.as_proper import as_proper
from dcdsl.spec import syntax
from dcdsl.spec.algebra import Monotone, Proper
from dcdsl.streams.combine import limited
from dcdsl.streams.protocol import Known, Progress, Stream

if TYPE_CHECKING:
    from dcdsl.paper.low_surplus.rounding import Sink

NEITHER = "neither Proper, as connect and balanced are, nor Monotone, as weight and size are"

DP_LIMIT = Estimate(seconds=60, bytes=2 * 2**30)
_LONG_DP_SECONDS = 2.0
"""A run that is longer starts with a quick answer, for a time limit or Ctrl-C to fall back on."""
_MANY_LP_EDGES = 1000
"""The same for the LPs of a low surplus."""
_MOST_LP_EDGES = 10_000
"""Past this their cutting planes take minutes."""
_WORK_ON_SMALLER_LIMITS = 10.0
"""The further degree bounds can lower the cost, but not the ratio."""


def family_of(job: Job[Instance]) -> Family[Any]:
    assert job.family is not None, "no reduction is made under the paper's methods or own rules"
    return job.family


def _oracle(job: Job[Instance]) -> Oracle[Any]:
    return general_oracle if job.options.oracle is None else job.options.oracle


def spider(job: Job[Instance]) -> Stream:
    return greedy(untouched(family_of(job)), _oracle(job), job.options.seed)


def primal_dual_refusal(family: Family[Any]) -> str | None:
    if not isinstance(family.spec, Proper | Monotone):
        return f"the spec is {NEITHER}"
    return "it has node costs" if family.instance.has_node_costs else None


def primal_dual(job: Job[Instance]) -> Stream:
    family = family_of(job)
    is_proper = isinstance(family.spec, Proper)
    return (goemans_williamson if is_proper else couetoux_davis_williamson)(family.instance)


class _Program(NamedTuple):
    estimate: Estimate
    cores: int
    stream: Callable[[], Stream]

    @property
    def strain(self) -> float:
        """The larger share of the limits that the program takes."""
        return max(self.estimate.seconds / DP_LIMIT.seconds, self.estimate.bytes / DP_LIMIT.bytes)


def subset_dp(job: Job[Instance]) -> Stream:
    family, options = family_of(job), job.options
    oracle = _oracle(job)
    proper = as_proper(family.instance)
    program = _lightest(family, proper, oracle, options.seed)
    if program.strain > 1:
        raise _too_large(family, program, job.method)
    if program.estimate.seconds > _LONG_DP_SECONDS:
        if proper is None:
            yield from greedy(untouched(family), oracle, options.seed)
        else:
            yield from goemans_williamson(proper)
    yield from program.stream()


def _lightest(
    family: Family[Any], proper: Instance | None, oracle: Oracle[Any], seed: int
) -> _Program:
    """Choose the lightest exact program, and the general one where none applies or fits."""
    instance, programs = family.instance, []
    start, cores = untouched(family), len(instance.cores)
    if proper is not None:
        stream = partial(proper_dp, start, proper)
        programs.append(_Program(proper_dp_estimate(proper), len(proper.cores), stream))
    if proper is not instance and (blue := blue_nodes(instance)) is not None:
        stream = partial(red_blue_dp, start, blue)
        programs.append(_Program(red_blue_dp_estimate(instance), cores, stream))
    # Charges that total zero are owed the optimum, and every charged node is a core for that.
    must_be_exact = proper is not None and proper.rules.exact.any()
    if not must_be_exact and all(program.strain > 1 for program in programs):
        stream = partial(general_dp, start, oracle, seed)
        programs.append(_Program(general_dp_estimate(instance), cores, stream))
    return min(programs, key=lambda program: program.strain)


def _too_large(family: Family[Any], program: _Program, method: str) -> TooLarge:
    seconds, memory = program.estimate
    if program.strain > 1000:
        need = "over a thousand times its limit"
    else:
        need = f"about {seconds:,.0f} s and {memory / 2**30:,.1f} GiB, against a limit"
    quick = "spider" if primal_dual_refusal(family) else "primal_dual"
    prover = "" if family.instance.own_constraints else ", exact for the optimum"
    subject = f"Method {method}" + " with a rule of your own" * (method == "exact")
    return TooLarge(
        f"{subject} is exponential in the cores. For {program.cores:,} cores on "
        f"{family.instance.node_count:,} nodes it needs {need} of {DP_LIMIT.seconds} s and "
        f"{DP_LIMIT.bytes / 2**30:g} GiB. Use {quick} for a quick answer{prover}, or auto."
    )


def low_surplus_refusal(family: Family[Any]) -> str | None:
    if not isinstance(syntax.simplified(family.spec.expression), syntax.NoDeficit):
        return "the spec is not a single charge(b) >= 0"
    return "it has node costs" if family.instance.has_node_costs else None


def low_surplus(job: Job[Instance]) -> Stream:
    family, instance = family_of(job), job.problem
    if not instance.rules.member_value.sum():
        balance = as_proper(instance)
        assert balance is not None, "with no surplus, every connected component totals zero"
        return goemans_williamson(balance)
    if instance.edge_count > _MOST_LP_EDGES:
        raise TooLarge(
            f"Method low_surplus solves LPs on up to {_MOST_LP_EDGES:,} edges, and this "
            f"network has {instance.edge_count:,}. Use spider, or auto."
        )
    return _with_every_limit(family, job.options.seed)


def _with_every_limit(family: Family[Any], seed: int) -> Stream:
    """The largest p earns the ratio and a bound. Smaller ones may only lower the cost."""
    from dcdsl.paper.low_surplus.rounding import Sink

    if family.instance.edge_count > _MANY_LP_EDGES:
        yield from greedy(untouched(family), general_oracle, seed)
    sink = Sink(family.instance)
    start = yield from sink.start(sink.largest_limit)
    assert start is not None, "the optimum solves this LP"
    yield Progress(lower_bound=start.lower_bound)
    yield from _finished(family, start.edges, seed)
    smaller = _with_smaller_limits(family, sink, start.next_limit, seed)
    yield from limited(smaller, _WORK_ON_SMALLER_LIMITS)


def _with_smaller_limits(family: Family[Any], sink: Sink, limit: int, seed: int) -> Stream:
    while limit > 0 and (start := (yield from sink.start(limit))) is not None:
        known: Known = yield Progress()
        if start.lower_bound >= known.cost:
            return
        yield from _finished(family, start.edges, seed)
        limit = start.next_limit


def _finished(family: Family[Any], edges: Ids, seed: int) -> Stream:
    """Step 3. The greedy's bound is on what is left to pay, and so on the whole."""
    for progress in greedy(untouched(family).contract_at(edges), general_oracle, seed):
        steps = (replace(s, kind="rounding") if s.kind == "start" else s for s in progress.steps)
        yield progress._replace(steps=tuple(steps))
