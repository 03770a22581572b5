"""A changed model, fitted, tested, and backtested by one-step forecasts from earlier rows alone."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hdwn_statsmodels.adapters import adapt
from hdwn_statsmodels.adapters.internals import internal
from hdwn_statsmodels.adapters.least_squares.var import vecm_regressors
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Options, Workspace
from hdwn_statsmodels.numerics.autoregression import johansen_relations
from hdwn_statsmodels.numerics.linalg import least_squares, unit_columns
from hdwn_statsmodels.numerics.projection import Projection
from hdwn_statsmodels.procedures.adaptive.verdict import Verdict
from hdwn_statsmodels.procedures.shared.procedure import Procedure
from hdwn_statsmodels.remedies.recipes.recipe import FAILURES, Recipe
from hdwn_statsmodels.report.escape import one_line
from hdwn_statsmodels.support.errors import Cost, matrix_cost, quiet_fit
from hdwn_statsmodels.support.types import Array

_BLOCK = 200
# The weight of the guess that a coefficient is zero, for a regressor that has not yet varied.
_PRIOR = 1e-8


def recursive_errors(x: Array, y: Array, count: int) -> Array:
    """The errors of the last ``count`` rows of y, each forecast by least squares on all before.

    These are the recursive residuals of y on x, without their scaling. The columns of x are first
    made orthonormal on the earlier rows, so that the updates keep their digits.
    """
    first = len(x) - count
    if first <= x.shape[1]:
        raise ValueError("The first rows cannot carry the model.")
    x = unit_columns(np.asarray(x, dtype=float))[0]
    _, sizes, turn = np.linalg.svd(x[:first], full_matrices=False)
    is_known = sizes > 1e-10 * sizes.max(initial=0)
    x = x @ turn.T / np.where(is_known, sizes, 1)
    gram, cross, errors = np.diag(np.where(is_known, 1, _PRIOR)), x[:first].T @ y[:first], []
    cross[~is_known] = 0
    for start in range(first, len(x), _BLOCK):
        rows, ahead = x[start : start + _BLOCK], y[start : start + _BLOCK]
        weights = np.linalg.solve(gram, rows.T).T
        # Whitening a block's errors by its Cholesky factor updates the fit after each row.
        root = np.linalg.cholesky(np.eye(len(rows)) + weights @ rows.T)
        errors.append(np.linalg.solve(root / root.diagonal(), ahead - weights @ cross))
        gram, cross = gram + rows.T @ rows, cross + rows.T @ ahead
    return np.vstack(errors)


def _vecm_errors(results: Any, count: int) -> Array:
    """The backtest of a VECM. Its relations come from the first rows, and then stay."""
    levels, short_run = vecm_regressors(results)
    steps = np.diff(np.asarray(results.y_all, float).T, axis=0)[results.k_ar - 1 :]
    short = Projection.off(short_run[:-count])
    before = short.apply(levels[:-count])
    relations = johansen_relations(before, short.apply(steps[:-count]), results.coint_rank)
    relations = levels @ least_squares(before, relations)
    return recursive_errors(np.hstack([relations, short_run]), steps, count)


def _first_used(recipe: Recipe, count: int) -> Array:
    """Those of the last ``count`` rows in which a regressor first leaves zero, from the end."""
    columns = [x for code in recipe.inputs.values() for x in recipe.numbers(code).T]
    rows = np.array([np.argmax(x != 0) - len(x) for x in columns], dtype=int)
    return rows[rows >= -count]


def _errors(recipe: Recipe, results: Any, count: int) -> Array:
    """The backtest's one-step errors of ``results`` in the last ``count`` rows, for any family."""
    if isinstance(results, list):
        return np.hstack([_errors(recipe, fit, count) for fit in results])
    model = results.model
    if hasattr(results, "endog_lagged"):
        return recursive_errors(
            results.endog_lagged, np.asarray(results.endog, float)[results.k_ar :], count
        )
    if recipe.model == "VECM":
        return _vecm_errors(results, count)
    if hasattr(model, "ssm"):
        with quiet_fit():
            later = model.filter(
                recipe.on_rows(slice(-count)).backtest_params(),
                includes_fixed=True,
                return_ssm=True,
            )
        return np.asarray(later.forecasts_error.T[-count:])
    x, y = model.exog, model.endog
    if hasattr(model, "ar_lags"):
        x, y = internal(model, "regressors"), internal(model, "regressand")
    return recursive_errors(x, np.reshape(y, (-1, 1)).astype(float), count)


def forecast_errors(recipe: Recipe, results: Any, data: Array, count: int) -> Array | None:
    """The tested series' one-step errors in the last ``count`` rows, in the units of ``data``.

    Sums and differences of a series have its own one-step errors, so only logs need converting. The
    result is None if the model gives no forecast for those rows.
    """
    try:
        errors = np.array(_errors(recipe, results, count), dtype=float)
    except (ValueError, IndexError, np.linalg.LinAlgError):
        return None
    logged = list(recipe.logged)
    with np.errstate(over="ignore"):
        errors[:, logged] = -data[-count:, logged] * np.expm1(-errors[:, logged])
    return errors[:, list(recipe.tested_series)]


def forecast_gain(old: Array | None, new: Array | None) -> tuple[float, float]:
    """The share by which the squared errors fall from ``old`` to ``new``, and its standard error.

    The share is the mean over the series. The standard error is Diebold and Mariano's for one step.
    """
    if old is None or new is None:
        return np.nan, np.nan
    seen = np.isfinite(old + new).all(axis=1)
    if seen.sum() < 5 or not np.any(old[seen], axis=0).all():
        return np.nan, np.nan
    old, size = unit_columns(old[seen])
    falls = np.mean(old**2 - (new[seen] / size) ** 2, axis=1)
    return float(falls.mean()), float(falls.std() / len(falls) ** 0.5)


