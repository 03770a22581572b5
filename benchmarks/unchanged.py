"""Whether a change to the code changed an answer, on random inputs of every kind.

``python -m benchmarks.unchanged FOLDER`` records the answers in a new folder. Called again after
the change, it compares with them, and lists what differs beyond rounding.
"""

import argparse
import math
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.accuracy import causes, controls, random_models, routes
from hdwn_statsmodels import check_residuals, compare_lags, hd_whiteness

# Large models are tested in single precision.
TOLERANCE = 2e-4
PUBLISHED = ("rao_f", "breusch_godfrey", "johansen_lr", "mahdi_mcleod", "rank", "box_pierce")


def inputs():
    """(name, what to test, options)."""
    for seed in range(220):
        yield f"sweep {seed}", *random_models.draw(seed, seed % 2)[1:]
    for seed in range(130):
        yield f"controls {seed}", *random_models.draw(seed, seed % 2, controls.FAMILIES)[1:]
    for seed in range(30):
        yield f"causes {seed}", causes.draw(seed, [1, 2, 5][seed % 3])[1], {}
    for seed, (name, route) in enumerate(routes.ROUTES.items()):
        yield name, *route(np.random.default_rng(seed), seed % 2)


def _plain(x):
    if isinstance(x, pd.DataFrame):
        return [list(map(str, x.index)), x.to_numpy(object).tolist(), dict(x.attrs)]
    return x


def answers(number, given, options):
    """All that a user can ask of one input. The costly questions take turns."""
    options = options | {"n_jobs": 1, "progress": False}
    horizons = {key: x for key, x in options.items() if key != "nlags"}
    questions = {}
    for method in ["auto", "analytic"][: 1 + (number % 3 == 0)]:
        try:
            report = hd_whiteness(given, method=method, **options)
        except (TypeError, ValueError) as error:
            return {"error": str(error)}
        questions |= {
            f"{method} verdict": lambda r=report: [r.test_statistic, r.note, r.method, *r.notes],
            f"{method} text": report.__str__,
            f"{method} rows": lambda r=report: r.to_frame(verdict=False),
            # Parts that tie are ordered by rounding.
            f"{method} parts": lambda r=report: r.by_pattern().sort_index(),
            f"{method} lags": report.by_lag,
            f"{method} series": report.by_series,
        }
    others = ["g_corrected", *PUBLISHED]
    questions |= [
        {"checks": lambda: str(check_residuals(given, **options))},
        {"remedies": report.remedies},
        {"horizons": lambda: compare_lags(given, [2, 5], cumulative=number % 8 < 4, **horizons)},
        {"corrected": lambda: str(hd_whiteness(given, signif=0.9, tests=others, **options))},
    ][number % 4]
    found = {}
    for name, ask in questions.items():
        try:
            found[name] = _plain(ask())
        except ValueError as error:
            found[name] = str(error)
    return found


def differences(old, new, where):
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for key in old:
            yield from differences(old[key], new[key], f"{where}, {key}")
    elif isinstance(old, list | tuple) and isinstance(new, list | tuple) and len(old) == len(new):
        for a, b in zip(old, new, strict=True):
            yield from differences(a, b, where)
    elif isinstance(old, float) and isinstance(new, float):
        are_close = math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
        if not are_close and not (math.isnan(old) and math.isnan(new)):
            yield f"{where}: {old} is now {new}"
    elif old != new:
        yield f"{where}:\n{old}\nis now\n{new}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    given, recorded = folder / "inputs.pickle", folder / "answers.pickle"
    if not given.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            given.write_bytes(pickle.dumps([case for case in inputs() if case[1] is not None]))
    cases = pickle.loads(given.read_bytes())
    jobs = (delayed(answers)(i, *case[1:]) for i, case in enumerate(cases))
    found = dict(zip((case[0] for case in cases), Parallel(-1, max_nbytes=None)(jobs), strict=True))
    if not recorded.exists():
        recorded.write_bytes(pickle.dumps(found))
        print(f"Recorded {len(found)} inputs.")
        return
    changes = list(differences(pickle.loads(recorded.read_bytes()), found, "input"))
    print(*changes, f"{len(changes)} differences in {len(found)} inputs.", sep="\n")
    raise SystemExit(bool(changes))


if __name__ == "__main__":
    main()
