"""The verdict against its plain transcription, from the dropped rows to the number of refits."""

import numpy as np
import pandas as pd
import pytest
import reference_bootstrap
from reference_verdict import Model
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR
from statsmodels.tsa.stattools import pacf_burg

from hdwn_statsmodels import hd_whiteness
from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.core.workspace import Options, Workspace
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict
from hdwn_statsmodels.simulation import Process, var_process


def assert_agrees(ours, parts, pvalue):
    found = {part: np.exp(finding.log_pvalue) for part, finding in ours.evidence.findings.items()}
    assert found == pytest.approx(parts, rel=0.02)
    assert ours.pvalue == pytest.approx(pvalue, rel=0.02)


@pytest.mark.parametrize(
    ("neqs", "nobs", "regressors"), [(2, 150, 0), (6, 90, 3), (25, 80, 10), (70, 60, 0)]
)
def test_observed_series(rng, neqs, nobs, regressors):
    x = Process(neqs, [0.1], root=var_process(neqs).root).sample(nobs, rng)
    design = rng.standard_normal((nobs, regressors))
    report = hd_whiteness(x, 5, tests="adaptive", design=design if regressors else None)
    assert report.note == ""
    parts, pvalue = Model(x, 0, 5, exog=design).verdict()
    assert report.by_pattern()["pvalue"].to_dict() == pytest.approx(parts, rel=0.01)
    assert report.pvalue == pytest.approx(pvalue, rel=0.01)


@pytest.mark.parametrize(
    ("neqs", "nobs", "order", "root", "shocks", "swing"),
    [
        (3, 120, 2, 0.5, [], 0),
        (8, 100, 1, 1, [40], 0),
        (5, 130, 3, 0.9, [30, 31], 0),
        (45, 90, 1, 0.9, [], 0),
        (6, 150, 2, 0.8, [], 1.2),
        (4, 150, 1, 0.5, [60], 0.8),
    ],
)
def test_a_var(rng, neqs, nobs, order, root, shocks, swing):
    u = Process(neqs, ma=[0, 0.1], root=var_process(neqs).root).sample(nobs, rng)
    u *= np.exp(swing * np.sin(np.arange(nobs) / 8))[:, None]
    u[shocks] *= 30
    y = lfilter([1], [1, -root], u, axis=0)
    ours = Verdict(Workspace(adapt(VAR(y).fit(order)), Options(6, 0.05, "bootstrap", 4)))
    model = Model(y, order, 6)
    assert (bool(model.dropped), bool(np.ptp(model.w))) == (bool(shocks), bool(swing))
    assert model.dropped == ours.trimmed.dropped.tolist()
    assert_agrees(ours, *reference_bootstrap.verdict(model, counts=[4])[:2])


@pytest.mark.parametrize(("frequency", "period", "order"), [("M", 12, 2), ("W", 52, 1)])
def test_a_dated_var(rng, frequency, period, order):
    u = Process(5, root=var_process(5).root).sample(230, rng)
    y = lfilter([1], [1, -0.7], u + 0.08 * np.roll(u, period, axis=0), axis=0)
    dated = pd.DataFrame(y, pd.period_range("2001-01", periods=230, freq=frequency))
    options = Options(5, method="bootstrap", n_resamples=4, seasonal=True)
    ours = Verdict(Workspace(adapt(VAR(dated).fit(order)), options))
    model = Model(y, order, 5, period=period)
    assert_agrees(ours, *reference_bootstrap.verdict(model, counts=[4])[:2])


def test_the_partial_autocorrelations_are_burgs(rng):
    x = rng.standard_normal((50, 1)).cumsum(axis=0)
    ours = reference_bootstrap.burg(x, 3, np.ones((50, 1)))[:, 0]
    np.testing.assert_allclose(ours, pacf_burg(x[:, 0], 3, demean=False)[0][1:])


def test_the_samples_of_the_fitted_model_and_the_stopping_rule():
    """One series leads the other, which the matched model lacks."""
    process, counts, shares = Process(2, [np.array([[0.5, 0.6], [0, 0.3]])]), set(), []
    for seed in range(5):
        y = process.sample(45, seed)
        ours = Verdict(Workspace(adapt(VAR(y).fit(1)), Options(2, method="auto", seed=seed)))
        model = Model(y, 1, 2)
        parts, pvalue, count = reference_bootstrap.verdict(model, seed)
        assert_agrees(ours, parts, pvalue)
        assert ours.evidence.plan.refits == count
        counts.add(count)
        shares.append(reference_bootstrap.Sampler(model, seed).fitted_share)
    assert len(counts) > 1
    assert max(shares) > 0.5