@dataclass(frozen=True)
class Trial:
    """A changed model and how it fared. It has no ``verdict`` if it could not be tested.

    ``forecast`` is the gain in its backtest, with its standard error. ``evidence`` is a key that is
    smaller for a whiter model, even where the p-values underflow.
    """

    recipe: Recipe
    gain: float
    forecast: tuple[float, float] = (math.nan, math.nan)
    pvalue: float = math.nan
    evidence: tuple[float, float] = (math.inf, math.inf)
    verdict: Verdict | None = None


def fit_cost(recipe: Recipe, r: Residuals) -> Cost:
    """That of a changed model. ``r`` are the residuals before the change."""
    size, remedy = recipe.size, "Use fewer rows or series."
    if not size.states:
        return matrix_cost(r.nobs, size.regressors + r.neqs, r.neqs if size.separate else 1, remedy)
    # An optimizer takes about 25 steps, each with a pass of the filter for every parameter.
    passes = 25 * r.neqs * (size.regressors + r.neqs)
    return matrix_cost(r.nobs * size.states, size.states, passes, remedy)


def variance_removed(old: Residuals, verdict: Verdict | None) -> float:
    """The share by which the squared errors fall, on average over the series."""
    if verdict is None or (new := verdict.given.residuals).neqs != old.neqs:
        return np.nan
    rows = min(old.nobs, new.nobs)
    before, after = (np.mean(r.values[-rows:] ** 2, axis=0) for r in (old, new))
    return float(np.mean(1 - after / before * (new.scale / old.scale) ** 2))


def fitted(recipe: Recipe, name: str, r: Residuals) -> Any:
    """The fit of a changed model, or a ``ValueError`` that gives its ``name`` and the reason.

    ``r`` are the residuals before the change.
    """
    if recipe.refusal:
        raise ValueError(f"There is no model to fit for {name}. {recipe.refusal}")
    fit_cost(recipe, r).require(f"The model for {name}")
    try:
        return recipe.fit()
    except FAILURES as error:
        raise ValueError(f"The model for {name} cannot be fitted: {error}") from error


def residuals_of(results: Any) -> Residuals:
    with quiet_fit():
        return adapt(results)


class Trials:
    """Changes to the model of ``work``, whose ``recipe`` is given. The ``test`` judges them."""

    def __init__(self, work: Workspace, recipe: Recipe, test: Procedure) -> None:
        self._work, self._recipe, self._test = work, recipe, test

    def _errors(self, recipe: Recipe, results: Any) -> Array | None:
        """NaN in the rows where a dummy of the user's first appears, which no fit can forecast."""
        data, count = self._recipe.numbers(self._recipe.data), self._work.residuals.nobs // 3
        if not recipe.reaches_the_end:
            return None
        unseen = _first_used(self._recipe, count)
        # A filter's parameters stay as they were, so a new step in the last rows could not show.
        if recipe.size.states and len(_first_used(recipe, count)) > len(unseen):
            return None
        if (errors := forecast_errors(recipe, results, data, count)) is not None:
            errors[unseen] = np.nan
        return errors

    @cached_property
    def _old(self) -> Array | None:
        """The backtest of the user's model."""
        r = self._work.residuals
        if not r.spec.is_estimated:  # Its errors are forecast errors already.
            return np.where(r.observed, r.values * r.scale, np.nan)[-(r.nobs // 3) :]
        return self._errors(self._recipe, self._recipe.fit())

    def run(self, recipe: Recipe, gain: float, options: Options, seasons: tuple[int, ...]) -> Trial:
        """Fit the model of ``recipe``, backtest it, and test it.

        The test takes the lags of ``options`` and the given ``seasons``, whichever the model
        declares. A fit uses up the lags that it holds, so the test goes two beyond its order in any
        case. It judges the model, and not its estimates.
        """
        if recipe.refusal:
            return Trial(recipe, gain)
        try:
            fit_cost(recipe, self._work.residuals).require("It")
            r = residuals_of(results := recipe.fit())
        except FAILURES as error:
            return Trial(replace(recipe, refusal=one_line(f"It cannot be fitted: {error}")), gain)
        new = self._errors(recipe, results)
        trial = Trial(recipe, gain, forecast_gain(None if new is None else self._old, new))
        options = replace(options, nlags=max(options.nlags, min(r.spec.order + 2, r.nobs - 3)))
        # The changed model may lack the dates, or the period, that the user gave beside the data.
        given = self._work.residuals.axis
        r = replace(r, axis=replace(r.axis, frequency=given.frequency, seasons=given.seasons))
        work = Workspace(r.with_spec(seasons=seasons, is_system=False), options)
        work.progress = self._work.progress
        if options.nlags > r.nobs - 3 or not self._test.cost(self._test.shape(work)).is_allowed:
            return trial
        row = self._test.row(work)
        work.release()
        if math.isnan(row.pvalue):
            return trial
        evidence = -row.pvalue, row.test_statistic
        if self._test.key == "adaptive":  # Its p-value has a floor if rows are left out.
            evidence = -row.pvalue, -Verdict(work).evidence.log_pvalue
        return replace(trial, pvalue=row.pvalue, evidence=evidence, verdict=Verdict(work))
