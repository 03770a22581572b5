"""The ranked causes as a sentence of advice."""

from hdwn_statsmodels.core.change import Change
from hdwn_statsmodels.core.residuals import Residuals
from hdwn_statsmodels.remedies.ranking import EVEN_ODDS, Cause
from hdwn_statsmodels.support.arguments import listing

# A second cause is named if it has this share of the first one's support.
_CLOSE = 0.8
_SMALL_GAIN = 0.01


def _levels(change: Change, r: Residuals) -> tuple[str, str]:
    if r.dynamics is not None and r.dynamics.rank is not None:
        return "the cointegration rank is too low", "raising it"
    if not change.series and r.neqs > 1:
        return "the series are cointegrated, or were differenced once too often", "fitting levels"
    if r.neqs == 1:
        return "the series was differenced once too often", "one difference fewer"
    names = listing([r.names[i] for i in change.series], 4)
    verb = "were" if len(change.series) > 1 else "was"
    return f"{names} {verb} differenced once too often", "undoing that"


def _words(change: Change, r: Residuals) -> tuple[str, str]:
    """The cause, and the change."""
    is_likelihood = r.recipe is not None and r.recipe.history is None and r.dynamics is None
    if change.cause == "levels":
        return _levels(change, r)
    if change.cause == "lags":
        if is_likelihood:
            return "the model lacks an AR or MA term", "adding it"
        return "the model needs more lags", f"going up to lag {max(change.lags)}"
    if change.cause == "seasonal_lag":
        term = f"a seasonal {'MA' if change.negative else 'AR'} term at " * is_likelihood
        return f"the model lacks {term}lag {change.period}", "adding it"
    return {
        "seasonal_dummies": (
            f"the model lacks a seasonal mean of period {change.period}",
            "a seasonal term" if is_likelihood else "seasonal dummies",
        ),
        "trend": (f"the model lacks a {'trend' if change.power else 'constant'}", "adding it"),
        "shift": (f"the mean shifts near {change.date}", "a step dummy"),
        "break": (f"the coefficients change near {change.date}", "allowing for that"),
    }[change.cause]


def advice(causes: list[Cause], r: Residuals) -> str:
    best = causes[0]
    if best.support < EVEN_ODDS:
        return "None of the usual causes stands out; remedies() tries each."
    cause, change = _words(best.change, r)
    if best.gain < _SMALL_GAIN:
        text = (
            f"The fault is real but small. Most likely {cause}; {change} would cut the "
            "forecast-error variance by under 1%."
        )
    else:
        text = (
            f"Most likely {cause}; {change} would cut the forecast-error variance by about "
            f"{best.gain:.0%}."
        )
    if len(causes) > 1 and causes[1].support >= _CLOSE * best.support:
        text += f" About as likely, {_words(causes[1].change, r)[0]}."
    return f"{text} See remedies()."
