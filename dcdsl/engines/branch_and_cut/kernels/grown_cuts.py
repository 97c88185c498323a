"""Violated cuts for any rule, by growing a set from each core along the most used edges.

An edge must leave every unsatisfied set. If the set fails a constraint that binds every component,
it holds no whole tree, so at least as many edges touch it as it has nodes.
"""

from __future__ import annotations

from dcdsl.engines.branch_and_cut.kernels.flow_cuts import VIOLATION, Arcs
from dcdsl.kernels.arrays import NONE, Costs, Ids
from dcdsl.kernels.feature_sums import FeatureSums, add_node, clear, failing_constraint
from dcdsl.kernels.jit import kernel
from dcdsl.kernels.rules import Rules
from dcdsl.lp.kernels.rows import ONE, Rows, put

_INSIDE = -1.0


@kernel
def grow_cuts(
    arcs: Arcs,
    layer: int,
    values: Costs,
    rules: Rules,
    held: FeatureSums,
    seeds: Ids,
    most: int,
    link: Costs,
    near: Ids,
    rows: Rows,
) -> tuple[int, int]:
    """Write the most violated row on the way from each seed; count the rows and operations.

    Both arcs of an edge have the same column in the `layer`. `link` is all zeros.
    """
    count = steps = 0
    for seed in seeds:
        if rows.first[count] + len(arcs.origin) + 1 > len(rows.column):
            break
        near[0] = seed
        size, listed, best_size, is_treeless = 0, 1, 0, False
        leaving, touching, best = 0.0, 0.0, 5 * VIOLATION
        while size < listed and size < most:
            pick = size
            for slot in range(size + 1, listed):
                if link[near[slot]] > link[near[pick]]:
                    pick = slot
            node = near[pick]
            near[pick], near[size] = near[size], node
            size += 1
            leaving -= link[node]
            link[node] = _INSIDE
            for arc in range(arcs.first[node], arcs.first[node + 1]):
                other, value = arcs.origin[arc], values[arcs.column[layer, arc]]
                if value > 0 and link[other] != _INSIDE:
                    if link[other] == 0:
                        near[listed] = other
                        listed += 1
                    link[other] += value
                    leaving += value
                    touching += value
            steps += listed - size + arcs.first[node + 1] - arcs.first[node] + 10
            add_node(held, rules, node)
            constraint = failing_constraint(rules, held)
            if constraint != NONE and 1 - leaving > best:
                best, best_size, is_treeless = 1 - leaving, size, False
            if (
                constraint != NONE
                and constraint < rules.first_constraint[0]
                and size - touching >= best
            ):
                best, best_size, is_treeless = size - touching, size, True
        clear(held)
        for slot in range(listed):
            link[near[slot]] = _INSIDE if slot < best_size else 0.0
        end = rows.first[count]
        for slot in range(best_size):
            node = near[slot]
            for arc in range(arcs.first[node], arcs.first[node + 1]):
                other = arcs.origin[arc]
                if link[other] != _INSIDE or (is_treeless and other < node):
                    end = put(rows, end, arcs.column[layer, arc], 1.0)
        for slot in range(best_size):
            link[near[slot]] = 0.0
        if best_size > 0:
            count += 1
            rows.first[count] = put(rows, end, ONE, -1.0 * best_size if is_treeless else -1.0)
    return count, steps
