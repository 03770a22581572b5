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
    ("random_models.var", 0): (0.88049, 13, 0),
    ("random_models.var", 1): (0.34643, 14, 0),
    ("random_models.var", 2): (0.78992, 14, 0),
    ("random_models.var", 3): (0.059683, 13, 1),
    ("random_models.var", 4): (0.15351, 13, 0),
    ("random_models.var", 5): (0.14794, 13, 0),
    ("random_models.vecm", 0): (0.91765, 13, 0),
    ("random_models.array", 0): (0.20455, 10, 0),
    ("random_models.array_with_design", 0): (0.81707, 8, 0),
    ("random_models.array_with_gaps", 0): (0.39219, 10, 1),
    ("random_models.trials", 0): (0.8489, 8, 1),
    ("random_models.autoreg", 0): (0.90063, 8, 0),
    ("random_models.arima", 0): (0.54389, 10, 1),
    ("random_models.varmax", 1): (0.83443, 13, 1),  # a VARMA(1, 1)
    ("random_models.varmax", 18): (0.65128, 14, 1),  # a VMA(1)
    ("random_models.varmax", 4): (0.41698, 11, 2),  # a VMA(1) with missing cells
    ("controls.var", 0): (0.83794, 13, 0),
    ("controls.var", 1): (0.17718, 15, 0),
    ("controls.autoreg", 0): (0.56332, 10, 0),
    ("controls.autoreg", 1): (0.49455, 10, 0),
    ("controls.panel", 0): (0.84686, 9, 1),
    ("controls.panel", 1): (0.29341, 8, 2),
    ("controls.ols", 0): (0.35718, 9, 0),
    ("controls.ols", 1): (0.069607, 10, 0),
    ("25 AutoReg fits, T = 130", 0): (0.74631, 11, 0),
    ("GLSAR", 0): (0.081679, 8, 0),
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
