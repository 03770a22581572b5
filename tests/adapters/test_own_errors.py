"""Every adapter tests the errors that the fit really has."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import assert_size
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa import api as tsa

from benchmarks.accuracy import routes
from hdwn_statsmodels import check_residuals, hd_whiteness
from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.adapters.likelihood import smoothing
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
T = np.arange(240)


def any_fit(rng, family):
    """The family's options at random: the fit, and its own errors as a table."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    y, x = 50 + Process(2, [0.7]).sample(60, rng), sm.add_constant(rng.standard_normal((60, 2)))
    one, exog = y[:, 0], pick(None, x[:, 1:])
    if family in ("ETS", "Holt-Winters"):
        trend, seasonal = pick(None, "add", "mul"), pick(None, "add", "mul")
        options = {"trend": trend, "damped_trend": bool(trend) and pick(True, False)}
        options |= {"seasonal": seasonal, "seasonal_periods": seasonal and 4}
        options["initialization_method"] = pick("estimated", "heuristic")
        if family == "ETS":
            fit = tsa.ETSModel(one, pick("add", "mul"), **options).fit(disp=False, maxiter=20)
        else:
            model = tsa.ExponentialSmoothing(one, use_boxcox=pick(False, 0, 0.0, 0.5), **options)
            fit = model.fit(pick(None, 0.3), remove_bias=pick(True, False), use_brute=False)
    elif family == "SARIMAX":
        flags = "measurement_error", "concentrate_scale", "use_exact_diffuse", "simple_differencing"
        options = {flag: pick(False, False, True) for flag in flags}
        order = 1, pick(0, 1), pick(0, 1)
        fit = tsa.SARIMAX(one, exog, order, trend=pick("n", "c"), **options).fit(disp=False)
    elif family == "GLM":
        kind = pick(
            sm.families.Poisson(), sm.families.Gamma(), sm.families.NegativeBinomial(alpha=1)
        )
        fit = sm.GLM(one, x, kind, var_weights=pick(None, rng.uniform(1, 3, 60))).fit()
        return fit, fit.resid_pearson
    elif family == "regression":
        weights = rng.uniform(1, 3, 60)
        fit = pick(
            sm.OLS(one, x).fit,
            sm.WLS(one, x, weights).fit,
            sm.GLS(one, x, np.diag(weights) + 0.5).fit,
            sm.GLSAR(one, x, pick(1, 2, [0.3])).iterative_fit,
            lambda: sm.OLS(one, x).fit_regularized(alpha=0.2, refit=True),
        )()
        return fit, fit.wresid
    elif family == "AutoReg":
        options = {"seasonal": pick(True, False), "period": 4, "hold_back": pick(None, 5)}
        fit = pick(
            tsa.AutoReg(one, pick(0, 2, [1, 3]), pick("c", "ct"), exog=exog, **options),
            tsa.ARDL(one, 1, x[:, 1:], pick(0, 2), **options),
        ).fit()
    elif family == "VAR":
        fit = tsa.VAR(y, exog).fit(pick(1, 3), trend=pick("n", "c", "ctt"))
    else:
        terms = {"deterministic": pick("n", "ci", "colo", "cili"), "seasons": pick(0, 4)}
        fit = tsa.VECM(y, exog, k_ar_diff=pick(0, 2), **terms).fit()
    return fit, fit.resid


