"""The private attributes of statsmodels that we read. No other module names one."""

from typing import Any

import statsmodels

from hdwn_statsmodels.support.errors import UndefinedError

_PRIVATE = {
    # AutoReg, ARDL and UECM
    "regressors": "_x",
    "regressand": "_y",
    "fixed regressors": "_fixed",
    # VECMResults
    "lagged levels": "_y_lag1",
    "differences": "_delta_y_1_T",
    "short-run regressors": "_delta_x",
    # VARMAX
    "trend terms": "_trend_data",
    "AR parameters": "_params_ar",
    "MA parameters": "_params_ma",
    "trend parameters": "_params_trend",
    "regression parameters": "_params_regression",
    "covariance parameters": "_params_state_cov",
    "measurement variance parameters": "_params_obs_cov",
    # DynamicFactor and DynamicFactorMQ
    "factor parameters": "_params_factor_transition",
    "error parameters": "_params_error_transition",
    "state layout": "_s",
    "parameter layout": "_p",
    # Any model
    "arguments": "_get_init_kwds",
    # A state-space result
    "approx_centered": "_cov_approx_centered",
    "approx_complex_step": "_cov_approx_complex_step",
    # ARIMA and SARIMAX
    "given exog": "_input_exog",
    "specification": "_spec_arima",
    # Holt-Winters
    "use_boxcox": "_use_boxcox",
    "bounds": "_bounds",
    "initialization_method": "_initialization_method",
    "initial_level": "_initial_level",
    "initial_trend": "_initial_trend",
    "initial_seasonal": "_initial_seasonal",
}


def internal(owner: Any, what: str) -> Any:
    """A private attribute of statsmodels, or an error that says what to install."""
    try:
        return getattr(owner, _PRIVATE[what])
    except AttributeError:
        raise UndefinedError(
            f"In statsmodels {statsmodels.__version__}, {type(owner).__name__} has no private "
            f"attribute {_PRIVATE[what]}, from which we read its {what}. Upgrade "
            "hdwn_statsmodels, or install an older statsmodels."
        ) from None


def bare(results: Any) -> Any:
    """The result inside the wrapper that labels its arrays. Some results have no wrapper."""
    return getattr(results, "_results", results)
