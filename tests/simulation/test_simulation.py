import joblib
import numpy as np
import pandas as pd
import pytest

from hdwn_statsmodels.simulation import (
    Process,
    Scenario,
    paper_process,
    rejection_study,
    var_process,
)


def test_varma_autocovariances():
    a, b = np.array([[0.5, 0.3], [0.0, 0.2]]), np.array([[0.1, 0.0], [0.4, 0.3]])
    process = Process(2, [a], [b], root=np.array([[1.0, 0.0], [0.5, 2.0]]))
    y = process.sample(60_000, 0)
    moving = y[1:] - y[:-1] @ a.T
    np.testing.assert_allclose(moving[1:].T @ moving[:-1] / len(y), b @ process.cov, atol=0.08)
    np.testing.assert_allclose(process.cov, [[1, 0.5], [0.5, 4.25]])


@pytest.mark.parametrize("noise", ["gaussian", "gamma", "t5", "garch", "volatility"])
def test_noise_is_standardized(noise):
    z = Process(5, noise=noise).sample(30_000, 0)
    assert z.mean() == pytest.approx(0, abs=0.02)
    assert z.var() == pytest.approx(1, abs=0.1)


def test_named_models():
    rotated = var_process(6, "cointegrated", rotate=True).ar[0]
    np.testing.assert_allclose(np.linalg.eigvalsh(rotated), [0.5] * 3 + [1] * 3)
    assert np.linalg.matrix_rank(paper_process(200, ma_rank=0.01).ma[0], tol=1e-8) == 2
    assert np.trace(paper_process(200, cov="IV").cov) / 200 == pytest.approx(4 / 3, rel=0.02)
    with pytest.raises(ValueError, match="'random_walk'"):
        var_process(3, "unit_root")
    with pytest.raises(ValueError, match="shape"):
        Process(3, [np.eye(2)])


def test_study_does_not_depend_on_workers_or_other_cells():
    cells = [Scenario("right", var_process(3), 80), Scenario("wrong", var_process(3), 80, 0)]
    table = rejection_study(cells, 20)
    with joblib.parallel_config(backend="threading", n_jobs=2):
        alone = rejection_study(cells[1:], 20)
    pd.testing.assert_frame_equal(table[8:].reset_index(drop=True), alone)
    assert alone["rate"].min() == 1
    assert table["rate"][0] < 0.25
