"""Size and power by simulation."""

import warnings
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ModelWarning
from statsmodels.tsa.vector_ar.var_model import VAR

from hdwn_statsmodels.api.request import Method, Tests
from hdwn_statsmodels.api.whiteness import hd_whiteness
from hdwn_statsmodels.procedures import DEFAULT_TESTS, check_tests
from hdwn_statsmodels.report.whiteness_report import WhitenessReport
from hdwn_statsmodels.support import arguments
from hdwn_statsmodels.support.errors import WARNING_FILTERS
from hdwn_statsmodels.support.extras import Progress, check_n_jobs, run_jobs
from hdwn_statsmodels.support.types import Array, Seed

_RUNS_PER_JOB = 10
Rival = Callable[[Any, WhitenessReport, np.random.Generator], float]


class Sampler(Protocol):
    def sample(self, nobs: int, rng: np.random.Generator) -> Array: ...


@dataclass(frozen=True)
class Scenario:
    """One cell of a study: how the data arise, and what is fitted to them.

    Parameters
    ----------
    name : str
        Labels the results and seeds the runs, so a cell does not depend on the others.
    process : Process
        Or any object with ``sample(nobs, rng)``.
    nobs : int
        Rows drawn, after the presample when ``fit`` is an order.
    fit : int, callable or None
        The order of a VAR with a constant, a function from the data to anything
        that ``hd_whiteness`` accepts, or None to test the data themselves.
    nlags : int, optional
        As in ``hd_whiteness``.

    See Also
    --------
    rejection_study : Runs it.

    Examples
    --------
    >>> from hdwn_statsmodels.simulation import Process, Scenario
    >>> Scenario("omitted lag", Process(5, ar=[0.4, 0.3]), nobs=200, fit=1).name
    'omitted lag'
    """

    name: str
    process: Sampler
    nobs: int
    fit: int | Callable[[Array], Any] | None = 1
    nlags: int | None = None

    def _draw(self, rng: np.random.Generator) -> Any:
        if self.fit is None or callable(self.fit):
            data = self.process.sample(self.nobs, rng)
            return data if self.fit is None else self.fit(data)
        return VAR(self.process.sample(self.nobs + self.fit, rng)).fit(self.fit)


def _run(
    scenario: Scenario, runs: range, seed: int, options: dict[str, Any], rivals: Mapping[str, Rival]
) -> list[tuple[str, str, float, float, bool, bool]]:
    records = []
    for run in runs:
        rng = np.random.default_rng([seed, zlib.crc32(scenario.name.encode()), run])
        with WARNING_FILTERS, warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            fitted = scenario._draw(rng)
        report = hd_whiteness(fitted, scenario.nlags, rng=rng, n_jobs=1, progress=False, **options)
        for key in (key for key in report if key != "refitted"):
            row = report["refitted" if key == "adaptive" and "refitted" in report else key]
            marks = row.method == "bootstrap", any(n.code == "untrusted" for n in row._notes)
            records.append((scenario.name, key, row.pvalue, row.test_statistic, *marks))
        for key, rival in rivals.items():
            records.append((scenario.name, key, rival(fitted, report, rng), np.nan, False, False))
    return records


def rejection_study(
    scenarios: Iterable[Scenario],
    n_runs: int = 1000,
    *,
    tests: Tests = DEFAULT_TESTS,
    signif: float | Sequence[float] = (0.05, 0.01),
    method: Method = "auto",
    n_resamples: int | None = None,
    rivals: Mapping[str, Rival] | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """How often each test rejects: its size where the fit is right, its power elsewhere.

    Parameters
    ----------
    scenarios : iterable of Scenario
        The cells of the study.
    n_runs : int
        Samples drawn for each scenario.
    signif : float or sequence of float
        The levels to count rejections at.
    rivals : mapping, optional
        Further tests by name, each a function ``(fitted, report, rng) -> p-value``.
    n_jobs : int, optional
        joblib workers for the runs. None follows ``joblib.parallel_config``.
    tests : str, sequence of str or None
        None measures the default call: the adaptive verdict and its four rows.
    method, n_resamples, rng, progress
        As in ``hd_whiteness``.

    Returns
    -------
    DataFrame
        A row for each scenario, test and level. ``rate`` is the share of
        rejections among the ``n_runs`` runs in which the test was available, and
        ``stderr`` its binomial error. ``mean_statistic`` is the mean statistic;
        ``bootstrapped`` and ``untrusted`` are the shares of runs that used a
        bootstrap and in which the test had a reason for doubt. "adaptive" is the verdict on the
        model, whether or not outliers put its estimates at fault.

    See Also
    --------
    Scenario : One cell.

    References
    ----------
    Li, Lam, Yao and Yao (2019). On testing for high-dimensional white noise.
    *Annals of Statistics* 47.

    Examples
    --------
    >>> from hdwn_statsmodels.simulation import Process, Scenario, rejection_study
    >>> wrong = Scenario("omitted lag", Process(5, ar=[0.4, 0.4]), nobs=200, fit=1)
    >>> rejection_study([wrong], 10, tests="adaptive", signif=0.05)["rate"].tolist()
    [1.0]
    """
    cells = [scenarios] if isinstance(scenarios, Scenario) else list(scenarios)
    if not cells or len({cell.name for cell in cells}) < len(cells):
        raise ValueError("Pass one or more scenarios, each with its own name.")
    n_runs = arguments.check_int(n_runs, "n_runs", 1)
    levels = [arguments.check_signif(level) for level in np.atleast_1d(signif).tolist()]
    check_n_jobs(n_jobs)
    keys = None if tests is None else check_tests(tests)
    options = {"tests": keys, "method": method, "n_resamples": n_resamples}
    seed = arguments.entropy(rng)
    jobs = [
        (cell, range(start, min(start + _RUNS_PER_JOB, n_runs)), seed, options, rivals or {})
        for cell in cells
        for start in range(0, n_runs, _RUNS_PER_JOB)
    ]
    runs = pd.DataFrame(
        [
            record
            for part in run_jobs(_run, jobs, n_jobs, Progress(progress), "Study")
            for record in part
        ],
        columns=["scenario", "test", "pvalue", "statistic", "bootstrapped", "untrusted"],
    )
    rows = []
    for (name, test), group in runs.groupby(["scenario", "test"], sort=False):
        pvalues = group["pvalue"].dropna()
        for level in levels:
            rate = (pvalues <= level).mean()
            rows.append(
                {
                    "scenario": name,
                    "test": test,
                    "signif": level,
                    "rate": rate,
                    "stderr": np.sqrt(rate * (1 - rate) / max(len(pvalues), 1)),
                    "n_runs": len(pvalues),
                    "mean_statistic": group["statistic"].mean(),
                    "bootstrapped": group["bootstrapped"].mean(),
                    "untrusted": group["untrusted"].mean(),
                }
            )
    return pd.DataFrame(rows)
