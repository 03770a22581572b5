"""Each route through the engine against the dense formulas."""

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

from hdwn_statsmodels.numerics import corrected_g
from hdwn_statsmodels.numerics.autoregression import own_lag_recursion, var_recursion
from hdwn_statsmodels.numerics.corrected_g import CorrectedG
from hdwn_statsmodels.numerics.linalg import rough_bases, transpose
from hdwn_statsmodels.numerics.moments import skewness
from hdwn_statsmodels.numerics.projection import EXACT, ROUGH, Projection

seeds = st.integers(0, 2**32)


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize(("nobs", "rank"), [(60, 0), (60, 25), (130, 2), (130, 12)])
def test_a_batch_of_refits(rng, monkeypatch, dense, nobs, rank):
    monkeypatch.setattr(corrected_g, "prefers_gram", lambda *shape: dense)
    projection = Projection(rough_bases(rng.standard_normal((2, nobs, rank)), float))
    x = projection.apply(rng.standard_normal((2, nobs, 3)) * np.linspace(0.5, 1.5, nobs)[:, None])
    g, lags = CorrectedG(x, projection), range(1, 5)
    shares = np.subtract(*g.series_terms(g.lagged_gram(dict.fromkeys(lags, 1.0), 10**4 * dense)))
    for i, (e, basis) in enumerate(zip(x, projection.basis, strict=True)):
        k, shifts = e @ e.T, [np.eye(nobs, k=-lag) for lag in lags]
        m = np.eye(nobs) - basis @ basis.T
        a, b = (reference.off_diagonal(m, y) for y in (sum(s @ k @ s.T for s in shifts), k))
        # Each tolerance is a hundredth of the statistic's standard deviation.
        squared = [np.sum(b * (shift @ k @ shift.T)) for shift in shifts]
        np.testing.assert_allclose(g.centered(lags)[i], squared, atol=0.04 * nobs)
        np.testing.assert_allclose(shares[i], np.diag(e.T @ a @ e), atol=0.04 * nobs)
        pooled = (g.own_products(lags).sum(axis=-1) - g.own_center(lags))[i]
        np.testing.assert_allclose(pooled, [np.sum(b * s) for s in shifts], atol=0.017 * nobs**0.5)


@given(seeds, st.sampled_from([30, 200]), st.integers(1, 5), st.integers(1, 20), st.booleans())
def test_the_past_in_either_form(seed, nobs, first, count, dense):
    rng = np.random.default_rng(seed)
    projection = Projection(np.linalg.qr(rng.standard_normal((nobs, 2)))[0])
    e, x = projection.apply(rng.standard_normal((2, nobs, 3)))
    weights = {lag: rng.random() for lag in range(first, first + count)}
    y = projection.apply(np.hstack([u**0.5 * np.eye(nobs, k=-j) @ e for j, u in weights.items()]))
    rows = np.sort(rng.choice(nobs, 10, replace=False))
    past = CorrectedG(e, projection).lagged_gram(weights, 10**5 * dense)
    np.testing.assert_allclose(past.times(x), y @ (y.T @ x), atol=1e-8)
    np.testing.assert_allclose(past.block(rows), y[rows] @ y[rows].T, atol=1e-9)
    np.testing.assert_allclose(past.diagonal, np.sum(y**2, axis=1), atol=1e-9)


@given(seeds, st.integers(1, 40), st.sampled_from([((), EXACT), ((), ROUGH), ((2,), ROUGH)]))
def test_solve(seed, rank, kind):
    (batch, tolerance), rng = kind, np.random.default_rng(seed)
    basis = np.linalg.qr(rng.standard_normal((*batch, 80, rank)).cumsum(axis=-2))[0]
    b, square = rng.random((*batch, 80)), (np.eye(80) - basis @ transpose(basis)) ** 2
    d = Projection(basis).solve(b, tolerance)
    assert np.linalg.norm((square @ d[..., None])[..., 0] - b) < 10 * tolerance * np.linalg.norm(b)


@pytest.mark.parametrize("size", [20, 701])
def test_skewness(rng, size):
    y = rng.standard_normal((size, 4))
    p = y @ y.T * (1 - np.eye(size))
    assert skewness(p) == pytest.approx(8 * np.trace(p @ p @ p) / (2 * np.sum(p**2)) ** 1.5)


@given(seeds, st.integers(1, 3), st.integers(1, 60))
def test_recursions(seed, order, nobs):
    rng = np.random.default_rng(seed)
    start, inputs = rng.standard_normal((order, 2)), rng.standard_normal((3, nobs, 2))
    full = rng.uniform(-0.4, 0.4, (order, 2, 2))
    for coefs in full, full * np.eye(2):
        y = np.concatenate([np.broadcast_to(start, (3, order, 2)), inputs], axis=1)
        for t in range(order, order + nobs):
            y[:, t] += sum(y[:, t - j] @ coef for j, coef in enumerate(coefs, 1))
        np.testing.assert_allclose(var_recursion(start, inputs, coefs.reshape(-1, 2)), y, atol=1e-8)
    own = own_lag_recursion(start, inputs, full.diagonal(axis1=1, axis2=2))
    np.testing.assert_allclose(own, y, atol=1e-8)
