"""What a procedure is, and how its fields become a row."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special

from hdwn_statsmodels.bootstrap.refits import bootstrap_cost, excess_operations
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.autocovariances import products_cost
from hdwn_statsmodels.numerics.standardized import Standardized
from hdwn_statsmodels.report.contracts import Diagnosis
from hdwn_statsmodels.report.one_test import WhitenessResult
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import Cost, SingularError, UndefinedError
from hdwn_statsmodels.support.types import Note, joined

Fields = dict[str, Any]
SMALLER = "Lower nlags, or use fewer rows or series."


def cost_of_products(work: Workspace) -> tuple[Cost, str]:
    r = work.residuals
    return products_cost(r.nobs, r.neqs, work.options.nlags), SMALLER


class OwnTest(Protocol):
    def fields(self, work: Workspace) -> Fields: ...


class Analysis(OwnTest, Protocol):
    """A test of our own in one call. It corrects for the fit, and keeps what its horizons share."""

    @property
    def refits(self) -> int:
        """The number of bootstrap refits behind it, or 0."""

    @property
    def diagnosis(self) -> Diagnosis: ...


@dataclass(frozen=True)
class Procedure:
    """One test.

    Attributes
    ----------
    key, label, title : str
        Its name in ``tests=``, in the table and in full.
    fields : callable, optional
        The row's numbers and note. It raises ``UndefinedError`` if there are none.
    cost : callable
        What ``fields`` needs, and how a user can lower that.
    single_lag : bool
        Whether ``fields`` can test one lag alone, which is then all of ``work.lags``.
    timeless : bool
        Whether the order of the rows plays no part, so that gaps and groups do not matter.
    analysis : callable, optional
        In place of ``fields``: it starts the test's ``Analysis`` of a call.
    """

    key: str
    label: str
    title: str
    fields: Callable[[Workspace], Fields] | None = None
    cost: Callable[[Workspace], tuple[Cost, str]] = cost_of_products
    single_lag: bool = False
    timeless: bool = False
    analysis: Callable[[Workspace], Analysis] | None = None

    def check_size(self, work: Workspace) -> None:
        r = work.residuals
        cost, remedy = self.cost(work)
        shape = f"{r.nobs:,} rows of {r.neqs:,} series at nlags={work.options.nlags:,}"
        cost.require(f"'{self.key}' on {shape}", remedy)

    def row(self, work: Workspace, analysis: OwnTest | None = None) -> WhitenessResult:
        compute = analysis.fields if analysis else self.fields
        assert compute is not None
        try:
            if work.alone and not self.single_lag:
                raise UndefinedError(
                    "This test has no form for one lag alone. Use cumulative=True."
                )
            if not (analysis or self.timeless):
                require_unbroken(work.residuals)
            fields = compute(work)
            if not (math.isfinite(fields["test_statistic"]) and math.isfinite(fields["pvalue"])):
                raise UndefinedError(
                    "The statistic is not finite. Check the data for extreme values."
                )
        except SingularError as error:
            fields = unavailable(naming_series(error, work))
        except UndefinedError as error:
            fields = unavailable(error)
        return self.result(work, fields)

    def result(self, work: Workspace, fields: Fields) -> WhitenessResult:
        return WhitenessResult(
            key=self.key,
            label=self.label,
            title=f"{self.title} for residual autocorrelation",
            lags=work.options.nlags,
            signif=work.options.signif,
            note=joined(fields["_notes"]),
            **fields,
        )


def unavailable(reason: Exception | str) -> Fields:
    return {"_notes": (Note("unavailable", str(reason)),)}


def naming_series(error: SingularError, work: Workspace) -> UndefinedError:
    names = listing([work.residuals.names[i] for i in error.columns])
    return UndefinedError(
        f"The residual covariance is singular: series {names} are linearly "
        "dependent. Drop one of each dependent set."
    )


def require_unbroken(r: Residuals) -> None:
    """A published test is shown only as published. A filter's errors are one sequence."""
    if r.timeline.groups > 1:
        raise UndefinedError("Its published form is for one sequence, not for several groups.")
    if r.timeline.gaps or (r.n_missing and not r.model.fitted):
        raise UndefinedError("Its published form has no place for missing values.")


def require_real(work: Workspace) -> None:
    if work.residuals.is_complex:
        raise UndefinedError("This test has no complex form. Use the G(q,1) test.")


def require_invertible(work: Workspace) -> None:
    r = work.residuals
    free = r.nobs - 1
    if r.model.fitted and r.neqs > r.nobs - r.regressors:
        free = min(free, r.nobs - work.projection.rank)
    if r.neqs > free:
        raise UndefinedError(
            f"The residual covariance is singular: {r.neqs} series, but {r.nobs} rows "
            f"less {r.nobs - free} parameter(s) leave {free} degrees of freedom."
        )


def chi_square_fields(statistic: float, df: float, work: Workspace, notes: list[Note]) -> Fields:
    return {
        "test_statistic": statistic,
        "crit_value": float(special.chdtri(df, work.options.signif)),
        "pvalue": float(special.chdtrc(df, max(statistic, 0.0))),
        "df": df,
        "distribution": "chi2",
        "_notes": tuple(notes),
    }


def standardized_fields(
    score: Standardized, work: Workspace, notes: list[Note], unit: float = 1.0
) -> Fields:
    """A G row. Its raw values are ``unit**4`` times the score's, and may overflow."""
    with np.errstate(over="ignore", invalid="ignore"):
        raw, center, scale = (
            np.array([score.raw, score.center, score.scale]) * np.float64(unit) ** 4
        )
    return {
        "test_statistic": score.z,
        "crit_value": score.critical_value(work.options.signif),
        "pvalue": score.pvalue,
        "df": score.df,
        "distribution": "N(0,1)" if math.isnan(score.df) else "standardized chi2",
        "raw_statistic": float(raw),
        "center": float(center),
        "scale": float(scale),
        "_notes": tuple(notes),
    }


def with_bootstrap(
    analytic: Cost, work: Workspace, count: int, statistics: int = 1
) -> tuple[Cost, str]:
    """Add ``count`` refits, each with this many G statistics, and say how to lower the cost."""
    if not count or not analytic.is_allowed:
        return analytic, SMALLER
    nlags = work.options.nlags
    operations = statistics * excess_operations(work.residuals, nlags)
    refits = bootstrap_cost(work.residuals, count, operations)
    cost = Cost(
        analytic.numbers + refits.numbers + 3 * count * nlags * statistics,
        analytic.operations + refits.operations,
    )
    return cost, f'Lower n_resamples (now {count:,}), or use method="analytic".'
