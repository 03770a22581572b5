"""Seeded rejection rates. benchmarks/accuracy/ is the long version."""

import numpy as np
import pytest
from helpers import assert_rates

from hdwn_statsmodels.simulation import Process, Scenario, rejection_study, var_process


def rates(process, nobs, order, runs, **options):
    table = rejection_study([Scenario("cell", process, nobs, order)], runs, signif=0.05, **options)
    return table.set_index("test")


@pytest.mark.slow
def test_analytic_size():
    cells = [
        (var_process(3, order=2), 2),
        (var_process(20, order=3), 3),
        (var_process(20, noise="break"), 1),
        (var_process(50, correlation="factor", noise="t5"), 1),
        (var_process(150, order=0, noise="volatility"), None),
    ]
    options = {"method": "analytic", "tests": "g_corrected"}
    assert_rates([rates(x, 200, order, 200, **options)["rate"].item() for x, order in cells], 200)


def test_the_published_tests_fail_and_say_so():
    table = rates(var_process(20, order=3), 200, 3, 50, method="analytic")
    assert table.loc["hosking", "rate"] > 0.9
    assert table.loc["g", "rate"] < 0.02
    assert table["untrusted"].tolist() == [0, 1, 1, 1]


@pytest.mark.slow
def test_bootstrap_removes_the_bias():
    runs, found = 300, []
    for process in (
        var_process(25, "random_walk", 2),
        var_process(25, "cointegrated", 2, rotate=True),
    ):
        analytic, auto = (
            rates(process, 100, 2, runs, tests="g_corrected", method=method, n_resamples=25).iloc[0]
            for method in ("analytic", "auto")
        )
        assert analytic["mean_statistic"] > 3.5 / np.sqrt(runs)
        assert auto["mean_statistic"] == pytest.approx(0, abs=3.5 / np.sqrt(runs))
        found.append(auto["rate"])
    assert_rates(found, runs)


def test_hosking_is_flagged_on_a_few_random_walks():
    flagged = [
        rates(var_process(6, dynamics), 200, 1, 30, tests="hosking")["untrusted"].item()
        for dynamics in ("random_walk", "weak")
    ]
    assert flagged[0] > 0.9 > 0.1 > flagged[1]


def test_power_against_an_omitted_lag():
    table = rates(Process(20, [0.4, 0.35]), 200, 1, 30, tests="g_corrected", n_resamples=25)
    assert table["rate"].item() > 0.8
