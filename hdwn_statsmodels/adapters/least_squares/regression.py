"""OLS, WLS, GLS, GLSAR and GLM, whose weighted regressors are the design."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from statsmodels.genmod.families import Binomial, NegativeBinomial, Poisson
from statsmodels.regression.linear_model import GLSAR

from hdwn_statsmodels.adapters import screening
from hdwn_statsmodels.adapters.fitted_data import CHANGED, row_labels, series_names
from hdwn_statsmodels.adapters.least_squares.shared import (
    autoregressive_dynamics,
    lacks_implied_constant,
    least_squares_residuals,
    screen_least_squares,
)
from hdwn_statsmodels.adapters.likelihood.optimum import regression_at_optimum
from hdwn_statsmodels.adapters.panels import as_panel
from hdwn_statsmodels.adapters.specification import class_name
from hdwn_statsmodels.core.declared import Specification
from hdwn_statsmodels.core.residuals import Fit, Residuals
from hdwn_statsmodels.numerics.lagged import lag_matrix
from hdwn_statsmodels.support.types import Array, Rows
from hdwn_statsmodels.timeline.arrangement import Layout, arrange

_LONGEST_LAG = 60


@dataclass(frozen=True)
class _Weighted:
    """A fit as ordinary least squares, on all but the first ``lost`` rows of its data.

    ``x`` holds the regressors as given, and ``past`` the forms in which a lag may be among them.
    A fit that ``is_ordered`` has itself lagged its rows, and ``order`` such lags are in ``design``.
    """

    endog: Array
    resid: Array
    design: Array
    x: Array
    past: list[Array]
    present: Array
    lost: int = 0
    order: int = 0
    is_ordered: bool = False


def used_regressors(results: Any) -> Rows:
    """A lasso's refit holds the regressors that it dropped too."""
    is_penalized = getattr(results, "regularized", False)
    return np.asarray(results.params) != 0 if is_penalized else slice(None)


def _require_unchanged(results: Any) -> None:
    """The fit keeps its regressors' pseudoinverse, which must still give its coefficients."""
    model, params = results.model, np.asarray(results.params)
    inverse = getattr(model, "pinv_wexog", None)
    is_plain = results.normalized_cov_params is not None and not isinstance(model, GLSAR)
    if inverse is None or not is_plain or getattr(results, "regularized", False):
        return
    singular_values = model.wexog_singular_values
    condition = singular_values.max() / max(singular_values.min(), 1e-300)
    rounding = condition * screening.rounding_level(inverse.dtype)
    for y in model.wendog, model.wexog @ params:
        if np.any(
            np.abs(inverse @ y - params)
            > rounding * np.linalg.norm(inverse, axis=1) * np.linalg.norm(y)
        ):
            raise ValueError(CHANGED)


def _linear(results: Any) -> _Weighted:
    model, y = results.model, np.asarray(results.model.endog, dtype=float)
    screening.require_data(model.wexog)
    _require_unchanged(results)
    design, x = (
        np.array(a, dtype=float)[:, used_regressors(results)] for a in (model.wexog, model.exog)
    )
    present = np.broadcast_to(getattr(model, "weights", 1), len(y)) > 0
    weighted = _Weighted(np.array(model.wendog), np.array(results.wresid), design, x, [y], present)
    if not isinstance(model, GLSAR):
        return replace(weighted, is_ordered=np.ndim(getattr(model, "sigma", 0)) == 2)
    # Rho is the coefficient of the lagged errors, whether it was estimated here or beforehand.
    lags = lag_matrix(np.asarray(results.resid, dtype=float)[:, None], model.order)
    is_estimated = len(getattr(results, "history", {}).get("rho", ())) > 1 or regression_at_optimum(
        weighted.resid[:, None], lags, None
    )
    if is_estimated:
        design = np.hstack([design, lags])
        weighted = replace(weighted, design=design, order=model.order)
    return replace(
        weighted, present=np.arange(len(y)) >= model.order, lost=model.order, is_ordered=True
    )


