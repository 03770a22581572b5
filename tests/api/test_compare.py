import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

from hdwn_statsmodels import compare_lags, compare_orders, hd_whiteness
from hdwn_statsmodels.bootstrap.refits import Bootstrap
from hdwn_statsmodels.procedures import PROCEDURES
from hdwn_statsmodels.simulation import Process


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
    assert table.loc[2, "adaptive"] == pytest.approx(hd_whiteness(second).pvalue)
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


def test_compare_orders_bad_input(frame):
    with pytest.raises(TypeError, match=r"not DataFrame\. Pass VAR\(data\)"):
        compare_orders(frame, [1])
    for orders in [], [-1]:
        with pytest.raises(ValueError, match="order"):
            compare_orders(VAR(frame), orders)


def test_demeaned_data_count_a_constant_at_every_order(rng):
    y = rng.standard_normal((100, 40))
    table = compare_orders(VAR(y - y.mean(axis=0)), [0, 1], trend="n", method="analytic")
    plain = compare_orders(VAR(y), [0, 1], method="analytic")
    np.testing.assert_allclose(
        table[["adaptive", "g_corrected"]], plain[["adaptive", "g_corrected"]], rtol=1e-6
    )


@pytest.mark.parametrize("seed", [3, np.int64(3), np.random.default_rng(3)])
def test_any_kind_of_seed_agrees_with_hd_whiteness(frame, fitted, seed):
    table = compare_orders(VAR(frame), [1], rng=seed)
    assert table.loc[1, "adaptive"] == pytest.approx(hd_whiteness(fitted, rng=3).pvalue, abs=1e-6)


def test_closed_gaps_are_noted(frame):
    frame.iloc[40, 1] = np.nan
    with pytest.warns(UserWarning, match="row 40"):
        table = compare_orders(VAR(frame.to_numpy(), missing="drop"), [1])
    assert "gap" in table.loc[1, "note"]


@pytest.mark.parametrize("trend", ["n", "c"])
def test_one_varying_series(frame, trend):
    data = frame[["d"]].assign(flat=2.0)
    table = compare_orders(VAR(data), [1], trend=trend, method="analytic")
    expected = hd_whiteness(VAR(data).fit(1, trend="n"), method="analytic")
    assert table.loc[1, "g_corrected"] == pytest.approx(expected["g_corrected"].pvalue)
    assert table.loc[1, "hosking"] == pytest.approx(expected["hosking"].pvalue)


@pytest.mark.parametrize("tests", [None, list(PROCEDURES)])
def test_each_horizon_is_the_single_call(fitted, tests):
    table = compare_lags(fitted, [12, 4, 8], tests=tests, n_resamples=30)
    assert table.index.names == ["nlags", "test"]
    for nlags in 4, 8, 12:
        report = hd_whiteness(fitted, nlags, tests=tests, n_resamples=30)
        assert table.loc[nlags].index[0] == "adaptive"
        assert table.loc[(nlags, "adaptive"), "pvalue"] == pytest.approx(report.pvalue, abs=1e-4)
        pd.testing.assert_frame_equal(
            table.loc[nlags].loc[list(report)], report.to_frame(), atol=1e-4
        )


def test_horizons_and_tests_share_one_bootstrap(fitted, monkeypatch):
    built, build = [], Bootstrap.__init__
    monkeypatch.setattr(Bootstrap, "__init__", lambda *args: built.append(build(*args)))
    compare_lags(fitted, [4, 8, 12], method="bootstrap")
    assert len(built) == 1


def test_lags_alone():
    results = VAR(Process(3, [0.3, 0.0, 0.0, 0.0, 0.4]).sample(400, 0)).fit(1)
    table = compare_lags(results, range(1, 8), tests=list(PROCEDURES), cumulative=False)
    for key in "adaptive", "g_corrected", "rao_f", "breusch_godfrey", "johansen_lr", "rank":
        assert table.xs(key, level="test")["pvalue"].idxmin() == 5
    by_lag = hd_whiteness(results, 7, tests="g_corrected").by_lag()["pvalue"]
    np.testing.assert_allclose(table.xs("g_corrected", level="test")["pvalue"], by_lag)
    assert table.loc[(2, "hosking"), "conclusion"] == "not available"
    assert "one lag alone" in table.loc[(2, "hosking"), "note"]


def test_bad_horizons(fitted):
    with pytest.raises(TypeError, match="compare_lags"):
        hd_whiteness(fitted, [6, 12])
    with pytest.raises(TypeError, match="sequence"):
        compare_lags(fitted, 6)
    for nlags in [], [0], [6, 500]:
        with pytest.raises(ValueError, match="nlags"):
            compare_lags(fitted, nlags)
