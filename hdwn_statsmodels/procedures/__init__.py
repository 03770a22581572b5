"""One module a test, and the registry of their keys."""

from collections.abc import Iterable

from hdwn_statsmodels.procedures import (
    corrected,
    lm_tests,
    max_correlation,
    paper_g,
    portmanteau,
    rank,
)
from hdwn_statsmodels.procedures.adaptive.verdict import ADAPTIVE
from hdwn_statsmodels.support.arguments import listing

_TESTS = (
    ADAPTIVE,
    corrected.PROCEDURE,
    paper_g.G,
    paper_g.G_STAR,
    portmanteau.HOSKING,
    portmanteau.LI_MCLEOD,
    portmanteau.BOX_PIERCE,
    portmanteau.LJUNG_BOX,
    max_correlation.PLAIN,
    max_correlation.PCA,
    lm_tests.BREUSCH_GODFREY,
    lm_tests.RAO_F,
    lm_tests.JOHANSEN_LR,
    portmanteau.MAHDI_MCLEOD,
    rank.PROCEDURE,
)
PROCEDURES = {test.key: test for test in _TESTS}
DEFAULT_VERDICT = "adaptive"
DEFAULT_TESTS = ("g_corrected", "g", "hosking", "li_mcleod")


def check_tests(tests: str | Iterable[str]) -> tuple[str, ...]:
    """The keys asked for, in order and without repeats."""
    if not isinstance(tests, Iterable):
        raise TypeError(f"tests must be a test name or a sequence of them, not {tests!r}.")
    keys = [tests] if isinstance(tests, str) else list(tests)
    unknown = [key for key in keys if not isinstance(key, str) or key not in PROCEDURES]
    if unknown or not keys:
        problem = f"Unknown test {listing(unknown)}" if unknown else "tests is empty"
        raise ValueError(f"{problem}. Choose from {listing(list(PROCEDURES), len(PROCEDURES))}.")
    return tuple(dict.fromkeys(keys))
