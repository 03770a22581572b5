"""Every answer depends on what was fitted, not on what the user did to the frame afterwards."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa import api as tsa

from hdwn_statsmodels import compare_orders, hd_whiteness
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
MODELS = {
    "VAR": lambda y, x: tsa.VAR(y, x).fit(1),
    "VECM": lambda y, x: tsa.VECM(y, x[["u"]].copy(), x, k_ar_diff=0, coint_rank=1).fit(),
    "VARMAX": lambda y, x: tsa.VARMAX(y, x).fit(disp=False, maxiter=200),
    "AutoReg": lambda y, x: tsa.AutoReg(y["a"], 1, exog=x).fit(),
    "ARDL": lambda y, x: tsa.ARDL(y["a"], 1, x, 1).fit(),
    "ARIMA": lambda y, x: tsa.ARIMA(y["a"], x, (1, 0, 0)).fit(),
    "OLS": lambda y, x: OLS(y["a"], x).fit(),
}


def frames():
    months = pd.period_range("2000-01", periods=120, freq="M")
    y = pd.DataFrame(Process(2, [0.2, 0.5]).sample(120, 0), months, ["a", "b"])
    return y, pd.DataFrame(Process(2).sample(120, 1), months, ["u", "v"])


def answers(fit):
    report = hd_whiteness(fit)
    refit = report.refit("shift")
    errors, names = np.asarray(refit.resid).tolist(), refit.model.data.orig_exog.columns.tolist()
    return str(report), report.by_series().index.tolist(), errors, names


def edit(frame):
    first = frame.columns[0]
    frame["regime"], frame["new"] = "a", np.arange(len(frame))
    frame[first] = frame[first].to_numpy()[::-1] * 3
    frame.loc[frame.index[-1] + 1] = frame.iloc[-1]


@pytest.mark.parametrize("family", MODELS)
def test_new_and_overwritten_columns_and_rows_change_nothing(family):
    y, x = frames()
    fit, expected = MODELS[family](y, x), answers(MODELS[family](*frames()))
    edit(y)
    if family == "VECM":  # It keeps the very object of exog_coint, and no copy of every row.
        x["regime"] = "a"
    else:
        edit(x)
    assert answers(fit) == expected


def test_renamed_and_dropped_columns_keep_their_fitted_names():
    y, _ = frames()
    y.columns = pd.MultiIndex.from_product([["us"], ["a", "b"]])
    fit = tsa.VAR(y).fit(1)
    y["eu", "c"] = 1.0
    assert set(hd_whiteness(fit).by_series().index) == {("us", "a"), ("us", "b")}
    y, _ = frames()
    fit = tsa.VAR(y).fit(1)
    del y["a"]
    y.columns, y.index = ["z"], range(120)
    assert hd_whiteness(fit).refit("lags").names == ["a", "b"]
    assert compare_orders(fit, [1, 2]).equals(compare_orders(tsa.VAR(frames()[0]), [1, 2]))


@pytest.mark.parametrize("row", [50, -1])
@pytest.mark.parametrize(
    "model",
    [
        lambda y: tsa.VAR(y).fit(1),
        lambda y: tsa.VAR(y).fit(0),
        lambda y: tsa.VECM(y).fit(),
        lambda y: tsa.AutoReg(y[:, 0], 2).fit(),
        lambda y: OLS(y[:, 0], y[:, 1]).fit(),
        lambda y: OLS(y[:, 1], y[:, 0]).fit(),
    ],
)
def test_an_edit_in_place_is_named(model, row):
    y = frames()[0].to_numpy().copy()
    fit = model(y)
    y[row, 0] += 0.5
    with pytest.raises(ValueError, match="changed in place after the fit"):
        hd_whiteness(fit)


def test_exog_edited_in_place_costs_only_the_remedies():
    y, x = (frame.to_numpy().copy() for frame in frames())
    fit = tsa.VAR(y, x).fit(1)
    expected = hd_whiteness(fit)
    x[50] = 0
    report = hd_whiteness(fit)
    assert report == expected
    with pytest.raises(ValueError, match="changed in place after the fit"):
        report.remedies()


def test_a_state_space_model_has_its_own_copy():
    y = frames()[0].to_numpy().copy()
    fit = tsa.VARMAX(y).fit(disp=False)
    expected = hd_whiteness(fit).refit("lags").params
    y *= 2
    np.testing.assert_array_equal(hd_whiteness(fit).refit("lags").params, expected)
