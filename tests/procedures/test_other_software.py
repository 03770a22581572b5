"""Agreement with statsmodels, JMulTi and R, to the digits they print."""

import numpy as np
import pytest
from statsmodels.tsa.api import SVAR, VAR, VECM

from hdwn_statsmodels import hd_whiteness, hosking_test, li_mcleod_test, max_correlation_test
from hdwn_statsmodels.simulation import var_process


def assert_stands_in(results, nlags=12):
    for adjusted, key in (False, "box_pierce"), (True, "hosking"):
        theirs = results.test_whiteness(nlags, 0.1, adjusted)
        report = hd_whiteness(results, nlags, 0.1, adjusted, method="analytic")
        ours = report[key]
        for name in "test_statistic", "crit_value", "pvalue", "df", "signif", "lags":
            assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-9)
        assert (ours.conclusion, ours.h0) == (theirs.conclusion, theirs.h0)
        assert all(hasattr(report, name) for name in vars(theirs))


@pytest.mark.parametrize("trend", ["n", "c", "ct", "ctt"])
@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("with_exog", [False, True])
def test_var(growth, rng, trend, order, with_exog):
    exog = rng.standard_normal((len(growth), 2)) if with_exog else None
    assert_stands_in(VAR(growth, exog).fit(order, trend=trend))


def test_wide_var():
    assert_stands_in(VAR(var_process(80).sample(300, 0)).fit(1))


def test_svar(growth):
    a = np.array([[1, 0, 0], ["E", 1, 0], ["E", "E", 1]])
    assert_stands_in(SVAR(growth.to_numpy(), "A", A=a).fit(maxlags=2))


@pytest.mark.parametrize("deterministic", ["n", "co", "ci", "colo", "cili"])
@pytest.mark.parametrize("k_ar_diff", [0, 2])
def test_vecm(macro, deterministic, k_ar_diff):
    model = VECM(np.log(macro), k_ar_diff=k_ar_diff, deterministic=deterministic, seasons=4)
    assert_stands_in(model.fit())


def test_jmulti(macro):
    report = hd_whiteness(VAR(macro).fit(4), 16, adjusted=False)
    assert round(report["box_pierce"].test_statistic, 4) == 110.1008
    assert round(report["hosking"].test_statistic, 4) == 115.6053
    assert report["hosking"].df == 108


def test_r_vars(outside):
    row = hd_whiteness(VAR(outside("canada.csv")).fit(2), 16)["hosking"]
    assert (round(row.test_statistic, 4), row.df, round(row.pvalue, 4)) == (231.5907, 224, 0.3497)


@pytest.mark.parametrize(("nlags", "value"), [(5, 44.60701), (10, 63.92523), (15, 79.63965)])
def test_r_portes_hosking(outside, nlags, value):
    results = VAR(100 * np.log1p(outside("ibm_sp500.csv"))).fit(1)
    assert round(hd_whiteness(results, nlags)["hosking"].test_statistic, 5) == value


def test_r_portes_li_mcleod(outside):
    data = np.diff(np.log(outside("west_german.csv").to_numpy()), axis=0)
    row = hd_whiteness(VAR(data - data.mean(axis=0)).fit(2, trend="n"), 5)["li_mcleod"]
    assert (round(row.test_statistic, 5), row.df) == (30.65934, 27)


def test_r_portes_without_a_model(outside):
    x = outside("fred_qd.csv").iloc[:, :20]
    assert round(hosking_test(x, 3).test_statistic, 8) == 2445.26191313
    # In extended precision the value is 2436.582297464, so R's last digit is rounding error.
    assert li_mcleod_test(x, 3).test_statistic == pytest.approx(2436.58229747, abs=1e-8)
    assert hosking_test(x, 3).df == 1200


@pytest.mark.parametrize(("pca", "value"), [(False, 9.3904968596), (True, 11.874465196)])
def test_r_hdtsa(outside, pca, value):
    x = outside("fred_qd.csv").iloc[:, :20]
    result = max_correlation_test(x, 2, pca=pca)
    # HDTSA divides by n - k, and with PCA that also turns the components a little.
    theirs = result.test_statistic * len(x) / (len(x) - result.lag)
    assert theirs == pytest.approx(value, rel=1e-4 if pca else 1e-10)
    assert result.pvalue < 0.01


@pytest.mark.parametrize(("name", "neqs"), [("fred_md.csv", 115), ("fred_qd.csv", 60)])
def test_unscaled_macro_panels(outside, name, neqs):
    data = outside(name).iloc[:, :neqs]
    raw, scaled = (hd_whiteness(VAR(x).fit(1), n_resamples=10) for x in (data, data / data.std()))
    assert raw.neqs == neqs
    assert raw.test_statistic == pytest.approx(scaled.test_statistic, abs=1e-3)
