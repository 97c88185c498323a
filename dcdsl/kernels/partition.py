"""Judging every part of a partition."""

from __future__ import annotations

import numpy as np

from dcdsl.kernels.arrays import NONE, Ids, Mask, group_by
from dcdsl.kernels.feature_sums import FeatureSums, add_node, clear, empty_sums, failing_constraint
from dcdsl.kernels.jit import kernel
from dcdsl.kernels.rules import Rules


def failing_parts(rules: Rules, part_of: Ids) -> Mask:
    """Return for each part number below the node count whether its nodes break a constraint."""
    failing = np.zeros(len(part_of), np.bool_)
    _judge(rules, *group_by(part_of, len(part_of)), empty_sums(rules), failing)
    return failing


@kernel
def _judge(rules: Rules, first: Ids, nodes: Ids, held: FeatureSums, failing: Mask) -> None:
    for part in range(len(failing)):
        if first[part] < first[part + 1]:
            for slot in range(first[part], first[part + 1]):
                add_node(held, rules, nodes[slot])
            failing[part] = failing_constraint(rules, held) != NONE
            clear(held)
