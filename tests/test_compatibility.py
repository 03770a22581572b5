"""The names, arguments and published numbers of the last release, which this version keeps.

``released.json`` is the ``snapshot`` of commit ec32729, as that commit computed it. Write it again
only from the code of a later release. Of our own tests it holds the names and shapes alone.
"""

import inspect
import json
from pathlib import Path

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

PUBLISHED = ["g", "hosking", "li_mcleod", "g_star", "box_pierce", "ljung_box", "max_correlation"]
PUBLISHED += ["max_correlation_pca", "breusch_godfrey", "rao_f", "johansen_lr", "mahdi_mcleod"]
PUBLISHED += ["rank"]
NUMBERS = ["test_statistic", "df", "crit_value", "pvalue"]
# These columns must stay just as they are. Other lists of names may grow.
IN_ORDER = {"frame", "by_lag", "by_series", "by_pattern", "horizons", "remedies", "study", "shapes"}
# CHANGELOG.md has the upgrade step for each of these new defaults.
NEW_DEFAULTS = {("WhitenessReport.to_frame", "verdict"): "True"}


def data():
    macro = macrodata.load_pandas().data
    levels = np.log(macro[["realgdp", "realcons", "realinv", "realgovt", "realdpi", "cpi", "m1"]])
    return levels, 100 * levels.diff().dropna().reset_index(drop=True)


def signatures():
    functions = {
        name: getattr(module, name) for module in (hd, simulation) for name in module.__all__
    }
    for kind in functions.pop("WhitenessReport"), functions.pop("ResidualChecks"):
        functions |= {
            f"{kind.__name__}.{name}": method
            for name, method in inspect.getmembers(kind, inspect.isfunction)
            if not name.startswith("_")
        }
    return {
        name: [
            [p.name, p.kind.name, repr(p.default)]
            for p in inspect.signature(function).parameters.values()
            if not p.name.startswith("_")
        ]
        for name, function in functions.items()
    }


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def names():
    growth = data()[1].iloc[:, :2]
    results = VAR(growth).fit(1)
    checks = hd.check_residuals(results, period=4)
    report, horizons = checks.whiteness, hd.compare_lags(results, [3, 6])
    remedies, summary, impact = report.remedies(), report.summary(), report.impact("lags", 4)
    refits = {cause: report.refit(cause) for cause in remedies.index.difference(["combined"])}
    stalled = hd.hd_whiteness(VARMAX(growth, order=(0, 1)).fit(disp=False, maxiter=1))
    refits |= {f"VARMA {cause}": stalled.refit(cause) for cause in ("optimum", "lags")}
    orders, models = hd.compare_orders(results.model, [1, 2]), hd.compare_models({"a": results})
    cell = simulation.Scenario("cell", simulation.var_process(2), 50)
    return {
        "public": [*hd.__all__, *simulation.__all__],
        "attributes": public(report),
        "rows": [*report, *report.to_frame(verdict=True).index],
        "frame": list(report.to_frame()),
        "by_lag": list(report.by_lag()),
        "by_series": list(report.by_series()),
        "by_pattern": list(report.by_pattern()),
        "shapes": [*report.by_lag().shape, *report.by_series().shape],
        "parts": list(report.by_pattern().index),
        "checks": [*public(checks), *checks, *checks.to_frame()],
        "remedies": [remedies.index.name, *remedies],
        "advice": list(remedies.attrs),
        "refits": [f"{cause}: {type(fit).__name__}" for cause, fit in refits.items()],
        "impact": [*public(impact), *impact.responses, *impact.causality],
        "impact's index": [*impact.responses.index.names, *impact.causality.index.names],
        "orders": [orders.index.name, *orders, *orders.attrs],
        "horizons": [*horizons.index.names, *horizons, *horizons.attrs],
        "horizon rows": list(horizons.loc[3].index),
        "models": [*public(models), *models.to_frame()],
        "summary": [*public(summary), *(kind.__name__ for kind in type(summary).__mro__[1:])],
        "summary's tables": [f"{i}: {type(x).__name__}" for i, x in enumerate(summary.tables)],
        "study": list(simulation.rejection_study([cell], 2)),
    }


