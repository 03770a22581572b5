"""Chosen correct models, for the size of the tests other than the verdict."""

from functools import partial

from statsmodels.tsa.api import VECM

from hdwn_statsmodels.simulation import Scenario, var_process


def var_cell(p, nobs, order, dynamics="mixed", q=10, **options):
    words = [dynamics] if order else ["white"]
    words += [key if value is True else value for key, value in options.items()]
    name = f"p={p}, T={nobs}, k={order}, q={q}, {' '.join(words).replace('rotate', 'rotated')}"
    return Scenario(name, var_process(p, dynamics, order, **options), nobs, order, q)


def fit_vecm(order, rank, y):
    return VECM(y, k_ar_diff=order - 1, coint_rank=rank, deterministic="ci").fit()


def vecm_cell(p, order, q):
    process = var_process(p, "cointegrated", order, rotate=True)
    name = f"p={p}, T=200, k={order}, q={q}, VECM of rank {p // 2}, rotated"
    return Scenario(name, process, 200 + order, partial(fit_vecm, order, p // 2), q)


def drift_cells():
    """The worst dynamics for the analytic test, on both sides of the rule of "auto"."""
    shapes = (3, 200, 1), (3, 200, 4), (6, 200, 1), (10, 500, 1), (10, 200, 1), (14, 200, 1)
    shapes += (20, 200, 1), (50, 200, 1)
    return [
        var_cell(*shape, dynamics) for shape in shapes for dynamics in ("random_walk", "moderate")
    ]


def classical_cells():
    """From the cells that the classical tests suit to those they do not."""
    return [
        var_cell(2, 100, 1, "weak", q=3),
        var_cell(3, 200, 2),
        var_cell(6, 200, 1, "random_walk"),
        var_cell(5, 100, 2, "cointegrated", q=4, rotate=True),
        vecm_cell(5, 2, 4),
        var_cell(3, 60, 1, "moderate"),
        var_cell(20, 200, 2, "weak", q=4, noise="garch"),
        var_cell(3, 200, 1, noise="garch", q=3),
        var_cell(3, 200, 4, noise="t5"),
        var_cell(20, 200, 1, "random_walk", q=3, noise="break"),
        var_cell(2, 100, 0, q=2),
        var_cell(10, 200, 1),
        var_cell(20, 200, 1, q=4),
        var_cell(20, 200, 1, "random_walk", q=4),
        var_cell(30, 200, 1, q=2),
        var_cell(10, 100, 4, "weak", q=4),
    ]


def max_correlation_cells():
    return [
        Scenario(f"p={p}, T=200, q=3, {label}", var_process(p, order=order), 200, fit, 3)
        for p in (5, 20)
        for label, order, fit in (("observed noise", 0, None), ("VAR(1) residuals", 1, 1))
    ] + [var_cell(50, 200, 1, q=3), var_cell(20, 200, 1, q=3, noise="t5")]
