"""A link between series at a lag that the model leaves out: it is found, and it is named."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_power, assert_size, binomial_band, headline
from statsmodels.tsa.api import VAR, VECM

from benchmarks.accuracy import links
from benchmarks.accuracy.varma import at_optimum
from hdwn_statsmodels import compare_lags, hd_whiteness
from hdwn_statsmodels.simulation import Process, var_process


def with_lag_two(neqs, cells, size, nobs=400, seed=0):
    """Correlated series with a first lag of 0.5, and a second in these [follower, leader] cells."""
    second = np.zeros((neqs, neqs))
    second[cells] = size
    return Process(neqs, [0.5, second], root=var_process(neqs).root).sample(nobs, seed)


def test_one_link_among_twenty_persistent_series():
    runs = pd.DataFrame([links.example(seed) for seed in range(20)])
    assert_power(runs["verdict"], 0.95)
    assert runs["named"].mean() >= 0.9 - binomial_band(0.9, 20)


@pytest.mark.parametrize(
    ("cells", "size", "said"),
    [
        (np.s_[1, 4], 0.4, "y2 depends on lag 2 of y5"),
        (np.s_[1, 2:], 0.13 * (-1) ** np.arange(18), "y2 depends on lag 2 of several series"),
        (np.s_[5:, 4], 0.1 * (-1) ** np.arange(15), "Several series depend on lag 2 of y5"),
    ],
)
def test_the_headline_names_a_pair_an_equation_or_a_leader(cells, size, said):
    fits = (VAR(with_lag_two(20, cells, size, seed=seed)).fit(1) for seed in range(5))
    texts = [headline(hd_whiteness(fit, tests="adaptive")) for fit in fits]
    assert sum(f"{said}, which the model leaves out." in text for text in texts) >= 4
    assert sum("the model needs more lags" in text for text in texts) >= 4


def test_an_own_lag_is_not_called_a_link():
    for seed in range(10):
        fit = VAR(with_lag_two(6, np.s_[2, 2], 0.35, seed=seed)).fit(1)
        text = headline(hd_whiteness(fit, tests="adaptive"))
        assert "y3" in text
        assert "lag 2 of y" not in text


def test_a_late_link_is_named_in_the_users_words():
    coefs = np.zeros((7, 5, 5))
    coefs[0], coefs[6, 3, 0] = 0.5 * np.eye(5), 0.4
    names = ["oil <b>", "gdp", "rate", "prices", "wages"]
    report = hd_whiteness(VAR(pd.DataFrame(Process(5, coefs).sample(400, 0), columns=names)).fit(2))
    assert "prices depends on lag 7 of 'oil <b>'" in headline(report)
    assert report.by_series().index[0] == "prices"
    assert report.by_lag()["pvalue"].idxmin() == 7
    assert report.by_pattern().loc["one_pair", ["lag", "series"]].tolist() == [7, "prices"]


def test_a_vecm_lacks_a_lagged_difference():
    levels = with_lag_two(8, np.s_[1, 4], 0.4).cumsum(axis=0)
    report = hd_whiteness(VECM(levels, k_ar_diff=1, deterministic="co").fit())
    assert "y2 depends on lag 2 of the change in y5" in headline(report)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [(1, 0), (1, 1)])
def test_a_varmax(order):
    coefs = np.zeros((4, 2, 2))
    coefs[0], coefs[3, 1, 0] = 0.5 * np.eye(2), 0.5
    link, named = f"y2 depends on lag 4 of {'the shock to ' * order[1]}y1", []
    for seed in range(6):
        data = Process(2, coefs, ma=[0.4] * order[1]).sample(300, seed)
        fit = at_optimum({"endog": data, "order": order, "trend": "n"})
        named.append(link in headline(hd_whiteness(fit, tests="adaptive")))
    assert np.mean(named) >= 2 / 3


def test_one_pair_among_observed_series(rng):
    def report():
        x = rng.standard_normal((200, 40))
        x[1:, 7] += 0.6 * x[:-1, 2]
        return hd_whiteness(x, tests="adaptive")

    assert_power([report().pvalue for _ in range(20)], 0.95)
    assert "series 7 following series 2, at lag 1" in headline(report())


def test_a_shorter_horizon_leaves_a_later_link_out():
    coefs = np.zeros((4, 6, 6))
    coefs[3, 1, 0] = 0.5
    table = compare_lags(VAR(Process(6, coefs).sample(300, 0)).fit(1), [2, 4], tests="adaptive")
    assert table["pvalue"].iloc[1] < 1e-6 < 0.001 < table["pvalue"].iloc[0]


@pytest.mark.slow
def test_size_in_levels_and_growth_rates():
    fits = (links.draw(seed, wrong=False, most=20)[1] for seed in range(200))
    assert_size([hd_whiteness(fit, tests="adaptive", n_resamples=20).pvalue for fit in fits])


def test_dependent_series_count_once_in_a_sum(rng):
    """Twenty series are mixtures of two."""
    mixing = rng.standard_normal((2, 20))
    samples = (rng.standard_normal((150, 2)) @ mixing for _ in range(60))
    assert_size([hd_whiteness(x, tests="adaptive").pvalue for x in samples])