def _generalized(results: Any) -> _Weighted:
    """The last step of its iteration is a weighted regression, which leaves Pearson's residuals."""
    model, mean = results.model, np.asarray(results.mu, dtype=float)
    y, x = np.asarray(model.endog, dtype=float), np.asarray(model.exog, dtype=float)
    weights = np.broadcast_to(model.iweights * model.n_trials, len(y))
    root = np.sqrt(weights / model.family.variance(mean))
    x = x[:, used_regressors(results)]
    design = x * (root / model.family.link.deriv(mean))[:, None]
    with np.errstate(all="ignore"):
        past = [y, np.log(y), np.log1p(y)]
    return _Weighted(root * y, root * (y - mean), design, x, past, weights > 0)


def _lag_columns(weighted: _Weighted, layout: Layout) -> dict[int, int]:
    """By lag, the regressor that is the dependent variable at that lag."""
    found, rows = {}, np.arange(len(weighted.x))[layout.rows]
    for lag in range(1, min(_LONGEST_LAG, len(rows) // 2) + 1):
        now, before = (rows[some][:200] for some in layout.axis.timeline.pairs(lag))
        for y in weighted.past:
            matches = np.flatnonzero(
                np.all(np.isclose(weighted.x[now], y[before, None], 1e-12, 0), axis=0)
            )
            if len(matches) and np.any(y[before] != y[before[:1]]):
                found[lag] = int(matches[0])
    return found


def _lags_and_layout(model: Any, weighted: _Weighted, groups: Any) -> tuple[dict[int, int], Layout]:
    """Rows that were dropped as missing, or have no weight, are gaps.

    A regressor may be a lag by the rows as they came, or by the calendar.
    """
    dropped = getattr(model.data, "missing_row_idx", None) or ()
    arranged = partial(
        arrange,
        row_labels(model),
        weighted.present,
        groups,
        dropped=dropped,
        presample=weighted.lost,
    )
    layout = arranged(may_sort=False, closed=True)
    lags = _lag_columns(weighted, layout)
    if lags or weighted.is_ordered:
        return lags, layout
    layout = arranged()
    return _lag_columns(weighted, layout), layout


def from_regression(results: Any, groups: Any) -> Residuals:
    model, label = results.model, class_name(results.model)
    screening.require_data(model.endog, model.exog)
    if np.ndim(model.endog) > 1:
        raise ValueError(
            "This regression has several dependent variables. Pass its residuals as an array, "
            "with its regressors as design."
        )
    weighted = _generalized(results) if label == "GLM" else _linear(results)
    lags, layout = _lags_and_layout(model, weighted, groups)
    if label == "GLSAR" and layout.axis.timeline.groups > 1:
        raise ValueError(
            "GLSAR whitens across the units: each one's first rows take the previous unit's last "
            "ones as their lags. Quasi-difference within each unit, fit OLS, and pass groups=."
        )
    rows = np.arange(len(weighted.x))[layout.rows] - weighted.lost
    design = weighted.design[rows]
    endog = weighted.endog[rows, None]
    names = series_names(model, 1)
    series = screen_least_squares(endog, weighted.resid[rows, None], design, names, None)
    every = tuple(sorted({*lags, *range(1, weighted.order + 1)}))
    # Rho comes from the Yule-Walker equations, which leave the errors only nearly orthogonal.
    design, lagged_errors = np.split(design, [design.shape[1] - weighted.order], axis=1)
    is_demeaned = not model.k_constant and lacks_implied_constant(design, endog)
    spec, fit = Specification(label, every, len(every), implied_constant=is_demeaned), Fit(design)
    if lags and max(lags) == len(lags) and not layout.axis.timeline.is_broken and label != "GLM":
        whole = np.vstack([weighted.x[rows[0], [*lags.values()][::-1], None], endog])
        fit = replace(fit, dynamics=autoregressive_dynamics(whole, design, len(lags)))
    if label == "GLM" and isinstance(model.family, Binomial | NegativeBinomial | Poisson):
        variances = (model.family.variance(np.asarray(results.mu)) * model.n_trials)[rows]
        is_binary = isinstance(model.family, Binomial) and np.isin(model.endog, (0, 1)).all()
        spec = replace(spec, count_variances=variances, is_binary=bool(is_binary))
    r = least_squares_residuals(series, layout, spec, fit, ())
    if r.spec.is_estimated:
        r = r.with_fit(design=np.hstack([r.fit.design, lagged_errors]))
    weights = np.broadcast_to(model.weights if label == "WLS" else 1.0, len(weighted.x))
    return as_panel(r, np.sqrt(weights[rows]))
