"""What a change does to the impulse responses and Granger tests. See docs/impact.md."""
