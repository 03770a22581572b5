"""Samples like the data, and the bias that a refit leaves in any statistic."""
