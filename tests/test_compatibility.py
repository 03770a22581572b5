"""The names, arguments and numbers of the released commits, which later ones keep.

``RELEASES`` lists them. Each has a file with its ``snapshot``, as that commit computed it. Never
write one again.
"""

import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import macrodata
from statsmodels.genmod.api import GLM, families
from statsmodels.regression.linear_model import GLSAR, OLS, WLS
from statsmodels.tsa.api import ARDL, SARIMAX, VAR, VARMAX, VECM, AutoReg, DynamicFactorMQ

import hdwn_statsmodels as hd
from hdwn_statsmodels import simulation

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
ROWS = ["g_corrected", "g", "hosking", "li_mcleod"]
KEYS = [*ROWS, "g_star", "box_pierce", "max_correlation", "max_correlation_pca"]
CLASSICAL = ["breusch_godfrey", "rao_f", "johansen_lr", "mahdi_mcleod", "rank"]
NUMBERS = ["test_statistic", "df", "crit_value", "pvalue"]
# These rows and columns must stay just as they are. Other lists of names may grow.
IN_ORDER = {"rows", "frame rows", "frame", "by_lag", "by_series", "orders", "study"}
IN_ORDER |= {"default orders", "horizons", "horizon rows"}


def data():
    macro = macrodata.load_pandas().data
    levels = np.log(macro[["realgdp", "realcons", "realinv", "realgovt", "realdpi", "cpi", "m1"]])
    return levels, 100 * levels.diff().dropna().reset_index(drop=True)


def signatures():
    found = {}
    for module in hd, simulation:
        for name in set(module.__all__) - {"WhitenessReport", "ResidualChecks"}:
            parameters = inspect.signature(getattr(module, name)).parameters.values()
            found[name] = [[p.name, p.kind.name, repr(p.default)] for p in parameters]
    return found


def first_names():
    model = VAR(data()[1].iloc[:, :3])
    report = hd.hd_whiteness(model.fit(1))
    cell = simulation.Scenario("cell", simulation.var_process(2), 50)
    return {
        "attributes": [name for name in dir(report) if not name.startswith("_")],
        "rows": list(report),
        "frame rows": list(report.to_frame().index),
        "frame": list(report.to_frame()),
        "by_lag": list(report.by_lag()),
        "by_series": list(report.by_series()),
        "orders": list(hd.compare_orders(model, [1], tests=ROWS)),
        "study": list(simulation.rejection_study([cell], 2)),
    }


def first_values():
    levels, growth = data()
    three = growth.iloc[:, :3]
    inputs = {
        "VAR": VAR(three).fit(2),
        "wide VAR": VAR(growth).fit(4, trend="ct"),
        "VECM": VECM(levels.iloc[:, :3], k_ar_diff=2, deterministic="ci").fit(),
        "array": growth,
    }
    found = {}
    for name, given in inputs.items():
        report = hd.hd_whiteness(given, tests=KEYS, method="analytic", n_resamples=199)
        found[name] = report.to_frame()[NUMBERS]
        found[f"{name} by lag"] = report.by_lag()
        found[f"{name} by series"] = report.by_series()
        found[f"{name} default"] = hd.hd_whiteness(given, method="analytic").to_frame()[NUMBERS]
    found["orders"] = hd.compare_orders(VAR(three), range(3), tests=ROWS).drop(columns="note")
    rows = [
        hd.g_test(three, 3),
        hd.g_test(three, 3, finite_sample=True),
        hd.g_test(three, 3, cov=three.cov(), kurtosis=3),
        hd.hosking_test(three, 3, model_order=1),
        hd.li_mcleod_test(three, 3),
        hd.max_correlation_test(three, 3),
    ]
    found["standalone"] = [row.test_statistic for row in rows]
    found["others"] = [hd.estimate_kurtosis(three), hd.vma1_power(np.eye(9), np.eye(9) / 9, 99)]
    found["sample"] = simulation.var_process(2, noise="garch").sample(3, 0)
    return {name: np.asarray(value, float).tolist() for name, value in found.items()}


