"""The optional dependencies, imported when used."""

import importlib
import sys
from collections.abc import Callable, Iterable, Sequence
from types import ModuleType
from typing import Any, TypeVar

from hdwn_statsmodels.support.arguments import check_int

_T = TypeVar("_T")
_PATIENCE = 2.0


def require(module: str, purpose: str, extra: str) -> ModuleType:
    """An optional module, or an ``ImportError`` that says how to install it."""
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


def _is_watched() -> bool:
    """Whether someone sees standard error: on a terminal, or in a notebook."""
    if sys.stderr is None:
        return False
    ipython = sys.modules.get("IPython")
    if hasattr(ipython and ipython.get_ipython(), "kernel"):
        return True
    try:
        return bool(sys.stderr.isatty())
    except (AttributeError, OSError, ValueError):  # a stand-in, or a closed stream
        return False


class Progress:
    """One bar for all the loops of a call, nested or not.

    With ``show=None`` it appears after two seconds, if tqdm is installed and someone is watching.
    """

    def __init__(self, show: bool | None) -> None:
        self._show = show
        self._bar: Any = None

    def _open(self, label: str, needed: bool) -> Any:
        if not (self._show or (self._show is None and _is_watched())):
            return None
        try:
            tqdm = require("tqdm", "A progress bar", "parallel").tqdm
        except ImportError:
            if self._show and needed:
                raise
            return None
        return tqdm(total=0, desc=label, delay=0 if self._show else _PATIENCE, miniters=1)

    def track(
        self, items: Iterable[_T], total: int, label: str, *, needed: bool = True
    ) -> list[_T]:
        """Run through ``items``. A bar that is not ``needed`` does not insist on tqdm."""
        outer = self._bar
        bar = self._bar = self._open(label, needed) if outer is None else outer
        if bar is None:
            return list(items)
        before, results = bar.desc, []
        bar.total += total
        bar.set_description_str(label, refresh=bool(self._show))
        try:
            for item in items:
                results.append(item)
                bar.update()
        finally:
            bar.set_description_str(before, refresh=False)
            if outer is None:
                bar.close()
            self._bar = outer
        return results


def run_jobs(
    function: Callable[..., _T],
    jobs: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: Progress,
    label: str,
) -> list[_T]:
    """Call ``function(*job)`` for each job; the results keep the jobs' order.

    ``n_jobs=None`` follows an enclosing ``joblib.parallel_config``, which can
    exist only if joblib is already imported.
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
    return progress.track(results, len(jobs), label)