@pytest.mark.parametrize(
    "family", ["ETS", "Holt-Winters", "SARIMAX", "GLM", "regression", "AutoReg", "VAR", "VECM"]
)
@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_the_errors_are_the_fits_own(family, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit, own = any_fit(np.random.default_rng(seed), family)
    assume(np.isfinite(own).all())
    r = adapt(fit)
    own = np.reshape(own, (len(own), -1))[-r.nobs :]
    np.testing.assert_allclose(r.values * r.scale, own, atol=1e-6 * r.scale.max())
    assert "could not reproduce" not in str(r.notes)
    if family not in ("ETS", "Holt-Winters", "SARIMAX"):
        fitted = r.fit.design @ np.linalg.lstsq(r.fit.design, r.values, rcond=None)[0]
        assert r.spec.is_estimated
        assert np.mean(fitted**2) < (0.02 if isinstance(fit.model, sm.GLSAR) else 1e-8)


def test_a_damped_multiplicative_trend(rng, monkeypatch):
    y = 1000 * 1.05 ** (9 * (1 - 0.9**T)) + 5 * rng.standard_normal(240)
    fit = tsa.ExponentialSmoothing(y, "mul", True).fit()
    report = hd_whiteness(fit, tests=["adaptive", "ljung_box"])
    assert report.pvalue > 0.01
    assert "reproduce" not in str(report.notes)
    theirs = pytest.approx(acorr_ljungbox(fit.resid, [10])["lb_stat"].item())
    assert report["ljung_box"].test_statistic == theirs
    flat = smoothing._flat
    monkeypatch.setattr(smoothing, "_flat", lambda results: 0.99 * flat(results))
    report = hd_whiteness(fit, tests=["adaptive", "ljung_box"])
    assert "could not reproduce" in report.notes[-1]
    assert report["ljung_box"].test_statistic == theirs


def test_a_lag_that_the_lasso_dropped(rng):
    y = Process(1, [0.6]).sample(241, rng)[:, 0]
    model = sm.OLS(y[1:], np.c_[np.ones(240), y[:-1]])
    assert hd_whiteness(model.fit_regularized(alpha=[0, 5], refit=True)).pvalue < 1e-8
    wrong = type(model.fit()._results)(model, np.array([0.0, 0.1]))
    report = hd_whiteness(wrong)
    assert report.pvalue < 1e-6
    assert "tested as they are" in report.notes[0]


@pytest.mark.parametrize(
    "fit",
    [
        lambda y: tsa.ETSModel(y, bounds={"smoothing_level": (0.9, 0.99)}).fit(disp=False),
        lambda y: tsa.ETSModel(y).smooth([0.9, 50]),
        lambda y: tsa.ExponentialSmoothing(y, bounds={"smoothing_level": (0.9, 0.99)}).fit(),
        lambda y: tsa.ExponentialSmoothing(y).fit(0.9, optimized=False),
    ],
)
def test_a_refit_keeps_the_bounds_and_the_given_parameters(rng, fit):
    report = hd_whiteness(fit(50 + rng.standard_normal(240) + 40 * (T == 100)))
    assert "dominate" in report.note
    assert report.pvalue < 1e-4


def test_holt_winters_with_a_known_start_or_without_converging(rng):
    start = {
        "initialization_method": "known",
        "initial_level": 50,
        "initial_seasonal": np.zeros(24),
    }
    y = 50 + rng.standard_normal(40)
    short = tsa.ExponentialSmoothing(y, seasonal="add", seasonal_periods=24, **start).fit()
    assert hd_whiteness(short).conclusion == "fail to reject"
    model = tsa.ExponentialSmoothing(y.cumsum(), "add")
    stopped = model.fit(minimize_kwargs={"options": {"maxiter": 1}})
    assert "did not converge" in hd_whiteness(stopped).notes[0]


def test_the_report_keeps_no_start_of_the_callers(rng):
    y, seasons = 50 + rng.standard_normal(80), np.zeros(4)
    start = {"initialization_method": "known", "initial_level": 50, "initial_seasonal": seasons}
    fit = tsa.ETSModel(y, seasonal="add", seasonal_periods=4, **start).fit(disp=False)
    expected, report = (hd_whiteness(fit, tests="hosking") for _ in range(2))
    expected = expected.by_lag()
    seasons += 100
    assert report.by_lag().equals(expected)


def test_an_exact_zero_is_not_missing(rng):
    half = rng.integers(-2, 3, (100, 2))
    x = 1.0 * rng.permutation(np.r_[half, -half, [[0, 0]]])
    x[np.flatnonzero(x[:, 0] == 0)[0], 0] = np.nan
    checks, moved = (check_residuals(y, missing="skip").to_frame() for y in (x, x + 0.1))
    assert checks.loc["doornik_hansen", "note"] == "It takes the 200 complete rows."
    np.testing.assert_allclose(checks["pvalue"], moved["pvalue"], rtol=1e-4)


def test_an_error_names_the_model(frame):
    y, x = frame["a"], sm.add_constant(frame["b"])
    for fit, name in (
        (sm.RLM(y, x).fit(), "RLM is"),
        (sm.QuantReg(y, x).fit(), "QuantReg is"),
        (sm.GEE(y, x, np.arange(150) // 5).fit(), "GEE is"),
        (sm.OLS(y, x).fit_regularized(alpha=0.1), "OLS fitted with a penalty"),
    ):
        with pytest.raises(TypeError, match=f"^{name}"):
            hd_whiteness(fit)
    garch = type("ARCHModelResult", (SimpleNamespace,), {"__module__": "arch.univariate.base"})()
    with pytest.raises(TypeError, match=r'hd_whiteness\(results.std_resid, missing="skip"\)'):
        hd_whiteness(garch)


@pytest.mark.slow
def test_size_and_power():
    names = ["Poisson GLM, spline, mean 10, overdispersed", "GLSAR"]
    assert_size(*([routes.pvalue(name, seed, False) for seed in range(40)] for name in names))
    for name in names:
        assert np.median([routes.pvalue(name, seed, 1.5) for seed in range(3)]) < 0.05


def test_a_rho_that_was_not_estimated_is_tested(rng):
    y = Process(1, [0.6]).sample(200, rng)[:, 0]
    assert hd_whiteness(sm.GLSAR(y, rho=0.1).fit()).pvalue < 1e-4
    assert hd_whiteness(sm.GLSAR(y, rho=1).iterative_fit())["hosking"].df == 9


def test_ljung_box_of_an_arima(outside):
    fit = tsa.ARIMA(outside("canada.csv")["U"], order=(4, 0, 0)).fit()
    ours, same = (
        hd_whiteness(fit, 10, tests="ljung_box"),
        acorr_ljungbox(fit.resid[4:], [10], model_df=4),
    )
    assert [ours.test_statistic, ours.pvalue] == pytest.approx(same.iloc[0].tolist())
    theirs = fit.test_serial_correlation("ljungbox", lags=10)[0, 0, -1]
    assert [ours.test_statistic, theirs] == pytest.approx([8.7, 6.4], abs=0.05)
