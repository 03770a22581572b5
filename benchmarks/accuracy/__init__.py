"""The size and power study."""
