"""What the units of a panel share. See docs/sequences.md."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from hdwn_statsmodels.adapters.unit_means import with_unit_means, within_units
from hdwn_statsmodels.core.declared import Specification
from hdwn_statsmodels.core.residuals import Fit, Residuals
from hdwn_statsmodels.numerics.linalg import column_rms, group_sums, orthonormal_basis, unit_columns
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.types import Array, Note
from hdwn_statsmodels.timeline.axis import Axis, BrokenTimeline

# Independent units are taken for dependent ones this rarely, by each of two checks.
_FALSE_ALARM = 0.01
# The checks take this many lags, and as many series.
_CHECKED = 10
_FEWEST_MEANS = 20


def _means(x: Array, codes: Array) -> Array:
    return group_sums(x, codes) / np.bincount(codes).clip(1)[:, None]


def _has_no_means(x: Array, codes: Array) -> bool:
    """Up to the rounding of a saved file."""
    return bool(np.all(column_rms(_means(x, codes)) <= 1e-4 * column_rms(x)))


def _errors(r: Residuals) -> Array:
    return Projection.off(r.fit.design).apply(r.values)


def _clustering(terms: list[tuple[Array, Array]]) -> tuple[float, float]:
    """The variance of sums of terms if those of a period move together, over that if they do not.

    Each entry holds terms and their periods. Also give the p-value of that ratio being one.
    """
    clustered = plain = spread = 0.0
    for x, periods in terms:
        x = x - x.mean(axis=0)
        squares = group_sums(x * x, periods)
        clustered += float(np.sum(group_sums(x, periods) ** 2))
        # Each period's sum has lost its share of the mean.
        squares *= 1 - squares / squares.sum(axis=0).clip(1e-300)
        plain, spread = plain + float(squares.sum()), spread + float(np.sum(squares**2))
    if not spread > 0:
        return 1.0, 1.0
    df = plain**2 / spread
    return clustered / plain, float(special.chdtrc(df, df * clustered / plain))


def _bounded(errors: Array) -> Array:
    """A few of the series, with their outliers clipped."""
    return unit_columns(errors[:, :: math.ceil(errors.shape[1] / _CHECKED)])[0].clip(-2.5, 2.5)


def _dependence(r: Residuals, errors: Array, periods: Array) -> tuple[float, float]:
    """``_clustering`` of each series' products with its own past."""
    x, pairs = _bounded(errors), map(r.timeline.pairs, range(1, _CHECKED + 1))
    return _clustering([(x[a] * x[b], periods[a]) for a, b in pairs if len(periods[a])])


def _period_means(r: Residuals, errors: Array, group: Array, periods: Array) -> Residuals | None:
    """Their design has the means of all the regressors, except those that only tell the units."""
    values, scale = unit_columns(_means(errors, periods))
    moving = column_rms(r.fit.design - _means(r.fit.design, group)[group]) > 1e-8 * column_rms(
        r.fit.design
    )
    design = np.hstack([np.ones((len(values), 1)), _means(r.fit.design[:, moving], periods)])
    design = orthonormal_basis(design)
    if len(values) < max(_FEWEST_MEANS, 2 * design.shape[1]) or _has_no_means(errors, periods):
        return None
    spec, fit = Specification("", r.spec.lags), Fit(design, r.neqs, r.spec.order)
    return Residuals(values, scale, r.names, Axis.counted(len(values)), spec, fit)


def _without_common_shocks(r: Residuals, group: Array, periods: Array) -> Residuals:
    """Each period's mean is taken out of the errors and the regressors, as dummies would do."""
    count, errors = int(periods.max()) + 1, _errors(r)
    if 3 * count > 2 * r.nobs:  # Most periods have one unit.
        return r
    pvalue = min(_clustering([(_bounded(errors), periods)])[1], _dependence(r, errors, periods)[1])
    if pvalue > _FALSE_ALARM and not _has_no_means(errors, periods):
        return r
    observed = np.ones((r.nobs, 1)) * r.observed
    values = (
        r.values - (group_sums(r.values, periods) / group_sums(observed, periods).clip(1))[periods]
    ) * observed
    if np.any(column_rms(values) < 1e-7):
        raise ValueError(
            "Some series has the same errors in every group, so the groups are copies of one "
            "another. Test one group, or leave that series out."
        )
    values, scale = unit_columns(values)
    design = r.fit.design - _means(r.fit.design, periods)[periods]
    design = design[:, column_rms(design) > 1e-8 * column_rms(r.fit.design)]
    removed = None if r.removed_means is None else r.removed_means / scale
    within = replace(r, values=values, scale=r.scale * scale, removed_means=removed)
    within = within.with_fit(design=design)
    # Sparse errors have too few large products to show their variance.
    dependence = max(_dependence(r, _errors(within), periods)[0], 0.5)
    means = _period_means(r, errors, group, periods)
    fate = "are tested as a series of their own" if means else "are not tested"
    text = (
        "The groups are not independent within a period, so each period's mean is taken out. "
        f"Those means {fate}."
    )
    within = replace(within, dependence=dependence, period_means=means)
    return within.noting(Note("common_shocks", text))


def as_panel(r: Residuals, roots: Array | None = None) -> Residuals:
    """``roots`` are those of the weights, by which a WLS has multiplied its rows."""
    timeline, periods = r.timeline, r.axis.periods
    if not isinstance(timeline, BrokenTimeline) or timeline.groups == 1 or r.is_complex:
        return r
    assert periods is not None
    roots = np.ones(r.nobs) if roots is None else roots
    r, lacks_dummies = with_unit_means(r, roots)
    r = _without_common_shocks(r, timeline.group, periods)
    return replace(r, finished=within_units(r, roots)) if lacks_dummies else r
