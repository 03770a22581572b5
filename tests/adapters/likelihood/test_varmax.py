"""A VARMAX gets what a VAR gets: the verdict, the search of orders, remedies and responses."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_power, assert_size, headline
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, VARMAX

from benchmarks.accuracy import varma as study
from hdwn_statsmodels import compare_orders, hd_whiteness

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def arma(nobs=200, neqs=2, ar=(0.5,), ma=(0.4,), seed=0):
    shocks = np.random.default_rng(seed).standard_normal((nobs + 50, neqs))
    return lfilter([1, *ma], [1, *-np.array(ar)], shocks, axis=0)[50:]


def fit(y, order, **options):
    return study.at_optimum({"endog": y, "order": order, **options})


def report_of(results):
    return hd_whiteness(results, tests="adaptive", n_resamples=30)


def words(x):
    return " ".join(str(x).split())


@pytest.mark.slow
def test_size_and_power_on_random_models():
    right, wrong = (
        [study.run(part, seed)["adaptive"] for seed in range(100)]
        for part in ("varma", "varma_wrong")
    )
    assert_size(right)
    assert_power(wrong, 0.5)


@pytest.mark.parametrize(("case", "power"), [(1, 0.9), (2, 0.6), (3, 0.7)])
def test_a_lag_among_outbreaks_a_shift_and_a_season_are_found(case, power):
    cases = (study.case(case + len(study.CASES) * i)[1] for i in range(12))
    assert_power([report_of(study.at_optimum(x)).pvalue for x in cases], power)


@pytest.mark.parametrize("order", [(1, 0), (1, 1)])
def test_a_ragged_edge_is_trimmed(order):
    ragged = (y := arma(ar=(0.5, -0.4, 0.3))).copy()
    ragged[-1, 0] = ragged[0, 1] = np.nan
    report, trimmed = (report_of(fit(x, order)) for x in (ragged, y[1:-1]))
    assert "trim 2 incomplete row(s)" in words(report)
    assert np.log(report.pvalue) == pytest.approx(np.log(trimmed.pvalue), rel=0.05)
    assert report.by_pattern().index[0] == trimmed.by_pattern().index[0]
    assert report.impact("lags", periods=4).responses["pvalue"].notna().all()


def test_the_published_tests_keep_the_users_errors():
    results = VARMAX(arma(), order=(0, 1)).fit(disp=False, maxiter=1)
    errors = results.resid[1:] - results.resid[1:].mean(axis=0)
    inverse, nobs = np.linalg.inv(errors.T @ errors), len(errors)
    products = {lag: errors[lag:].T @ errors[:-lag] for lag in range(1, 11)}
    terms = [np.trace(c.T @ inverse @ c @ inverse) / (nobs - lag) for lag, c in products.items()]
    assert hd_whiteness(results)["hosking"].test_statistic == pytest.approx(nobs**2 * sum(terms))


def test_the_search_of_orders():
    y, orders = arma(300), [(1, 0), (0, 1), (1, 1), (2, 1), (90, 3)]
    table = compare_orders(VARMAX(y), orders, tests="adaptive", n_resamples=30)
    assert table.index.names == ["p", "q"]
    assert table.query("selected").index.tolist() == [(1, 1)]
    assert table.loc[(90, 3), "note"].startswith("Not fitted")
    assert table.loc[(1, 1), "aic"] < table.loc[(1, 1), "hqic"] < table.loc[(1, 1), "bic"]
    assert set(table.attrs["start_params"]) == set(orders[:-1])
    model, start = VARMAX(y, order=(1, 1)), table.attrs["start_params"][1, 1]
    results = model.fit(start_params=start, disp=False)
    assert 0 <= results.llf - model.loglike(start) < 0.2
    assert "optimum" not in str(report_of(results))


def test_the_search_of_orders_trims_a_ragged_edge():
    ragged = (y := arma()).copy()
    ragged[-3:, 0] = ragged[:2, 1] = np.nan
    table, trimmed = (
        compare_orders(VARMAX(x), [(1, 0), (1, 1)], tests="hosking") for x in (ragged, y[2:-3])
    )
    pd.testing.assert_frame_equal(table.drop(columns="note"), trimmed.drop(columns="note"))
    assert table["note"].str.contains("5 incomplete row").all()


def test_an_order_that_cannot_be_fitted_leaves_the_others():
    y = arma()
    table = compare_orders(VARMAX(np.c_[y, y.sum(axis=1)]), [(1, 0), (1, 1)], tests="adaptive")
    assert table["adaptive"].notna().tolist() == [True, False]
    assert table.loc[(1, 1), "note"].startswith("Not fitted: MA terms")


def test_orders_are_all_integers_or_all_pairs():
    with pytest.raises(TypeError, match="all integers or all pairs"):
        compare_orders(VARMAX(arma()), [1, (1, 1)])


def test_hqic_is_that_of_statsmodels():
    table = compare_orders(VAR(y := arma()), range(4), tests="hosking")
    np.testing.assert_allclose(table["hqic"], VAR(y).select_order(3).ics["hqic"])


def test_a_unit_root_of_the_ma_terms_is_named():
    y = np.diff(arma(ar=(), ma=()), axis=0)
    assert "MA root is on the unit circle" in words(report_of(fit(y, (0, 1))))
    assert "unit circle" in compare_orders(VARMAX(y), [(0, 1)], tests="g").loc[(0, 1), "note"]
    assert "unit circle" not in words(report_of(fit(arma(), (1, 1))))


def test_a_further_ma_lag_is_offered():
    report = report_of(fit(arma(400, ar=(), ma=(0.2, 0.7)), (0, 1)))
    assert report.refit("lags").model.k_ar == 0


@pytest.mark.slow
def test_a_seasonal_ma_lag_is_offered():
    e = np.random.default_rng(0).normal(size=(412, 2))
    y = e[12:] + 0.5 * e[11:-1] - 0.8 * e[:-12]
    impact = hd_whiteness(VARMAX(y, order=(0, 1), trend="n").fit(disp=False)).impact()
    assert "add MA lag 12" in words(impact)
    own = impact.responses.loc[[("y1", "y1"), ("y2", "y2")]]
    assert (own["horizon"] == 12).all()
    assert (own["changed"] < -0.5).all()
    assert (own["pvalue"] < 0.01).all()


def test_impact_of_ar_lags_beside_ma_terms():
    impact = report_of(fit(arma(ar=(0.8,)), (0, 1))).impact(periods=4)
    assert "go up to order (1,1)" in words(impact)
    assert impact.responses.loc[("y1", "y1"), "pvalue"] < 0.01


def test_impact_shows_the_move_that_it_tests():
    """Neither model's shocks grow with the number of its coefficients."""
    y = arma(60, 4, ar=(0.6, -0.2), ma=())
    report = report_of(VARMAX(y, order=(2, 0)).fit(disp=False))
    first = report.impact("lags", periods=0).responses.loc["y1", "y1"]
    assert first["changed"] == pytest.approx(report.refit("lags").sigma_u_mle[0, 0] ** 0.5)