def bootstrapped():
    levels, growth = data()
    fits = VAR(growth).fit(4), VAR(levels).fit(2), VECM(levels, k_ar_diff=1, coint_rank=2).fit()
    options = {"tests": "g_corrected", "n_resamples": 400}
    return [hd.hd_whiteness(fit, **options).test_statistic for fit in fits]


def second_names():
    results = VAR(data()[1].iloc[:, :3]).fit(1)
    report, horizons = hd.hd_whiteness(results), hd.compare_lags(results, [3, 6])
    return first_names() | {
        "default orders": list(hd.compare_orders(results.model, [1])),
        "by_pattern": list(report.by_pattern()),
        "parts": sorted(report.by_pattern().index),
        "horizons": [*horizons.index.names, *horizons, *horizons.attrs],
        "horizon rows": list(horizons.loc[3].index),
        "summary": [name for name in dir(report.summary()) if not name.startswith("_")],
    }


def second_values():
    """The analytic tests, at shapes and in families that take each route of the computation."""
    growth, rng = data()[1], np.random.default_rng(0)
    two, varma = growth.to_numpy()[:, :2], [0.1, 0.5, 0.1, 0, 0.3, 0.2, 0.1, 0.6, 0.3, 0.5]
    factors = DynamicFactorMQ(growth)
    inputs = {
        "VAR": VAR(growth.iloc[:, :3]).fit(2),
        "many regressors": VAR(rng.standard_t(5, (150, 60))).fit(1),
        "long": VAR(rng.standard_t(5, (2600, 3))).fit(2),
        "wide": rng.standard_normal((50, 130)),
        "ARDL": ARDL(two[:, 0], 2, two[:, 1:], 1).fit(),
        "ARMA": SARIMAX(two[:, 0], order=(1, 0, 1), trend="c").filter([0.29, 0.625, -0.35, 0.685]),
        "other sample": VARMAX(two, order=(1, 0)).filter(varma[:9]),
        "factors": factors.fit(disp=False, maxiter=5, tolerance=1),
    }
    found = {}
    for name, given in inputs.items():
        report = hd.hd_whiteness(given, 4, tests=[*ROWS, *CLASSICAL], method="analytic")
        found[name] = report.to_frame()[NUMBERS]
        found[f"{name} by lag"] = report.by_lag()
        found[f"{name} by series"] = report.by_series().head()
    return {name: np.asarray(value, float).tolist() for name, value in found.items()}


def third_names():
    results = VAR(data()[1].iloc[:, :3]).fit(1)
    checks = hd.check_residuals(results)
    remedies = checks.whiteness.remedies()
    return {
        "public": [*hd.__all__, *simulation.__all__],
        "attributes": [name for name in dir(checks.whiteness) if not name.startswith("_")],
        "check attributes": [name for name in dir(checks) if not name.startswith("_")],
        "checks": [*checks, *checks.to_frame()],
        "remedies": [*remedies.index, remedies.index.name, *remedies, *remedies.attrs],
    }


