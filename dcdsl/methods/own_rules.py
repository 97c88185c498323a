"""The stages for rules that users wrote in Python, which the compiled search cannot see."""

from __future__ import annotations

from dcdsl.engines import enumeration
from dcdsl.engines.local_search.own_rules import ruin_and_repair
from dcdsl.methods.job import Job
from dcdsl.methods.paper import family_of, primal_dual_refusal
from dcdsl.model.family import Family
from dcdsl.model.instance import Instance
from dcdsl.model.residual import untouched
from dcdsl.paper.subset_dp.programs import proper_dp, proper_dp_estimate
from dcdsl.reductions.as_proper import as_proper
from dcdsl.spec.algebra import Proper
from dcdsl.streams.protocol import Stream

_ROUND = 0.8


def rounds(job: Job[Instance]) -> float:
    return job.options.effort * _ROUND


def suits_primal_dual(job: Job[Instance]) -> bool:
    return primal_dual_refusal(family_of(job)) is None


def _proper(job: Job[Instance]) -> Instance | None:
    return as_proper(family_of(job).instance)


def suits_dp(job: Job[Instance]) -> bool:
    if job.options.effort == 0 or (proper := job.once(_proper)) is None:
        return False
    estimate = proper_dp_estimate(proper)
    return estimate.seconds <= _ROUND and estimate.bytes <= 2**28


def dp(job: Job[Instance]) -> Stream:
    return proper_dp(untouched(family_of(job)), job.once(_proper) or job.problem)


def repair(job: Job[Instance]) -> Stream:
    return ruin_and_repair(family_of(job), job.known, job.options.seed)


def suits_subsets(job: Job[Instance]) -> bool:
    """With few cores, the subset DP asks a proper rule less often."""
    has_few_cores = isinstance(family_of(job).spec, Proper) and len(job.problem.cores) <= 12
    return job.problem.node_count <= enumeration.MOST_NODES_AT_ALL and not has_few_cores


def exact_refusal(family: Family[object]) -> str | None:
    most, instance = enumeration.MOST_NODES_AT_ALL, family.instance
    if (
        not instance.own_constraints
        or isinstance(family.spec, Proper)
        or instance.node_count <= most
    ):
        return None
    return f"it has a rule of your own and more than {most} nodes, and the spec is not Proper"
