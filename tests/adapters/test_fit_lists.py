"""One fit for each series."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import assert_size
from statsmodels.tsa import api as tsa

from benchmarks.accuracy import routes
from hdwn_statsmodels import check_residuals, hd_whiteness
from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.numerics.jacobian import Jacobian, joint_step
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


@pytest.fixture
def dated(frame):
    return frame.set_axis(pd.period_range("1980Q1", periods=150, freq="Q"))


def test_directions_by_series_are_the_dense_ones(rng):
    errors, paths, a = (rng.standard_normal(shape) for shape in ((30, 3), (30, 4), (30, 30)))
    turn, a = rng.standard_normal((3, 3)), a + a.T
    some = joint_step(errors, paths / 30**0.5, np.array([0, 0, 1, 2]), 30)[1].times(turn)
    dense = Jacobian(np.einsum("aj,ta,ai->jti", some.mixing, some.paths, some.loadings))
    for ask in (
        lambda j: j.lagged(slice(2, None), slice(-2)),
        lambda j: j.dots(errors),
        lambda j: np.r_[j.under(lambda x: a @ x, turn @ turn.T)],
    ):
        np.testing.assert_allclose(ask(some), ask(dense))


def test_a_var_by_its_equations_is_the_var(dated):
    fits = [tsa.ARDL(dated[n], 2, dated.drop(columns=n), 2, causal=True).fit() for n in dated]
    ours, theirs = hd_whiteness(fits), hd_whiteness(tsa.VAR(dated).fit(2))
    assert ours.pvalue == pytest.approx(theirs.pvalue, rel=1e-4)
    np.testing.assert_allclose(ours.to_frame()["pvalue"], theirs.to_frame()["pvalue"], rtol=1e-4)
    assert set(ours.by_series().index) == set(dated)


def test_mixed_fits_are_aligned_by_their_dates(dated):
    fits = {
        "one": tsa.AutoReg(dated["a"], 3).fit(),
        "two": tsa.ARIMA(dated["b"][10:], order=(1, 0, 1)).fit(),
        "three": tsa.ETSModel(dated["c"][:-5]).fit(disp=False),
        "four": sm.OLS(dated["d"].cumsum(), np.ones(150)).fit(),
    }
    report = check_residuals(fits).whiteness
    assert (report.nobs, report.neqs, report.by_series().index[0]) == (134, 4, "four")
    assert "134 rows that they have in common" in report.notes[0]
    assert hd_whiteness(pd.Series(fits)) == report
    assert report.remedies()["gain"].max() > 0.1


def test_fits_that_do_not_go_together(frame, dated, fitted):
    one = tsa.AutoReg(dated["a"], 1).fit()
    for fits, message in (
        ([one, tsa.AutoReg(frame["b"], 1).fit()], "only some have dates"),
        ([tsa.AutoReg(frame["b"].to_numpy()[n:], 1).fit() for n in (0, 5)], "differ in length"),
        ({"a": one, "all": fitted}, "'all' has several series"),
        ({"a": one, "b": one.model}, "'b'.*not fitted"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            hd_whiteness(fits)


def more_series_than_rows_with_a_wild_row(rng):
    y = Process(80, [0.8]).sample(60, rng) + 30 * (np.arange(60) == 40)[:, None]
    return hd_whiteness([tsa.AutoReg(x, 1).fit() for x in y.T], 5, tests="adaptive").pvalue


@pytest.mark.slow
def test_size_and_power(rng):
    route = "25 AutoReg fits, T = 130"
    wild = [more_series_than_rows_with_a_wild_row(rng) for _ in range(10)]
    assert_size([routes.pvalue(route, seed, False) for seed in range(50)], wild)
    assert np.median([routes.pvalue(route, seed, 1.5) for seed in range(3)]) < 0.05


def test_a_strong_factor_singles_out_no_series_at_a_fitted_lag(rng):
    def pvalue():
        y = rng.standard_normal((130, 25)) + 2 * rng.standard_normal((130, 1))
        report = hd_whiteness([tsa.AutoReg(x, 1).fit() for x in y.T], 2, tests="adaptive")
        return report.by_pattern().loc["one_series", "pvalue"]

    # The mean of uniform p-values, less two standard errors.
    assert np.mean([pvalue() for _ in range(30)]) > 0.5 - 2 * (12 * 30) ** -0.5


@pytest.mark.slow
def test_a_sparse_var_with_more_regressors_than_rows(rng):
    with pytest.raises(ValueError, match=r"saturated.*one OLS fit a series"):
        hd_whiteness(tsa.VAR(rng.standard_normal((60, 40))).fit(2))

    def report(wrong):
        return hd_whiteness(routes.sparse_var(30, 55, False, rng, wrong)[0], tests="adaptive")

    reports = [report(0) for _ in range(60)]
    assert_size([each.pvalue for each in reports])
    assert "more coefficients than" in reports[0].by_pattern().loc["factor_lead", "note"]
    assert np.median([report(2).pvalue for _ in range(5)]) < 0.05


def test_the_lags_of_other_series_count_in_the_order(rng):
    fits = routes.sparse_var(8, 100, False, rng, False)[0]
    scaled = [type(fit.model)(fit.model.endog, 3 * fit.model.exog).fit() for fit in fits]
    assert adapt(fits).spec.lags == adapt(scaled).spec.lags == (1, 2)


def test_rival_fits_to_one_series_are_refused(frame):
    with pytest.raises(ValueError, match=r"1, 2 are fits to the same series.*each alone"):
        hd_whiteness({order: tsa.AutoReg(frame["a"], order).fit() for order in (1, 2, 3)})
