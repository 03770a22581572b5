import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import assert_size
from statsmodels.tsa.api import VAR, VARMAX, DynamicFactor, DynamicFactorMQ

from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.adapters.likelihood import optimum
from hdwn_statsmodels.adapters.likelihood.forecast_errors import one_step_errors
from hdwn_statsmodels.adapters.likelihood.optimum import jacobian_paths
from hdwn_statsmodels.adapters.likelihood.private_filter import Filter
from hdwn_statsmodels.simulation import Process
from hdwn_statsmodels.support.errors import Cost

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def fit(model, **options):
    return model.fit(disp=False, cov_type="none", **options)


def factor_data(rng, neqs=6, nobs=150, error_root=0.0):
    y = Process(1, [0.7]).sample(nobs, rng) + Process(neqs, [error_root]).sample(nobs, rng)
    return pd.DataFrame(y - y.mean(axis=0)).add_prefix("y")


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_varmax_without_ma_is_the_var(growth, rng, trend):
    data, exog = growth.iloc[:, :2], rng.standard_normal((len(growth), 1))
    varmax = fit(VARMAX(data, exog, (2, 0), trend), maxiter=500)
    for method in "analytic", "bootstrap":
        report = hd_whiteness(varmax, method=method)
        expected = hd_whiteness(VAR(data, exog).fit(2, trend=trend), method=method)
        assert report.pvalue == pytest.approx(expected.pvalue, abs=1e-5)
    assert "first 2 rows are trimmed" in str(report)


def test_varma_and_its_variants():
    y = Process(2, [0.5], [0.4]).sample(150, 0)
    results = fit(VARMAX(y, order=(1, 1)))
    before = results.model.ssm["transition"].copy()
    report = hd_whiteness(results)
    np.testing.assert_array_equal(results.model.ssm["transition"], before)
    assert (report.conclusion, report["hosking"].df) == ("fail to reject", 4 * 8)
    univariate = VARMAX(y, order=(1, 1), filter_univariate=True).filter(results.params)
    lean = VARMAX(y, order=(1, 1)).filter(results.params, low_memory=True, cov_type="none")
    for variant in pickle.loads(pickle.dumps(results)), univariate, lean:
        assert hd_whiteness(variant).pvalue == pytest.approx(report.pvalue, abs=1e-4)
    assert hd_whiteness(lean).notes == report.notes
    results.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        hd_whiteness(results)


def test_absorbed_directions_are_the_regression_hat_matrix():
    """For a VAR, JJ' summed over the series is tr(Sigma) times the hat matrix."""
    y = Process(2, [0.5]).sample(300, 0)
    model = VARMAX(y, order=(1, 0))
    results = model.fit_constrained({"sqrt.cov.y1.y2": 0.0}, disp=False, cov_type="none")
    residuals = adapt(results)
    _, directions = jacobian_paths(Filter.of(results), one_step_errors(results, 1), True)
    directions = directions / residuals.scale
    hat = residuals.fit.design @ np.linalg.pinv(residuals.fit.design)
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


@pytest.mark.slow
def test_factor_model_size(rng):
    runs = 60
    fits = (DynamicFactorMQ(factor_data(rng, 8, 100, 0.3)) for _ in range(runs))
    reports = [hd_whiteness(model.fit(disp=False, maxiter=20), 3) for model in fits]
    assert np.mean([r["g_corrected"].test_statistic for r in reports]) == pytest.approx(
        0, abs=3.5 / runs**0.5
    )
    assert_size([r.pvalue for r in reports])


def test_two_series_that_lag_the_factor(rng):
    factor = Process(1, [0.5]).sample(301, rng)
    y = np.hstack([1.5 * factor[1:]] * 8 + [factor[:-1]] * 2) + 0.7 * rng.standard_normal((300, 10))
    report = hd_whiteness(DynamicFactorMQ(y, idiosyncratic_ar1=False).fit(disp=False))
    assert max(report.pvalue, report["g_corrected"].pvalue) < 1e-4
    assert set(report.by_series().index[:2]) == {"y9", "y10"}
    assert all(f"'{name}'" in str(report) for name in ("y9", "y10"))


