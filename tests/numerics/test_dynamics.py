"""The models that we fit again, against statsmodels. A row left out is a row with a dummy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.tsa.api import VAR, VECM

from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.core.workspace import Options, Workspace
from hdwn_statsmodels.numerics.projection import Weighting
from hdwn_statsmodels.procedures.adaptive.verdict import evidence
from hdwn_statsmodels.simulation import Process

FITS = {
    "VAR": lambda y, x=None: VAR(y, x).fit(2),
    "VAR without a constant": lambda y, x=None: VAR(y, x).fit(2, trend="n"),
    "VECM": lambda y, x=None: VECM(y.cumsum(axis=0), x, deterministic="ci").fit(),
}


@pytest.mark.parametrize("family", FITS)
def test_the_estimates_and_the_samples_are_those_of_the_fit(family):
    fit = FITS[family](Process(3, [0.4, 0.2]).sample(120, 0))
    model = adapt(fit).fit.dynamics
    found, errors = model.estimates(model.endog[None])
    np.testing.assert_allclose(errors[0], fit.resid, atol=1e-8)
    np.testing.assert_allclose(found.responses(5)[0].swapaxes(1, 2), fit.orth_ma_rep(5), atol=1e-8)
    np.testing.assert_allclose(
        model.recursion(errors[0]).samples(errors)[0], model.endog, atol=1e-7
    )


@pytest.mark.parametrize("family", FITS)
@settings(max_examples=3)
@given(st.integers(0, 2**32), st.sampled_from([3, 20]), st.sampled_from(["auto", "analytic"]))
def test_rows_of_weight_zero_give_the_verdict_of_dummies(family, seed, neqs, method):
    rng = np.random.default_rng(seed)
    y, rows = Process(neqs, [0.4]).sample(150, rng), np.unique(rng.integers(10, 30, 6))
    r, dummies = adapt(FITS[family](y)), adapt(FITS[family](y, np.eye(150)[:, rows + 2]))
    ours, theirs = (
        evidence(Workspace(x, Options(6, method=method, n_resamples=5)), every_row=True)
        for x in (r.fit.refitted(r, Weighting(rows)), dummies)
    )
    for part, finding in theirs.findings.items():
        expected = pytest.approx(finding.log_pvalue, abs=2e-3, nan_ok=True)
        assert ours.findings[part].log_pvalue == expected, part
