"""What the statistical tests share."""

import numpy as np


def binomial_band(rate, runs):
    """3.5 standard errors."""
    return 3.5 * np.sqrt(rate * (1 - rate) / runs)


def assert_size(*cells, at_most=False):
    """Every run has a verdict, and each of the ``cells`` of p-values is as chance allows.

    A small cell shows only a gross fault, so they are judged pooled too: by the rejections at 5%,
    and by Fisher's mean of -ln p. In 60 runs that mean mostly finds a size of 15%, and it always
    finds a test that never rejects. ``at_most`` is for p-values that are conservative by design.
    """
    pooled, distance = np.concatenate(cells), float if at_most else abs
    assert len(pooled) >= 60
    assert np.isfinite(pooled).all()
    for pvalues in *cells, pooled:
        rejected = np.mean(np.array(pvalues) <= 0.05)
        assert distance(rejected - 0.05) <= binomial_band(0.05, len(pvalues))
    assert distance(np.mean(-np.log(pooled)) - 1) <= 3.5 / np.sqrt(len(pooled))


def assert_rates(rates, runs):
    """No cell of this many ``runs`` rejects too often at 5%, and all together not too rarely."""
    band = binomial_band(0.05, runs * len(rates))
    assert band < 0.05
    assert max(rates) <= 0.05 + binomial_band(0.05, runs)
    assert abs(np.mean(rates) - 0.05) <= band


def assert_power(pvalues, power):
    assert np.mean(np.array(pvalues) <= 0.05) >= power - binomial_band(power, len(pvalues))


def headline(report):
    """What the summary says above its tables, on one line."""
    return " ".join(str(report).partition("\n\n")[0].split())
