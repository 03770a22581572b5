"""SARIMAX, ARIMA, unobserved components, users' own models, AutoReg and ARDL."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_size
from scipy.signal import lfilter
from statsmodels.regression.recursive_ls import RecursiveLS
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.api import ARDL, ARIMA, SARIMAX, UECM, AutoReg, UnobservedComponents
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing
from statsmodels.tsa.statespace.mlemodel import MLEModel

from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def series(rng, ar=(), ma=(), nobs=200):
    return Process(1, ar, ma).sample(nobs, rng)[:, 0]


class LocalLevel(MLEModel):
    """It marks no start-up rows, and takes no complex parameters."""

    start_params = (1.0, 1.0)
    param_names = ("<noise>", "<step>")

    def __init__(self, endog):
        super().__init__(endog, k_states=1, initialization="approximate_diffuse")
        self["design", 0, 0] = self["transition", 0, 0] = self["selection", 0, 0] = 1

    def update(self, params, **options):
        params = super().update(params, **options).real
        self["obs_cov", 0, 0], self["state_cov", 0, 0] = params**2


@pytest.mark.parametrize("leading_gap", [0, 3])
def test_the_first_residual_is_not_the_level(rng, leading_gap):
    y = 500 + series(rng, [0.6]).cumsum()
    y[:leading_gap] = np.nan
    report = hd_whiteness(ARIMA(y, order=(0, 1, 0)).fit())
    assert report.nobs == 199 - leading_gap
    assert max(report.pvalue, report["g_corrected"].pvalue) < 1e-4
    assert hd_whiteness(ARIMA(y, order=(1, 1, 0)).fit()).conclusion == "fail to reject"


@pytest.mark.parametrize(
    ("fit", "used"),
    [
        (lambda y, x: ARIMA(y, x, order=(1, 0, 1)).fit(), 2),
        (lambda y, x: ARIMA(y, order=(2, 0, 0)).fit(method="yule_walker"), 2),
        (
            lambda y, x: SARIMAX(
                y, order=(1, 0, 1), seasonal_order=(1, 0, 0, 4), concentrate_scale=True
            ).fit(disp=False),
            3,
        ),
        (
            lambda y, x: SARIMAX(y.cumsum(), order=(1, 1, 1), use_exact_diffuse=True).fit(
                disp=False
            ),
            2,
        ),
        (lambda y, x: AutoReg(y, [1, 2, 7], exog=x).fit(), 3),
        (lambda y, x: AutoReg(y, 2, trend="n", hold_back=5).fit(), 2),
        (lambda y, x: ARDL(y, 2, x, 1).fit(), 2),
        (lambda y, x: UECM(y, 2, x, 1).fit(), 2),
    ],
)
def test_the_df_rule_is_ljung_and_boxs(rng, fit, used):
    results = fit(
        pd.Series(series(rng, [0.5], [0.2]), name="gdp"), pd.DataFrame({"x": series(rng)})
    )
    report = hd_whiteness(results, adjusted=False)
    is_uecm = isinstance(results.model, UECM)
    resid = results.model._y - results.fittedvalues if is_uecm else results.resid
    theirs = acorr_ljungbox(np.asarray(resid)[-report.nobs :], [10], True, used).iloc[0]
    assert report["box_pierce"].df == 10 - used
    assert report["box_pierce"].pvalue == pytest.approx(theirs["bp_pvalue"])
    assert report.pvalue > 0.01
    assert report.by_series().index[0] in ("gdp", "D.gdp")
    assert "as they are" not in str(report.notes)


def test_a_users_model_is_tested_as_the_built_in_one(rng):
    y = 100 + 0.5 * series(rng).cumsum() + series(rng)
    theirs = UnobservedComponents(y, "local level").fit(disp=False)
    report = hd_whiteness(LocalLevel(y).filter(np.sqrt(theirs.params), cov_type="none"))
    assert (report.nobs, report["hosking"].df) == (199, 9)
    assert report.pvalue == pytest.approx(hd_whiteness(theirs).pvalue, abs=1e-3)


@pytest.mark.parametrize(
    "fit",
    [
        lambda y: UnobservedComponents(y, "local linear trend").fit(disp=False),
        lambda y: ExponentialSmoothing(y).fit(disp=False),
        lambda y: RecursiveLS(y, np.ones(len(y))).fit(),
        lambda y: AutoReg(y, 0).fit(),
        lambda y: AutoReg(y, 1).fit(),
        lambda y: ARDL(y, 1, np.arange(len(y))[:, None] % 7, 0).fit(),
    ],
)
def test_other_families_pass_noise_and_catch_a_lag(rng, fit):
    assert hd_whiteness(fit(10 + series(rng))).pvalue > 0.01
    assert hd_whiteness(fit(10 + series(rng, ma=[0.0, 0.8]))).pvalue < 0.001


def test_autoreg_applied_to_other_data(rng):
    report = hd_whiteness(AutoReg(series(rng, [0.1]), 1).fit().apply(series(rng, [0.9])))
    assert report.pvalue < 1e-6
    assert "tested as they are" in report.notes[0]
    assert "a fit to this sample, and there was none" in report["hosking"].note


def test_arma_size(rng):
    runs = 80
    models = (SARIMAX(series(rng, [0.5], [0.4], 100), order=(1, 0, 1)) for _ in range(runs))
    fits = (model.fit(disp=False, cov_type="none") for model in models)
    assert_size([hd_whiteness(results, tests="adaptive").pvalue for results in fits])


@pytest.mark.slow
def test_huge_shocks_do_not_fail_a_right_arma(rng):
    runs, pvalues = 120, []
    for _ in range(runs):
        u = rng.standard_normal(150)
        u[110:112] += [-20, 15]
        model = SARIMAX(lfilter([1, 0.3], [1, -0.6], u), order=(1, 0, 1))
        results = model.fit(disp=False, cov_type="none")
        before = results.params.copy()
        pvalues.append(hd_whiteness(results).pvalue)
        np.testing.assert_array_equal(results.params, before)
    assert_size(pvalues)
    wrong = SARIMAX(lfilter([1], [1, -0.3, 0, 0, -0.5], u), order=(1, 0, 1)).fit(disp=False)
    assert hd_whiteness(wrong).pvalue < 0.001
