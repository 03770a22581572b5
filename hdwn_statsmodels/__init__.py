"""White-noise tests for fitted statsmodels VARs that hold with many series."""

from hdwn_statsmodels.api.check_residuals import check_residuals
from hdwn_statsmodels.api.compare import compare_lags, compare_models, compare_orders
from hdwn_statsmodels.api.standalone import (
    estimate_kurtosis,
    g_test,
    hosking_test,
    li_mcleod_test,
    max_correlation_test,
)
from hdwn_statsmodels.api.whiteness import hd_whiteness
from hdwn_statsmodels.report.one_test import WhitenessResult
from hdwn_statsmodels.report.three_checks import ResidualChecks
from hdwn_statsmodels.report.whiteness_report import WhitenessReport
from hdwn_statsmodels.simulation.power import vma1_power
from hdwn_statsmodels.support.version import __version__ as __version__

__all__ = [
    "ResidualChecks",
    "WhitenessReport",
    "WhitenessResult",
    "check_residuals",
    "compare_lags",
    "compare_models",
    "compare_orders",
    "estimate_kurtosis",
    "g_test",
    "hd_whiteness",
    "hosking_test",
    "li_mcleod_test",
    "max_correlation_test",
    "vma1_power",
]
