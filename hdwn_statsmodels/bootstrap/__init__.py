"""Samples like the data, and the drift that a refit leaves in any statistic."""
