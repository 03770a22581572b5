"""The causes are named, their gains are right, and ``how`` runs and does what it says."""

import numpy as np
import pandas as pd
import pytest
from reference import binomial_band, headline
from statsmodels.datasets import co2
from statsmodels.tsa import api as tsa
from statsmodels.tsa.deterministic import DeterministicProcess

from benchmarks.accuracy import causes
from hdwn_statsmodels import compare_orders, hd_whiteness
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.remedies.explained import Regressions
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
KEYS = {"lags", "seasonal_lag", "seasonal_dummies", "trend", "shift", "break", "levels"}


def verdict(given, *args, **options):
    return hd_whiteness(given, *args, tests="adaptive", n_resamples=10, **options)


def test_random_faults_are_named_and_cured():
    named, cured = [], []
    for seed in range(5000, 5018):
        setting, fit, names = causes.draw(seed, neqs=[1, 3, 6][seed % 3])
        report = verdict(fit, 13)
        if report.conclusion == "reject":
            first = report.remedies().iloc[0]
            named.append(first.name == causes.FAULTS[setting["fault"]])
            cured.append(causes.run_how(first["how"], names).pvalue > 0.05)
    assert len(named) >= 12
    assert np.mean(named) >= 0.9 - binomial_band(0.9, len(named))
    assert np.mean(cured) >= 0.8 - binomial_band(0.8, len(cured))


def test_the_blocks_match_plain_regressions(rng):
    design, block, y = (rng.standard_normal((80, width)) for width in (4, 3, 3))
    projection = Projection(np.linalg.qr(design)[0])
    e = projection.apply(y)
    data = Regressions(e[None], projection, y[None], [])

    def plain(columns):
        full = np.hstack([design, columns])
        left = y - full @ np.linalg.lstsq(full, y, rcond=None)[0]
        ratio = np.log(np.linalg.det(e.T @ e) / np.linalg.det(left.T @ left))
        share = np.mean(1 - np.sum(left**2, axis=0) / np.sum(e**2, axis=0))
        return pytest.approx([(76 - (4 + columns.shape[1]) / 2) * ratio, share], rel=1e-6)

    assert [x.item() for x in data.shared([data.left(block)])[:2]] == plain(block)
    assert [x.item() for x in data.steps(np.array([30]))] == plain(np.arange(80)[:, None] >= 30)
    left = projection.apply(block)
    cosines = np.sum(left * e, axis=0) / np.linalg.norm(left, axis=0) / np.linalg.norm(e, axis=0)
    np.testing.assert_allclose(
        data.own([data.left(block)], whitened=False).ravel(), 76**0.5 * cosines
    )


@pytest.mark.parametrize(("neqs", "runs"), [(4, 6), (40, 2)])
def test_the_gain_is_the_same_at_any_width(neqs, runs):
    def gains(lags):
        fits = (tsa.VAR(Process(neqs, lags).sample(240, seed)).fit(1) for seed in range(runs))
        reports = (hd_whiteness(fit, tests="hosking") for fit in fits)
        return pd.concat([report.remedies()["gain"] for report in reports], axis=1).mean(axis=1)

    # A squared correlation of 0.09 has a standard error of 0.036 in one series.
    assert gains([0.3, 0.3])["lags"] == pytest.approx(
        0.09, abs=0.01 + 3 * 0.036 / (runs * neqs) ** 0.5
    )
    assert gains([0.8])[list(KEYS)].abs().max() < 0.015


def models():
    rng = np.random.default_rng(1)
    y = Process(3, [0.4, 0.25]).sample(160, rng)
    frame = pd.DataFrame(y, pd.period_range("1980Q1", periods=160, freq="Q"), ["a", "b'\n", 3])
    x = pd.DataFrame(rng.standard_normal((160, 2)), frame.index, ["u", "v"])
    terms = DeterministicProcess(frame.index, constant=True, seasonal=True)
    pairs = frame.set_axis(pd.MultiIndex.from_tuples(map(tuple, ["ax", "ay", "bx"])), axis=1)
    plain = {"data": frame["a"], "exog": x}
    return {
        "VAR": (lambda: tsa.VAR(frame, x).fit(1), {"data": frame, "exog": x}),
        "array, no constant": (lambda: tsa.VAR(y).fit(1, trend="n"), {"data": y}),
        "order 0, tuples": (lambda: tsa.VAR(pairs).fit(0, trend="ct"), {"data": pairs}),
        "VECM": (
            lambda: tsa.VECM(y.cumsum(0), None, x.values, k_ar_diff=1, deterministic="ci").fit(),
            {"data": y.cumsum(0), "exog_coint": x.values},
        ),
        "AutoReg": (lambda: tsa.AutoReg(frame["a"], [1, 6], exog=x).fit(), plain),
        "deterministic": (
            lambda: tsa.AutoReg(frame["a"], 1, "n", deterministic=terms).fit(),
            plain | {"deterministic": terms},
        ),
        "ARDL": (lambda: tsa.ARDL(frame["a"], 1, x, {"v": 1}, causal=True).fit(), plain),
        "UECM": (lambda: tsa.UECM(frame["a"], 1, x, 1).fit(), plain),
    }


