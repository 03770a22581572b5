"""``report.impact()``: its numbers against statsmodels, its size and power, and its words."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import assert_size, binomial_band
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from statsmodels.tsa.api import SVAR, VAR, VARMAX, VECM, AutoReg

from benchmarks.accuracy import impact as study
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.remedies.impact.estimates import granger_pvalues
from hdwn_statsmodels.remedies.impact.max_t import _max_t
from hdwn_statsmodels.simulation import Process, var_process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
MONTHS = pd.period_range("1990-01", periods=300, freq="M")


def with_link(seed=0, names="abc", ma=()):
    """The third series follows the first at lag 2."""
    process = Process(3, [0.4, 0.45 * np.eye(3, k=-2)], ma, var_process(3).root)
    return pd.DataFrame(process.sample(300, seed), MONTHS, list(names))


def report_of(fit, **options):
    return hd_whiteness(fit, tests="adaptive", **options)


def words(impact):
    return " ".join(str(impact).split())


def responses_of(fit, periods):
    """(horizon, response, impulse), as statsmodels gives them."""
    if hasattr(fit, "irf"):
        return fit.irf(periods).orth_irfs
    each = [
        fit.impulse_responses(periods, i, orthogonalized=True) for i in range(fit.model.k_endog)
    ]
    return np.stack(each, axis=-1)


def assert_is_statsmodels(impact, fit, refit, names):
    for column, model in ("fitted", fit), ("changed", refit):
        theirs = responses_of(model, impact.periods)
        if hasattr(fit, "filter_results") and hasattr(model, "irf"):
            theirs *= np.sqrt(model.df_resid / model.nobs)  # A VARMAX divides by the rows.
        for (impulse, response), row in impact.responses.iterrows():
            expected = theirs[int(row["horizon"]), names.index(response), names.index(impulse)]
            assert row[column] == pytest.approx(expected, rel=1e-6, abs=1e-9)
        test = getattr(model, "test_granger_causality", getattr(model, "test_causality", None))
        for (causing, caused), pvalue in impact.causality[column].items() if test else ():
            expected = test(names.index(caused), names.index(causing)).pvalue
            assert pvalue == pytest.approx(expected, rel=1e-5, abs=1e-12)


@pytest.mark.parametrize(
    "build",
    [
        lambda y, x: VAR(y).fit(1),
        lambda y, x: VAR(y - y.mean()).fit(1, trend="n"),
        lambda y, x: VAR(y.cumsum() * [1e-3, 1, 1e4], x).fit(2, trend="ct"),
        lambda y, x: VECM(y.cumsum(), k_ar_diff=1, deterministic="ci", seasons=4).fit(),
        lambda y, x: VECM(y.cumsum(), exog_coint=x, coint_rank=2, deterministic="colo").fit(),
        lambda y, x: VARMAX(y, order=(1, 0)).fit(disp=False),
    ],
)
@pytest.mark.parametrize("cause", ["lags", "shift", "break"])
def test_the_numbers_are_those_of_statsmodels(rng, build, cause):
    fit = build(with_link(), pd.DataFrame(rng.standard_normal((300, 1)), MONTHS, ["x"]))
    report = report_of(fit, n_resamples=10)
    impact = report.impact(cause, periods=8)
    assert_is_statsmodels(impact, fit, report.refit(cause), list("abc"))
    assert impact.responses.index.names == ["impulse", "response"]
    assert list(impact.responses) == ["horizon", "fitted", "changed", "stderr", "pvalue"]
    assert impact.causality.index.names == ["causing", "caused"]
    assert (len(impact.responses), len(impact.causality)) == (9, 6)
    assert impact.responses["pvalue"].notna().all() == (cause == "lags")
    assert ("picked from the same data" in words(impact)) == (cause != "lags")


def test_a_varma():
    fit = VARMAX(with_link(ma=[0.4]), order=(1, 1), trend="n").fit(disp=False, maxiter=300)
    report = report_of(fit)
    impact = report.impact("lags", periods=8)
    assert_is_statsmodels(impact, fit, report.refit("lags"), list("abc"))
    assert impact.causality.isna().all(axis=None)
    assert impact.responses["stderr"].max() < 0.2


def test_a_varmax_finds_the_move_by_a_linear_step():
    """A diagonal covariance keeps it a VARMAX, though least squares could fit its lags."""

    def impact(y):
        model = VARMAX(y, order=(1, 0), error_cov_type="diagonal")
        return report_of(model.fit(disp=False, cov_type="none")).impact("lags", periods=6)

    y = Process(3, [0.4, 0.45 * np.eye(3, k=-2)]).sample(300, 0)
    linear, exact = impact(y).responses, report_of(VAR(y).fit(1)).impact("lags", 6).responses
    assert linear["pvalue"].idxmin() == ("y1", "y3")
    assert linear.query("response != 'y3'")["pvalue"].min() > 0.05
    moved = linear.loc["y1", "y3"]
    assert moved["stderr"] == pytest.approx(exact.loc[("y1", "y3"), "stderr"], rel=0.3)


def test_the_order_that_reorder_gave_is_kept():
    fit = VAR(with_link()).fit(1).reorder(["c", "a", "b"])
    report = report_of(fit)
    assert report.refit("lags").names == ["c", "a", "b"]
    impact = report.impact("lags", 4)
    theirs = fit.orth_ma_rep(4)[int(impact.responses["horizon"].iloc[1]), 1, 0]
    assert impact.responses.index[1] == ("c", "a")
    assert impact.responses["fitted"].iloc[1] == pytest.approx(theirs)


def test_the_standard_errors_are_near_the_asymptotic_ones():
    fit = VAR(var_process(3).sample(800, 0)).fit(1)
    paths = report_of(fit).impact(periods=2)._paths
    theirs = fit.irf(2).stderr(orth=True).swapaxes(1, 2)
    np.testing.assert_allclose(paths.stderr, theirs, rtol=0.25, atol=1e-9)


def test_the_max_t_is_its_formula(rng):
    moves = rng.standard_normal((20, 3, 2, 2)) * np.array([0.01, 1, 0.1])[:, None, None]
    spread = moves.std(axis=0)
    spread[0] = np.maximum(spread[0], 0.5)
    t = np.abs(moves - moves.mean(axis=0)) / np.maximum.accumulate(spread)
    expected = np.mean(t.max(axis=(1, 2, 3))[:, None, None] >= t[0].max(axis=0), axis=0)
    np.testing.assert_allclose(_max_t(moves, np.full((2, 2), 0.5))[1], expected)


def test_the_print_names_the_move_and_the_granger_conclusion():
    data = pd.DataFrame(Process(3, [0, 0.4 * np.eye(3, k=-2)]).sample(300, 0), MONTHS, list("abc"))
    impact = report_of(VAR(data).fit(1)).impact()
    assert (impact.cause, impact.periods) == ("lags", 48)
    assert re.search(
        r"The response of c to a at 2 months goes from -?0\.\d\d to 0\.\d\d \(p = 0\.005\)\. No "
        r"other response moves by more than chance\.",
        words(impact),
    )
    assert "a now Granger-causes c (p goes from" in words(impact)
    assert max(map(len, str(impact).splitlines())) <= 80


def test_a_model_that_passed_is_compared_with_two_more_lags(fitted):
    report = report_of(fitted)
    impact = report.impact()
    assert (report.conclusion, impact.cause, impact.periods) == ("fail to reject", None, 20)
    assert_is_statsmodels(impact, fitted, fitted.model.fit(3), list("abcd"))
    assert "No response moves by more than chance" in words(impact)


def test_advice_that_changes_the_units_gives_way_to_two_more_lags():
    y = np.diff(var_process(3).sample(301, 0), axis=0)
    impact = report_of(VAR(y).fit(1)).impact()
    assert "The advised row 'levels' changes the units" in words(impact)
    assert_is_statsmodels(impact, VAR(y).fit(1), VAR(y).fit(3), ["y1", "y2", "y3"])


def test_a_var_without_lags():
    impact = report_of(VAR(with_link()).fit(0)).impact(periods=3)
    assert impact.responses.loc[("a", "a"), "pvalue"] <= 0.05
    assert impact.causality["fitted"].isna().all()


def test_rng_fixes_the_answer_and_progress_shows(fitted, capsys):
    first, same, other = (report_of(fitted, rng=seed).impact().responses for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, same)
    assert not first.equals(other)
    report_of(fitted, progress=True).impact()
    assert "Impact" in capsys.readouterr().err


@settings(max_examples=8)
@given(st.integers(0, 2**16), st.integers(-6, 6))
def test_the_units_and_the_level_change_no_pvalue(seed, power):
    y = with_link(seed)
    plain, scaled = (
        report_of(VAR(x).fit(1), n_resamples=10).impact("lags", 6).responses
        for x in (y, (y + 1e4) * [10.0**power, 1, 1])
    )
    np.testing.assert_allclose(plain["pvalue"], scaled["pvalue"], atol=0.011)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: report_of(y).impact(), "needs a fitted VAR"),
        (lambda y: report_of(AutoReg(y["a"], 1).fit()).impact(), "needs a fitted VAR"),
        (lambda y: report_of(VAR(y).fit(1)).impact("levels"), "alters the units"),
        (lambda y: report_of(VAR(np.exp(y.cumsum() / 10)).fit(1)).impact("log"), "the units"),
        (lambda y: report_of(VAR(y).fit(1)).impact("own_lags"), "list of fits"),
        (lambda y: report_of(VAR(y).fit(1)).impact("more"), "not a row"),
        (lambda y: report_of(VAR(y).fit(1)).impact(periods=-1), "periods"),
        (lambda y: report_of(VAR(y).fit(1)).impact(periods=10**9), "Lower periods"),
        (lambda y: report_of(VAR(y.assign(d=y.a + y.b)).fit(1)).impact(), "linearly dependent"),
        (lambda y: report_of(VAR(y).fit(1)).impact().plot([("a", "z")]), "impulse, response"),
    ],
)
def test_a_refusal_says_why(call, message):
    with pytest.raises(ValueError, match=message):
        call(with_link())


def test_an_svar_is_sent_to_its_var():
    fit = SVAR(with_link().iloc[:, :2], "A", A=np.array([["E", 0], ["E", "E"]])).fit(maxlags=1)
    with pytest.raises(ValueError, match="test the VAR behind it"):
        report_of(fit).impact()


def test_the_plot_and_the_html_keep_names_as_text():
    names = ["$a$ <b>", "b", "c_%"]
    impact = report_of(VAR(with_link(names=names)).fit(1)).impact()
    figure = impact.plot(fig=Figure())
    assert len(figure.axes) == 6
    assert figure.axes[0].get_title().startswith("Response of c_% to $a$ <b>")
    assert not figure.axes[0].title.get_parse_math()
    (ax,) = impact.plot([("b", "c_%")], Figure()).axes
    np.testing.assert_allclose(ax.lines[1].get_ydata(), impact._paths.fitted[:, 1, 2])
    assert "&lt;b&gt;" in impact._repr_html_()
    assert "<b>" not in impact._repr_html_()


@pytest.mark.slow
def test_size_and_power_on_random_models():
    correct = [study.run("correct", seed)["moved"] > 0 for seed in range(100)]
    assert np.mean(correct) <= 0.05 + binomial_band(0.05, 100)
    named = [study.run("link", seed)["named"] for seed in range(30)]
    assert np.mean(named) >= 0.85 - binomial_band(0.85, 30)


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        lambda u: VAR(u.cumsum(axis=0)).fit(2),
        lambda u: VECM(np.c_[u[:, :1].cumsum(axis=0) + u[:, 1:], u[:, 0].cumsum()]).fit(),
        lambda u: VARMAX(u[1:] + 0.5 * u[:-1], order=(0, 1), trend="n").fit(disp=False),
    ],
)
def test_the_least_pvalue_is_uniform_where_the_change_was_not_chosen(rng, build):
    reports = (hd_whiteness(build(rng.standard_normal((150, 2))), signif=1e-9) for _ in range(60))
    assert_size([report.impact(periods=8).responses["pvalue"].min() for report in reports])


@pytest.mark.parametrize("rank", range(4))
@pytest.mark.parametrize("terms", ["n", "ci", "co", "li", "lo", "cili", "cilo", "coli", "colo"])
def test_the_granger_tests_of_every_vecm(rng, terms, rank):
    y, x = with_link().cumsum().to_numpy(), rng.standard_normal((300, 2)).cumsum(axis=0)
    for options in {}, {"exog_coint": x}, {"exog": x[:, :1], "exog_coint": x[:, 1:], "seasons": 4}:
        fit = VECM(y, coint_rank=rank, deterministic=terms, **options).fit()
        ours = granger_pvalues(fit, adapt(fit).fit.dynamics, 3)
        assert ours[1, 2] == pytest.approx(fit.test_granger_causality(2, 1).pvalue, rel=1e-5)
