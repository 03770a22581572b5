"""The adaptive test: several tests, each aimed at one pattern, and one p-value from all."""

from hdwn_statsmodels.procedures.adaptive.row import PROCEDURE

__all__ = ["PROCEDURE"]
