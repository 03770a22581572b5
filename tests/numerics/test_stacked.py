"""The stacked fast paths against dense formulas."""

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

from hdwn_statsmodels.numerics import excess
from hdwn_statsmodels.numerics.recursion import own_lag_recursion, var_recursion
from hdwn_statsmodels.numerics.stacked import Projections, stacked_basis

seeds = st.integers(0, 2**32)


@pytest.mark.parametrize("costs", [(0, 1), (1, 0)], ids=["dense", "long"])
@pytest.mark.parametrize(("nobs", "rank"), [(60, 0), (60, 25), (130, 2), (130, 12)])
def test_excesses(rng, monkeypatch, costs, nobs, rank):
    monkeypatch.setattr(excess, "_costs", lambda *shape: costs)
    monkeypatch.setattr(excess, "_TIME_STEP", 43)
    projections = Projections(stacked_basis(rng.standard_normal((2, rank, nobs)), float))
    x = projections.apply(rng.standard_normal((2, 3, nobs)) * np.linspace(0.5, 1.5, nobs))
    ours = excess.Excesses(x, projections, 4)
    for i, (e, basis) in enumerate(zip(x, projections.basis, strict=True)):
        k, shifts = e.T @ e, [np.eye(nobs, k=-lag) for lag in range(1, 5)]
        b = reference.off_diagonal(np.eye(nobs) - basis.T @ basis, k)
        # Each tolerance is a hundredth of the statistic's standard deviation.
        squared = [np.sum(b * (shift @ k @ shift.T)) for shift in shifts]
        np.testing.assert_allclose(ours.squared()[i], squared, atol=0.04 * nobs)
        pooled = ours.own()[i, :, :-1].sum(axis=1) - ours.own()[i, :, -1]
        np.testing.assert_allclose(pooled, [np.sum(b * s) for s in shifts], atol=0.017 * nobs**0.5)


@given(seeds, st.integers(1, 40), st.sampled_from([(), (2,)]), st.integers(1, 3))
def test_solve(seed, rank, stack, systems):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.standard_normal((*stack, 80, rank)).cumsum(axis=-2))[0].swapaxes(
        -1, -2
    )
    b = rng.random((*stack, systems, 80))
    square = (np.eye(80) - basis.swapaxes(-1, -2) @ basis) ** 2
    assert np.linalg.norm(Projections(basis).solve(b) @ square - b) < 0.01 * np.linalg.norm(b)


@given(seeds, st.integers(1, 3), st.integers(1, 60))
def test_recursions(seed, order, nobs):
    rng = np.random.default_rng(seed)
    start, inputs = rng.standard_normal((2, order)), rng.standard_normal((3, 2, nobs))
    full = rng.uniform(-0.4, 0.4, (order, 2, 2))
    for coefs in full, full * np.eye(2):
        y = np.concatenate([np.broadcast_to(start, (3, 2, order)), inputs], axis=2)
        for t in range(order, order + nobs):
            y[..., t] += sum(y[..., t - j] @ coef for j, coef in enumerate(coefs, 1))
        np.testing.assert_allclose(var_recursion(start, inputs, coefs.reshape(-1, 2)), y, atol=1e-8)
    own = own_lag_recursion(start, inputs, full.diagonal(axis1=1, axis2=2))
    np.testing.assert_allclose(own, y, atol=1e-8)
