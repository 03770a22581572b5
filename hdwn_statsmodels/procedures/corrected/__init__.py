"""The corrected G test."""

from hdwn_statsmodels.procedures.corrected.row import PROCEDURE

__all__ = ["PROCEDURE"]
