from dataclasses import asdict

import numpy as np
import pytest

from benchmarks.rates import WORKLOADS, Workload, fitted_ratios, measure, tunings
from dcdsl.paper.tuning import Tuning


def test_each_folder_with_rates_has_a_workload():
    assert set(tunings()) <= set(WORKLOADS)


def test_the_fit_finds_planted_rates():
    random = np.random.default_rng(0)
    parts = random.random((300, 3)) ** 8
    seconds = parts @ [0.5, 1, 3] * random.uniform(0.9, 1.1, 300)
    assert fitted_ratios(parts, seconds) == pytest.approx([0.5, 1, 3], abs=0.25)


def test_every_rate_of_a_run_gets_its_share_and_is_put_back():
    tuning = tunings()["paper"]
    rates = measure(tuning, [Workload("supply", 60, "low_surplus")], work=0.02)
    assert [rate.name for rate in rates] == [name for name in asdict(tuning) if "_per_" in name]
    assert all(rate.share > 0 for rate in rates if "pivot" in rate.name or "lp_" in rate.name)
    assert sum(rate.share for rate in rates) == pytest.approx(1)
    assert tuning == Tuning()
