"""Gaps and groups."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
import reference
from helpers import assert_size, headline
from hypothesis import assume, given
from hypothesis import strategies as st
from statsmodels.tsa.api import VAR

from benchmarks.accuracy import routes
from hdwn_statsmodels import compare_lags, hd_whiteness, hosking_test


@given(st.integers(0, 2**32), st.sampled_from([2, 70]), st.integers(1, 4), st.floats(0, 0.3))
def test_the_corrected_test_matches_its_definition(seed, neqs, count, share):
    rng = np.random.default_rng(seed)
    x, design = rng.standard_normal((60, neqs)), rng.standard_normal((60, 2))
    groups, present = np.sort(rng.integers(count, size=60)), rng.random(60) >= share
    design[~present, 0] = np.nan
    report = hd_whiteness(x, 3, design=design, groups=groups, missing="skip", tests="g_corrected")
    # These are false alarms, in 2% of the samples.
    assume(not any(words in str(report.notes) for words in ("not independent", "near zero")))
    m = np.column_stack([np.ones(60), design])[present]
    m = np.eye(len(m)) - m @ np.linalg.pinv(m)
    e = m @ x[present]
    e /= np.sqrt(np.mean(e**2, axis=0))
    shifts = [
        (np.eye(60, k=-j) * (groups == groups[:, None]))[present][:, present] for j in (1, 2, 3)
    ]
    z, _ = reference.quadratic_test(m, e, sum(s @ e @ e.T @ s.T for s in shifts))
    assert report.test_statistic == pytest.approx(z, abs=1e-7)


@given(st.integers(0, 2**32))
def test_the_order_of_the_groups_does_not_matter(seed):
    rng = np.random.default_rng(seed)
    x, groups = rng.standard_normal((120, 3)), rng.integers(6, size=120)
    mixed = hd_whiteness(x, 4, groups=groups)
    rows = np.argsort(-groups, kind="stable")
    assert hd_whiteness(x[rows], 4, groups=groups[rows]).pvalue == pytest.approx(mixed.pvalue)


def test_no_lag_crosses_groups(rng):
    x = rng.standard_normal((200, 3))
    x[1:, 0] = x[:-1, 2]  # Each trial starts where the last one ended.
    groups = np.repeat(np.arange(200), 3)
    assert hd_whiteness(x.ravel()).pvalue < 1e-6
    report = hd_whiteness(x.ravel(), groups=groups)
    assert (report.conclusion, report.lags, report.nobs) == ("fail to reject", 2, 600)
    assert re.search(r"Groups: +200", str(report))
    assert "several groups" in report["hosking"].note
    assert report["g"].conclusion == report["hosking"].conclusion == "not available"
    with pytest.raises(ValueError, match="nlags <= 2"):
        hd_whiteness(x.ravel(), 3, groups=groups)


def test_a_gap_keeps_its_place(rng):
    x = rng.standard_normal(900)
    x[2:] += 0.6 * x[:-2]
    x[1::3] = np.nan
    with pytest.raises(ValueError, match='missing="skip"'):
        hd_whiteness(x)
    report = hd_whiteness(x + 50, missing="skip")
    assert report.by_lag()["pvalue"].idxmin() == report._diagnosis.worst_lag() == 2
    assert (report.nobs, report["hosking"].conclusion) == (900, "not available")
    assert re.search(r"Missing cells: +300", str(report))
    assert len(report.plot().axes) == 5
    with pytest.raises(ValueError, match="one sequence"):
        report.remedies()


def test_missing_rows_at_the_ends_are_trimmed(frame):
    whole = hd_whiteness(frame.diff()[1:-2])
    trimmed = hd_whiteness(frame.diff().shift(2).shift(-2), missing="skip")
    assert trimmed == whole
    assert "3 missing row(s) at the start or the end" in trimmed.notes[0]


def test_the_means_come_from_the_observed_cells(rng):
    x, design = rng.standard_normal((300, 3)), rng.standard_normal((300, 1)).cumsum(axis=0)
    x[:120, 0] = x[200:, 1] = np.nan
    before = x.copy()
    moved = hd_whiteness(x + 1000 + 5 * design, design=design, missing="skip")
    assert moved.pvalue == pytest.approx(hd_whiteness(x, design=design, missing="skip").pvalue)
    np.testing.assert_array_equal(x, before)


@pytest.mark.slow
def test_size_and_power():
    names = [name for name in routes.ROUTES if "%" in name or "groups" in name]
    assert_size(*([routes.pvalue(name, seed, False) for seed in range(20)] for name in names))
    for name in names:
        assert np.median([routes.pvalue(name, seed, 2) for seed in range(5)]) < 0.05


@pytest.fixture
def panel(rng):
    days = pd.date_range("2024-01-01", periods=20, freq="2D")
    index = pd.MultiIndex.from_product([list("abcdefgh"), days], names=["unique_id", "ds"])
    return pd.DataFrame(rng.standard_normal((160, 2)), index, ["y", "z"])


def test_a_multiindex_sets_the_groups(panel):
    expected = hd_whiteness(panel.to_numpy(), groups=np.repeat(np.arange(8), 20))
    for frame in panel, panel.swaplevel().sort_index(), panel.sample(frac=1, random_state=0):
        report = hd_whiteness(frame)
        assert report.pvalue == pytest.approx(expected.pvalue)
        assert "sets groups" in report.notes[0]
    assert hosking_test(panel, 3).conclusion == "not available"
    assert compare_lags(panel, [4, 10])["pvalue"][10, "adaptive"] == pytest.approx(expected.pvalue)
    with pytest.warns(Warning, match="index"):
        assert "lags cross from one to the next" in headline(hd_whiteness(VAR(panel).fit(1)))


@pytest.mark.parametrize("names", [["year", "quarter"], None])
def test_years_and_quarters_are_one_sequence(rng, names):
    index = pd.MultiIndex.from_product([range(1980, 2010), range(1, 5)], names=names)
    x = rng.standard_normal(120)
    assert hd_whiteness(pd.Series(x, index)).pvalue == hd_whiteness(x).pvalue


def test_a_huge_row_of_a_panel_is_named(panel):
    panel.iloc[45] += 100
    assert hd_whiteness(panel).note.startswith("(c, 2024-01-11) dominates")


def test_the_messages_show_a_call_that_runs(panel):
    frame, x = panel.reset_index(), panel.to_numpy().reshape(8, 20, 2)
    undated = frame.drop(columns="ds")
    for name, data in (
        ("frame", frame),
        ("frame", undated),
        ("frame", pl.from_pandas(undated)),
        ("x", x),
    ):
        with pytest.raises((TypeError, ValueError)) as error:
            hd_whiteness(data)
        call = re.search(r"hd_whiteness\(.*?\)(?=\.( |$))", str(error.value))[0]
        report = eval(call, {"hd_whiteness": hd_whiteness, "np": np, name: data})
        assert report.pvalue == pytest.approx(hd_whiteness(panel).pvalue)


def test_many_groups_take_no_more_memory_than_their_rows(rng):
    x, peaks = rng.standard_normal((40_000, 2)), []
    for groups in None, np.repeat(np.arange(10_000), 4):
        tracemalloc.start()
        assert hd_whiteness(x, 3, groups=groups).pvalue > 0.001
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_bad_options(frame, fitted):
    for options, message in [
        ({"missing": "drop"}, "'raise' or 'skip'"),
        ({"groups": "a"}, "one label for each"),
        ({"groups": [1, None] * 75}, "no label in row 1"),
        ({"groups": range(150)}, "one row"),
    ]:
        with pytest.raises(ValueError, match=message):
            hd_whiteness(frame, **options)
    with pytest.raises(ValueError, match="infinity"):
        hd_whiteness(frame / (frame > -2), missing="skip")
    with pytest.raises(ValueError, match="at least 5 rows"):
        hd_whiteness(frame * np.nan, missing="skip")
    with pytest.raises(ValueError, match="groups is for arrays"):
        hd_whiteness(fitted, groups=np.arange(149) // 50)
    assert "'d'" in hd_whiteness(frame.assign(d=np.nan), missing="skip").notes[0]
