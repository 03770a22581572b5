"""The fit of a VARMA, against a plain transcription of its likelihood and against statsmodels."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from statsmodels.tsa.api import VARMAX

from hdwn_statsmodels.adapters.likelihood.varma_filter import as_coefficients, as_params
from hdwn_statsmodels.dynamics.varma import Varma
from hdwn_statsmodels.numerics.projection import Weighting
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def sample(nobs, seed=0):
    ar, ma = np.array([[0.5, 0.2], [-0.1, 0.4]]), np.array([[0.4, 0.0], [0.3, 0.5]])
    return Process(2, [ar], [ma], np.array([[1.0, 0.0], [0.5, 1.0]])).sample(nobs, seed) + 1


def model_of(y, order=1, ma_order=1, **options):
    return Varma.free(y, np.ones((len(y) - order, 1)), ma_order, **options)


def plain_deviance(y, coefs, cov, left_out=()):
    """-2 ln L of a VARMA(1, 1), less a constant: what the lag leaves is one normal vector."""
    constant, ar, ma = coefs[0], coefs[1:3], coefs[3:]
    errors, nobs = y[1:] - constant - y[:-1] @ ar, len(y) - 1
    effects = np.kron(np.eye(nobs, nobs + 1, 1), np.eye(2)) + np.kron(np.eye(nobs, nobs + 1), ma.T)
    kept = np.repeat(~np.isin(np.arange(nobs), left_out), 2)
    whole = (effects @ np.kron(np.eye(nobs + 1), cov) @ effects.T)[np.ix_(kept, kept)]
    errors = errors.ravel()[kept]
    return np.linalg.slogdet(whole)[1] + errors @ np.linalg.solve(whole, errors) - len(errors)


@pytest.mark.parametrize(
    ("left_out", "is_diagonal", "is_fixed"),
    [((), False, False), ((20, 21, 22), False, False), ((), True, False), ((), False, True)],
)
def test_the_optimum_is_that_of_the_plain_likelihood(left_out, is_diagonal, is_fixed):
    model = model_of(y := sample(60), is_diagonal=is_diagonal)
    held = model.held.copy()
    if is_fixed:
        held[2, 0], held[4, 0] = 0.25, 0.0
    rows = Weighting(np.array(left_out, dtype=int))
    found, free = replace(model, held=held).at_optimum(rows=rows).found, np.isnan(held)
    np.testing.assert_array_equal(found.coefs[0][~free], held[~free])

    def deviance(x):
        coefs, root = held.copy(), np.array([[x[-3], 0], [x[-2] * (not is_diagonal), x[-1]]])
        coefs[free] = x[:-3]
        return plain_deviance(y, coefs, root @ root.T, left_out)

    ours = np.r_[found.coefs[0][free], np.linalg.cholesky(found.cov[0])[np.tril_indices(2)]]
    assert found.deviance[0] == pytest.approx(deviance(ours), abs=0.01)
    assert deviance(ours) - optimize.minimize(deviance, ours).fun < 0.05


@pytest.mark.parametrize("order", [(0, 1), (1, 1)])
def test_the_optimum_agrees_with_statsmodels(order):
    theirs = VARMAX(y := sample(400), order=order).fit(disp=False, maxiter=500, cov_type="none")
    ours = model_of(y, *order).at_optimum()
    # Their likelihood counts the first row of an autoregression too.
    assert theirs.llf - theirs.model.loglike(as_params(theirs.model, ours)) < 0.05 + 0.2 * order[0]
    expected = as_coefficients(theirs.model, theirs.params)
    np.testing.assert_allclose(ours.found.coefs[0], expected, atol=0.005 + 0.03 * order[0])


@settings(max_examples=5)
@given(st.integers(0, 2**32), st.floats(-6, 6))
def test_the_shocks_follow_the_units_and_the_order_of_the_series(seed, power):
    y, units = sample(150, seed), np.array([1, 10**power])
    plain, other = (model_of(x).at_optimum().regression[0] for x in (y, (y * units)[:, ::-1]))
    np.testing.assert_allclose(other[:, ::-1] / units, plain, atol=1e-3)


def test_the_samples_follow_the_fit():
    model = model_of(y := sample(150)).at_optimum()
    shocks = model.regression[0]
    np.testing.assert_allclose(model.recursion(shocks).samples(shocks[None])[0], y, atol=1e-8)


def test_a_stack_is_fitted_as_each_sample_alone():
    model, samples = model_of(sample(150)).at_optimum(), np.stack([sample(150, s) for s in (1, 2)])
    together = model.estimates(samples)[0]
    for i in range(2):
        alone = model_of(samples[i]).at_optimum()
        np.testing.assert_allclose(together.ma[i], alone.found.coefs[0, 3:], atol=0.02)
