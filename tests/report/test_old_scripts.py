"""A script written for ``test_whiteness`` gets what statsmodels gives, from result and table."""

import copy
import pickle

import pytest

from hdwn_statsmodels import hd_whiteness

# A call of each method of statsmodels' table. The last three show our own, fuller table.
CALLS = {
    "append": lambda t: t.append(t[1]),
    "as_latex_tabular": lambda t: t.as_latex_tabular(center=False),
    "clear": lambda t: t.clear(),
    "copy": lambda t: [row.data for row in t.copy()],
    "count": lambda t: t.count(t[1]),
    "data": lambda t: t.data,
    "extend": lambda t: t.extend([t[1]]),
    "extend_right": lambda t: t.extend_right([[row[0]] for row in t]),
    "get_colwidths": lambda t: t.get_colwidths("txt"),
    "index": lambda t: t.index(t[1]),
    "insert": lambda t: t.insert(1, list("abcd")),
    "insert_header_row": lambda t: t.insert_header_row(0, list("abcd")),
    "insert_stubs": lambda t: t.insert_stubs(0, ["VAR"]),
    "label_cells": lambda t: t.label_cells(lambda cell: None),
    "output_formats": lambda t: sorted(t.output_formats),
    "pad": lambda t: t.pad("a", 3, "r"),
    "pop": lambda t: t.pop().data,
    "remove": lambda t: t.remove(t[1]),
    "reverse": lambda t: t.reverse(),
    "sort": lambda t: t.sort(key=lambda row: str(row[3].data)),
    "title": lambda t: t.title,
    "as_csv": None,
    "as_html": None,
    "as_text": None,
}


def public(x):
    return [name for name in dir(x) if not name.startswith("_")]


def plain(x):
    """With each float rounded, since the two programs sum in different orders."""
    if isinstance(x, list):
        return [plain(item) for item in x]
    return float(f"{x:.9g}") if isinstance(x, float) else x


@pytest.mark.parametrize("adjusted", [True, False])
def test_every_attribute_of_the_table(fitted, adjusted):
    report = hd_whiteness(fitted, 8, 0.1, adjusted, tests="hosking")
    for name in public(fitted.test_whiteness(8).summary()):
        ours, theirs = report.summary(), fitted.test_whiteness(8, 0.1, adjusted).summary()
        assert name in dir(ours)
        if (call := CALLS[name]) is None:
            assert f"{theirs.data[1][2]:.4f}" in getattr(ours, name)()
        else:
            assert plain(call(ours)) == plain(call(theirs)), name
            assert plain(ours.data) == plain(theirs.data), name


@pytest.mark.parametrize(("key", "adjusted"), [("hosking", True), ("box_pierce", False)])
def test_every_attribute_of_the_result(fitted, key, adjusted):
    ours, theirs = (
        hd_whiteness(fitted, 8, 0.1, adjusted, tests=key),
        fitted.test_whiteness(8, 0.1, adjusted),
    )
    for name in set(public(theirs)) - {"summary", "method"}:
        assert plain(getattr(ours, name)) == plain(getattr(theirs, name)), name
    assert (ours.method, theirs.method) == ("analytic", "Portmanteau")


def test_the_table_is_indexed_and_copied_as_theirs_is(fitted):
    report = hd_whiteness(fitted)
    for summary in (
        report.summary(),
        copy.copy(report.summary()),
        pickle.loads(pickle.dumps(report)).summary(),
    ):
        assert summary.data[1][2] == summary[1][2].data == report.pvalue
        assert len(summary) == len(list(summary)) == 2
    with pytest.raises(AttributeError, match="no attribute 'dat'"):
        _ = report.summary().dat
