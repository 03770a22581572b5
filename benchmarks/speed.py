"""Time ratios, measured side by side, and peak memory.

Run ``python -m benchmarks.speed`` on an idle machine. ``--only`` picks rows by a word.
"""

import argparse
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from statsmodels.tsa.api import VAR

from hdwn_statsmodels import hd_whiteness, max_correlation_test
from hdwn_statsmodels.simulation import var_process

Work = Callable[[], object]


def seconds(works: list[Work], budget: float) -> list[float]:
    """Median times of calls that take turns, so that all meet the same conditions."""
    for work in works:
        work()
    times: list[list[float]] = [[] for _ in works]
    end = time.perf_counter() + budget
    while len(times[0]) < 3 or time.perf_counter() < end:
        for work, record in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            record.append(time.perf_counter() - start)
    return [statistics.median(record) for record in times]


def peak_megabytes(work: Work) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def fitted(neqs: int, nobs: int) -> object:
    return VAR(var_process(neqs).sample(nobs + 1, 0)).fit(1)


def against_statsmodels(neqs: int, nobs: int, **options: object) -> tuple[Work, Work]:
    results = fitted(neqs, nobs)
    return (
        partial(hd_whiteness, results, 10, method="analytic", **options),
        partial(results.test_whiteness, 10, adjusted=True),
    )


def tenfold() -> tuple[Work, Work]:
    return against_statsmodels(10, 100_000)[0], against_statsmodels(10, 10_000)[0]


def wide() -> tuple[Work, Work]:
    x = np.random.default_rng(0).standard_normal((500, 10_000))
    return partial(hd_whiteness, x, 10), lambda: x @ x.T


def default_call(neqs: int, nobs: int) -> tuple[Work, None]:
    return partial(hd_whiteness, fitted(neqs, nobs)), None


def maximum(neqs: int) -> tuple[Work, Work | None]:
    rng = np.random.default_rng(0)
    work = partial(max_correlation_test, rng.standard_normal((400, neqs)), 2)
    left, right = rng.standard_normal((1000, 400)), rng.standard_normal((400, 20_000))
    return work, (lambda: left @ right) if neqs == 100 else None


def cases() -> Iterator[tuple[str, str, str, Callable[[], tuple[Work, Work | None]]]]:
    for shape in (200, 1000), (500, 2000):
        build = partial(against_statsmodels, *shape, tests=("hosking", "li_mcleod"))
        yield f"Hosking and Li-McLeod {shape}", "`test_whiteness`", "0.5x", build
    targets = {(20, 200): "3x", (200, 1000): "3x", (500, 2000): "2x", (10, 100_000): "10x, 500 MB"}
    for shape, target in targets.items():
        yield f"Four rows {shape}", "`test_whiteness`", target, partial(against_statsmodels, *shape)
    yield "Ten times the rows (10, 100000)", "the same at T = 10,000", "12x", tenfold
    yield "Wide array (10000, 500)", "`x @ x.T`", "4x", wide
    for shape, target in ((50, 200), "1 s"), ((115, 720), "10 s"):
        yield f"Default call, bootstrap {shape}", "", target, partial(default_call, *shape)
    yield "Max correlation (100, 400)", "1000 x 400 by 400 x 20,000", "1x", partial(maximum, 100)
    yield "Max correlation (300, 400)", "", "500 MB", partial(maximum, 300)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the rows whose name holds this text")
    parser.add_argument("--seconds", type=float, default=3, help="time to spend on a row")
    args = parser.parse_args()
    print("| Work (p, T) | Time | Peak memory | Against | Its time, memory | Ratio | Target |")
    print("|---|--:|--:|---|--:|--:|---|")
    for name, against, target, build in cases():
        if args.only not in name:
            continue
        works = [work for work in build() if work is not None]
        times = seconds(works, args.seconds)
        peaks = [peak_megabytes(work) for work in works]
        theirs = ratio = ""
        if len(works) == 2:
            theirs = f"{1e3 * times[1]:.1f} ms, {peaks[1]:.1f} MB"
            ratio = f"{times[0] / times[1]:.2f}x"
        cells = (
            name,
            f"{1e3 * times[0]:.1f} ms",
            f"{peaks[0]:.1f} MB",
            against,
            theirs,
            ratio,
            target,
        )
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
