"""The published tests on their own, for observed series."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdwn_statsmodels.adapters.tables.series import NO_OPTIONS, from_array, from_table
from hdwn_statsmodels.adapters.tables.to_numbers import Table, as_table
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Options, Workspace
from hdwn_statsmodels.procedures import PROCEDURES, paper_g
from hdwn_statsmodels.procedures.max_correlation import DEFAULT_DRAWS
from hdwn_statsmodels.procedures.shared.kurtosis import DEFAULT_SPLITS, residual_kurtosis
from hdwn_statsmodels.procedures.shared.procedure import Procedure
from hdwn_statsmodels.report.one_test import WhitenessResult
from hdwn_statsmodels.support import arguments
from hdwn_statsmodels.support.types import Array, Seed, joined


def _prepare(key: str, r: Residuals, nlags: int, signif: float, **options: Any) -> Workspace:
    nlags, signif = arguments.check_nlags(nlags, r.nobs), arguments.check_signif(signif)
    work = Workspace(r, Options(nlags, signif, **options))
    PROCEDURES[key].check_size(work.shape)
    return work


def _row(key: str, work: Workspace, test: Procedure | None = None) -> WhitenessResult:
    row = (test or PROCEDURES[key]).row(work)
    notes = row._notes + work.residuals.notes
    return replace(row, note=joined(notes), _notes=notes)


def _check_cov(cov: ArrayLike, table: Table, residuals: Residuals) -> Array:
    neqs = len(table.names)
    matrix = as_table(np.atleast_2d(cov), "cov").values
    if matrix.shape != (neqs, neqs):
        raise ValueError(f"cov must be {neqs} x {neqs} for {neqs} series, not {matrix.shape}.")
    if residuals.neqs < neqs:
        raise ValueError(
            f"cov cannot describe these data. {residuals.notes[0].text} Drop them from both."
        )
    peak = np.abs(matrix).max()
    if not 0 < peak < np.inf:
        raise ValueError("cov must be finite and not all zero.")
    unit = matrix / peak
    if np.abs(unit - unit.conj().T).max() > 1e-6:
        raise ValueError("cov must be symmetric (Hermitian, if complex).")
    try:
        np.linalg.cholesky(unit + 1e-6 * np.eye(neqs))
    except np.linalg.LinAlgError:
        raise ValueError("cov must be positive semi-definite, as any covariance is.") from None
    return matrix


def g_test(
    x: ArrayLike,
    nlags: int,
    signif: float = 0.05,
    *,
    demean: bool = True,
    cov: ArrayLike | None = None,
    kurtosis: float | None = None,
    finite_sample: bool = False,
    rng: Seed = 0,
) -> WhitenessResult:
    """The white-noise test of Li, Lam, Yao and Yao, as published.

    It is for observed i.i.d. noise. For residuals, use ``hd_whiteness``.

    Parameters
    ----------
    x : array_like
        One row a period, one column a series. Real, or proper complex.
    nlags : int
        Lags 1 to ``nlags`` are tested. They wrap around the sample.
    signif : float
        The significance level.
    demean : bool
        Remove the means, and put T - 1 for T throughout. False takes the mean
        to be zero, as the paper does.
    cov : array_like, optional
        The known covariance. The test is then G_q, not G(q,1).
    kurtosis : float, optional
        The innovations' fourth moment, for G_q and G*(q,1): 3 for real and 2
        for complex Gaussian noise. If omitted it is estimated, which needs real
        data with p < T/2.
    finite_sample : bool
        Use G*(q,1), which has finite-sample terms.
    rng : int, numpy.random.Generator or None
        Seeds the estimate of the kurtosis.

    Returns
    -------
    WhitenessResult
        ``test_statistic`` is the z-score ``(raw_statistic - center) / scale``.

    See Also
    --------
    hd_whiteness : The test for a fitted model.
    vma1_power : This test's asymptotic power.

    References
    ----------
    Li, Lam, Yao and Yao (2019). On testing for high-dimensional white noise.
    *Annals of Statistics* 47.

    Examples
    --------
    >>> import numpy as np
    >>> from hdwn_statsmodels import g_test
    >>> x = np.random.default_rng(0).standard_normal((200, 10))
    >>> g_test(x, 3).conclusion
    'fail to reject'
    >>> g_test(x[1:] + x[:-1], 3).conclusion
    'reject'
    """
    finite_sample = arguments.check_flag(finite_sample, "finite_sample")
    if cov is not None and finite_sample:
        raise ValueError("G*(q,1) estimates the covariance. Pass cov or finite_sample, not both.")
    if kurtosis is not None:
        kurtosis = arguments.check_kurtosis(kurtosis)
    table = as_table(x, "the data")
    residuals = from_table(table, NO_OPTIONS, demean=arguments.check_flag(demean, "demean"))
    work = _prepare("g", residuals, nlags, signif, seed=arguments.entropy(rng))
    if cov is None and not finite_sample:
        return _row("g", work)
    if cov is None:
        if kurtosis is None and not residuals.is_complex:
            kurtosis = residual_kurtosis(work)
        fields = partial(paper_g.finite_sample_fields, kurtosis=kurtosis)
        return _row("g_star", work, replace(paper_g.G_STAR, fields=fields))
    matrix = _check_cov(cov, table, residuals)
    moment = residual_kurtosis(work) if kurtosis is None else kurtosis
    fields = partial(paper_g.known_fields, cov=matrix, kurtosis=moment)
    return _row("g", work, Procedure("g", "G_q", "G_q test", fields, takes_complex=True))


def hosking_test(
    x: ArrayLike, nlags: int, signif: float = 0.05, *, model_order: int = 0
) -> WhitenessResult:
    """Hosking's portmanteau test on the demeaned series, as published.

    Parameters
    ----------
    x : array_like
        One row a period, one column a series.
    nlags : int
        Lags 1 to ``nlags`` are tested.
    signif : float
        The significance level.
    model_order : int
        The AR plus MA order of the fit that left ``x``.

    Returns
    -------
    WhitenessResult
        The null is chi-square with p^2 (nlags - model_order) degrees of freedom.

    See Also
    --------
    hd_whiteness : A test that holds its size with many series.
    li_mcleod_test : Another small-sample adjustment.

    References
    ----------
    Hosking (1980). The multivariate portmanteau statistic. *Journal of the American
    Statistical Association* 75.

    Examples
    --------
    >>> import numpy as np
    >>> from hdwn_statsmodels import hosking_test
    >>> x = np.random.default_rng(0).standard_normal((200, 10))
    >>> result = hosking_test(x, 3)
    >>> result.df, result.conclusion
    (300, 'fail to reject')
    """
    residuals = from_array(x, model_order=model_order)
    return _row("hosking", _prepare("hosking", residuals, nlags, signif))


def li_mcleod_test(
    x: ArrayLike, nlags: int, signif: float = 0.05, *, model_order: int = 0
) -> WhitenessResult:
    """Li and McLeod's portmanteau test on the demeaned series, as published.

    It tests for autocorrelation. The McLeod-Li test for ARCH is another test.

    Parameters
    ----------
    x : array_like
        One row a period, one column a series.
    nlags : int
        Lags 1 to ``nlags`` are tested.
    signif : float
        The significance level.
    model_order : int
        The AR plus MA order of the fit that left ``x``.

    Returns
    -------
    WhitenessResult
        The null is chi-square with p^2 (nlags - model_order) degrees of freedom.

    See Also
    --------
    hd_whiteness : A test that holds its size with many series.
    hosking_test : Another small-sample adjustment.

    References
    ----------
    Li and McLeod (1981). Distribution of the residual autocorrelations in multivariate ARMA
    time series models. *Journal of the Royal Statistical Society B* 43.

    Examples
    --------
    >>> import numpy as np
    >>> from hdwn_statsmodels import li_mcleod_test
    >>> x = np.random.default_rng(0).standard_normal((200, 10))
    >>> li_mcleod_test(x, 3).conclusion
    'fail to reject'
    """
    residuals = from_array(x, model_order=model_order)
    return _row("li_mcleod", _prepare("li_mcleod", residuals, nlags, signif))


def max_correlation_test(
    x: ArrayLike,
    nlags: int,
    signif: float = 0.05,
    *,
    pca: bool = False,
    n_resamples: int = DEFAULT_DRAWS,
    rng: Seed = 0,
) -> WhitenessResult:
    """Chang, Yao and Zhou's test, which finds a few strong correlations.

    Parameters
    ----------
    x : array_like
        One row a period, one column a series.
    nlags : int
        Lags 1 to ``nlags`` are searched.
    signif : float
        The significance level.
    pca : bool
        Test the time-series principal components (T_n*). It needs p < T.
    n_resamples : int
        Draws from the null distribution.
    rng : int, numpy.random.Generator or None
        Seeds the draws.

    Returns
    -------
    WhitenessResult
        ``pair`` and ``lag`` locate the maximum: ``pair[0]`` follows ``pair[1]``.

    See Also
    --------
    g_test : Finds many weak correlations.
    hd_whiteness : The test for a fitted model.

    References
    ----------
    Chang, Yao and Zhou (2017). Testing for high-dimensional white noise using maximum
    cross-correlations. *Biometrika* 104.

    Examples
    --------
    >>> import numpy as np
    >>> from hdwn_statsmodels import max_correlation_test
    >>> x = np.random.default_rng(0).standard_normal((200, 10))
    >>> x[2:, 7] += 0.6 * x[:-2, 1]
    >>> result = max_correlation_test(x, 3)
    >>> result.conclusion, result.pair, result.lag
    ('reject', (7, 1), 2)
    """
    key = "max_correlation_pca" if arguments.check_flag(pca, "pca") else "max_correlation"
    draws = arguments.check_int(n_resamples, "n_resamples", 1)
    r, seed = from_array(x), arguments.entropy(rng)
    return _row(key, _prepare(key, r, nlags, signif, n_resamples=draws, seed=seed))


def estimate_kurtosis(x: ArrayLike, *, n_splits: int = DEFAULT_SPLITS, rng: Seed = 0) -> float:
    """Estimate the fourth moment of z in x = Sigma^(1/2) z, without knowing Sigma.

    Parameters
    ----------
    x : array_like
        Real white noise, one row a period, with p < T/2.
    n_splits : int
        Random splits of the sample to average over.
    rng : int, numpy.random.Generator or None
        Seeds the splits.

    Returns
    -------
    float
        The fourth moment, not the excess: 3 for Gaussian noise, and at least 1.

    See Also
    --------
    g_test : Uses it for G_q and G*(q,1).

    References
    ----------
    Li, Lam, Yao and Yao (2019). On testing for high-dimensional white noise.
    *Annals of Statistics* 47.

    Examples
    --------
    >>> import numpy as np
    >>> from hdwn_statsmodels import estimate_kurtosis
    >>> x = np.random.default_rng(0).standard_normal((200, 10))
    >>> round(estimate_kurtosis(x))
    3
    """
    splits = arguments.check_int(n_splits, "n_splits", 1)
    work = Workspace(from_array(x), Options(1, seed=arguments.entropy(rng)))
    return residual_kurtosis(work, splits)
