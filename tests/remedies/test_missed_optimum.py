"""A fit that stopped short gets the blame, and its first remedy reaches the optimum."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import binomial_band, headline
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.tsa import api as tsa

from benchmarks.accuracy.causes import evaluate
from hdwn_statsmodels import check_residuals, hd_whiteness
from hdwn_statsmodels.adapters.likelihood import scoring
from hdwn_statsmodels.adapters.likelihood.varma_filter import VarmaxFilter
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
MISSED = "The fit missed its optimum"
UNITS = np.array([0.01, 1, 1000])


def moving_average(seed):
    u = np.random.default_rng(seed).standard_normal((151, 3))
    return u[1:] + 0.5 * u[:-1] + 2


def fit(model, **options):
    return model.fit(disp=False, cov_type="none", **options)


@pytest.fixture(scope="module")
def stalled():
    data = pd.DataFrame(moving_average(0) * UNITS, columns=["a", "b", "c"])
    return fit(tsa.VARMAX(data, order=(0, 1)))


def test_the_fit_gets_the_blame_everywhere(stalled):
    report = hd_whiteness(stalled)
    assert report.conclusion == "reject"
    published = hd_whiteness(stalled, tests=["g", "hosking", "li_mcleod"])
    for text in report, published, check_residuals(stalled):
        text = " ".join(str(text).split())
        assert MISSED in text
        assert not any(words in text for words in ("Most likely", "The fault", "misses dynamics"))


def test_the_first_row_reaches_the_optimum_in_the_users_units(stalled):
    report = pickle.loads(pickle.dumps(hd_whiteness(stalled)))
    table, refit = report.remedies(), report.refit("optimum")
    assert table.index[0] == table.attrs["for_inference"] == "optimum"
    assert table["gain"].iloc[1:].max() < 0.02
    rescaled = fit(tsa.VARMAX(moving_average(0), order=(0, 1)), maxiter=500)
    assert refit.llf == pytest.approx(rescaled.llf - 150 * np.log(UNITS).sum(), abs=0.05)
    np.testing.assert_allclose(refit.forecast(), rescaled.forecast() * UNITS, rtol=0.01)
    assert list(refit.resid) == ["a", "b", "c"]
    again = hd_whiteness(refit)
    assert again.pvalue == pytest.approx(table["pvalue"].iloc[0])
    assert again.pvalue == pytest.approx(hd_whiteness(rescaled).pvalue, rel=0.1)
    assert "optimum" not in str(again)
    ran = evaluate(table["how"].iloc[0], {"data": stalled.model.data.orig_endog})
    np.testing.assert_array_equal(ran.params, refit.params)


def test_a_claim_of_convergence_is_checked():
    results = fit(tsa.VARMAX(moving_average(1) * UNITS, order=(0, 1)), factr=1e13)
    assert results.mle_retvals["converged"]
    assert f"{MISSED}, although the optimizer reports" in headline(hd_whiteness(results))


def test_trending_levels_are_fitted_by_least_squares():
    data = 100 + np.cumsum(0.5 + np.random.default_rng(1).standard_normal((200, 2)), axis=0)
    report = hd_whiteness(fit(tsa.VARMAX(data, order=(2, 0))))
    assert MISSED in headline(report)
    assert "trend" not in headline(report)
    np.testing.assert_allclose(report.refit("optimum").params, tsa.VAR(data).fit(2).params)
    assert "The model then passes" in report.remedies().attrs["advice"]


def test_a_wrong_model_that_also_stalled_gets_both_causes():
    data = Process(2, [0.3, 0.4], [0.5]).sample(200, 0) * [0.01, 1000]
    table = hd_whiteness(fit(tsa.VARMAX(data, order=(0, 1)))).remedies()
    assert list(table.index[:2]) == ["optimum", "lags"]
    assert table["pvalue"].iloc[0] < 0.001
    assert "The other rows start from that fit" in table.attrs["advice"]


def test_given_parameters_are_no_failed_fit():
    first, second = Process(2, [0.1]).sample(150, 0), Process(2, [0.8]).sample(150, 1)
    results = fit(tsa.VARMAX(first, order=(1, 0)))
    held = tsa.VARMAX(second, order=(1, 0), enforce_stationarity=False).fit_constrained(
        {"L1.y1.y1": 0.0}, disp=False, maxiter=500
    )
    burg = tsa.ARIMA(second[:, 0], order=(1, 0, 0)).fit(method="burg")
    for given_ in results.apply(second), results.extend(second), results.append(second), held, burg:
        report = hd_whiteness(given_)
        assert MISSED not in headline(report)
        assert "optimum" not in report.remedies().index


def test_a_stalled_fit_keeps_its_fixed_parameters():
    model = tsa.VARMAX(moving_average(0)[:, :2], order=(0, 1))
    results = model.fit_constrained({"intercept.y1": 0.0}, disp=False, maxiter=1)
    refit = hd_whiteness(results).refit("optimum")
    assert (list(refit.fixed_params), refit.params[0]) == (["intercept.y1"], 0)
    assert refit.llf > results.llf + scoring.MISSED_BY


def seasonal_level():
    u = np.random.default_rng(0).standard_normal(200)
    return 50 + u + 0.4 * (u.cumsum() - u) + 3 * np.cos(np.pi * np.arange(200) / 2)


def one_factor():
    return Process(1, [0.7]).sample(200, 0) + np.random.default_rng(0).standard_normal((200, 4))


STALLED = {
    "ARIMA": lambda: tsa.ARIMA(
        (9 + Process(1, [0.8], [0.5]).sample(200, 0)) / 1e6, order=(1, 0, 1)
    ).fit(),
    "DynamicFactor": lambda: fit(tsa.DynamicFactor(one_factor() * [1e6, 1, 1, 10], 1, 1)),
    "DynamicFactorMQ": lambda: tsa.DynamicFactorMQ(one_factor()).fit(disp=False, maxiter=1),
    "UnobservedComponents": lambda: fit(
        tsa.UnobservedComponents(seasonal_level(), "llevel", seasonal=4), maxiter=1
    ),
    "ETSModel": lambda: tsa.ETSModel(seasonal_level(), seasonal="add", seasonal_periods=4).fit(
        disp=False, maxiter=1
    ),
    "Holt-Winters": lambda: tsa.ExponentialSmoothing(
        seasonal_level(), seasonal="add", seasonal_periods=4
    ).fit(use_brute=False, minimize_kwargs={"options": {"maxiter": 0}}),
}


@pytest.mark.parametrize("family", STALLED)
def test_the_other_likelihood_models(family):
    report = hd_whiteness(STALLED[family]())
    assert MISSED in headline(report)
    again = hd_whiteness(report.refit("optimum"))
    assert MISSED not in headline(again)
    assert again.pvalue == pytest.approx(report.remedies().loc["optimum", "pvalue"])
    assert again.conclusion == "fail to reject"


@pytest.mark.slow
def test_a_wrong_model_at_its_optimum_keeps_the_blame():
    runs = 30
    fits = (
        fit(tsa.VARMAX(Process(2, [0.5], [0.6]).sample(150, seed), order=(0, 1)), maxiter=200)
        for seed in range(runs)
    )
    texts = [headline(hd_whiteness(results)) for results in fits]
    assert np.mean([MISSED in text for text in texts]) <= binomial_band(0.01, runs)
    named = np.mean(["needs more lags" in text for text in texts])
    assert named >= 0.9 - binomial_band(0.9, runs)


@settings(max_examples=5)
@given(st.integers(0, 2**32), st.lists(st.floats(-2.5, 2.5), min_size=2, max_size=2))
def test_scoring_ends_at_the_same_likelihood_in_any_units(seed, powers):
    y, units = 5 + Process(2, ma=[0.5]).sample(100, seed), 10.0 ** np.array(powers)

    def highest(data):
        private = VarmaxFilter.started(tsa.VARMAX(data, order=(0, 1)), {})
        return private.loglike(scoring.optimum(private))

    assert highest(y * units) + 100 * np.log(units).sum() == pytest.approx(highest(y), abs=0.02)


def test_the_score_and_the_information_are_those_of_statsmodels():
    model = tsa.VARMAX(Process(2, [0.5], [0.4]).sample(200, 0), order=(1, 1))
    private = VarmaxFilter.started(model.clone(model.endog), {})
    score, information = private.score_and_information(private.params)
    np.testing.assert_allclose(score, model.score(private.params), atol=1e-4)
    theirs = 200 * model.observed_information_matrix(private.params)
    np.testing.assert_allclose(information, theirs, atol=0.01 * theirs.max())
