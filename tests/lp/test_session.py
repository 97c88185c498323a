from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import partial

import highspy
import numpy as np
import pytest

from dcdsl import Family, Network, charge, low_surplus
from dcdsl.engines.branch_and_cut.driver import branch_and_cut
from dcdsl.kernels.arrays import as_ids
from dcdsl.lp.builder import LpBuilder
from dcdsl.lp.kernels.rows import ONE, dual_bound
from dcdsl.lp.session import WARM, Ending, Session
from dcdsl.paper.oracles.group import Group, relaxation
from dcdsl.streams.protocol import Known

from staged import last_record

TRIANGLE = Network.from_edges([(0, 1, 4), (1, 2, 3), (0, 2, 5)])
SUPPLY = charge({0: -1, 1: 3, 2: -1}) >= 0


def odd_ring(cost):
    """Each two neighbours must add up to 1, so with equal costs all are at a half."""
    builder, each = LpBuilder(), np.arange(len(cost))
    x = builder.columns(len(cost), cost=cost)
    builder.rows(len(cost), (each, x, 1), (each, np.roll(x, 1), 1), (each, ONE, -1))
    matrix, lp = builder.matrix(), Session(**WARM)
    lp.add_columns(matrix.cost, matrix.lower, matrix.upper)
    lp.add_rows(matrix.rows, 0, np.inf)
    return matrix, lp


def bound(matrix, duals, cost):
    rows = as_ids(range(len(duals)))
    return dual_bound(matrix.rows, rows, duals.clip(0), cost, matrix.lower, matrix.upper)[0]


def test_a_paused_run_goes_on_and_no_duals_lift_the_bound_above_the_optimum():
    matrix, lp = odd_ring([0.1] * 7)
    assert lp.run(2) == (Ending.PAUSED, 2)
    assert lp.run()[0] is Ending.OPTIMAL
    values, duals = lp.point()
    assert values[1:] == pytest.approx(0.5)
    assert bound(matrix, duals, matrix.cost) == pytest.approx(0.35, rel=1e-13)
    for noise in np.random.default_rng(0).normal(size=(300, 7)):
        for size in (1e-17, 1e-7, 1):
            assert bound(matrix, duals + size * noise, matrix.cost) <= Fraction(0.1) * 7 / 2


def refute():
    matrix, lp = odd_ring([1, 1, 1])
    matrix.upper[1:3] = 0
    lp.limit_columns(as_ids([1, 2]), np.zeros(2), np.zeros(2))
    assert lp.run()[0] is Ending.INFEASIBLE
    assert bound(matrix, lp.dual_ray(), np.zeros(4)) > 0


def round_a_surplus():
    assert low_surplus(TRIANGLE, SUPPLY).cost == 7


def prove():
    instance = Family(TRIANGLE, SUPPLY).instance
    assert last_record(instance, branch_and_cut(instance, Known())).known.cost == 7


def cover_a_group():
    found = relaxation([0, 0, 0], np.array([0.0, 2, 1]), [Group({1: 1, 2: 1}, 1)])
    assert found.bought == pytest.approx([1, 0, 1], abs=1e-5)


def runs_on(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    return highs.run() == highspy.HighsStatus.kOk


def on_a_new_thread(*jobs):
    """HiGHS keeps a scheduler for each thread, and so starts afresh there."""
    with ThreadPoolExecutor(1) as pool:
        return [pool.submit(job).result() for job in jobs]


@pytest.mark.parametrize("threads", [0, 1, 2, 4])
@pytest.mark.parametrize("ours", [refute, round_a_surplus, prove, cover_a_group])
def test_the_users_own_highs_and_ours_take_turns_in_silence(ours, threads, capfd):
    # Our single thread once stayed in force, and HiGHS refused the user's four.
    theirs = partial(runs_on, threads)
    assert on_a_new_thread(ours, theirs, ours, theirs)[1::2] == [True, True]
    assert capfd.readouterr() == ("", "")


def test_the_users_scheduler_outlives_our_run():
    found = on_a_new_thread(partial(runs_on, 3), prove, partial(runs_on, 2), partial(runs_on, 3))
    assert found == [True, None, False, True]
