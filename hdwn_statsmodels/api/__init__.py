"""The public functions, their checked arguments, and one call."""
