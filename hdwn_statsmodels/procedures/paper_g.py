"""G_q, G(q,1) and G*(q,1) as Li, Lam, Yao and Yao define them."""

import math
from dataclasses import replace

import numpy as np

from hdwn_statsmodels.core.slowness import HARMFUL_SHIFT
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.autocovariances import LaggedProducts, gram_lag_norms
from hdwn_statsmodels.numerics.linalg import squared_norm
from hdwn_statsmodels.numerics.moments import Standardized
from hdwn_statsmodels.procedures.shared.kurtosis import residual_kurtosis
from hdwn_statsmodels.procedures.shared.notes import (
    either_way,
    too_often,
    too_rarely,
    volatility_reasons,
)
from hdwn_statsmodels.procedures.shared.procedure import Fields, Procedure, standardized_fields
from hdwn_statsmodels.support.arguments import series_words
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array, Note


class PaperG:
    """The paper's statistics for the series ``products.values * scale``.

    The columns of ``products.values`` have unit mean square. ``divisor`` is T,
    or T - 1 for demeaned data, and stands for T throughout. The work is done in
    units of the largest scale, so a score times ``unit**4`` is in the data's own.
    """

    def __init__(self, products: LaggedProducts, scale: Array, divisor: int) -> None:
        self.unit = float(scale.max())
        scale = scale / self.unit
        values, nobs, neqs = products.values, products.nobs, products.neqs
        if products.uses_gram:
            norms = gram_lag_norms(values, len(products.lags), scale, wrap=True)
            at_zero, total = float(norms[0]), float(norms[1:].sum())
        else:
            x, mean = products.centered, products.mean
            offset = nobs * np.outer(mean, mean.conj())
            units = np.outer(scale, scale)
            at_zero = squared_norm((products.at_zero + offset) * units)
            wrapped = np.array([x[:lag].T @ x[-lag:].conj() for lag in products.lags])
            wrapped += products.by_lag
            wrapped += offset
            wrapped *= units
            total = squared_norm(wrapped)
        variances = scale**2 * nobs / divisor
        self._complex = np.iscomplexobj(values)
        self._n, self._q, self._c = divisor, len(products.lags), neqs / divisor
        self._g = total / divisor**2
        self._s1 = float(variances.mean())
        self._s2 = at_zero / divisor**2 / neqs - self._c * self._s1**2
        self._sd2 = float(np.mean(variances**2))

    def _null(self, s1: float, s2: float) -> tuple[float, float]:
        """The mean q T c^2 s1^2, and the variance of G(q,1)."""
        q, c = self._q, self._c
        return q * self._n * (c * s1) ** 2, (1 if self._complex else 2) * q * (c * s2) ** 2

    def feasible(self) -> Standardized:
        """G(q,1): the statistic with the estimated moments s1 and s2 in its mean and variance."""
        if not self._s2 > 1e-9 * self._c * self._s1**2:
            raise UndefinedError(
                "The estimate of s2 is not positive, because the rows are orthogonal "
                "or too few. Use a longer sample."
            )
        center, variance = self._null(self._s1, self._s2)
        return Standardized(self._g, center, math.sqrt(variance))

    def finite_sample(self, kurtosis: float) -> Standardized:
        """G*(q,1): G(q,1) with the terms of order 1/T, which need the noise's fourth moment."""
        plain = self.feasible()
        term = self._c * (2 * self._s2 + (kurtosis - 3) * self._sd2)
        variance = plain.scale**2 + self._q * term**2 / self._n
        return Standardized(self._g, plain.center - self._q * term / self._n, math.sqrt(variance))

    def known(self, cov: Array, kurtosis: float) -> Standardized:
        """G_q for a known covariance and fourth moment."""
        with np.errstate(over="ignore", invalid="ignore"):
            cov = cov / self.unit / self.unit
        diagonal = cov.diagonal().real
        s1 = float(diagonal.mean())
        if not 1e-50 < s1 < 1e50:
            raise ValueError("cov is on a wholly different scale from x. Check its units.")
        s2, sd2 = squared_norm(cov) / len(cov), float(np.mean(diagonal**2))
        fourth = (kurtosis - 2) * sd2 + s2 if self._complex else (kurtosis - 3) * sd2 + 2 * s2
        center, variance = self._null(s1, s2)
        variance += 4 * self._q**2 * self._c**3 * s1**2 * fourth
        return Standardized(self._g, center, math.sqrt(variance))


def _is_improper(values: Array) -> bool:
    """Whether complex series have E x^2 clearly different from zero."""
    pseudo = np.abs(np.mean(values**2, axis=0)) ** 2 * len(values)
    return bool(np.mean(pseudo / np.mean(np.abs(values) ** 4, axis=0)) > 1 + 6 / len(pseudo) ** 0.5)


def _notes(work: Workspace) -> list[Note]:
    """The reasons, if any, why the paper's null distribution does not hold for these residuals."""
    r, nlags = work.residuals, work.options.nlags
    reasons = []
    fixed = r.fit.regressors if r.spec.is_model else r.fit.regressors - 1
    if r.fit.order or r.neqs * fixed / r.nobs * math.sqrt(nlags / 2) > HARMFUL_SHIFT:
        reasons.append((either_way if r.fit.order else too_often)("it ignores the fit"))
    reasons += volatility_reasons(work)
    if 2 * nlags >= r.nobs:
        reasons.append(too_often("lags beyond half the sample wrap around and count twice"))
    if r.is_complex and _is_improper(r.values):
        reasons.append(too_often("these complex series are not circularly symmetric"))
    share = (r.scale / r.scale.max()) ** 2
    share /= share.sum()
    if r.neqs > 1 and share.max() > 0.5 + 0.8 / r.neqs:
        largest = series_words([r.names[int(share.argmax())]])
        why = f"it depends on units, and {largest} holds {share.max():.0%} of the variance"
        reasons.append(replace(too_rarely(why), code="units"))
    return reasons


def _statistic(work: Workspace) -> PaperG:
    r = work.residuals
    return PaperG(work.products, r.scale, r.nobs if r.removed_means is None else r.nobs - 1)


def _fields(work: Workspace, statistic: Standardized) -> Fields:
    return standardized_fields(statistic, work, _notes(work), float(work.residuals.scale.max()))


def _feasible(work: Workspace) -> Fields:
    return _fields(work, _statistic(work).feasible())


def finite_sample_fields(work: Workspace, kurtosis: float | None = None) -> Fields:
    """The table row of G*(q,1)."""
    moment = residual_kurtosis(work) if kurtosis is None else kurtosis
    return _fields(work, _statistic(work).finite_sample(moment)) | {"kurtosis": moment}


def known_fields(work: Workspace, cov: Array, kurtosis: float) -> Fields:
    """The table row of G_q for a known covariance."""
    return _fields(work, _statistic(work).known(cov, kurtosis)) | {"kurtosis": kurtosis}


G = Procedure("g", "G(q,1)", "G(q,1) test", _feasible, takes_complex=True)
G_STAR = Procedure("g_star", "G*(q,1)", "G*(q,1) test", finite_sample_fields)
