"""The verdict on a few random inputs of each kind. Only a change of method may move these."""

import warnings

import numpy as np
import pytest

from benchmarks.accuracy import controls, routes
from benchmarks.accuracy.random_models import FAMILIES, draw
from benchmarks.common import model_pvalue
from hdwn_statsmodels import hd_whiteness

# (source, seed): the p-value, the number of parts that ran, and the number of notes.
PINNED = {
    ("random_models.var", 0): (0.86419, 13, 0),
    ("random_models.var", 1): (0.38689, 14, 0),
    ("random_models.var", 2): (0.78473, 14, 0),
    ("random_models.var", 3): (0.27947, 13, 0),
    ("random_models.var", 4): (0.32881, 13, 0),
    ("random_models.var", 5): (0.15503, 13, 0),
    ("random_models.vecm", 0): (0.92772, 13, 0),
    ("random_models.array", 0): (0.20263, 10, 0),
    ("random_models.array_with_design", 0): (0.81035, 8, 0),
    ("random_models.array_with_gaps", 0): (0.39366, 10, 1),
    ("random_models.trials", 0): (0.84321, 8, 1),
    ("random_models.autoreg", 0): (0.90104, 8, 0),
    ("random_models.arima", 0): (0.54175, 10, 1),
    ("random_models.varmax", 1): (0.71148, 13, 1),  # a VARMA(1, 1)
    ("random_models.varmax", 18): (0.65041, 14, 1),  # a VMA(1)
    ("random_models.varmax", 4): (0.41138, 11, 2),  # a VMA(1) with missing cells
    ("controls.var", 0): (0.84981, 13, 0),
    ("controls.var", 1): (0.18518, 15, 0),
    ("controls.autoreg", 0): (0.53583, 10, 0),
    ("controls.autoreg", 1): (0.50907, 10, 0),
    ("controls.panel", 0): (0.84732, 9, 1),
    ("controls.panel", 1): (0.29848, 8, 2),
    ("controls.ols", 0): (0.3457, 9, 0),
    ("controls.ols", 1): (0.070079, 10, 0),
    ("25 AutoReg fits, T = 130", 0): (0.74657, 11, 0),
    ("GLSAR", 0): (0.082969, 8, 0),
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
    return model_pvalue(report), report.by_pattern()["pvalue"].count(), len(report.notes)


def _name(family):
    return f"{family.__module__.rpartition('.')[2]}.{family.__name__}"


@pytest.mark.parametrize(("source", "seed"), PINNED)
def test_pinned(source, seed):
    assert answer(source, seed) == pytest.approx(PINNED[source, seed], rel=2e-3)
