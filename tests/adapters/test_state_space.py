import pickle

import numpy as np
import pandas as pd
import pytest
from reference import binomial_band
from statsmodels.tsa.api import VAR, VARMAX, DynamicFactor, DynamicFactorMQ

from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def fit(model, **options):
    return model.fit(disp=False, cov_type="none", **options)


def factor_data(rng, neqs=6, nobs=150, error_root=0.0):
    y = Process(1, [0.7]).sample(nobs, rng) + Process(neqs, [error_root]).sample(nobs, rng)
    return pd.DataFrame(y - y.mean(axis=0)).add_prefix("y")


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_varmax_without_ma_is_the_var(growth, rng, trend):
    data, exog = growth.iloc[:, :2], rng.standard_normal((len(growth), 1))
    varmax = fit(VARMAX(data, exog, (2, 0), trend), maxiter=3)
    for method in "analytic", "bootstrap":
        report = hd_whiteness(varmax, method=method)
        expected = hd_whiteness(VAR(data, exog).fit(2, trend=trend), method=method)
        assert report.pvalue == pytest.approx(expected.pvalue, abs=1e-5)
    assert "first 2 rows are trimmed" in str(report)
    assert "did not converge" in str(report)


def test_varma_and_its_variants():
    y = Process(2, [0.5], [0.4]).sample(150, 0)
    results = fit(VARMAX(y, order=(1, 1)))
    before = results.model.ssm["transition"].copy()
    report = hd_whiteness(results)
    np.testing.assert_array_equal(results.model.ssm["transition"], before)
    assert (report.conclusion, report["hosking"].df) == ("fail to reject", 4 * 8)
    univariate = VARMAX(y, order=(1, 1), filter_univariate=True).filter(results.params)
    lean = VARMAX(y, order=(1, 1)).filter(results.params, low_memory=True)
    for variant in pickle.loads(pickle.dumps(results)), univariate, lean:
        assert hd_whiteness(variant).pvalue == pytest.approx(report.pvalue, abs=1e-4)
    assert "out-of-sample" in str(hd_whiteness(lean))
    results.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        hd_whiteness(results)


def test_absorbed_directions_are_the_regression_hat_matrix():
    """For a VAR, JJ' summed over the series is tr(Sigma) times the hat matrix."""
    y = Process(2, [0.5]).sample(300, 0)
    model = VARMAX(y, order=(1, 0))
    residuals = adapt(model.fit_constrained({"sqrt.cov.y1.y2": 0.0}, disp=False, cov_type="none"))
    directions = residuals.absorbed
    hat = residuals.design @ np.linalg.pinv(residuals.design)
    np.testing.assert_allclose(np.einsum("nsp,ntp->st", directions, directions), 2 * hat, atol=1e-6)


def test_a_wrong_restriction_is_found_and_takes_no_df():
    y = Process(2, [np.array([[0.3, 0.6], [0.0, 0.3]])]).sample(300, 0)
    model = VARMAX(y, order=(1, 0), enforce_stationarity=False)
    wrong, right = (
        hd_whiteness(model.fit_constrained({name: 0.0}, disp=False, cov_type="none"))
        for name in ("L1.y2.y1", "L1.y1.y2")
    )
    assert (wrong.conclusion, right.conclusion) == ("reject", "fail to reject")
    assert wrong["hosking"].df == 4 * 10 - 3


def test_missing_cells_keep_their_place(frame):
    data = frame[["a", "d"]].copy()
    data.iloc[[20, 50, 51], 0] = data.iloc[50, 1] = np.nan
    results = fit(VARMAX(data, order=(1, 0)))
    residuals, report = adapt(results), hd_whiteness(results)
    assert report.nobs == len(data) - 1
    np.testing.assert_array_equal(residuals.values == 0, data.isna()[1:])
    assert "4 missing cells" in str(report)
    assert report.conclusion == "fail to reject"


@pytest.mark.parametrize(
    "build",
    [
        lambda y, ar: DynamicFactor(y, 1, 1, error_order=int(ar)),
        lambda y, ar: DynamicFactorMQ(y, idiosyncratic_ar1=ar),
    ],
)
def test_factor_models_find_omitted_idiosyncratic_lags(rng, build):
    data = factor_data(rng, error_root=0.6)
    wrong, right = (
        hd_whiteness(build(data, ar).fit(disp=False, maxiter=500)) for ar in (False, True)
    )
    assert (wrong.conclusion, right.conclusion) == ("reject", "fail to reject")
    assert wrong.by_lag()["pvalue"].idxmin() == 1
    assert set(right.by_series().index) == set(data.columns)


def test_mixed_frequencies_and_factor_blocks(rng):
    data = factor_data(rng)
    data.index = pd.period_range("2000-01", periods=len(data), freq="M")
    quarterly = data[["y5"]].groupby(data.index.asfreq("Q")).sum()
    model = DynamicFactorMQ(
        data.drop(columns="y5"), endog_quarterly=quarterly, factors=2, factor_orders=2
    )
    report = hd_whiteness(model.fit(disp=False, maxiter=30))
    assert (report.neqs, report.nobs) == (6, 148)
    assert "98 missing cells" in str(report)
    assert report.pvalue > 0.01


def test_factor_model_size(rng):
    runs = 100
    fits = (DynamicFactorMQ(factor_data(rng, 8, 100, 0.3)) for _ in range(runs))
    reports = [hd_whiteness(model.fit(disp=False, maxiter=20), 3) for model in fits]
    assert np.mean([r.test_statistic for r in reports]) == pytest.approx(0, abs=3.5 / runs**0.5)
    assert np.mean([r.pvalue <= 0.05 for r in reports]) <= 0.05 + binomial_band(0.05, runs)
