"""The README, the docs and the examples run as written."""

import re
import runpy
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest

from benchmarks.common import blocks
from benchmarks.forecasts import later_gain
from hdwn_statsmodels import __version__
from hdwn_statsmodels.simulation import var_process

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FRED = ROOT / "examples" / "fred.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs_and_its_links_exist(page, capsys):
    namespace = {}
    for code in blocks(page, "python"):
        if "dask" not in code:
            exec(code, namespace)
    printed = capsys.readouterr().out
    for shown in blocks(page, "output"):
        assert shown in printed
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


def test_quickstart(capsys):
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    assert capsys.readouterr().out.count("Verdict:") == 3


@pytest.mark.slow
def test_notebook(monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "examples" / "diagnosis.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=120).execute()
    outputs = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    tables = [out["text/html"] for out in outputs if "Verdict" in out.get("text/html", "")]
    assert "reject whiteness" in tables[0]
    assert "The fault is mostly" in tables[0]
    assert "no evidence" in tables[1]
    assert any("image/png" in out for out in outputs)
    assert re.search(r"errors fall by [1-9]", notebook.cells[-3].outputs[0].text)


def test_the_documented_advice_comes_true_on_the_later_years():
    names = {}
    exec(blocks(ROOT / "docs" / "remedies.md", "python")[0], names)
    table, growth = names["report"].remedies(), names["growth"]
    gains = [later_gain(table["how"][row], growth, 1, 39) for row in ("own_lags", "lags")]
    assert gains == pytest.approx([0.015, -0.12], abs=0.005)


@pytest.fixture
def panel():
    months = pd.period_range("1990-01", periods=80, freq="M").astype(str)
    return pd.DataFrame(var_process(3).sample(80, 0).round(4), months, ["a", "b", "c"])


def run_fred(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["fred.py", *map(str, arguments)])
    runpy.run_path(str(FRED), run_name="__main__")


@pytest.mark.parametrize(
    "options", [{}, {"encoding": "utf-16", "sep": "\t"}, {"sep": ";", "decimal": ","}]
)
def test_fred_reads_saved_variants(panel, tmp_path, options):
    panel[::-1].to_csv(tmp_path / "panel.csv", index_label="date", **options)
    read = runpy.run_path(str(FRED))["read_panel"]
    np.testing.assert_allclose(
        read(tmp_path / "panel.csv", options.get("encoding", "utf-8"), options.get("decimal")),
        panel,
    )


def test_fred_applies_transformation_codes(panel, tmp_path, monkeypatch, capsys):
    raw = panel.assign(b=panel["b"].cumsum(), c=np.exp(panel["c"].cumsum() / 100), gappy=panel["a"])
    raw.iloc[30, 3] = np.nan
    raw.index = [f"{int(month[5:])}/1/{month[:4]}" for month in raw.index]
    path = tmp_path / "current.csv"
    path.write_text(
        "sasdate,a,b,c,gappy\nTransform:,1,2,5,1\n" + raw.to_csv(header=False) + ",,,,\n"
    )
    read = runpy.run_path(str(FRED))["read_panel"](path)
    np.testing.assert_allclose(read.iloc[1:, :3] * [1, 1, 100], panel[1:], atol=1e-9)
    run_fred(monkeypatch, path, "--plot", tmp_path / "figure.png")
    printed = capsys.readouterr().out
    assert "no variation: gappy" in printed
    assert "Verdict" in printed
    assert (tmp_path / "figure.png").exists()


def test_fred_names_the_bad_line(panel, tmp_path, monkeypatch):
    panel.drop("1991-01").to_csv(tmp_path / "gap.csv", index_label="date")
    with pytest.raises(SystemExit, match="line 14: '1991-02'"):
        run_fred(monkeypatch, tmp_path / "gap.csv")


def test_fred_asks_for_an_encoding_that_is_not_utf8(panel, tmp_path, monkeypatch):
    panel.to_csv(tmp_path / "wide.csv", index_label="date", encoding="utf-16")
    with pytest.raises(SystemExit, match="--encoding utf-16"):
        run_fred(monkeypatch, tmp_path / "wide.csv")


def test_fred_on_the_real_panel(outside_path, monkeypatch, capsys):
    run_fred(monkeypatch, outside_path("fred_qd.csv"))
    assert "first 60 of 203" in capsys.readouterr().out


def test_fred_leaves_out_a_series_without_a_code(panel, tmp_path, monkeypatch, capsys):
    path = tmp_path / "current.csv"
    path.write_text("sasdate,a,b,c\nTransform:,1,0,1\n" + panel.to_csv(header=False))
    run_fred(monkeypatch, path)
    printed = capsys.readouterr().out
    assert "transformation code 0, which is not 1 to 7: b" in printed
    assert re.search(r"Series: +2", printed)


def test_fred_names_2020(outside_path, monkeypatch, capsys):
    run_fred(monkeypatch, outside_path("fred_md_2024.csv"), "--series", 20)
    assert re.search(r"2020-04 to .* distort the", capsys.readouterr().out)


@pytest.mark.parametrize(("mark", "decimal"), [(",", None), ("'", None), (" ", None), (".", ",")])
def test_fred_reads_thousands_and_an_empty_first_column(panel, tmp_path, mark, decimal):
    panel = (1e6 * panel).round(2) + 0.5
    marks = str.maketrans(",.", mark + (decimal or "."))
    text = panel.apply(lambda x: x.map("{:,.2f}".format).str.translate(marks)).reset_index()
    text.insert(0, "Notes", "")
    text.to_csv(tmp_path / "panel.csv", index=False)
    read = runpy.run_path(str(FRED))["read_panel"]
    np.testing.assert_allclose(read(tmp_path / "panel.csv", decimal=decimal), panel)


def test_fred_does_not_guess_what_a_lone_comma_means(panel, tmp_path):
    panel = 1000 + (1000 * panel.abs()).round().astype(int)
    panel.apply(lambda x: x.map("{:,}".format)).to_csv(tmp_path / "panel.csv", index_label="date")
    read = runpy.run_path(str(FRED))["read_panel"]
    with pytest.raises(ValueError, match="--decimal"):
        read(tmp_path / "panel.csv")
    np.testing.assert_allclose(read(tmp_path / "panel.csv", decimal="."), panel)


def test_the_citations_name_this_version():
    assert f"version: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"hdwn_statsmodels {__version__}" in (ROOT / "docs" / "guide.md").read_text("utf-8")
