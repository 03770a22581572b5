"""The test statistics, on plain arrays. NumPy and SciPy only."""
