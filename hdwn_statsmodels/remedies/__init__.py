"""From a rejection to its cause, and to the model to fit instead. See docs/remedies.md."""