def inputs():
    """Shapes and families that take each route of the computation."""
    (levels, growth), rng = data(), np.random.default_rng(0)
    two, y = growth.to_numpy()[:, :2], growth.to_numpy()[:, 0]
    x = np.column_stack([np.ones(202), growth.to_numpy()[:, 1:3]])
    varma = [0.1, 0.5, 0.1, 0, 0.3, 0.2, 0.1, 0, 0, 0.1, 0.6, 0.3, 0.5]
    months = pd.period_range("1990-01", periods=len(growth), freq="M").strftime("%d.%m.%Y")
    return {
        "VAR": VAR(growth.iloc[:, :3]).fit(2),
        "wide VAR": VAR(growth).fit(4, trend="ct"),
        "many regressors": VAR(rng.standard_t(5, (150, 60))).fit(1),
        "long": VAR(rng.standard_t(5, (2600, 3))).fit(2),
        "VECM": VECM(levels.iloc[:, :3], k_ar_diff=2, deterministic="ci").fit(),
        "VARMA": VARMAX(two, order=(1, 1)).filter(varma),
        "VARMAX": VARMAX(two, order=(1, 0)).filter(varma[:6] + varma[-3:]),
        "factors": DynamicFactorMQ(growth).fit(disp=False, maxiter=5, tolerance=1),
        "ARDL": ARDL(y, 2, two[:, 1:], 1).fit(),
        "ARMA": SARIMAX(y, order=(1, 0, 1), trend="c").filter([0.29, 0.625, -0.35, 0.685]),
        "OLS": OLS(y, x).fit(),
        "WLS": WLS(y, x, 1 + np.arange(202) % 3).fit(),
        "GLSAR": GLSAR(y, x, 1).iterative_fit(),
        "GLM": GLM(rng.poisson(4, 202), x, families.Poisson()).fit(),
        "list": [AutoReg(series, 2).fit() for series in growth.to_numpy().T],
        "array": growth,
        "wide array": rng.standard_normal((50, 130)),
        "text dates": growth.iloc[:, :2].set_axis(months)[::-1],
    }


def values():
    three = data()[1].iloc[:, :3]
    found = {
        name: hd.hd_whiteness(given, 6, tests=PUBLISHED, n_resamples=199).to_frame()[NUMBERS]
        for name, given in inputs().items()
    }
    orders = hd.compare_orders(VAR(three), range(3), tests=PUBLISHED[:3])
    found["orders"] = orders[[*PUBLISHED[:3], "aic", "bic", "passes", "selected"]]
    found["checks"] = hd.check_residuals(VAR(three).fit(2)).to_frame()[NUMBERS][2:]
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
    found["refit"] = hd.hd_whiteness(VAR(three).fit(1), tests="hosking").refit("trend").params
    return {name: np.asarray(value, float).tolist() for name, value in found.items()}


def snapshot():
    return {"signatures": signatures(), "names": names(), "values": values()}


def released(kind):
    path = Path(__file__).with_name("released.json")
    return json.loads(path.read_text(encoding="utf-8"))[kind].items()


def test_signatures():
    """New arguments come last, with defaults."""
    now = signatures()
    for function, then in released("signatures"):
        then = [[name, kind, NEW_DEFAULTS.get((function, name), x)] for name, kind, x in then]
        assert now[function][: len(then)] == then
        assert all("_empty" not in default for *_, default in now[function][len(then) :])


def test_names():
    now = names()
    for kind, then in released("names"):
        assert now[kind] == then if kind in IN_ORDER else set(then) <= set(now[kind]), kind


def test_values():
    now = values()
    for name, then in released("values"):
        np.testing.assert_allclose(now[name], then, rtol=1e-5, atol=1e-7, err_msg=name)
