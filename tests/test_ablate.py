from graphs import grid

from benchmarks.ablate import ablated, parts, row
from dcdsl import Problem, charge, solve


def test_stages_are_parts_and_tests_are_not():
    assert {"general.lagrangian", "general.search", "trees.presolved", "priced.branching"} <= set(
        parts()
    )
    assert {"general.is_large", "trees.rounds", "general.construct"}.isdisjoint(parts())


def test_a_part_is_off_for_the_cases_that_use_it_and_on_again_afterwards():
    problem = Problem(grid(12), charge({v: 7 if v % 6 == 0 else -2 for v in range(0, 144, 2)}) >= 0)
    chosen = {name: parts()[name] for name in ("general.first_ascents", "trees.flows")}
    found = dict(ablated([problem], chosen, {"effort": 0}))
    ((on, off),) = found["general.first_ascents"]
    assert on.gap < off.gap == 1 and found["trees.flows"] == []
    assert row("ascents", [(on, off)]).startswith(
        f"| ascents | 1 | +0.00% | {on.gap:.2%} → 100.00%"
    )
    assert solve(problem, effort=0).gap == on.gap
