import numpy as np
import pandas as pd
import pytest
import reference
from statsmodels.stats.multitest import multipletests
from statsmodels.tsa.api import VAR

from hdwn_statsmodels import compare_orders, hd_whiteness
from hdwn_statsmodels.numerics.lagged import LaggedProducts, pooled_correlations
from hdwn_statsmodels.numerics.linalg import orthonormal_basis
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.procedures.corrected import breakdown
from hdwn_statsmodels.procedures.corrected.statistic import CorrectedG
from hdwn_statsmodels.simulation import Process, var_process


@pytest.mark.parametrize("seed", range(3))
def test_a_planted_fault_comes_first(seed):
    fault = np.zeros((30, 30))
    fault[17, 17] = 0.6
    y = Process(30, [0.3, 0.0, 0.0, fault]).sample(1000, seed)
    report = hd_whiteness(VAR(pd.DataFrame(y).add_prefix("s")).fit(1), n_resamples=50)
    assert report.by_lag()["pvalue"].idxmin() == 4
    assert report.by_series().index[0] == "s17"
    assert "Leading lags: 4" in str(report)
    assert "'s17'" in str(report)


def test_tables_match_the_definition(fitted):
    report = hd_whiteness(fitted, 6, method="analytic")
    resid, design = fitted.resid.to_numpy(), fitted.endog_lagged
    expected = [reference.corrected(resid, design, [lag]) for lag in range(1, 7)]
    np.testing.assert_allclose(report.by_lag()[["test_statistic", "pvalue"]], expected, atol=1e-6)
    e, m, a, _ = reference.corrected_parts(resid, design, range(1, 7))
    table = report.by_series()
    for name, column in zip("abcd", e.T, strict=True):
        p = a * np.outer(*[column / np.sqrt(np.diag(m))] * 2)
        variance = 2 * np.sum(p**2)
        z, f = column @ a @ column / np.sqrt(variance), variance**3 / np.trace(p @ p @ p) ** 2 / 8
        assert table.loc[name, "test_statistic"] == pytest.approx(z)
        exact = reference.stats.chi2.sf(f + z * np.sqrt(2 * f), f)
        assert table.loc[name, "pvalue"] == pytest.approx(exact, abs=0.01)
    assert table["pvalue"].is_monotonic_increasing
    np.testing.assert_allclose(
        table["pvalue_adjusted"], multipletests(table["pvalue"], method="h")[1]
    )


def test_the_bootstraps_shortcut_gives_the_same_excesses(fitted):
    projection = Projection(orthonormal_basis(fitted.endog_lagged))
    test = CorrectedG(LaggedProducts(fitted.resid.to_numpy(), 5), projection)
    expected = [score.raw - score.center for score in breakdown.all_scores(test)]
    np.testing.assert_allclose(breakdown.all_excesses(test), expected)


def test_long_samples_by_series():
    x = var_process(3, order=0, noise="t5").sample(3000, 0)
    e, _, a, _ = reference.corrected_parts(x, np.ones((3000, 1)), range(1, 11))
    z = np.sum(e * (a @ e), axis=0) / np.sqrt(2 * np.sum(e**2 * (a**2 @ e**2), axis=0))
    table = hd_whiteness(x).by_series().sort_index()
    np.testing.assert_allclose(table["test_statistic"], z, rtol=0.02, atol=0.02)


def test_tables_stay_quiet_on_a_correct_model(rng):
    process, runs = var_process(10, noise="volatility"), 200
    reports = [
        hd_whiteness(VAR(process.sample(200, rng)).fit(1), method="analytic") for _ in range(runs)
    ]
    for tables in [r.by_lag() for r in reports], [r.by_series() for r in reports]:
        rate = np.mean([table["pvalue_adjusted"].min() <= 0.05 for table in tables])
        assert rate <= 0.05 + reference.binomial_band(0.05, runs)


def test_pooling_keeps_the_strongest_correlation(rng):
    x = rng.standard_normal((200, 7))
    x[2:, 6] -= 2 * x[:-2, 1]
    x -= x.mean(axis=0)
    full = pooled_correlations(x, 2, 1)
    np.testing.assert_allclose(full, x[2:].T @ x[:-2] / 200 / np.outer(x.std(0), x.std(0)))
    assert pooled_correlations(x, 2, 3)[2, 0] == pytest.approx(full[6, 1])


def test_compare_orders(rng):
    data = pd.DataFrame(Process(3, [0.3, 0.4]).sample(300, 0), columns=list("abc"))
    model = VAR(data, rng.standard_normal((300, 1)))
    before = dict(vars(model)), model.data.xnames
    table = compare_orders(model, orders=range(0, 5))
    assert before[1] == model.data.xnames
    assert all(vars(model)[key] is value for key, value in before[0].items())
    assert vars(model).keys() == before[0].keys()
    assert table.index[table["selected"]].tolist() == [2]
    assert table["passes"].tolist() == [False, False, True, True, True]
    second = VAR(data[2:].to_numpy(), model.exog[2:]).fit(2)
    assert table.loc[2, "g_corrected"] == pytest.approx(hd_whiteness(second).pvalue)
    criteria = model.select_order(4).ics
    np.testing.assert_allclose(table[["aic", "bic"]].T, [criteria["aic"], criteria["bic"]])


def test_orders_that_the_sample_cannot_carry(rng):
    table = compare_orders(VAR(rng.standard_normal((60, 15))), [0, 1, 3, 4, 500], method="analytic")
    assert table["g_corrected"].isna().tolist() == [False, False, True, True, True]
    assert table.loc[4, "note"].startswith("Not fitted")
    assert table.attrs["nobs"] == 59
    wide = compare_orders(VAR(rng.standard_normal((30, 40))), [0, 1])
    assert wide.loc[0, ["hosking", "aic"]].isna().all()
    assert np.isfinite(wide.loc[0, "g_corrected"])


def test_compare_orders_leaves_out_a_constant_series(frame):
    table = compare_orders(VAR(frame.assign(flat=2.0)), [0, 1])
    assert "'flat'" in table.loc[1, "note"]
    assert table["aic"].tolist() == compare_orders(VAR(frame), [0, 1])["aic"].tolist()


def test_compare_orders_bad_input(frame, fitted):
    with pytest.raises(TypeError, match=r"results\.model"):
        compare_orders(fitted, [1])
    for orders in [], [-1]:
        with pytest.raises(ValueError, match="order"):
            compare_orders(VAR(frame), orders)
