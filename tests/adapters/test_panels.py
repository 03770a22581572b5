"""Unit effects, and shocks that the units share."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import assert_power, assert_size, headline
from scipy.signal import lfilter
from statsmodels.regression.linear_model import GLSAR, OLS, WLS

from benchmarks.accuracy.controls import dummies
from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.adapters.unit_means import forward_deviations


def errors(rng, units, length, root=0.0, shared=0.0, shared_root=0.0):
    """Indexed by (id, date)."""
    own = lfilter([1], [1, -root], rng.standard_normal((units, length + 20)))
    common = lfilter([1], [1, -shared_root], rng.standard_normal(length + 20))
    dates = pd.period_range("1960", periods=length, freq="Y")
    index = pd.MultiIndex.from_product([range(units), dates], names=["id", "date"])
    return pd.Series((own + shared * common)[:, 20:].ravel(), index)


def report(y, effects=(), labelled=False):
    """A regression on the dummies of these index levels. Without labels, positions must do."""
    x = np.hstack([np.ones((len(y), 1)), *(dummies(y.index.codes[i]) for i in effects)])
    if labelled:
        return hd_whiteness(OLS(y, x).fit())
    return hd_whiteness(OLS(y.to_numpy(), x).fit(), groups=y.index.codes[0])


def demeaned(y):
    return hd_whiteness((y - y.groupby("id").transform("mean")).to_numpy(), groups=y.index.codes[0])


def unbalanced(rng, y):
    unit, period = y.index.codes
    return y[period >= rng.integers(period.max() // 2, size=unit.max() + 1)[unit]]


CORRECT = {
    "short units": (10, lambda rng: report(errors(rng, 60, 7), [0])),
    "long units": (6, lambda rng: report(errors(rng, 46, 30), [0])),
    "both effects": (30, lambda rng: report(errors(rng, 20, 12), [0, 1])),
    "demeaned": (10, lambda rng: demeaned(errors(rng, 50, 8))),
    "shared": (8, lambda rng: report(errors(rng, 30, 40, shared=1))),
    "short, shared": (10, lambda rng: report(errors(rng, 50, 6, shared=1), [0])),
    "unbalanced": (10, lambda rng: report(unbalanced(rng, errors(rng, 20, 24, 0, 1)), (), True)),
}


@pytest.mark.slow
def test_size(rng):
    cells = [[draw(rng) for _ in range(runs)] for runs, draw in CORRECT.values()]
    for key in "adaptive", "g_corrected":
        assert_size(*([each[key].pvalue for each in cell] for cell in cells))


def test_power_in_short_units(rng):
    assert_power([report(errors(rng, 60, 7, 0.3), [0]).pvalue for _ in range(15)], 0.85)


def test_both_the_own_and_the_shared_errors_are_tested(rng):
    own, shared = report(errors(rng, 20, 40, 0.3, 1)), report(errors(rng, 8, 80, 0, 1, 0.8))
    assert max(own.pvalue, shared.pvalue) < 0.01
    assert shared.by_pattern().index[0] == "common"
    assert "each period's mean is taken out" in own.notes[0]


def test_lags_and_unit_effects_are_warned_of(rng):
    groups = np.repeat(np.arange(20), 20)
    y = rng.standard_normal((400, 2)) + groups[:, None]
    design = np.hstack([dummies(groups), pd.DataFrame(y).groupby(groups).shift(1)])
    for order in 0, 1:
        given = hd_whiteness(y, design=design, model_order=order, groups=groups, missing="skip")
        assert "Nickell" in headline(given)


def test_groups_that_are_copies(rng):
    with pytest.raises(ValueError, match="copies of one another"):
        hd_whiteness(np.tile(rng.standard_normal(50), 4), groups=np.arange(200) // 50)


def within(rng, units, root=0.0, weighted=False, dropped=0, spread=0.0, tests=None):
    """A regression on data that lost their units' means beforehand."""
    groups, x = np.repeat(np.arange(units), 6), rng.standard_normal(6 * units)
    weights = rng.lognormal(0, weighted, len(x))
    y = errors(rng, units, 6, root).to_numpy() * np.tile(np.exp(spread * np.arange(6)), units)
    y, x = (
        z - (np.bincount(groups, weights * z) / np.bincount(groups, weights))[groups]
        for z in (x + y / weights**0.5, x)
    )
    x[rng.choice(len(x), dropped)] = np.nan
    return hd_whiteness(WLS(y, x, weights, missing="drop").fit(), groups=groups, tests=tests)


@pytest.mark.slow
@pytest.mark.parametrize("units", [60, 300])
def test_means_near_zero_count_as_removed(rng, units):
    kinds = {"dropped": 1}, {"dropped": units}, {"weighted": True}, {"spread": 0.3}
    cells = [[within(rng, units, **kind) for _ in range(15)] for kind in kinds]
    for key in "adaptive", "g_corrected":  # In units of six rows both are conservative.
        assert_size(*([each[key].pvalue for each in cell] for cell in cells), at_most=True)
    wrong = (within(rng, units, 0.4, True, 1, tests="adaptive") for _ in range(10))
    assert_power([each.pvalue for each in wrong], 0.85)


def test_many_units_need_no_dummies(rng):
    tracemalloc.start()
    found = within(rng, 20_000, 0.03)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found.conclusion, found.nobs, peak < 3e8) == ("reject", 120_000, True)
    assert demeaned(errors(rng, 150, 2)).conclusion == "not available"


def test_forward_deviations_do_what_dummies_do(rng):
    group, loading = np.repeat([0, 1, 2], [4, 1, 6]), rng.lognormal(size=(11, 1))
    loading[7] = 0
    turn = forward_deviations(np.eye(11), loading, group)
    effects = loading * (group[:, None] == np.arange(3))
    expected = np.diag(1.0 * (loading[:, 0] > 0)) - effects @ np.linalg.pinv(effects)
    np.testing.assert_allclose(turn.T @ turn, expected, atol=1e-12)
    np.testing.assert_allclose(turn @ turn.T, np.diag(turn.any(axis=1)), atol=1e-12)


def test_glsar_has_no_missing_row_and_takes_no_groups(rng):
    fit = GLSAR(rng.standard_normal(120), np.ones(120), 1).iterative_fit()
    assert not hd_whiteness(fit).notes
    with pytest.raises(ValueError, match="whitens across the units"):
        hd_whiteness(fit, groups=np.arange(120) // 10)
