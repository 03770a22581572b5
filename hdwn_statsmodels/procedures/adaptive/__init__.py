"""The adaptive test: several tests, each aimed at one pattern, and one p-value from all."""
