"""The table for a paper, for one model and for several."""

import csv
import io
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.table import SimpleTable
from statsmodels.tsa.api import VAR, VECM

from hdwn_statsmodels import __version__, check_residuals, compare_models, g_test, hd_whiteness
from hdwn_statsmodels.procedures import PROCEDURES
from hdwn_statsmodels.report import latex
from hdwn_statsmodels.simulation import Process

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
AWKWARD = "*a_b & 5% $x^$ <b> \\q [1] Δπ ≥ é € ą 中 Ж"


@pytest.fixture(scope="module")
def data():
    """A VAR(2) with an outlier, whose first series has an awkward name and large units."""
    y = Process(3, [0.4, 0.3]).sample(200, 0) * [100, 1, 1]
    y[120] *= 40
    return pd.DataFrame(y, pd.period_range("2001-01", periods=200, freq="M"), [AWKWARD, "b", "c"])


@pytest.fixture(scope="module")
def models(data):
    fits = {"one lag": VAR(data).fit(1), AWKWARD: VAR(data["2012":]).fit(2)}
    return fits | {"unfitted": VAR(data), ("levels", 1): VECM(data.cumsum(), k_ar_diff=2).fit()}


@pytest.fixture(scope="module")
def comparison(models):
    return compare_models(models, nlags=8, n_resamples=10, rng=3)


@pytest.fixture(scope="module")
def tables(data, comparison):
    fit = VAR(data).fit(1)
    reports = [
        hd_whiteness(fit),
        hd_whiteness(fit, 3, tests=list(PROCEDURES), n_resamples=20),
        hd_whiteness(VAR(data[::-1]).fit(1)),
        hd_whiteness(data.cumsum() * 1e5, 3, tests="hosking"),
        check_residuals(fit),
        g_test(data, 3),
        comparison,
    ]
    return [report.summary().as_latex() for report in reports]


def test_it_is_booktabs_with_mathematics_and_no_python(tables):
    for piece in r"\toprule", r"\caption", "$H_0$", r"$\chi^2(81)$", "$G_{q,1}$", "$<0.0001$":
        assert piece in tables[0]
    assert "3 series and 199 observations (2001-02 to 2017-08)" in tables[0]
    assert "With dummies for 2011-01" in tables[0]
    for table in tables:
        assert not re.search(r"\w\(\)|\w=|np\.|refit\(|H\\_0|chi2|hd\\_whiteness", table)


def test_a_comparison_shows_its_table_in_a_console_and_a_notebook(comparison):
    summary = comparison.summary()
    assert (repr(comparison), comparison._repr_html_()) == (summary.as_text(), summary.as_html())


def test_numbers_are_mathematics():
    shown = "-1.5", "2.5e+08", "1e-05", ""
    expected = ["$-1.5$", r"$2.5 \times 10^{8}$", r"$1 \times 10^{-5}$", "--"]
    assert [latex.number(x) for x in shown] == expected


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is absent")
def test_it_compiles(tables, tmp_path):
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    # Without the box that would let a table stick out on both sides, TeX reports one that does.
    bare = [table.replace(r"\makebox[\linewidth]", r"\mbox") for table in tables]
    (tmp_path / "paper.tex").write_text("\n".join([head, *bare, r"\end{document}"]), "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull \\hbox" not in done.stdout


def test_each_model_gets_the_pvalues_of_its_own_call(models, comparison):
    frame = comparison.to_frame()
    assert list(frame.index) == list(models)
    assert list(frame) == ["adaptive", "refitted", "g_corrected", "g", "hosking", "li_mcleod"]
    for (name, fit), (_, pvalues) in zip(models.items(), frame.iterrows(), strict=True):
        if name != "unfitted":
            alone = hd_whiteness(fit, 8, n_resamples=10, rng=3).to_frame(verdict=True)
            np.testing.assert_array_equal(pvalues.dropna(), alone["pvalue"])


def test_named_tests_and_the_options_of_arrays_are_passed_on(data):
    gappy = data.mask(data > 250)
    frame = compare_models({"x": gappy}, tests=["g_corrected", "rao_f"], missing="skip").to_frame()
    assert list(frame) == ["g_corrected", "rao_f"]
    assert frame.loc["x"].notna().tolist() == [True, False]


def test_a_model_that_cannot_be_tested_gets_its_reason(comparison):
    assert comparison.to_frame().loc["unfitted"].isna().all()
    assert "not fitted" in comparison.notes["unfitted"]
    assert "unfitted: Not tested." in str(comparison)


def test_every_format_has_each_order_and_sample_and_keeps_names_as_text(comparison):
    summary = comparison.summary()
    for shown in summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv():
        for piece in "VAR(1)", "VAR(2)", "2001-02 to 2017-08", "2012-03 to 2017-08", "199", "66":
            assert piece in shown
    assert AWKWARD in summary.as_text()
    assert "<b>" not in summary.as_html()
    assert r"\emph{*a\_b \& 5\%" in summary.as_latex()
    formula = compare_models({"=1+1": np.arange(40.0) % 7}, tests="hosking").summary().as_csv()
    assert "'=1+1" in [row[0] for row in csv.reader(io.StringIO(formula))]


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ([], {}, "must be a dict"),
        ({}, {}, "empty"),
        ({"a": None}, {"nlags": 0}, "nlags"),
        ({"a": None}, {"tests": "hoskin"}, "hosking"),
    ],
)
def test_a_wrong_argument_stops_the_whole_call(models, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        compare_models(models, **options)


def test_a_full_stop_in_a_name_does_not_cut_a_warning(frame):
    frame = frame.rename(columns={"a": "U.S. GDP"})
    frame.iloc[np.random.default_rng(0).choice(150, 30, replace=False), 0] = -999
    source = hd_whiteness(VAR(frame).fit(6)).summary().as_latex()
    assert "Warning: `U.S. GDP' could not be tested apart from extreme values." in source
    assert "fit again" not in source


def formats(summary):
    shown = summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()
    return [" ".join(x.split()) for x in shown]


def test_every_format_says_how_to_get_the_pvalues_again(models, comparison):
    for shown in formats(hd_whiteness(models["one lag"], n_resamples=25, rng=7).summary()):
        assert f"statsmodels {__version__}, seed 7, 25 refits." in shown
    for shown in formats(comparison.summary()):
        assert f"statsmodels {__version__}, seed 3. Refits, by model: 10, 10, 0, 10." in shown


def test_every_format_warns_of_a_pass_that_hangs_on_some_rows(rng):
    x = rng.standard_normal((400, 3))
    x[200:210] += 12
    for table in hd_whiteness(x), compare_models({"x": x}):
        assert all("The pass depends on leaving out" in x for x in formats(table.summary()))


def test_no_format_claims_a_search_that_did_not_run(models):
    fit = models["one lag"]
    for table in (
        hd_whiteness(fit, method="analytic"),
        compare_models({"x": fit}, method="analytic"),
    ):
        assert not any("no shift" in x or "no seasonal mean" in x for x in formats(table.summary()))


def test_appended_tables_and_colsep(models):
    summary = hd_whiteness(models["one lag"], tests="hosking").summary()
    summary.tables.append(SimpleTable([["mine", "too"]], ["left", "right"]))
    assert all("mine" in shown for shown in formats(summary))
    assert re.search(r"Hosking.*\|.*chi2\(81\)", summary.as_text(colsep="|"))
    rows = [*csv.reader(io.StringIO(summary.as_csv(colsep=";")), delimiter=";")]
    assert ["Test", "Statistic"] in [row[:2] for row in rows]
    assert ["mine", "too"] in [[cell.strip() for cell in row] for row in rows]
