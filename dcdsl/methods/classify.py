"""The class of a problem, read from what its rules mean and not from how they were written."""

from __future__ import annotations

from enum import Enum, auto
from typing import Any

import numpy as np

from dcdsl.engines.districts.scope import district_rules
from dcdsl.engines.enumeration import MOST_NODES
from dcdsl.engines.priced_tree.problem import PricedTree
from dcdsl.engines.priced_tree.quotas import Quotas, as_quotas
from dcdsl.methods.job import Job
from dcdsl.model.instance import Instance
from dcdsl.model.rule_kinds import Kind, kinds
from dcdsl.reductions.as_tree import as_tree
from dcdsl.reductions.reduction import Reduction


class ProblemClass(Enum):
    """A problem is of the first class that fits it."""

    TINY_TREE = auto()
    """One of the next two, on so few nodes that all their subsets can be tried."""
    PRIZES = auto()
    """One tree that pays a price for each node that it leaves out."""
    WEIGHED = auto()
    """One tree for a budget, or for a quota with leaves or with no root."""
    TINY = auto()
    """So few nodes that all their subsets can be tried, or nothing to do."""
    OWN_RULES = auto()
    """A rule is written in Python, and so the kernels cannot see it."""
    TREE = auto()
    """A Steiner tree, be it for terminals, groups, or customers with their sources."""
    QUOTAS = auto()
    """A few roots that each collect a quota of one weight."""
    DISTRICTS = auto()
    """All or most parts must reach a least weight."""
    PROPER = auto()
    """Sets to connect and charges that cancel, with edge costs alone."""
    GENERAL = auto()


def classify(job: Job[Any]) -> ProblemClass:
    return job.once(_classified)


def _classified(job: Job[Any]) -> ProblemClass:
    problem: Instance | PricedTree = job.problem
    if isinstance(problem, PricedTree):
        if problem.node_count <= MOST_NODES:
            return ProblemClass.TINY_TREE
        return ProblemClass.WEIGHED if problem.has_weights else ProblemClass.PRIZES
    if is_tiny(problem):
        return ProblemClass.TINY
    if problem.own_constraints:
        return ProblemClass.OWN_RULES
    if job.once(steiner_tree_of) is not None:
        return ProblemClass.TREE
    if job.once(quotas_of) is not None:
        return ProblemClass.QUOTAS
    if district_rules(problem):
        return ProblemClass.DISTRICTS
    is_proper = np.isin(kinds(problem.rules), (Kind.CONNECT, Kind.BALANCE, Kind.IDLE)).all()
    return ProblemClass.PROPER if is_proper and not problem.has_node_costs else ProblemClass.GENERAL


def is_tiny(instance: Instance) -> bool:
    return instance.node_count <= MOST_NODES or not instance.is_core.any()


def steiner_tree_of(job: Job[Instance]) -> Reduction | None:
    return as_tree(job.problem)


def quotas_of(job: Job[Instance]) -> Quotas | None:
    return as_quotas(job.problem)