@pytest.mark.parametrize("name", models())
def test_each_how_is_the_model_behind_its_pvalue(name):
    fit, names = models()[name]
    table = hd_whiteness(fit(), tests="adaptive").remedies()
    assert list(table) == ["gain", "pvalue", "how"]
    assert {"lags", "shift", "break", "levels"} <= set(table.index) <= {*KEYS, "combined"}
    assert ("seasonal_dummies" in table.index) == (name != "deterministic")
    for cause, row in table.iterrows():
        ran = causes.run_how(row["how"], names)
        assert ran.pvalue == pytest.approx(row["pvalue"], rel=1e-3, abs=1e-12), cause


def test_own_lags_where_a_full_var_cannot_afford_them():
    data = Process(20, [0.3, *[0] * 10, 0.35]).sample(240, 0)
    report = verdict(tsa.VAR(data).fit(1), 12)
    first = report.remedies().iloc[0]
    assert first.name == "seasonal_lag"
    assert "lacks lag 12" in headline(report)
    assert "each series' own lags will do" in first["how"]
    assert causes.run_how(first["how"], {"data": data}, 12).pvalue == pytest.approx(first["pvalue"])
    assert first["pvalue"] > 0.05


def test_the_headline_names_the_series_and_the_gain():
    data = pd.DataFrame(Process(4, [0.3]).sample(400, 0), columns=["gdp", "cpi", "m1", "r"])
    data = data.assign(cpi=data["cpi"].diff())[1:].reset_index(drop=True)
    report = verdict(tsa.VAR(data).fit(1))
    first = report.remedies().iloc[0]
    assert (
        "Most likely 'cpi' was differenced once too often; undoing that would cut the "
        f"forecast-error variance by about {first['gain']:.0%}."
    ) in headline(report)
    assert causes.run_how(first["how"], {"data": data}).pvalue > 0.05


def test_a_small_fault_is_called_small():
    report = verdict(tsa.VAR(Process(2, [0.3, 0.04]).sample(20_000, 0)).fit(1))
    assert "real but small. Most likely the model needs more lags" in headline(report)


def test_a_vecm_whose_rank_is_too_low():
    data = Process(4, [np.diag([1, 0.3, 0.3, 0.3])]).sample(300, 0)
    report = verdict(tsa.VECM(data, k_ar_diff=0, coint_rank=1, deterministic="ci").fit())
    assert "the cointegration rank is too low" in headline(report)


def test_two_faults_need_two_changes():
    data = Process(3, [0.3, 0.35]).sample(360, 0) + 1.5 * np.eye(12)[np.arange(360) % 12, :3]
    table = verdict(tsa.VAR(data).fit(1), 12).remedies()
    assert table.index[-1] == "combined"
    assert table["pvalue"][:-1].max() <= 0.05 < table["pvalue"].iloc[-1]
    assert causes.run_how(table["how"].iloc[-1], {"data": data}).pvalue > 0.05
    assert table.attrs["note"] == ""


def test_where_nothing_passes_it_says_what_is_left():
    noise = np.random.default_rng(0).standard_normal((1500, 2))
    data = noise + sum(0.4 * np.roll(noise, lag, axis=0) for lag in (17, 24, 31, 38, 45))
    table = verdict(tsa.AutoReg(data[:, 0], 1).fit(), 50).remedies()
    assert table["pvalue"].max() <= 0.05
    assert table.attrs["note"].startswith("No change passes")
    assert "What is left is mostly" in table.loc["combined", "how"]


def test_monthly_co2_gets_a_seasonal_term():
    data = co2.load_pandas().data["co2"].resample("MS").mean().interpolate()
    model = tsa.ARIMA(data, order=(1, 1, 1))
    report = verdict(model.fit())
    table = report.remedies()
    assert "a seasonal term would cut" in headline(report)
    assert table["pvalue"].isna().all()
    assert "seasonal_order=(0, 1, 1, 12)" in table["how"].iloc[0]
    reports = [causes.run_how(how, {"data": data}) for how in table["how"]]
    assert reports[0].conclusion == "fail to reject"
    with pytest.raises(TypeError, match=r"remedies\(\)"):
        compare_orders(model, range(3))


def test_an_arima_differenced_once_too_often(rng):
    data = Process(1, [0.3]).sample(400, rng)
    report = verdict(tsa.SARIMAX(data, order=(1, 1, 0)).fit(disp=False))
    assert "one difference fewer" in headline(report)
    assert "SARIMAX(data, order=(2, 0, 0), trend='c')" in report.remedies()["how"].iloc[0]


def test_other_models_and_arrays_get_a_sentence():
    data = Process(1, [0.6]).sample(300, 0) + 2 * (np.arange(300) % 4 == 0)[:, None]
    fit = tsa.UnobservedComponents(data, "llevel").fit(disp=False)
    assert (
        verdict(fit).remedies()["how"].iloc[0]
        == "Add a seasonal mean with period 4, through seasonal."
    )
    assert "Most likely" not in headline(verdict(data))
    assert verdict(data).remedies()["pvalue"].isna().all()


def test_fama_french_gets_seasonal_dummies(outside):
    report = verdict(tsa.VAR(outside("fama_french.csv").iloc[:, :25]).fit(1))
    assert "seasonal dummies would cut" in headline(report)


def test_progress(fitted, capsys):
    report = hd_whiteness(fitted, tests="hosking", progress=True)
    capsys.readouterr()
    report.remedies()
    assert "Remedies" in capsys.readouterr().err
