"""``report.impact()``: the user's model beside a changed one."""

from dataclasses import replace
from typing import Any

import numpy as np

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.dynamics.base import Dynamics
from hdwn_statsmodels.numerics.impulse_responses import Coefficients
from hdwn_statsmodels.numerics.linalg import MAX_INFLATION, whitener
from hdwn_statsmodels.remedies.change import Change
from hdwn_statsmodels.remedies.impact.by_chance import Covariance, Sampler
from hdwn_statsmodels.remedies.impact.estimates import coefficients, granger_pvalues
from hdwn_statsmodels.remedies.impact.max_t import SAMPLES, Judged, in_standard_errors, judge
from hdwn_statsmodels.remedies.recipes.recipe import Recipe
from hdwn_statsmodels.remedies.trials import fitted, residuals_of
from hdwn_statsmodels.report.impact_report import Impact, Responses
from hdwn_statsmodels.support.arguments import check_int
from hdwn_statsmodels.support.errors import Cost

_STREAM = 6
# By frequency: the default last horizon, as is usual in applied work, and the name of one period.
_HORIZONS = {
    "annual": (20, "year"),
    "half-yearly": (10, "half-year"),
    "quarterly": (20, "quarter"),
    "monthly": (48, "month"),
    "weekly": (26, "week"),
    "daily": (28, "day"),
    "business-daily": (20, "business day"),
    "hourly": (48, "hour"),
}
_OTHER_HORIZON = 20, "period"
_RESTRICTED = "the VARMAX has gaps inside the sample or measurement error"


def require_responses(work: Workspace, recipe: Recipe) -> None:
    """Raise ``ValueError`` unless the user's model, whose ``recipe`` is given, has responses."""
    r = work.residuals
    if recipe.refusal:
        raise ValueError(recipe.refusal)
    if not recipe.is_system or r.is_complex:
        hint = " Its identification is your own, so test the VAR behind it." * (
            recipe.model == "SVAR"
        )
        raise ValueError(f"impact() needs a fitted VAR, VECM or VARMAX, not {r.spec.label}.{hint}")
    if not r.spec.is_estimated:
        raise ValueError("impact() needs a model that was fitted to these data. Call fit().")


def with_two_more_lags(recipe: Recipe) -> Recipe:
    """The check of robustness where no change is advised."""
    order = recipe.size.reach
    changed = recipe.changed(Change("lags", (order + 1, order + 2)))
    assert changed is not None
    return changed


def _comparable_fit(work: Workspace, changed: Recipe, cause: str | None) -> Any:
    """The changed model's fit, if its responses can be set beside the user's."""
    name = repr(cause) if cause else "two more lags"
    if changed.changes_units:
        raise ValueError(
            f"The change {name} alters the units of the series, so the two models' responses would "
            f"be of different things. Look at refit({name}) by itself, or call impact('lags')."
        )
    if not changed.has_responses and not changed.refusal:
        raise ValueError(
            f"The model for {name} is a list of fits, or has lags as exog, so no irf() holds all "
            "its lags. Take the row 'lags', or 'full_order' if remedies() has it."
        )
    return fitted(changed, name, work.residuals)


def _regular(fit: Any, covariance: Covariance) -> Coefficients:
    """The fit's coefficients, if its errors can be orthogonalized."""
    found = coefficients(fit)
    if covariance.by_likelihood:  # A VAR divides by its degrees of freedom, and a VARMAX by T.
        found = replace(found, cov=np.asarray(getattr(fit, "sigma_u_mle", found.cov)))
    if not whitener(found.cov)[1] < MAX_INFLATION:
        raise ValueError(
            "The residuals are linearly dependent, so there are no orthogonalized responses. "
            "Drop a series that the others determine, or use fewer series or lags."
        )
    return found


def _dynamics(r: Residuals) -> Dynamics | None:
    """The user's own model, without a constant that was only implied; None if it has gaps."""
    r, model = r.tested, r.tested.fit.dynamics
    if model is None or r.n_missing:
        return None
    return replace(model, fixed=model.fixed[:, 1:]) if r.spec.implied_constant else model


def _centered(model: Dynamics) -> Dynamics:
    """A level would only cost a VAR digits, so it is taken out where the model has a constant."""
    if model.is_linear and not model.differences and np.any(np.ptp(model.fixed, axis=0) == 0):
        return replace(model, endog=model.endog - model.endog.mean(axis=0))
    return model


def compare(
    work: Workspace,
    recipe: Recipe,
    good: Recipe | None,
    changed: Recipe,
    cause: str | None,
    periods: int | None,
    remark: str,
    is_rejected: bool,
) -> Impact:
    """Set the user's model, or its refit at ``good`` estimates, beside a changed one."""
    r = work.residuals
    usual, unit = _HORIZONS.get(r.axis.frequency, _OTHER_HORIZON)
    periods = (
        max(usual, 2 * changed.size.reach) if periods is None else check_int(periods, "periods", 0)
    )
    neqs, width = recipe.numbers(recipe.data).shape[1], changed.size.regressors
    # The moves of all the samples are kept, in single precision.
    moves = (periods + 1) * neqs**2 * SAMPLES
    operations = 4 * (SAMPLES * r.nobs * width + moves) * width
    Cost(0.6 * moves + 4 * r.nobs * width, operations, "Lower periods.").require("impact()")
    fit = _comparable_fit(work, changed, cause)
    is_diagonal = recipe.options.get("error_cov_type") == "diagonal"
    covariance, old = Covariance(recipe.estimates is not None, is_diagonal), recipe.estimates
    users = None if old and not good else (good or recipe).fit()
    if good or not old:
        old = _regular(users, covariance)
    new = _regular(fit, covariance)
    tested = [residuals_of(users) if good else r, residuals_of(fit)]
    if any(each.neqs < neqs for each in tested):
        raise ValueError("impact() needs every series, and the test left some out. Drop those.")
    before, after = old.responses(periods), new.responses(periods)
    if not np.isfinite(before + after).all():
        raise ValueError("The responses overflow, since the model explodes. Lower periods.")

    old_model, new_model = map(_dynamics, tested)
    untested = changed.untestable or ("" if old_model and new_model else _RESTRICTED)
    judged = Judged(np.full(before.shape, np.nan))
    if old_model is not None:
        models = _centered(old_model), None if untested else new_model
        sampler = Sampler(*models, periods, covariance, is_rejected)
        move, scale = None if untested else after - before, np.sqrt(old.cov.diagonal())
        try:
            judged = judge(sampler, move, scale, work.rng(_STREAM), work.progress)
        except np.linalg.LinAlgError:
            untested = "samples from your fit explode"
    clearness = judged.t
    if clearness is None:
        spread = np.where(np.isnan(judged.stderr), np.sqrt(old.cov.diagonal()), judged.stderr)
        clearness = in_standard_errors(after - before, spread)

    unknown = np.full((neqs, neqs), np.nan)
    pvalues = unknown if judged.pvalues is None else judged.pvalues
    return Impact(
        Responses(r.names, before, after, judged.stderr, clearness, pvalues, unit),
        [granger_pvalues(users, old_model, neqs), granger_pvalues(fit, new_model, neqs)],
        cause,
        changed.words,
        untested,
        work.options.signif,
        remark,
    )
