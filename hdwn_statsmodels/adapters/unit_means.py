"""A panel whose units lost their means before the test. See docs/sequences.md."""

from dataclasses import replace

import numpy as np
from scipy import special

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.slowness import HARMFUL_SHIFT
from hdwn_statsmodels.numerics.linalg import column_rms, group_sums, unit_columns
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.support.errors import UndefinedError
from hdwn_statsmodels.support.types import Array, Note

# Means count as removed if they have under this share of the variance that chance would give
# them, which white errors show this rarely. Allowing for them needlessly costs only power.
_VARIANCE_SHARE, _FALSE_ALARM = 0.5, 1e-3
# Dummies allow for any variances, at a cost of units cubed. More units than this show each
# period's variance well enough for forward deviations.
_MOST_DUMMIES = 100


def _are_removed(x: Array, group: Array, weights: Array) -> bool:
    """Whether the units' weighted sums of some series are far smaller than chance leaves them."""
    terms = x * weights[:, None]
    squares = group_sums(terms**2, group)
    # Each unit counts alike, whatever its variance. Its ratio has mean one if its terms are white.
    ratios, count = group_sums(terms, group) ** 2 / squares.clip(1e-300), (squares > 0).sum(axis=0)
    total = ratios.sum(axis=0)
    is_rare = special.chdtr(count, total) < _FALSE_ALARM / x.shape[1]
    return bool(np.any(is_rare & (total < _VARIANCE_SHARE * count)))


def forward_deviations(x: Array, loading: Array, group: Array) -> Array:
    """Each row less what its unit's later rows imply, as in Arellano and Bover (1995).

    A unit's effect enters with ``loading``. White errors of equal variance stay so, but a unit's
    last row with a loading becomes zero.
    """
    ends = np.searchsorted(group, group, side="right") - 1

    def later(terms: Array) -> Array:
        sums = np.cumsum(terms, axis=0)
        return np.asarray(sums[ends] - sums)

    has_effect = loading != 0
    has_deviation = has_effect & (later(has_effect.astype(float)) > 0)
    weight = np.where(has_deviation, later(loading**2), 1)
    deviations = x - loading * later(loading * x) / weight
    return np.where(has_deviation, deviations * np.sqrt(weight / (weight + loading**2)), 0.0)


def _period_variances(r: Residuals, group: Array, errors: Array) -> Array:
    """By row. Demeaning n rows leaves 1 - 2/n of a row's variance, and adds 1/n of its unit's."""
    periods, lengths = r.axis.periods, np.bincount(group)[group]
    assert periods is not None
    squares = np.mean(errors**2, axis=1)
    of_unit = np.bincount(group, squares)[group] / np.maximum(lengths - 1, 1)
    own, kept = squares - of_unit / lengths, (1 - 2 / lengths).clip(0)
    common, rows = of_unit.mean(), np.bincount(periods, kept).clip(1e-9)
    excess = own - kept * common
    period_excess, noise = (
        np.bincount(periods, excess) / rows,
        np.bincount(periods, excess**2) / rows**2,
    )
    # Variances that differ by chance would take up some of the correlation, so they are shrunk.
    # They stay equal unless they spread twice as far as chance would.
    spread = max(np.average(period_excess**2 - 2 * noise, weights=rows), 0)
    variances = common + period_excess * spread / (spread + noise).clip(1e-300)
    return np.asarray(variances.clip(common / 100)[periods])


def within_units(r: Residuals, roots: Array) -> Residuals | UndefinedError:
    """The fit without a dummy for each unit, times ``roots``, that its design lacks."""
    group = r.timeline.group_of(r.nobs)
    if np.bincount(group).max() < 3:
        return UndefinedError("Two rows less their mean leave no lag to test. Use longer groups.")
    errors = Projection.off(r.fit.design).apply(r.values) * r.observed
    sd = np.sqrt(_period_variances(r, group, errors))[:, None]
    loading = roots[:, None] / sd
    values = forward_deviations(errors / sd, loading * r.observed, group)
    design = forward_deviations(unit_columns(r.fit.design / sd)[0], loading, group)
    fit = replace(r.fit, design=design[:, column_rms(design) > 1e-6])
    missing = values == 0
    values, rms = unit_columns(values)
    return replace(r, values=values, scale=r.scale * rms, fit=fit, missing=missing)


def with_unit_means(r: Residuals, roots: Array) -> tuple[Residuals, bool]:
    """Means that were removed beforehand used up a dummy for each unit.

    The flag says that the units are too many for the design to get those dummies.
    """
    group = r.timeline.group_of(r.nobs)
    count = int(group[-1]) + 1
    length = r.nobs / count
    # Removing the mean of n rows leaves a correlation of -1/n.
    if (r.neqs * r.nobs) ** 0.5 / length < HARMFUL_SHIFT:
        return r, False
    projection = Projection.off(r.fit.design)
    forms = r.values, projection.apply(r.values)
    # The means of a WLS may have been weighted, or not.
    if not any(_are_removed(x, group, w) for x in forms for w in (roots, 1 / roots)):
        return r, False
    lacks_dummies = not projection.spans((roots * np.cos(group))[:, None]).all()
    are_many = lacks_dummies and count > _MOST_DUMMIES
    if lacks_dummies:
        if not are_many:
            dummies = roots[:, None] * (group[:, None] == np.arange(count))
            is_spanned = int(projection.spans(roots[:, None])[0])
            r = r.with_fit(design=np.hstack([r.fit.design, dummies[:, is_spanned:]]))
        text = "The groups' means are near zero, so the test allows for their removal."
        r = r.noting(Note("unit_means", text))
    if not r.fit.may_hold_lags:
        return r, are_many
    text = (
        f"Warning: each group's own mean was removed, from about {length:.0f} rows. That "
        "biases a model with lags (Nickell's bias), so the test has little power and can "
        "wrongly reject."
    )
    return r.noting(
        Note("nickell", text, "alert", "Fit one common mean, or use longer groups.")
    ), are_many
