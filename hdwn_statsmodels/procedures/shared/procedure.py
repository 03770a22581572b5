"""What a procedure is, and how its fields become a row."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.numerics.moments import Standardized
from hdwn_statsmodels.report.one_test import WhitenessResult
from hdwn_statsmodels.support.arguments import listing
from hdwn_statsmodels.support.errors import (
    MAX_BYTES,
    Cost,
    SingularError,
    UndefinedError,
    matrix_cost,
)
from hdwn_statsmodels.support.types import Note, Shape, joined

Fields = dict[str, Any]


def products_cost(shape: Shape) -> Cost:
    """That of the lagged products. With more series than rows, the lags share most of the work."""
    return matrix_cost(shape.nobs, shape.neqs, 1 + shape.nlags * min(shape.nobs / shape.neqs, 1))


def corrected_cost(shape: Shape, statistics: int = 1) -> Cost:
    """That of so many ``statistics`` like the corrected G, on the data and on each refit.

    The design counts twice, for its basis.
    """
    columns = shape.neqs * (1 + shape.directions) + 2 * shape.regressors + shape.nlags
    cost = matrix_cost(shape.nobs, columns, statistics * shape.nlags * (1 + shape.refits))
    if shape.refits and 8 * cost.numbers <= MAX_BYTES:
        remedy = f'Lower n_resamples (now {shape.refits:,}) or nlags, or use method="analytic".'
        return replace(cost, remedy=remedy)
    return cost


@dataclass(frozen=True)
class Procedure:
    """One test.

    Attributes
    ----------
    key, label, title : str
        Its name in ``tests=``, in the table and in full.
    fields : callable
        The row's numbers and notes. It raises ``UndefinedError`` if there are none.
    cost : callable
        What ``fields`` needs.
    single_lag : bool
        Whether ``fields`` can test one lag alone, which is then all of ``work.lags``.
    takes_gaps, takes_complex : bool
        Whether it exists for groups and missing values too, and for complex series.
    refits : callable, optional
        For a test that corrects for the fit: the number of its bootstrap samples, or 0.
    """

    key: str
    label: str
    title: str
    fields: Callable[[Workspace], Fields]
    cost: Callable[[Shape], Cost] = products_cost
    single_lag: bool = False
    takes_gaps: bool = False
    takes_complex: bool = False
    refits: Callable[[Workspace], int] | None = None

    def shape(self, work: Workspace) -> Shape:
        """The sizes that set this test's cost, with its first batch of refits."""
        return replace(work.shape, refits=self.refits(work) if self.refits else 0)

    def check_size(self, shape: Shape) -> None:
        size = f"{shape.nobs:,} rows of {shape.neqs:,} series at nlags={shape.nlags:,}"
        self.cost(shape).require(f"'{self.key}' on {size}")

    def row(self, work: Workspace) -> WhitenessResult:
        """Run the test. If it does not exist for these data, the row says why."""
        try:
            if work.alone and not self.single_lag:
                raise UndefinedError(
                    "This test has no form for one lag alone. Use cumulative=True."
                )
            if not self.takes_gaps:
                require_unbroken(work.residuals)
            if not self.takes_complex:
                require_real(work)
            fields = self.fields(work)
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
        """The row with these ``fields``."""
        rejects = fields.get("pvalue", math.nan) <= work.options.signif
        notes = tuple(note.given(rejects) for note in fields["_notes"])
        is_random = fields.get("_refits") or fields.get("distribution") == "simulated"
        fields = fields | {"_notes": notes, "_seed": work.options.given_seed if is_random else None}
        return WhitenessResult(
            key=self.key,
            label=self.label,
            title=f"{self.title} for residual autocorrelation",
            lags=work.options.nlags,
            signif=work.options.signif,
            note=joined(notes),
            **fields,
        )


def unavailable(reason: Exception | str) -> Fields:
    """The table row of a test that does not exist for the data."""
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
    if r.timeline.gaps or (r.n_missing and not r.spec.is_model):
        raise UndefinedError("Its published form has no place for missing values.")


def require_real(work: Workspace) -> None:
    if work.residuals.is_complex:
        raise UndefinedError("This test has no complex form. Use the G(q,1) test.")


def require_invertible(work: Workspace) -> None:
    """Raise if the series outnumber the residuals' degrees of freedom."""
    r = work.residuals
    free = r.nobs - 1
    if r.spec.is_model and r.neqs > r.nobs - r.fit.regressors:
        free = min(free, r.nobs - work.projection.rank)
    if r.neqs > free:
        raise UndefinedError(
            f"The residual covariance is singular: {r.neqs} series, but {r.nobs} rows "
            f"less {r.nobs - free} parameter(s) leave {free} degrees of freedom."
        )


def chi_square_fields(statistic: float, df: float, work: Workspace, notes: list[Note]) -> Fields:
    """The table row of a statistic whose null distribution is chi-square."""
    return {
        "test_statistic": statistic,
        "crit_value": float(special.chdtri(df, work.options.signif)),
        "pvalue": float(special.chdtrc(df, max(statistic, 0.0))),
        "df": df,
        "distribution": "chi2",
        "_notes": tuple(notes),
    }


def standardized_fields(
    statistic: Standardized, work: Workspace, notes: list[Note], unit: float = 1.0
) -> Fields:
    """The table row of a z-score.

    Its raw value, centre and scale are multiplied by ``unit**4`` to be in the data's units, and may
    overflow.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        raw, center, scale = (
            np.array([statistic.raw, statistic.center, statistic.scale]) * np.float64(unit) ** 4
        )
    return {
        "test_statistic": statistic.z,
        "crit_value": statistic.critical_value(work.options.signif),
        "pvalue": statistic.pvalue,
        "df": statistic.df,
        "distribution": "N(0,1)" if math.isnan(statistic.df) else "standardized chi2",
        "raw_statistic": float(raw),
        "center": float(center),
        "scale": float(scale),
        "_notes": tuple(notes),
    }