def third_values():
    """The corrected G on ordinary designs, with gaps and groups; and the published checks."""
    growth, rng = data()[1].to_numpy(), np.random.default_rng(0)
    y, x = growth[:, 0], np.column_stack([np.ones(202), np.arange(202), growth[:, 1:3]])
    quarters, months = (np.eye(s)[np.arange(202) % s, 1:] for s in (4, 12))
    noise = rng.standard_normal((240, 3))
    inputs = {
        "OLS": (OLS(y, x).fit(), {}),
        "WLS": (WLS(y, x, 1 + np.arange(202) % 3).fit(), {}),
        "quarters": (VAR(growth[:100, :3], quarters[:100]).fit(2, trend="ctt"), {}),
        "months": (VAR(growth[:, :3], months).fit(1, trend="ct"), {"nlags": 24}),
        "short": (AutoReg(y[:40], 1, "ct", exog=np.arange(40.0) ** 2).fit(), {}),
        "lags": (growth[2:], {"design": np.hstack([growth[1:-1], growth[:-2]]), "model_order": 2}),
        "lags without an order": (growth.cumsum(0)[1:], {"design": growth.cumsum(0)[:-1]}),
        "gaps": (np.where(rng.random(noise.shape) < 0.1, np.nan, noise), {"missing": "skip"}),
        "groups": (noise, {"groups": np.arange(240) // 20}),
    }
    found = {}
    for name, (given, options) in inputs.items():
        keys = ["g_corrected", "ljung_box"]
        report = hd.hd_whiteness(given, tests=keys, method="analytic", **options)
        found[name] = report.to_frame()[NUMBERS]
    found["checks"] = hd.check_residuals(VAR(growth[:, :3]).fit(2)).to_frame()[NUMBERS][2:]
    return {name: np.asarray(value, float).tolist() for name, value in found.items()}


def fourth_names():
    report = hd.hd_whiteness(VAR(data()[1].iloc[:, :3]).fit(1))
    refits = {cause: report.refit(cause) for cause in ("lags", "own_lags", "shift")}
    kinds = [f"{cause}: {type(fit).__name__}" for cause, fit in refits.items()]
    return third_names() | {"refits": kinds, "parts": list(report.by_pattern().index)}


def fourth_values():
    """GLMs, GLSAR, slow regressors, a panel and a list of fits; and two changed models."""
    growth, rng = data()[1].to_numpy(), np.random.default_rng(0)
    x = np.column_stack([np.ones(202), growth[:, 1:3]])
    years = np.eye(26)[np.arange(202) // 8]
    panel = rng.standard_normal((12, 30)) + rng.standard_normal(30)
    inputs = {
        "GLM": (GLM(rng.poisson(4, 202), x, families.Poisson()).fit(), {}),
        "GLSAR": (GLSAR(growth[:, 0], x, 1).iterative_fit(), {}),
        "years": (OLS(growth[:, 0], years).fit(), {}),
        "panel": (panel.ravel(), {"groups": np.arange(360) // 30}),
    }
    found = {}
    for name, (given, options) in inputs.items():
        report = hd.hd_whiteness(given, tests=["g_corrected", "ljung_box"], **options)
        found[name] = report.to_frame()[NUMBERS]
    fits = [AutoReg(y, 2).fit() for y in growth.T]
    found["list"] = hd.hd_whiteness(fits, tests=ROWS[1:]).to_frame()[NUMBERS]
    report = hd.hd_whiteness(VAR(growth[:, :3]).fit(1), tests="hosking")
    found["refit"] = report.refit("trend").params
    found["backtest"] = report.remedies().loc[["trend", "shift"], "forecast_gain"]
    return {name: np.asarray(value, float).tolist() for name, value in found.items()}


def fifth_names():
    report = hd.hd_whiteness(VARMAX(data()[1].iloc[:, :2], order=(1, 0)).fit(disp=False))
    return fourth_names() | {"VARMAX remedies": list(report.remedies().index)}


def fifth_values():
    """The analytic verdict on dated fits, and the corrected G of a small VAR's default call."""
    levels, growth = data()
    months = pd.period_range("1990-01", periods=len(levels), freq="M")
    levels, growth = levels.set_axis(months), growth.set_axis(months[1:])
    inputs = {
        "VAR": VAR(growth.iloc[:, :3]).fit(2),
        "wide VAR": VAR(growth).fit(4),
        "VECM": VECM(levels.iloc[:, :3], k_ar_diff=2, deterministic="ci").fit(),
        "array": growth.iloc[:, :4],
    }
    found = {name: hd.hd_whiteness(x, method="analytic").pvalue for name, x in inputs.items()}
    found["small VAR"] = hd.hd_whiteness(inputs["VAR"]).to_frame()[NUMBERS]
    return {name: np.asarray(value, float).tolist() for name, value in found.items()}


def sixth_names():
    growth = data()[1].iloc[:, :2]
    report = hd.hd_whiteness(VAR(growth).fit(1), period=4)
    moving_average = hd.hd_whiteness(VARMAX(growth, order=(0, 1)).fit(disp=False, maxiter=1))
    causes = report.remedies().index.difference(["combined"])
    refits = {cause: report.refit(cause) for cause in causes}
    refits |= {f"VARMA {cause}": moving_average.refit(cause) for cause in ("optimum", "lags")}
    summary = report.summary()
    return fifth_names() | {
        "every refit": [f"{cause}: {type(fit).__name__}" for cause, fit in refits.items()],
        "summary": [name for name in dir(summary) if not name.startswith("_")],
        "summary's classes": [kind.__name__ for kind in type(summary).__mro__[1:]],
        "summary's tables": [f"{i}: {type(x).__name__}" for i, x in enumerate(summary.tables)],
        "frame with verdict": list(report.to_frame(verdict=True).index),
    }


def sixth_values():
    """The published tests on a VARMA at given parameters, and on dates that are text."""
    growth = data()[1].iloc[:, :2]
    months = pd.period_range("1990-01", periods=len(growth), freq="M").strftime("%d.%m.%Y")
    varma = [0.1, 0.5, 0.1, 0, 0.3, 0.2, 0.1, 0, 0, 0.1, 0.6, 0.3, 0.5]
    inputs = {
        "VARMA": VARMAX(growth, order=(1, 1)).filter(varma),
        "text dates": growth.set_axis(months)[::-1],
    }
    found = {
        name: hd.hd_whiteness(x, tests=ROWS[1:]).to_frame()[NUMBERS] for name, x in inputs.items()
    }
    return {name: np.asarray(value, float).tolist() for name, value in found.items()}


class Release(NamedTuple):
    """Its file, what gave that file's names and values, and how closely those must be kept."""

    file: str
    names: Callable
    values: Callable
    rtol: float = 2e-6
    atol: float = 1e-7
    # The entries of our own tests that have improved since. Only their shape is kept.
    ours: tuple = ()


RELEASES = {
    "e30add3": Release("released.json", first_names, first_values, rtol=1e-5, atol=1e-9),
    "10cabe0": Release(
        "released_10cabe0.json", second_names, second_values, ours=("long by series",)
    ),
    "02e1588": Release("released_02e1588.json", third_names, third_values),
    "3b22af9": Release("released_3b22af9.json", fourth_names, fourth_values),
    "13c52eb": Release(
        "released_13c52eb.json",
        fifth_names,
        fifth_values,
        ours=("VAR", "wide VAR", "VECM", "array"),
    ),
    "a840358": Release("released_a840358.json", sixth_names, sixth_values),
}


def snapshot(commit):
    """What to store for a new release, once it has its row above."""
    release = RELEASES[commit]
    return {"signatures": signatures(), "names": release.names(), "values": release.values()}


def stored(commit):
    path = Path(__file__).with_name(RELEASES[commit].file)
    return json.loads(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("commit", RELEASES)
def test_signatures(commit):
    now = signatures()
    for function, parameters in stored(commit)["signatures"].items():
        # tests=None gives the same four rows, and new arguments come last, with defaults.
        if function in ("hd_whiteness", "compare_orders"):
            parameters = [[*p[:2], "None"] if p[0] == "tests" else p for p in parameters]
        assert now[function][: len(parameters)] == parameters
        assert all("_empty" not in default for *_, default in now[function][len(parameters) :])


@pytest.mark.parametrize("commit", RELEASES)
def test_names(commit):
    now = RELEASES[commit].names()
    for kind, then in stored(commit)["names"].items():
        if kind == "by_pattern":
            assert now[kind][: len(then)] == then
        elif kind in IN_ORDER:
            assert now[kind] == then
        else:
            assert set(then) <= set(now[kind]), kind


@pytest.mark.parametrize("commit", RELEASES)
def test_values(commit):
    release = RELEASES[commit]
    now = release.values()
    for name, value in stored(commit)["values"].items():
        if name in release.ours:
            assert np.shape(now[name]) == np.shape(value)
            assert np.isfinite(now[name]).all()
        else:
            np.testing.assert_allclose(now[name], value, release.rtol, release.atol, err_msg=name)


def test_bootstrapped_values():
    """The released ones had 50 refits, so each is off by about 0.15. Ours have 400."""
    assert bootstrapped() == pytest.approx(stored("e30add3")["bootstrapped"], abs=0.3)
