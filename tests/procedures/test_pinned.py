"""The verdict on a few random inputs of each kind. Only a change of method may move these."""

import warnings

import numpy as np
import pytest

from benchmarks.accuracy import controls, routes
from benchmarks.accuracy.random_models import FAMILIES, draw
from hdwn_statsmodels import hd_whiteness

# (source, seed): the p-value, the number of parts that ran, and the number of notes.
PINNED = {
    ("random_models.var", 0): (0.76901, 11, 0),
    ("random_models.var", 1): (0.18317, 11, 0),
    ("random_models.var", 2): (0.28881, 11, 0),
    ("random_models.var", 3): (0.048087, 11, 1),
    ("random_models.var", 4): (0.061413, 11, 0),
    ("random_models.var", 5): (0.12587, 11, 0),
    ("random_models.vecm", 0): (0.92543, 11, 0),
    ("random_models.array", 0): (0.27754, 10, 0),
    ("random_models.array_with_design", 0): (0.68244, 8, 0),
    ("random_models.array_with_gaps", 0): (0.51261, 10, 1),
    ("random_models.trials", 0): (0.72887, 8, 1),
    ("random_models.autoreg", 0): (0.87581, 8, 0),
    ("random_models.arima", 0): (0.81708, 10, 1),
    ("controls.var", 0): (0.49241, 11, 0),
    ("controls.var", 1): (0.24692, 12, 0),
    ("controls.autoreg", 0): (0.61522, 10, 0),
    ("controls.autoreg", 1): (0.47893, 10, 0),
    ("controls.panel", 0): (0.92206, 9, 1),
    ("controls.panel", 1): (0.37931, 8, 2),
    ("controls.ols", 0): (0.46811, 9, 0),
    ("controls.ols", 1): (0.065044, 10, 0),
    ("25 AutoReg fits, T = 130", 0): (0.71625, 9, 0),
    ("GLSAR", 0): (0.072419, 8, 0),
}


def answer(source, seed):
    if source in routes.ROUTES:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            given, options = routes.ROUTES[source](np.random.default_rng(seed), False)
    else:
        family = next(f for f in [*FAMILIES, *controls.FAMILIES] if source == _name(f))
        _, given, options = draw(seed, families={family: 1})
    report = hd_whiteness(given, tests="adaptive", **options)
    return report.pvalue, report.by_pattern()["pvalue"].count(), len(report.notes)


def _name(family):
    return f"{family.__module__.rpartition('.')[2]}.{family.__name__}"


@pytest.mark.parametrize(("source", "seed"), PINNED)
def test_pinned(source, seed):
    assert answer(source, seed) == pytest.approx(PINNED[source, seed], rel=2e-3)