@pytest.mark.slow
def test_a_moving_average_that_lacks_an_ar_term(rng):
    fits = (fit(VARMAX(Process(2, [0.3], [0.8]).sample(200, rng), order=(0, 1))) for _ in range(20))
    reports = [hd_whiteness(results) for results in fits]
    caught = {
        key: sum(r[key].pvalue <= 0.05 for r in reports)
        for key in ("adaptive", "g_corrected", "hosking")
    }
    assert caught["adaptive"] >= max(caught["hosking"], 16)
    assert caught["g_corrected"] >= caught["hosking"] - 2


@pytest.mark.parametrize("how", ["apply", "extend"])
@pytest.mark.parametrize(
    "build",
    [
        lambda y: VARMAX(y, order=(1, 0)),
        lambda y: VARMAX(y, order=(0, 1)),
        lambda y: DynamicFactorMQ(y),
    ],
)
def test_parameters_from_another_sample(rng, build, how):
    results = build(Process(2, [0.1]).sample(200, rng)).fit(disp=False)
    report = hd_whiteness(getattr(results, how)(Process(2, [0.9]).sample(200, rng)))
    assert max(report.pvalue, report["g_corrected"].pvalue) < 1e-6
    assert "tested as they are" in report.notes[-1]


def test_a_fit_that_stopped_far_from_the_optimum(rng):
    model = VARMAX(Process(2, [0.9]).sample(200, rng), order=(1, 0))
    report = hd_whiteness(fit(model, start_params=[0, 0, 0.1, 0, 0, 0.1, 1, 0, 1], maxiter=1))
    assert max(report.pvalue, report["hosking"].pvalue) < 1e-6 < 0.05 < report["refitted"].pvalue
    assert "did not converge" in report.notes[-1]


def test_right_parameters_on_new_data(rng):
    runs, params = 80, [0, 0, 0.5, 0, 0, 0.5, 1, 0, 1]
    models = (VARMAX(Process(2, [0.5]).sample(100, rng), order=(1, 0)) for _ in range(runs))
    fits = (model.filter(params, cov_type="none") for model in models)
    assert_size([hd_whiteness(results, tests="adaptive").pvalue for results in fits])


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("order", [(1, 0), (1, 1)])
def test_memory_options_and_fixed_parameters(order, missing):
    y = Process(2, [0.5], [0.4 * order[1]]).sample(150, 0)
    y[[20, 70], 0] = np.nan if missing else y[[20, 70], 0]
    model = VARMAX(y, order=order)
    with model.fix_params({"intercept.y1": 0.0}):
        results = fit(model)
        expected = hd_whiteness(results).pvalue
        lean = model.filter(results.params, includes_fixed=True, low_memory=True, cov_type="none")
        assert hd_whiteness(lean).pvalue == pytest.approx(expected, abs=1e-5)
        model.ssm.memory_no_forecast = True
        blind = model.filter(results.params, includes_fixed=True, cov_type="none")
    assert hd_whiteness(blind).pvalue == pytest.approx(expected, abs=1e-5)


def test_a_low_memory_result_is_refiltered_in_little_memory(rng):
    model = VARMAX(rng.standard_normal((2000, 6)), order=(10, 0))
    results = model.filter(model.start_params, low_memory=True, cov_type="none")
    tracemalloc.start()
    hd_whiteness(results, tests="hosking")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2000 * 60**2 / 3


def test_hosking_pays_for_no_correction(rng, monkeypatch):
    model = DynamicFactor(factor_data(rng, 4, 100, 0.6), 1, 1)
    results = fit(model)
    expected = hd_whiteness(results, tests="g_corrected").by_lag()
    pd.testing.assert_frame_equal(hd_whiteness(results, tests="hosking").by_lag(), expected)
    monkeypatch.setattr(optimum, "directions_cost", lambda private: Cost(0, 1e20))
    assert "Call by_lag()" in str(hd_whiteness(results, tests="hosking"))
    with pytest.raises(ValueError, match='tests="hosking"'):
        hd_whiteness(results)


def test_em_that_converges_on_its_last_step(rng):
    model = DynamicFactorMQ(factor_data(rng), idiosyncratic_ar1=False)
    steps = model.fit(disp=False).mle_retvals.iter
    assert "converge" not in str(hd_whiteness(model.fit(disp=False, maxiter=steps)))
    assert "did not converge" in str(hd_whiteness(model.fit(disp=False, maxiter=steps - 1)))


def test_extending_by_one_row(frame):
    y = frame.to_numpy()[:, :2]
    with pytest.raises(ValueError, match="at least 5 rows"):
        hd_whiteness(fit(VARMAX(y[:-1], order=(1, 0))).extend(y[-1:]))
