"""What the rows' notes share. The thresholds come from the study in docs/accuracy.md."""

import math

from hdwn_statsmodels.workspace import Workspace

UNTRUSTED = "Cannot be trusted here:"
# A shift of this many standard deviations turns a 5% test into a 9% or 2.5% one.
HARMFUL_SHIFT = 0.3
VOLATILITY = "changing volatility makes it reject too often"


def join(*sentences: str) -> str:
    return " ".join(sentence for sentence in sentences if sentence)


def untrusted(reasons: list[str]) -> str:
    return f"{UNTRUSTED} {'; '.join(reasons)}." if reasons else ""


def is_volatile(work: Workspace) -> bool:
    """Whether changing volatility does harm to a test that assumes none."""
    shift = work.products.volatility_excess * work.residuals.neqs
    return shift * math.sqrt(work.options.nlags / 2) > HARMFUL_SHIFT
