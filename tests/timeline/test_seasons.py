"""Declared seasons, start-up rows, labels, and what a model did after its fit."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import assert_size, headline
from scipy.signal import lfilter
from statsmodels.datasets import co2
from statsmodels.regression.recursive_ls import RecursiveLS
from statsmodels.tsa.api import ARDL, ARIMA, SARIMAX, VECM, AutoReg, UnobservedComponents
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

from hdwn_statsmodels import hd_whiteness

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def fit(model):
    return model.fit(disp=False, cov_type="none")


def unfitted(model):
    return model.filter(model.start_params, cov_type="none")


def seasonal_ar(rng, coefficient, nobs=240):
    return lfilter([1], np.r_[1, [0] * 11, -coefficient], rng.standard_normal(nobs + 600))[600:]


def level(rng, nobs=200):
    return 50 + rng.standard_normal(nobs) + 0.5 * rng.standard_normal(nobs).cumsum()


@pytest.fixture
def carbon():
    return co2.load_pandas().data["co2"].resample("MS").mean().interpolate()


@pytest.mark.parametrize("convert", [pd.Series, np.asarray])
def test_a_declared_season_is_tested(carbon, convert):
    results = ARIMA(convert(carbon), order=(0, 1, 1), seasonal_order=(0, 1, 0, 12)).fit()
    report = hd_whiteness(results)
    assert report.lags == 24
    assert report.pvalue < 1e-14
    assert "Use nlags=12" in headline(hd_whiteness(results, 10))


@pytest.mark.parametrize(
    ("build", "nlags"),
    [
        (lambda y: unfitted(SARIMAX(y, order=([1, 12], 0, 0))), 24),
        (lambda y: unfitted(UnobservedComponents(y, "llevel", seasonal=7)), 14),
        (lambda y: unfitted(UnobservedComponents(y, freq_seasonal=[{"period": 8.5}])), 18),
        (lambda y: unfitted(ExponentialSmoothing(y, seasonal=12)), 24),
        (lambda y: AutoReg(y, 1, seasonal=True, period=12).fit(), 24),
        (lambda y: AutoReg(y[:65], 1, seasonal=True, period=12).fit(), 16),
        (lambda y: AutoReg(y[:41], 1, seasonal=True, period=12).fit(), 12),
        (lambda y: AutoReg(y, 1, period=12).fit(), 10),
        (lambda y: AutoReg(y, 12).fit(), 14),
        (lambda y: VECM(np.c_[y, y[::-1]], seasons=12, deterministic="ci").fit(), 24),
    ],
)
def test_two_seasons_where_the_sample_allows(rng, build, nlags):
    assert hd_whiteness(build(level(rng)), tests="hosking").lags == nlags


def dated(y, frequency):
    return pd.Series(y, pd.date_range("2000", periods=len(y), freq=frequency))


@pytest.mark.parametrize(
    ("frequency", "nobs", "lag", "said"),
    [
        ("MS", 240, 12, "12"),
        ("W", 400, 52, "52"),
        ("h", 900, 168, "24 or 168"),
        ("D", 1400, 364, "364 or 365"),
    ],
)
def test_the_seasons_of_the_dates_count(rng, frequency, nobs, lag, said):
    y = lfilter(np.r_[1, [0] * (lag - 1), 0.5], [1, -0.4], rng.standard_normal(nobs + lag))[lag:]
    results = AutoReg(dated(y, frequency), 1).fit()
    report, undated = hd_whiteness(results), hd_whiteness(AutoReg(y, 1).fit())
    assert (report.lags, report.notes, report.by_pattern()["lag"].iloc[0]) == (10, (), lag)
    assert report.pvalue < 1e-4
    assert f"none at the seasonal lag {said}," in " ".join(str(report).split())
    pd.testing.assert_frame_equal(report.to_frame()[1:], undated.to_frame()[1:])
    explicit = hd_whiteness(results, 10)
    assert "seasonal_lag" not in explicit.by_pattern().index
    assert f"not tested, and the residuals are correlated at it. Use nlags={lag}" in headline(
        explicit
    )


def test_a_season_needs_three_cycles_and_keeps_the_size(rng):
    assert "168" not in str(hd_whiteness(dated(rng.standard_normal(500), "h")))
    months = (dated(rng.standard_normal(96), "MS") for _ in range(80))
    assert_size([hd_whiteness(AutoReg(y, 1).fit(), tests="adaptive").pvalue for y in months])


@pytest.mark.parametrize(
    "change",
    [
        lambda model: model.fit_constrained({"smoothing_level": 0.95}, disp=False),
        lambda model: model.fit_constrained({"initial_level": 0.0}, disp=False),
        lambda model: model.initialize_approximate_diffuse(),
        lambda model: setattr(model, "loglikelihood_burn", 150),
    ],
)
def test_what_the_model_did_since_does_not_matter(rng, change):
    model = ExponentialSmoothing(level(rng))
    results = fit(model)
    before = hd_whiteness(results)
    change(model)
    after = hd_whiteness(results)
    assert (after.pvalue, after.notes) == (pytest.approx(before.pvalue), ())


@pytest.mark.parametrize(
    "build",
    [
        lambda y, x: RecursiveLS(y, x).fit(),
        lambda y, x: fit(SARIMAX(y, x, (1, 0, 0), mle_regression=False, use_exact_diffuse=True)),
        lambda y, x: fit(SARIMAX(y, x, (1, 0, 0), mle_regression=False)),
    ],
)
def test_a_late_step_costs_one_row(rng, build):
    x = np.column_stack([np.ones(200), np.arange(200) >= 180])
    report = hd_whiteness(build(rng.standard_normal(200) + x @ [5, 40], x))
    assert report.nobs >= 198
    assert "row 180 only identifies a diffuse state" in report.notes[-1]
    assert (report.conclusion, report.note) == ("fail to reject", "")
    wrong = lfilter([1, 0, 0.6], [1], rng.standard_normal(200))
    assert hd_whiteness(build(wrong, x)).pvalue < 0.001


@pytest.mark.slow
def test_start_up_rows_are_trimmed_and_are_no_outliers(rng):
    def harmonics(count, period, **options):
        season = [{"period": period, "harmonics": count}]
        return fit(UnobservedComponents(level(rng), "llevel", freq_seasonal=season, **options))

    def seasonal():
        return fit(SARIMAX(seasonal_ar(rng, 0.95, 150), None, (0, 0, 0), (1, 0, 0, 12)))

    full = [hd_whiteness(harmonics(6, 12, use_exact_diffuse=True)) for _ in range(8)]
    assert all(185 <= report.nobs <= 188 for report in full)
    two = [hd_whiteness(harmonics(2, 52), 12) for _ in range(17)]
    lagged = [hd_whiteness(seasonal(), 12) for _ in range(35)]
    assert not any("dominate" in report.note for report in two + lagged)
    assert_size(*([report.pvalue for report in cell] for cell in (full, two, lagged)))


@pytest.mark.parametrize(("diff", "rows"), [(1, 13), (0, 12)])
def test_residuals_with_their_start_up(carbon, diff, rows):
    resid = ARIMA(carbon, order=(0, diff, 0), seasonal_order=(0, 1, 0, 12)).fit().resid
    report = hd_whiteness(resid)
    assert f"resid[{rows}:], or pass the fit" in headline(report)
    assert "dummies" not in report.note
    assert "start-up" not in str(hd_whiteness(resid[rows:]))


def test_a_prior_that_is_not_diffuse(rng):
    steps = lfilter([1, 0.3], [1, -0.6], rng.standard_normal(200))
    y = 140_000 + 1000 * steps.cumsum()
    said = headline(hd_whiteness(ARIMA(y, order=(1, 1, 1)).fit()))
    assert "use_exact_diffuse=True or simple_differencing=True" in said
    assert "Try a model" not in said
    for model in (
        SARIMAX(y, order=(1, 1, 1), use_exact_diffuse=True),
        SARIMAX(y, order=(1, 1, 1), simple_differencing=True),
        SARIMAX(y / 1000, order=(1, 1, 1)),
    ):
        report = hd_whiteness(fit(model))
        assert report.conclusion == "fail to reject"
        assert "prior" not in str(report)


def test_threads_leave_the_warning_filters_alone(rng):
    fits = [
        fit(
            SARIMAX(
                rng.standard_normal(100) + 20 * (np.arange(100) == 50 * (i % 2)), order=(1, 0, 1)
            )
        )
        for i in range(4)
    ]
    expected, before = [hd_whiteness(results).pvalue for results in fits], list(warnings.filters)
    with ThreadPoolExecutor(6) as pool:
        assert [report.pvalue for report in pool.map(hd_whiteness, fits * 6)] == expected * 6
    assert warnings.filters == before


@pytest.mark.parametrize(
    ("build", "label"),
    [
        (
            lambda y: unfitted(SARIMAX(y, None, (0, 0, 0), (1, 0, 0, 12))),
            "SARIMAX(0,0,0)(1,0,0,12)",
        ),
        (lambda y: unfitted(ARIMA(y, order=([1, 3], 1, 2))), "ARIMA([1, 3],1,2)"),
        (lambda y: AutoReg(y, [1, 12]).fit(), "AutoReg([1, 12])"),
        (lambda y: AutoReg(y, 2).fit(), "AutoReg(2)"),
        (lambda y: ARDL(y, 2, y[::-1, None], 1).fit(), "ARDL(2,1)"),
    ],
)
def test_labels(rng, build, label):
    text = str(hd_whiteness(build(level(rng)), tests="hosking"))
    assert f" {label} " in text
    assert max(map(len, text.splitlines())) <= 80
