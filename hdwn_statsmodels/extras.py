"""The optional dependencies, imported when used."""

import importlib
import sys
from collections.abc import Callable, Iterable, Sequence
from types import ModuleType
from typing import Any, TypeVar

from hdwn_statsmodels.checks import check_int

_T = TypeVar("_T")


def require(module: str, purpose: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}. Run 'pip install {package}', or install "
            f"hdwn_statsmodels with its '{extra}' extra."
        ) from error


def check_n_jobs(n_jobs: int | None) -> None:
    if n_jobs is not None and check_int(n_jobs, "n_jobs", -sys.maxsize) == 0:
        raise ValueError("n_jobs must not be 0. Use 1 for no workers or -1 for all cores.")


def run_jobs(
    function: Callable[..., _T],
    jobs: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool | None,
    label: str,
) -> list[_T]:
    """Call ``function(*job)`` for each job; the results keep the jobs' order.

    ``n_jobs=None`` follows an enclosing ``joblib.parallel_config``, which can
    exist only if joblib is already imported. ``progress=None`` shows a bar on a
    terminal after two seconds, if tqdm is installed.
    """
    results: Iterable[_T]
    if n_jobs == 1 or (n_jobs is None and sys.modules.get("joblib") is None):
        results = (function(*job) for job in jobs)
    else:
        joblib = require("joblib", "n_jobs", "parallel")
        try:
            pool = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
        except ValueError:  # a backend that cannot stream its results
            pool = joblib.Parallel(n_jobs=n_jobs)
        results = pool(joblib.delayed(function)(*job) for job in jobs)
    if progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()):
        try:
            tqdm = require("tqdm", "A progress bar", "parallel").tqdm
        except ImportError:
            if progress:
                raise
        else:
            results = tqdm(results, total=len(jobs), desc=label, delay=0 if progress else 2)
    return list(results)
