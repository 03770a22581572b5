"""What the bootstrap adds to the cost of a test."""

from hdwn_statsmodels.bootstrap.drift import bootstrap_cost, excess_operations
from hdwn_statsmodels.core.workspace import Workspace
from hdwn_statsmodels.procedures.shared.procedure import SMALLER
from hdwn_statsmodels.support.limits import Cost


def with_bootstrap(
    analytic: Cost, work: Workspace, count: int, statistics: int = 1
) -> tuple[Cost, str]:
    """Add ``count`` refits, each with this many G statistics, and say how to lower the cost."""
    if not count or not analytic.is_allowed:
        return analytic, SMALLER
    nlags = work.options.nlags
    operations = statistics * excess_operations(work.residuals, nlags)
    refits = bootstrap_cost(work.residuals, count, operations)
    cost = Cost(
        analytic.numbers + refits.numbers + 3 * count * nlags * statistics,
        analytic.operations + refits.operations,
    )
    return cost, f'Lower n_resamples (now {count:,}), or use method="analytic".'
