"""Time ratios, measured side by side, and peak memory.

Run ``python -m benchmarks.speed`` on an idle machine. ``--only`` picks rows by a word.
"""

import argparse
import itertools
import statistics
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR, VARMAX

from benchmarks.accuracy.varma import at_optimum
from benchmarks.common import call_at
from hdwn_statsmodels import check_residuals, compare_orders, hd_whiteness, max_correlation_test
from hdwn_statsmodels.simulation import Process, var_process

FOUR_ROWS = ("g_corrected", "g", "hosking", "li_mcleod")
# (p, T, order); an order of None is an array.
DEFAULT_SHAPES = [
    (3, 200, 2), (8, 200, 4), (20, 200, 1), (50, 200, 1), (20, 720, 12), (200, 1000, 1),
    (64, 20_000, 5), (10, 10_000, 1), (10, 100_000, 1), (10_000, 500, None),
]  # fmt: skip
Work = Callable[[], object]


def seconds(works: list[Work], budget: float) -> list[float]:
    """Median times of calls that take turns, so that all meet the same conditions.

    The first turn only warms up.
    """
    times: list[list[float]] = [[] for _ in works]
    end = time.perf_counter() + budget
    while len(times[0]) < 2 or time.perf_counter() < end:
        for work, record in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            record.append(time.perf_counter() - start)
    return [statistics.median(record[1:]) for record in times]


def peak_megabytes(work: Work) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def fitted(neqs: int, nobs: int) -> object:
    return VAR(var_process(neqs).sample(nobs + 1, 0)).fit(1)


def against_statsmodels(
    neqs: int, nobs: int, tests: tuple[str, ...] = FOUR_ROWS
) -> tuple[Work, Work]:
    results = fitted(neqs, nobs)
    return (
        partial(hd_whiteness, results, 10, method="analytic", tests=tests),
        partial(results.test_whiteness, 10, adjusted=True),
    )


def tenfold() -> tuple[Work, Work]:
    return against_statsmodels(10, 100_000)[0], against_statsmodels(10, 10_000)[0]


def wide() -> tuple[Work, Work]:
    x = np.random.default_rng(0).standard_normal((500, 10_000))
    return partial(hd_whiteness, x, 10, tests=FOUR_ROWS), lambda: x @ x.T


def maximum(neqs: int) -> tuple[Work, Work | None]:
    rng = np.random.default_rng(0)
    work = partial(max_correlation_test, rng.standard_normal((400, neqs)), 2)
    left, right = rng.standard_normal((1000, 400)), rng.standard_normal((400, 20_000))
    return work, (lambda: left @ right) if neqs == 100 else None


def checks(neqs: int, nobs: int) -> tuple[Work, Work]:
    results = fitted(neqs, nobs)
    return partial(check_residuals, results), partial(hd_whiteness, results)


def impact(neqs: int, order: int) -> tuple[Work, Work | None]:
    results = VAR(var_process(neqs).sample(500, 0)).fit(order)

    def ours() -> object:
        return hd_whiteness(results).impact("lags", periods=48)

    return ours, (lambda: results.irf(48).errband_mc(orth=True)) if neqs < 10 else None


def varma_remedies() -> tuple[Work, None]:
    results = VARMAX(Process(2, [0.3, 0.5]).sample(150, 0), order=(1, 1)).fit(disp=False)
    return lambda: hd_whiteness(results).remedies(), None


def varma_sample(neqs: int) -> np.ndarray:
    shocks = np.random.default_rng(0).standard_normal((350, neqs))
    return lfilter([1, 0.4], [1, -0.5], shocks, axis=0)[50:]


def order_search() -> tuple[Work, Work]:
    data, orders = varma_sample(3), list(itertools.product(range(3), repeat=2))[1:]

    def theirs() -> object:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return [VARMAX(data, order=order).fit(disp=False) for order in orders]

    return lambda: compare_orders(VARMAX(data), orders), theirs


