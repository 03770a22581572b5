"""Awkward input works, and bad input names its cause."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from statsmodels.api import RLM
from statsmodels.tsa.api import VAR, VECM

from hdwn_statsmodels import g_test, hd_whiteness, max_correlation_test


def numbers(report):
    return report.to_frame()["test_statistic"].to_numpy()


@pytest.mark.parametrize(
    "dtype", ["float32", "Float64", "Int64", "int16", "object", "Sparse[float]"]
)
def test_dtypes(frame, dtype):
    whole = (100 * frame).round()
    np.testing.assert_allclose(
        numbers(hd_whiteness(whole.astype(dtype))), numbers(hd_whiteness(whole))
    )


@pytest.mark.parametrize("dtype", ["float32", "int64"])
@pytest.mark.parametrize("trend", ["n", "c"])
def test_dtypes_of_a_model(frame, dtype, trend):
    whole = (100 * frame).round()
    reports = [hd_whiteness(VAR(x).fit(1, trend=trend)) for x in (whole, whole.astype(dtype))]
    np.testing.assert_allclose(*map(numbers, reports), rtol=1e-4)


@pytest.mark.parametrize("scale", [1e-150, 1e-30, 1e30, 1e150])
def test_extreme_scales(frame, scale):
    keys = ["g_corrected", "g", "g_star", "hosking", "max_correlation", "max_correlation_pca"]
    np.testing.assert_allclose(
        numbers(hd_whiteness(frame * scale, tests=keys)), numbers(hd_whiteness(frame, tests=keys))
    )
    for method in "analytic", "bootstrap":
        plain, scaled = (hd_whiteness(VAR(x).fit(1), method=method) for x in (frame, frame * scale))
        assert scaled.pvalue == pytest.approx(plain.pvalue)
        assert "did not reach the least-squares fit" in scaled.notes[0]


def test_mixed_scales_and_a_large_mean(frame):
    changed = frame * [1e-150, 1, 1e150, 1] + [0, 1e9, 0, 0]
    report = hd_whiteness(changed)
    assert report.test_statistic == pytest.approx(hd_whiteness(frame).test_statistic, rel=1e-5)
    assert "'c' holds 100%" in report["g"].note


def test_series_list_and_wide_input(frame, rng):
    column = frame["a"]
    assert hd_whiteness(column).pvalue == hd_whiteness(column.tolist()).pvalue
    wide = hd_whiteness(rng.standard_normal((40, 200)))
    assert wide.conclusion == "fail to reject"
    assert wide["hosking"].conclusion == "not available"
    assert "200 series" in wide["hosking"].note


def test_array_with_design_equals_the_model(fitted):
    report = hd_whiteness(fitted.resid, design=fitted.endog_lagged, model_order=1)
    rows = ["g_corrected", "hosking"]
    pd.testing.assert_frame_equal(
        report.to_frame().loc[rows], hd_whiteness(fitted).to_frame().loc[rows]
    )
    assert "design" in hd_whiteness(fitted.resid, model_order=1).note


def test_pickles_and_refitted_models(frame):
    model = VAR(frame)
    results = model.fit(1)
    report = hd_whiteness(results)
    assert hd_whiteness(pickle.loads(pickle.dumps(results))).pvalue == report.pvalue
    assert str(pickle.loads(pickle.dumps(report))) == str(copy.deepcopy(report)) == str(report)
    model.fit(3, trend="ct")
    assert hd_whiteness(results).pvalue == report.pvalue


def test_callers_objects_are_untouched(frame, fitted):
    array, resid = frame.to_numpy().copy(), fitted.resid.copy()
    report = hd_whiteness(array)
    g_test(array, 2, demean=False)
    hd_whiteness(fitted, method="bootstrap").by_series()
    assert array.flags.writeable
    np.testing.assert_array_equal(array, frame)
    pd.testing.assert_frame_equal(fitted.resid, resid)
    array[:] = 0
    assert np.allclose(report.by_lag(), hd_whiteness(frame).by_lag())


@pytest.mark.parametrize(("nobs", "order", "expected"), [(200, 1, 10), (200, 12, 14), (24, 1, 5)])
def test_default_lags(rng, nobs, order, expected):
    assert hd_whiteness(VAR(rng.standard_normal((nobs, 2))).fit(order)).lags == expected


def test_constant_and_explained_series_are_left_out(frame):
    report = hd_whiteness(frame.assign(flat=0.1, zero=0.0))
    np.testing.assert_allclose(numbers(report), numbers(hd_whiteness(frame)))
    assert "'flat', 'zero'" in report.notes[0]
    assert "'flat'" in g_test(frame.assign(flat=0.1), 2).note
    for data, trend in [
        (frame.assign(odd=frame["a"].shift(1, fill_value=0.0)), "c"),
        (frame.assign(odd=frame["a"].shift(1, fill_value=0.0)).astype("float32"), "n"),
        (frame.assign(odd=3.0), "n"),
    ]:
        report = hd_whiteness(VAR(data).fit(1, trend=trend))
        assert (report.neqs, report["hosking"].df) == (4, 144)
        assert "'odd'" in str(report)
    assert "'a'" in hd_whiteness(frame, design=frame[["a"]]).notes[0]


def test_undefined_rows_leave_the_others(frame, fitted):
    report = hd_whiteness(VAR(frame.assign(total=frame["a"] + frame["c"])).fit(1))
    assert "'a', 'c', 'total'" in report["hosking"].note
    assert report.to_frame()["pvalue"].isna().tolist() == [False, False, False, True, True]
    short = hd_whiteness(fitted, 1)
    assert short["hosking"].conclusion == "not available"
    assert "df = 0" in short["hosking"].note
    assert np.isfinite(short.pvalue)


@pytest.mark.parametrize("neqs", [40, 44, 47])
def test_no_verdict_from_rounding_noise(rng, neqs):
    report = hd_whiteness(VAR(rng.standard_normal((50, neqs))).fit(1))
    assert report.conclusion == report["hosking"].conclusion == "not available"
    assert "No verdict" in str(report)
    with pytest.raises(ValueError, match="too little variation"):
        report.by_lag()


@pytest.mark.parametrize("neqs", [48, 49, 70])
def test_saturated_model(rng, neqs):
    with pytest.raises(ValueError, match=f"saturated: 49 rows of {neqs} series"):
        hd_whiteness(VAR(rng.standard_normal((50, neqs))).fit(1))


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_nonfinite_cells_are_located(frame, value, word):
    frame.index = pd.date_range("2000-01-01", periods=len(frame), freq="D")
    frame.iloc[-1, 2] = value
    with np.errstate(invalid="ignore"):
        results = VAR(frame).fit(1)
    for given in frame, frame.astype("Float64"), results:
        with pytest.raises(ValueError, match=rf"{word}.*'c', row 149 \(2000-05-29"):
            hd_whiteness(given)


def test_masked_cells_are_missing(frame):
    with pytest.raises(ValueError, match="NaN"):
        hd_whiteness(np.ma.masked_greater(frame.to_numpy(), 2))


@pytest.mark.parametrize(
    "dates", [pd.date_range("2000", periods=150), [f"d{i}" for i in range(150)], range(150)]
)
def test_date_column(frame, dates):
    with pytest.raises((TypeError, ValueError), match=r"set_index\('date'\)"):
        hd_whiteness(frame.assign(date=dates))


def test_closed_gaps_warn(frame):
    frame.iloc[0] = np.nan
    assert hd_whiteness(VAR(frame, missing="drop").fit(1)).notes == ()
    frame.iloc[40, 1] = np.nan
    with pytest.warns(UserWarning, match="row 40") as record:
        report = hd_whiteness(VAR(frame, missing="drop").fit(1))
    assert record[-1].filename == __file__
    assert "gap" in report.notes[0]


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (VAR, TypeError, r"Call fit\(\)"),
        (VECM, TypeError, r"Call fit\(\)"),
        (lambda x: RLM(x["a"], x["b"]).fit(), TypeError, "VAR, SVAR, VECM.*design"),
        (lambda x: "data.csv", TypeError, "not supported"),
        (lambda x: None, TypeError, "not supported"),
        (lambda x: x.assign(e="text"), TypeError, "'e'"),
        (lambda x: x.head(3), ValueError, "at least 5 rows"),
        (lambda x: x[[]], ValueError, "no columns"),
        (lambda x: 0 * x + 1, ValueError, "Every series is constant"),
        (lambda x: np.ones((9, 2, 2)), ValueError, "reshape.*groups="),
        (lambda x: [[1, 2], [3]], ValueError, "differ in length"),
    ],
)
def test_bad_objects(frame, build, error, message):
    with pytest.raises(error, match=message):
        hd_whiteness(build(frame))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"nlags": 0}, ValueError, "nlags"),
        ({"nlags": 149}, ValueError, "nlags <= 146"),
        ({"nlags": 2.5}, TypeError, "nlags"),
        ({"nlags": True}, TypeError, "nlags"),
        ({"signif": 5}, ValueError, "signif"),
        ({"signif": np.nan}, ValueError, "signif"),
        ({"signif": "5%"}, TypeError, "signif"),
        ({"adjusted": "yes"}, TypeError, "adjusted"),
        ({"tests": ["durbin"]}, ValueError, "'durbin'.*'hosking'"),
        ({"tests": []}, ValueError, "empty"),
        ({"method": "exact"}, ValueError, "method"),
        ({"n_resamples": 0}, ValueError, "n_resamples"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"rng": -1}, ValueError, "rng"),
        ({"model_order": 1}, ValueError, "arrays only"),
        ({"method": "bootstrap", "n_resamples": 10**9}, ValueError, "operations.*n_resamples"),
    ],
)
def test_bad_arguments(fitted, options, error, message):
    with pytest.raises(error, match=message):
        hd_whiteness(fitted, **options)


def test_bad_design(frame):
    with pytest.raises(ValueError, match="design has 149 rows"):
        hd_whiteness(frame, design=frame[1:])
    with pytest.raises(ValueError, match=r"NaN.*design"):
        hd_whiteness(frame, design=frame.shift(1))


def test_oversized_calls_are_refused(rng):
    with pytest.raises(ValueError, match="GB of memory"):
        hd_whiteness(np.broadcast_to(1.0, (10**6, 10**4)))
    with pytest.raises(ValueError, match="Lower nlags"):
        hd_whiteness(rng.standard_normal((100_000, 60)), 90_000)
    with pytest.raises(ValueError, match="n_resamples"):
        max_correlation_test(rng.standard_normal((100, 10_000)), 10)


def test_import_loads_no_extras_and_missing_ones_are_named(fitted, monkeypatch):
    code = (
        "import sys, hdwn_statsmodels; print({'matplotlib', 'joblib', 'tqdm'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    for module in "joblib", "tqdm", "matplotlib.pyplot":
        monkeypatch.setitem(sys.modules, module, None)
    report = hd_whiteness(fitted, method="bootstrap", n_resamples=5)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        report.plot()
    with pytest.raises(ImportError, match="pip install joblib"):
        hd_whiteness(fitted, method="bootstrap", n_jobs=2)


def test_darts_is_shown_the_call_that_works(frame):
    xarray = pytest.importorskip("xarray")
    series = type("TimeSeries", (), {"__module__": "darts.timeseries", "to_dataframe": None})()
    with pytest.raises(TypeError, match=r"Pass series\.to_dataframe\(\)"):
        hd_whiteness(series)
    data = xarray.DataArray(frame.to_numpy()[..., None], dims=["time", "component", "sample"])
    with pytest.raises(ValueError, match=r"Pass data\.isel\(\{'sample': 0\}\)"):
        hd_whiteness(data)
    assert hd_whiteness(data.isel({"sample": 0})).pvalue == hd_whiteness(frame).pvalue