def test_impact_of_a_diagonal_covariance():
    y = arma(ar=(0.5,), ma=()) @ [[1, 0.9], [0, 0.4]]
    report = report_of(VARMAX(y, order=(1, 0), error_cov_type="diagonal").fit(disp=False))
    impact = report.impact("lags", periods=0)
    assert impact.responses.loc[("y1", "y2"), "stderr"] == 0
    # That of a standard deviation, for normal shocks.
    own = impact.responses.loc["y2", "y2"]
    assert own["stderr"] == pytest.approx(own["fitted"] / np.sqrt(2 * len(y)), rel=0.25)
    assert impact.causality[["fitted", "changed"]].notna().all(axis=None)


def test_more_lags_for_fixed_coefficients():
    model = VARMAX(arma(ar=(0.6, -0.4), ma=()), order=(1, 0))
    held = {name: 0.4 * (name[4] == name[-1]) for name in model.param_names if name[:2] == "L1"}
    report = report_of(model.fit_constrained(held, disp=False))
    refit = report.refit("lags")
    assert report.conclusion == "reject"
    assert sum(refit.model.order) > 1
    assert dict(zip(refit.model.param_names, refit.params, strict=True)).items() >= held.items()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "order"), [("mink_muskrat", (2, 1)), ("hog", (1, 1)), ("gas_furnace", (2, 1))]
)
def test_real_data_run_from_the_fit_to_the_responses(outside, name, order):
    report = hd_whiteness(VARMAX(outside(f"{name}.csv"), order=order).fit(disp=False))
    assert "optimum" in headline(report)
    assert np.isfinite(report.impact().responses[["fitted", "changed", "stderr"]]).all(axis=None)


@pytest.mark.slow
def test_the_seasonal_term_of_the_housing_data(outside):
    y = np.log(outside("housing.csv"))
    y = y.set_axis(pd.period_range("1963-01", periods=len(y), freq="M")).diff().diff(12).dropna()
    impact = hd_whiteness(VARMAX(y, order=(0, 3)).fit(disp=False)).impact()
    assert "add MA lag" in words(impact)
    sold = impact.responses.loc["sold", "sold"]
    assert (sold["horizon"], sold["fitted"]) == (12, 0)
    assert sold["changed"] < -3 * sold["stderr"]
    assert sold["pvalue"] < 0.01
