"""Models fitted by likelihood: one module a family, and what they share."""
