"""Every public name has a full docstring, whose examples run."""

import doctest
import inspect
import re

import pytest

import hdwn_statsmodels
from hdwn_statsmodels import simulation
from hdwn_statsmodels.report.impact_report import Impact
from hdwn_statsmodels.report.model_table import ModelComparison

PUBLIC = {
    name: getattr(module, name)
    for module in (hdwn_statsmodels, simulation)
    for name in module.__all__
} | {"Impact": Impact, "ModelComparison": ModelComparison}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_full_and_true(name):
    text = inspect.getdoc(PUBLIC[name])
    sections = set(re.findall(r"^(.+)\n-{3,}$", text, re.MULTILINE))
    assert {"See Also", "Examples"} <= sections
    assert "References" in sections or not name.endswith(("_test", "whiteness"))
    if inspect.isfunction(PUBLIC[name]):
        assert {"Parameters", "Returns"} <= sections
        block = text[text.index("Parameters\n-") : text.index("Returns\n-")]
        named = re.findall(r"^\w[\w, ]*?(?= :|$)", block, re.MULTILINE)[1:]
        assert set(", ".join(named).split(", ")) == set(inspect.signature(PUBLIC[name]).parameters)
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert (result.failed, result.attempted > 0) == (0, True)
