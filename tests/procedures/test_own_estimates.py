"""Two answers: whether the model is right, and whether the user's estimates of it are sound."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_power, assert_size, headline
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.api import SVAR, VAR, VARMAX, VECM

from benchmarks.accuracy import estimates as study
from benchmarks.accuracy import hard_vars
from benchmarks.accuracy.random_models import Draw
from hdwn_statsmodels import check_residuals, compare_models, compare_orders, hd_whiteness
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
A = np.array([[1, 0, 0], ["E", 1, 0], ["E", "E", 1]])


def clean(seed=0):
    return lfilter([1], [1, -0.6], np.random.default_rng(seed).normal(size=(300, 3)), axis=0)


def shocked():
    y = clean()
    y[250] += 40
    y[251] -= 30
    return y


def words(x):
    return " ".join(str(x).split())


@pytest.mark.parametrize(
    "fit",
    [
        lambda y: VAR(y).fit(1),
        lambda y: SVAR(y, "A", A=A).fit(maxlags=1),
        lambda y: VECM(y, k_ar_diff=0, coint_rank=3, deterministic="co").fit(),
        lambda y: VARMAX(y, order=(1, 0)).fit(disp=False),
        lambda y: VARMAX(y, order=(1, 1)).fit(disp=False),
    ],
)
def test_spoiled_estimates_of_a_right_model(fit):
    report = hd_whiteness(fit(shocked()))
    assert list(report)[:2] == report.to_frame().index[:2].tolist() == ["adaptive", "refitted"]
    assert report.pvalue < 1e-4
    assert report["refitted"].conclusion == "fail to reject"
    for said in "distort the coefficients", "the model passes", "refit('outliers') gives":
        assert said in headline(report)
    assert "Most likely" not in headline(report)


def test_the_advice_mends_the_estimates():
    report = hd_whiteness(fit := VAR(shocked()).fit(1))
    assert report.remedies().attrs["for_inference"] == report.impact().cause == "outliers"
    assert np.abs(fit.coefs[0].diagonal() - 0.6).min() > 0.3
    refit = report.refit("outliers")
    np.testing.assert_allclose(refit.coefs[0].diagonal(), 0.6, atol=0.12)
    again = hd_whiteness(refit)
    assert "refitted" not in again
    assert again.pvalue == pytest.approx(report["refitted"].pvalue, abs=0.02)
    assert "Autocorrelation: found" in str(check_residuals(fit))


def test_the_pvalue_is_that_of_the_plain_regression():
    y = clean(1)
    y[150, 0] += 22
    report = hd_whiteness(fit := VAR(y).fit(1), tests="adaptive")
    kept = np.flatnonzero(~report.refit("outliers").exog[1:].any(axis=1))
    x, errors = fit.endog_lagged[kept], fit.resid[kept] - fit.resid[kept].mean(axis=0)
    left, df = errors - x @ np.linalg.lstsq(x, errors, rcond=None)[0], len(kept) - 4
    before, after = errors.T @ errors, left.T @ left
    leverage = np.diag(x @ np.linalg.pinv(x)) - 1 / len(kept)

    def effect(squares):
        squares = (squares.T / (1 - leverage - 1 / len(kept)) ** 2).T
        return np.maximum(np.average(squares, 0, leverage) / squares.mean(axis=0), 1)

    ratio = (df - 0.5) * np.log(np.linalg.det(before) / np.linalg.det(after))
    ratio /= effect(np.diag(left @ np.linalg.pinv(left)))
    largest = np.max((before.diagonal() / after.diagonal() - 1) / effect(left**2)) * df / 3
    expected = 2 * min(stats.chi2.sf(ratio, 9), 3 * stats.f.sf(largest, 3, df))
    assert report.pvalue == pytest.approx(expected, rel=1e-4)


def test_a_wild_last_row_that_makes_the_fit_explode():
    y = clean()[:80]
    y[-2:] += np.array([[20], [200]])
    impact = hd_whiteness(VAR(y).fit(1)).impact(periods=3)
    assert impact.cause == "outliers"
    assert impact.responses["changed"].abs().max() < 2 < impact.responses["fitted"].abs().max()


def test_sound_estimates_get_one_line():
    shocks = np.random.default_rng(0).normal(size=(300, 3))
    shocks[-1] += 30
    report = hd_whiteness(VAR(lfilter([1], [1, -0.6], shocks, axis=0)).fit(1))
    assert (report.conclusion, "refitted" in report) == ("fail to reject", False)
    assert headline(report).endswith("dominates the sample, so the adaptive test leaves it out.")
    assert report.remedies().attrs["for_inference"] is None


def test_a_wrong_model_with_spoiled_estimates():
    y = Process(3, [0.4, 0.4 * np.eye(3, k=-2)]).sample(300, 0)
    y[100, 0] += 100
    report = hd_whiteness(VAR(y).fit(1))
    assert "the model fails too" in headline(report)
    assert "y3 depends on lag 2 of y1" in headline(report)
    table = report.remedies()
    assert table.attrs["for_inference"] == "lags+outliers"
    refit = report.refit("lags+outliers")
    assert refit.coefs[1, 2, 0] == pytest.approx(0.4, abs=0.15)
    assert hd_whiteness(refit).conclusion == "fail to reject"
    impact = report.impact()
    assert "In both models we add dummies" in words(impact)
    assert impact.responses["pvalue"].idxmin() == ("y1", "y3")


def test_impact_finds_the_link_beside_a_wild_cell():
    assert_power([study.wild_cell(seed)["with the cell"] for seed in range(15)], 0.9)


@pytest.mark.parametrize("order", [(1, 0), (0, 1)])
@pytest.mark.parametrize("has_gap", [False, True])
def test_a_stalled_fit(order, has_gap):
    y = Process(2, [0.7] * order[0], [0.7] * order[1]).sample(600, 0)
    y[50, 0] = np.nan if has_gap else y[50, 0]
    model = VARMAX(y, order=order)
    start = np.where([name[:2] == "L1" for name in model.param_names], 0, model.start_params)
    report = hd_whiteness(model.fit(start, maxiter=1, disp=False), tests=["adaptive", "hosking"])
    assert (report.conclusion, report["refitted"].conclusion) == ("reject", "fail to reject")
    assert "At the optimum the model passes" in headline(report)
    assert "there was none" not in words(report)
    assert report.remedies().attrs["for_inference"] == report.impact().cause == "optimum"
    assert "Both models are at their optimum" in words(report.impact("lags", periods=2))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "order"), [("mink_muskrat", (2, 1)), ("hog", (1, 1))])
def test_a_real_stalled_fit_is_not_an_unfitted_one(outside, name, order):
    report = hd_whiteness(VARMAX(outside(f"{name}.csv"), order=order).fit(disp=False))
    assert "That alone can cause" not in words(report)
    assert report.impact().cause == "optimum"
    assert "optimum" not in words(hd_whiteness(report.refit("optimum")))


def test_tables_of_models_and_of_orders():
    fits = {"all": VAR(shocked()).fit(1), "early": VAR(shocked()[:200]).fit(1)}
    table = compare_models(fits, tests=["adaptive", "hosking"]).to_frame()
    assert list(table) == ["adaptive", "refitted", "hosking"]
    assert table["refitted"].isna().tolist() == [False, True]
    assert "refitted" not in compare_models({"early": fits["early"]}).to_frame()
    assert compare_orders(VAR(shocked()), range(3))["selected"].idxmax() == 1


@pytest.mark.slow
def test_the_two_answers_on_random_correct_models():
    runs = pd.DataFrame([study.two_answers(study.least_squares, seed) for seed in range(200)])
    assert_size(runs["model"])
    is_wild = runs["case"].isin(["typing error", "2020"])
    assert runs["estimates"][~is_wild].sum() <= 4
    assert (runs["ratio"].dropna() > 1).mean() > 0.88


def test_a_loud_stretch_seldom_puts_the_estimates_at_fault():
    """Its loudest rows are left out. Without the design effect, a quarter of these are faulted."""
    fits = (hard_vars.loud_stretch(Draw(seed, False)) for seed in range(1000, 1100))
    assert sum("refitted" in hd_whiteness(x, tests="adaptive", n_resamples=1) for x in fits) <= 12


def test_a_jump_that_lasts_is_no_typing_error():
    shocks = np.random.default_rng(0).normal(size=(300, 3))
    mistyped = lfilter([1], [1, -0.6], shocks, axis=0)
    mistyped[150, 0] -= 30
    shocks[150, 0] -= 30
    lasting = lfilter([1], [1, -0.6], shocks, axis=0)
    said = [headline(hd_whiteness(VAR(y).fit(1))) for y in (mistyped, lasting)]
    assert ["typing error" in x for x in said] == [True, False]
    assert all("150" in x for x in said)


def test_annual_data_have_no_seasons():
    years = pd.period_range("1700", periods=300, freq="Y")
    report = hd_whiteness(VAR(pd.DataFrame(Process(2, [0.4, 0.3]).sample(300, 0), years)).fit(1))
    assert "seasonal_dummies" not in report.remedies().index


@pytest.mark.parametrize("decimals", [1, 3])
def test_a_stock_and_its_flow(decimals):
    x = 10 * clean()
    report = hd_whiteness(VAR(np.c_[x, x[:, 0].cumsum()].round(decimals)).fit(1))
    assert "'y1', 'y4' are tied by an identity up to rounding" in headline(report)
    assert "Most likely" not in headline(report)
    assert report.remedies().attrs["for_inference"] is None
    close = np.c_[x, x[:, 0] + 100 * 10.0**-decimals * clean(1)[:, 0]].round(decimals)
    assert "identity" not in str(hd_whiteness(VAR(close).fit(1)))
