"""Data-generating processes, and size and power studies that run on them."""

from hdwn_statsmodels.simulation.processes import Process, paper_process, var_process
from hdwn_statsmodels.simulation.study import Scenario, rejection_study

__all__ = ["Process", "Scenario", "paper_process", "rejection_study", "var_process"]
