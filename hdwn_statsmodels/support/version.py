"""The version, which reports name and the build reads."""

__version__ = "0.7.0"