def varma_verdict(neqs: int) -> tuple[Work, Work]:
    data = varma_sample(neqs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fits = at_optimum({"endog": data, "order": (1, 1)}), VAR(data).fit(2)
    varma, var = (partial(hd_whiteness, fit, tests="adaptive") for fit in fits)
    return varma, var


def missing_value_codes() -> tuple[Work, Work]:
    data = var_process(5).sample(20_000, 0)
    coded = data.copy()
    coded[np.random.default_rng(0).choice(20_000, 95, replace=False), 0] = -999
    with_codes, without = (partial(hd_whiteness, VAR(y).fit(4)) for y in (coded, data))
    return with_codes, without


def cases() -> Iterator[tuple[str, str, Callable[[], tuple[Work, Work | None]]]]:
    for shape in (3, 200), (20, 720), (48, 15_000):
        yield f"`check_residuals` {shape}", "`hd_whiteness`", partial(checks, *shape)
    for shape in (200, 1000), (500, 2000):
        build = partial(against_statsmodels, *shape, tests=("hosking", "li_mcleod"))
        yield f"Hosking and Li-McLeod {shape}", "`test_whiteness`", build
    for shape in (200, 1000), (500, 2000), (10, 100_000):
        yield f"Four rows {shape}", "`test_whiteness`", partial(against_statsmodels, *shape)
    yield "The verdict and `impact`, 12 lags (6, 500)", "`errband_mc`", partial(impact, 6, 12)
    yield "The verdict and `impact` (100, 500)", "", partial(impact, 100, 1)
    yield "The verdict and `remedies` of a VARMAX(1, 1) (2, 150)", "", varma_remedies
    yield "`compare_orders` of VARMAX up to (2, 2) (3, 300)", "eight default fits", order_search
    for neqs in 10, 20:
        name = f"The verdict on a VARMAX(1, 1) ({neqs}, 300)"
        yield name, "that on a VAR(2)", partial(varma_verdict, neqs)
    yield "A VAR(4) with 95 values of -999 (5, 20000)", "the same without them", missing_value_codes
    yield "Ten times the rows (10, 100000)", "the same at T = 10,000", tenfold
    yield "Wide array (10000, 500)", "`x @ x.T`", wide
    yield "Max correlation (100, 400)", "1000 x 400 by 400 x 20,000", partial(maximum, 100)
    yield "Max correlation (300, 400)", "", partial(maximum, 300)


def line(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def duration(value: float) -> str:
    return f"{value:.2f} s" if value >= 1 else f"{1e3 * value:.{int(value < 0.1)}f} ms"


def persistent(neqs: int, nobs: int, order: int | None) -> np.ndarray:
    return Process(neqs, [0.8]).sample(nobs + (order or 0), 0)


def default_row(shape: tuple, budget: float, baseline: Callable[..., object] | None) -> None:
    data, order = persistent(*shape), shape[2]
    given = data if order is None else VAR(data).fit(order)
    reports = []
    # At this level the report is a rejection, which is the costly one to print.
    works = [lambda: reports.append(hd_whiteness(given, signif=0.9999)), lambda: str(reports.pop())]
    if order is not None:
        works += [lambda: VAR(data).fit(order), partial(given.test_whiteness, max(10, order + 2))]
    # A clear answer stops at the first ten refits, whatever these data happen to need.
    works.append(partial(hd_whiteness, given, n_resamples=10))
    old = [partial(baseline, given, n_resamples=10), partial(baseline, given)] if baseline else []
    times = seconds(works + old, budget)
    if_clear = times[len(works) - 1]
    theirs = [""] * 3
    if order is not None:
        theirs = [*map(duration, times[2:4]), f"{times[0] / sum(times[2:4]):.0f}x"]
    memory, against = peak_megabytes(works[0]), []
    if baseline:
        old_memory = peak_megabytes(partial(baseline, given))
        ratios = if_clear / times[-2], times[0] / times[-1], memory / old_memory
        against = [", ".join(f"{ratio:.2f}x" for ratio in ratios)]
    line(
        shape,
        duration(if_clear),
        reports.pop().verdict._refits,
        duration(times[0]),
        f"{memory:.0f} MB",
        *theirs,
        duration(times[1]),
        *against,
    )


def named_row(name: str, against: str, works: list[Work], budget: float) -> None:
    times, peaks = seconds(works, budget), [peak_megabytes(work) for work in works]
    theirs = ratio = ""
    if len(works) == 2:
        theirs, ratio = f"{duration(times[1])}, {peaks[1]:.0f} MB", f"{times[0] / times[1]:.2f}x"
    line(name, duration(times[0]), f"{peaks[0]:.0f} MB", against, theirs, ratio)


def header(*names: str) -> None:
    print()
    line(*names)
    line("---", *["--:"] * (len(names) - 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the rows whose name holds this text")
    parser.add_argument("--seconds", type=float, default=3, help="time to spend on a row")
    parser.add_argument("--baseline", help="also time the default call of this git revision")
    args = parser.parse_args()
    baseline = call_at(args.baseline) if args.baseline else None
    names = ["If clear", "Refits", "Default call", "Peak memory", "`fit`", "`test_whiteness`"]
    names += ["Over both", "Printing"]
    if baseline:
        names.append(f"If clear, default and memory over {args.baseline}")
    header("p, T, order", *names)
    for shape in DEFAULT_SHAPES:
        if args.only in f"Default {shape}":
            default_row(shape, args.seconds, baseline)
    header("Work (p, T)", "Time", "Peak memory", "Against", "Its time, memory", "Ratio")
    for name, against, build in cases():
        if args.only in f"Named {name}":
            named_row(name, against, [w for w in build() if w is not None], args.seconds)


if __name__ == "__main__":
    main()
