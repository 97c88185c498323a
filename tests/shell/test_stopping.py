"""Ending a run at a gap or by Ctrl-C, showing its progress, and repeating it."""

from dataclasses import replace

import pytest
from graphs import grid

from dcdsl import InputError, budget_curve, budget_tree, charge, connect, k_mst, solve, solve_many
from dcdsl.methods.budget import Budget
from dcdsl.shell import clock, one_tree

SUPPLY = charge({v: 7 if v % 6 == 0 else -3 for v in range(0, 400, 2)}) >= 0
WEIGHTS = {v: 1 + v * v % 7 for v in range(196)}
CALLS = {
    "solve": lambda **options: solve(grid(20), SUPPLY, **options),
    "k_mst": lambda **options: k_mst(grid(14), 60, **options),
    "budget_tree": lambda **options: budget_tree(grid(14), WEIGHTS, budget=300, **options),
}


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_run_ends_at_the_first_record_within_the_gap(call, method):
    found = call(method=method, gap=0.3)
    assert 0 < found.gap <= 0.3 and not found.cut_short
    again = call(method=method, gap=found.gap_sought, time_limit=600, progress=lambda _: None)
    assert again == found


def test_a_gap_alone_goes_on_past_the_default_round_and_warns_where_it_gives_up(monkeypatch):
    monkeypatch.setattr(clock, "_ROUNDS_FOR_A_GAP", 0)
    with pytest.warns(UserWarning, match="0.01% was asked for") as said:
        found = solve(grid(20), SUPPLY, gap=0.0001)
    assert found.gap > 0.0001 and said[0].filename == __file__
    monkeypatch.undo()
    assert solve(grid(4), connect([0, 15]), gap=0.01).effort == 100


def test_a_gap_counts_the_required_edges_and_reaches_many_scenarios():
    network = grid(20).with_required(range(300))
    (found,) = solve_many([(network, SUPPLY)], workers=1, gap=0.1)
    assert 0 < found.gap <= 0.1 and found == solve(network, SUPPLY, gap=0.1)


@pytest.mark.parametrize("gap", [-0.1, 1, 5, "1%", float("nan")])
def test_a_gap_is_a_share(gap):
    with pytest.raises(InputError, match=r"such as 0\.01"):
        solve(grid(2), connect([0, 1]), gap=gap)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_ctrl_c_carries_the_best_answer_so_far(call):
    pressed, seen = KeyboardInterrupt(), []

    def press(status):
        if status.cost:
            seen.append(status.cost)
            raise pressed

    with pytest.raises(KeyboardInterrupt) as caught:
        call(method="exact", progress=press)
    assert caught.value is pressed
    assert pressed.solution.cut_short and [pressed.solution.cost] == seen


def test_progress_can_be_a_line(capsys):
    found = solve(grid(20), SUPPLY, effort=0, progress=True)
    assert found == solve(grid(20), SUPPLY, effort=0, progress=False)
    shown = capsys.readouterr()
    assert "starting" in shown.err and shown.out == ""


def test_a_solution_names_the_effort_and_seed_that_repeat_it():
    found = solve(grid(12), connect(range(0, 144, 5)), seed=3)
    assert (found.effort, found.seed, found.gap_sought) == (1, 3, None)


@pytest.mark.parametrize("top", [None, 0])
def test_a_curve_rises_and_each_point_starts_from_the_last(top, monkeypatch):
    network, budgets, firsts = grid(14), [400, 0, 150, 151, 152], []
    records = Budget.records
    monkeypatch.setattr(
        Budget, "records", lambda *given: firsts.append(given[-1]) or records(*given)
    )
    curve = budget_curve(network, WEIGHTS, budgets=budgets, root=top, effort=0)
    assert [point.budget for point in curve] == sorted(budgets)
    assert firsts == [None, *(point.edge_ids for point in curve[:-1])]
    assert all(p.cost <= p.budget and p.weight <= p.weight_bound for p in curve)
    for column in ([p.weight for p in curve], [p.weight_bound for p in curve]):
        assert column == sorted(column)
    best = budget_tree(network, WEIGHTS, budget=150, root=top)
    assert best.weight <= curve[1].weight_bound


def test_a_curve_needs_several_budgets():
    with pytest.raises(InputError, match="several costs"):
        budget_curve(grid(2), {0: 1}, budgets=5)
    assert budget_curve(grid(2), {0: 1}, budgets=[]) == ()


def test_a_curve_with_required_edges_keeps_a_heavier_tree(monkeypatch):
    """No search can start from the last tree. So a larger budget may find a lighter one."""
    network, search = grid(4).with_required([0]), one_tree.within_budget
    weights = dict.fromkeys(network.nodes, 1)
    heavy, light = (budget_tree(network, weights, budget=b) for b in (200, 50))
    assert heavy.weight > light.weight

    def unlucky(*given):
        found = search(*given)
        return found if found.budget == 200 else replace(light, budget=999, weight_bound=16)

    monkeypatch.setattr(one_tree, "within_budget", unlucky)
    _, last = budget_curve(network, weights, budgets=[200, 999])
    assert (last.edge_ids, last.weight) == (heavy.edge_ids, heavy.weight)
    assert (last.budget, last.weight_bound, last.optimal) == (999, 16, False)
