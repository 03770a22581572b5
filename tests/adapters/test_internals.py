"""What happens when statsmodels renames a private attribute."""

import ast
from pathlib import Path

import pytest
from statsmodels.tsa.api import ARIMA, AutoReg

import hdwn_statsmodels
from hdwn_statsmodels import check_residuals, hd_whiteness
from hdwn_statsmodels.adapters import internals


def test_a_name_that_only_the_recipe_needs_costs_only_the_remedies(frame, monkeypatch):
    fit = ARIMA(frame["d"], order=(0, 0, 1)).fit()
    expected = hd_whiteness(fit)
    monkeypatch.setitem(internals._PRIVATE, "given exog", "_renamed")
    report = hd_whiteness(fit)
    assert report == expected
    assert "The fault is mostly" in str(report)
    assert "Volatility" in str(check_residuals(fit))
    for ask in report.remedies, lambda: report.refit("lags"):
        with pytest.raises(ValueError, match="ARIMA has no private attribute _renamed"):
            ask()


def test_a_name_that_the_tests_need_is_named(frame, monkeypatch):
    monkeypatch.setitem(internals._PRIVATE, "regressors", "_renamed")
    with pytest.raises(ValueError, match=r"AutoReg has no .* _renamed, .* its regressors"):
        hd_whiteness(AutoReg(frame["a"], 1).fit())


def test_no_other_module_reads_one():
    private = {*internals._PRIVATE.values(), "_results"}
    for path in Path(hdwn_statsmodels.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                assert node.attr not in private, path
            if isinstance(node, ast.Constant) and path.stem != "internals":
                assert node.value not in private, path
