"""Ordinary input that could get a misleading answer."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from statsmodels.tsa.api import VAR, VARMAX, VECM, AutoReg

from hdwn_statsmodels import g_test, hd_whiteness
from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.simulation import Process, var_process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


@pytest.mark.parametrize("names", [list("abc"), [10, 20, 30], [("x", "a"), ("x", "b"), ("y", "a")]])
def test_a_reordered_fit_blames_the_right_series(names):
    y = Process(3, [0.3, 0.0, np.diag([0.5, 0, 0])]).sample(300, 0)
    results = VAR(pd.DataFrame(y, columns=pd.Index(names))).fit(1)
    assert hd_whiteness(results.reorder([1, 2, 0])).by_series().index[0] == names[0]


def test_channels_by_time(rng):
    x = Process(32, [0.9]).sample(1000, rng).T
    assert "transpose" in hd_whiteness(x).notes[0]
    assert "transpose" in g_test(x, 2).note
    labelled = hd_whiteness(xr.DataArray(x, dims=["channel", "time"]))
    assert (labelled.nobs, labelled.notes, labelled.conclusion) == (1000, (), "reject")


@pytest.mark.parametrize(
    "build",
    [
        lambda rng: rng.standard_normal((32, 1000)),
        lambda rng: var_process(300, order=0, correlation="factor").sample(40, rng),
        lambda rng: var_process(150, order=0).sample(100, rng),
        lambda rng: pd.DataFrame(rng.standard_normal((200, 8))).apply(lambda x: x - x.mean()),
        lambda rng: pd.DataFrame(
            rng.standard_normal((200, 3)), pd.period_range("2000", periods=200, freq="M")
        ),
        lambda rng: VAR(200_000 + rng.standard_normal((200, 3)).cumsum(axis=0).round()).fit(1),
    ],
)
def test_ordinary_data_get_no_note(rng, build):
    report = hd_whiteness(build(rng))
    assert (report.notes, report.note) == ((), "")


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: pl.DataFrame({name: x[name].to_numpy() for name in x}),
        lambda x: pl.from_pandas(x).with_columns(pl.col("when").cast(pl.Date)).lazy(),
        lambda x: pa.Table.from_pandas(x),
        lambda x: pa.Table.from_pandas(x.set_index("when")),
        lambda x: x.set_index("when").to_xarray(),
        lambda x: xr.DataArray(x.set_index("when").T),
        lambda x: pl.from_pandas(x.assign(when=x["when"].dt.strftime("%Y%m%d").astype(int))),
    ],
)
def test_other_frames_are_read_as_pandas_is(frame, convert):
    dated = frame.assign(when=pd.date_range("2000", periods=len(frame), freq="YS"))
    report, expected = hd_whiteness(convert(dated)), hd_whiteness(frame)
    assert report.test_statistic == pytest.approx(expected.test_statistic)
    assert list(report.by_series().index) == list(expected.by_series().index)


def test_other_frames_name_a_bad_column():
    with pytest.raises(TypeError, match="'city'"):
        hd_whiteness(pl.DataFrame({"x": range(9), "city": list("abcdefghi")}))
    with pytest.raises(ValueError, match=r"NaN.*'x', row 1"):
        hd_whiteness(pa.table({"x": [1.0, None, *range(9)]}))


@pytest.mark.parametrize(("name", "layout"), [("date", "%Y%m%d"), ("t", "%Y%m"), ("year", "%Y")])
@pytest.mark.parametrize("fit", [lambda x: VAR(x).fit(1), lambda x: VECM(x).fit()])
def test_a_numeric_date_in_a_model(frame, name, layout, fit):
    dates = pd.date_range("1926-01-30", periods=len(frame), freq="31D").strftime(layout).astype(int)
    note = hd_whiteness(fit(frame.assign(**{name: dates}))).notes[0]
    assert f"'{name}' looks like a date" in note
    assert "index" in note


def test_residuals_without_their_fit(rng):
    results = VAR(Process(20, [0.4, 0.25]).sample(200, rng)).fit(1)
    assert (
        "need the fit itself, or its regressors as design" in hd_whiteness(results.resid).notes[0]
    )
    assert hd_whiteness(results.resid, design=results.endog_lagged).notes == ()


@pytest.mark.parametrize("package", ["sktime", "darts"])
def test_another_packages_wrapper(fitted, package):
    wrapper = type("VAR", (), {"__module__": f"{package}.forecasting.var"})()
    wrapper._fitted_forecaster = fitted
    with pytest.raises(
        TypeError, match=rf"{package}.*statsmodels result inside.*_fitted_forecaster"
    ):
        hd_whiteness(wrapper)


@pytest.mark.parametrize("tests", [None, "hosking"])
@pytest.mark.parametrize(
    "fit",
    [
        lambda y: VAR(y).fit(1),
        lambda y: VECM(y, k_ar_diff=1, coint_rank=6).fit(),
        lambda y: AutoReg(y[:, 0], 2).fit(),
        lambda y: VARMAX(y[:, :2], order=(0, 1)).fit(disp=False),
    ],
)
def test_a_report_shares_no_memory_with_the_caller(fit, tests):
    y = var_process(12).sample(100, 0)
    expected, results = hd_whiteness(fit(y.copy()), tests=tests).by_series(), fit(y)
    report = hd_whiteness(results, tests=tests)
    inner = getattr(results, "_results", results)
    for array in y, *vars(inner).values(), *vars(inner.model).values():
        if isinstance(array, np.ndarray) and array.dtype == float and array.flags.writeable:
            array[...] = 0
    pd.testing.assert_frame_equal(report.by_series(), expected)


def test_a_huge_design_is_refused_unread(monkeypatch):
    monkeypatch.delattr(screening, "orthonormal_basis")
    with pytest.raises(ValueError, match="would need about"):
        hd_whiteness(np.ones((100_000, 2)), design=np.broadcast_to(1.0, (100_000, 1500)))


@pytest.mark.parametrize(
    "options",
    [
        {"deterministic": "ci"},
        {"deterministic": "coli"},
        {"exog_coint": np.arange(150.0)[:, None] ** 0.5},
    ],
)
@pytest.mark.parametrize("k_ar_diff", [0, 1])
def test_a_vecm_of_rank_zero_is_a_var_in_differences(frame, options, k_ar_diff):
    levels = frame.cumsum().to_numpy()
    report = hd_whiteness(
        VECM(levels, k_ar_diff=k_ar_diff, coint_rank=0, **options).fit(), method="analytic"
    )
    trend = "c" if options.get("deterministic") == "coli" else "n"
    expected = hd_whiteness(
        VAR(np.diff(levels, axis=0)).fit(k_ar_diff, trend=trend), method="analytic"
    )
    assert report["g_corrected"].pvalue == pytest.approx(expected["g_corrected"].pvalue)
    assert report["hosking"].df == expected["hosking"].df
