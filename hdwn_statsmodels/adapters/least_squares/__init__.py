"""Models fitted by least squares: one module a family, and what they share."""
