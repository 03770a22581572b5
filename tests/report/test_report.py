import csv
import io
import pickle
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from helpers import headline
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from statsmodels.iolib.summary import Summary
from statsmodels.tsa.api import VAR

from hdwn_statsmodels import g_test, hd_whiteness
from hdwn_statsmodels.report import escape
from hdwn_statsmodels.report.summary import filled
from hdwn_statsmodels.simulation import Process

NAMES = ["<b>x</b>", "a_b & 5%", "$x^$", "=1+1"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def report_naming(name):
    """A rejection whose leading series has this name."""
    y = Process(3, [np.diag([0.8, 0, 0])]).sample(100, 0)
    return hd_whiteness(pd.DataFrame(y, columns=pd.Index([name, "u", "v"], tupleize_cols=False)))


def test_table(fitted):
    report = hd_whiteness(fitted, 8, 0.001)
    summary = report.summary()
    text = summary.as_text()
    assert isinstance(summary, Summary)
    assert text == str(report) == str(summary)
    assert report._repr_html_() == summary.as_html()
    assert max(map(len, text.splitlines())) == 80
    for piece in "VAR(1)", "149", "1 to 8", "0.1%", "chi2(112)", "Verdict: no evidence", "H_0":
        assert piece in text
    for rendering in text, summary.as_html(), summary.as_latex(), summary.as_csv():
        assert f"{report['hosking'].test_statistic:.3f}" in rendering
        assert "too rarely here" in rendering
    assert "0x" not in repr(report)
    assert "G(q,1)" in str(g_test(fitted.resid, 2))


def test_the_first_test_gives_the_verdict(fitted):
    report = hd_whiteness(fitted, tests=["hosking", "g", "hosking"], adjusted=False)
    table = report.to_frame()
    assert list(report) == list(table.index) == ["hosking", "g", "box_pierce"]
    assert report.pvalue == report["hosking"].pvalue == table.loc["hosking", "pvalue"]
    with pytest.raises(KeyError, match="tests="):
        report["li_mcleod"]


def test_huge_statistics_keep_the_width(rng):
    report = hd_whiteness(rng.standard_normal((1500, 400)).cumsum(axis=0), 3, 1e-9)
    assert max(map(len, str(report).splitlines())) == 80


@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text(name):
    report = report_naming(name)
    summary = report.summary()
    page = Page(summary.as_html())
    assert name in page.text
    assert "b" not in page.tags
    assert name not in summary.as_latex() or name == "=1+1"
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert any(name in cell for cell in cells)
    assert not any(cell.startswith(("=", "+", "@")) for cell in cells)
    figure = report.plot(Figure())
    figure.savefig(io.BytesIO())
    label = figure.axes[1].get_yticklabels()[0]
    assert (label.get_text(), label.get_parse_math()) == (name, False)


def test_escapes():
    assert escape.for_latex(r"a_b & 5% $x^$ \q") == (
        r"a\_b \& 5\% \$x\textasciicircum{}\$ \textbackslash{}q"
    )
    assert escape.for_html("'$x^$' ok") == "<code>'$x^$'</code> ok"
    assert [escape.for_csv(cell) for cell in ("=1+1", "a;=1", "-1.5")] == ["'=1+1", "a;'=1", "-1.5"]


@given(
    st.one_of(st.text(max_size=120), st.integers(), st.tuples(st.text(max_size=5), st.integers()))
)
def test_any_name_renders(name):
    report = report_naming(name)
    summary = report.summary()
    assert report.by_series().index[0] == name
    assert max(map(len, summary.as_text().splitlines())) == 80
    assert Page(summary.as_html()).tags <= {
        "div", "table", "caption", "thead", "tr", "th", "td", "p", "code",
    }  # fmt: skip


@pytest.mark.parametrize("neqs", [1, 3, 200])
def test_plot(rng, neqs):
    figure = Figure()
    assert hd_whiteness(rng.standard_normal((60, neqs))).plot(fig=figure) is figure
    figure.savefig(io.BytesIO())
    assert figure.axes[2].images[0].get_array().shape == (min(neqs, 100),) * 2


def test_plot_makes_its_own_figure(frame):
    import matplotlib.pyplot as plt

    report = hd_whiteness(VAR(frame).fit(0))
    figure = report.plot()
    assert "lag 1" in figure.axes[2].get_title()
    with pytest.raises(TypeError, match="Figure"):
        report.plot(figure.axes[0])
    plt.close(figure)


def test_the_verdict_comes_first_and_keeps_its_pvalue_whole():
    for length in range(1, 60):
        line = "x" * length + " and more words here (a test, p = 0.6000) and p < 0.0001 too"
        text = filled(line)
        assert "p = 0.6000" in text
        assert "p < 0.0001" in text
    summary = report_naming("a").summary()
    assert summary.as_text().startswith("Verdict")
    for rendering in summary.as_html(), summary.as_csv():
        assert rendering.index("Verdict") < rendering.index("Hosking") < rendering.index("H_0")
    assert "p&nbsp;&lt;&nbsp;0.0001" in summary.as_html()


def test_a_pass_beside_a_rejection_is_explained(rng):
    reports = (hd_whiteness(rng.standard_normal((100, 2)), signif=0.3) for _ in range(100))
    report = next(r for r in reports if r["hosking"].pvalue <= 0.3 < r.pvalue)
    assert "take the pass as borderline" in " ".join(str(report).split())


def test_results_behave_as_statsmodels_own(fitted):
    report = hd_whiteness(fitted, adjusted=False)
    copy = pickle.loads(pickle.dumps(report))
    assert (copy, copy["g"], hash(copy)) == (report, report["g"], hash(report))
    assert report != hd_whiteness(fitted, 8)
    assert (report["hosking"].adjusted, report["box_pierce"].adjusted) == (True, False)
    summary = report.summary()
    summary.add_extra_txt(["Source: <b> & 5%", "Second line"])
    assert "Source: <b> & 5%\nSecond line" in summary.as_text()
    assert "Source: <b> & 5%" in Page(summary.as_html()).text
    assert r"\& 5\%" in summary.as_latex()
    assert "Second line" in summary.as_csv()
    assert "too rarely here" in summary.as_text()


def test_the_plot_shows_the_patterns():
    report = report_naming("a")
    labels = report.plot(Figure()).axes[-1].get_yticklabels()
    words = report.by_pattern()["looks_for"].items()
    assert [label.get_text() for label in labels] == [f"{text} ({key})" for key, text in words]


def test_the_plot_of_another_deciding_test_has_no_patterns(fitted):
    figure = hd_whiteness(fitted, tests=["g_corrected", "g"]).plot(Figure())
    titles = [ax.get_title() for ax in figure.axes]
    assert titles[:2] == ["By lag", "By series"]
    assert "By pattern" not in titles


def test_a_doubt_about_the_deciding_test_is_in_the_headline(fitted):
    report = hd_whiteness(fitted, tests=["g", "hosking", "li_mcleod"])
    assert report.pvalue == report["g"].pvalue
    assert "the G(q,1) test can reject too rarely here, since it ignores the fit" in headline(
        report
    )
    assert "Warning" not in headline(hd_whiteness(fitted))
    assert "Warning" not in headline(hd_whiteness(fitted, tests=["hosking", "g"]))


def test_the_frame_starts_with_the_verdict(fitted):
    report = hd_whiteness(fitted)
    frame = report.to_frame()
    assert (frame.index[0], frame["pvalue"].iloc[0]) == ("adaptive", report.pvalue)
    assert frame.equals(report.to_frame(verdict=True))
    assert frame[1:].equals(report.to_frame(verdict=False))
    named = hd_whiteness(fitted, tests=["hosking", "g"])
    assert named.to_frame(verdict=False).equals(named.to_frame())


@pytest.mark.parametrize("dates", [None, "M", "Q"])
@pytest.mark.parametrize("neqs", [3, 40])
def test_a_plain_pass_takes_twenty_lines_and_no_private_notation(neqs, dates):
    index = dates and pd.period_range("1970-01", periods=200, freq=dates)
    data = pd.DataFrame(Process(neqs, [0.5]).sample(200, 0) * np.arange(1, neqs + 1) ** 2, index)
    text = str(hd_whiteness(VAR(data).fit(1)))
    assert text.startswith("Verdict: no evidence")
    assert len(text.splitlines()) <= 21  # with the line on the version and the seed
    assert not re.search(r"z-chi2|bootstrap|Missing cells|\(p\)|p/T|trusted", text)


def test_the_null_hypothesis_is_what_was_tested(frame):
    dated = VAR(frame.set_axis(pd.period_range("2000-01", periods=150, freq="M"))).fit(1)
    assert hd_whiteness(dated).h0 == (
        "H_0: no residual autocorrelation up to lag 10, none at the seasonal lag 12, no shift in "
        "the mean and no seasonal mean of period 12"
    )
    assert "seasonal lag" not in hd_whiteness(dated, 10).h0
    assert "shift" not in hd_whiteness(dated, method="analytic").h0
    assert "no shift in the mean" in " ".join(str(hd_whiteness(dated)).split())
    assert "shift" not in str(hd_whiteness(dated, tests="hosking"))


def test_a_row_is_said_to_err_only_where_that_bears_on_its_conclusion():
    fit = VAR(Process(40, [0.5]).sample(200, 0)).fit(1)
    rejected, passed = (hd_whiteness(fit, 10, level, tests="hosking") for level in (0.05, 1e-9))
    assert (rejected.conclusion, passed.conclusion) == ("reject", "fail to reject")
    assert "[1] Rejects too often here" in str(rejected)
    assert "too often" not in str(passed)
    assert passed.note == rejected.note


def test_a_headline_gives_one_cause():
    for seed in range(6):
        data = Process(3, [0.3, 0.1, 0.1]).sample(400, seed) + (np.arange(400) > 250)[:, None]
        text = headline(hd_whiteness(VAR(data).fit(1), tests="adaptive"))
        assert text.count("likely") == 1
        assert "shift of the mean" not in text or "Most likely the mean shifts" in text
